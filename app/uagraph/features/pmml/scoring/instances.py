"""Reads TrainingInstances, for the models that carry their training data."""

import numpy as np

from uagraph.features.pmml.scoring import values
from uagraph.features.pmml.scoring.elements import broken, child, column, flag, inside, table, text
from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.values import Array
from uagraph.support.xmlfile import Element


class TrainingInstances:
    def __init__(self, model: Element) -> None:
        self._element = child(model, "TrainingInstances")
        rows = table(self._element)
        if not rows:
            raise broken(self._element, "has no rows")
        self.size = len(rows)
        self.cells = {
            text(each, "field"): [row.get(column(each.get("column") or text(each, "field")), "") for row in rows]
            for each in inside(self._element, "InstanceFields", "InstanceField")
        }
        self.transformed = flag(self._element, "isTransformed")
        self._frame = Frame(self.cells, self.size)

    def written(self, name: str | None) -> list[str]:
        if name not in self.cells:
            raise broken(self._element, f"has no column for {name!r}")
        return self.cells[name]

    def stored(self, name: str | None, data_type: str) -> Array:
        return values.array([values.literal(self._element, each, data_type) for each in self.written(name)], data_type)

    def of(self, term: Term) -> Array:
        """Return a field's values for the instances. A derived field's are computed, unless the table has them."""
        if term.name in self.cells:
            return self.stored(term.name, term.data_type)
        computed = self._frame.get(term, np.empty(0, int))
        if values.missing(computed).any():
            raise broken(self._element, f"lacks values for {term.name!r}")
        return computed
