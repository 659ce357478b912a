"""Scores rows with a PMML document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uagraph.errors import InputError
from uagraph.features.pmml.scoring import compiler, outputs, values, vocabulary
from uagraph.features.pmml.scoring.elements import UnsupportedError, broken, child, children, flag, inside, text
from uagraph.features.pmml.scoring.frame import Frame, Term
from uagraph.features.pmml.scoring.patterns import Matcher
from uagraph.features.pmml.scoring.scope import DocumentContext, FieldScope
from uagraph.support.xmlfile import Element, local_name

__all__ = ["Input", "Scorer", "Scores", "UnsupportedError"]

_DICTIONARIES = ("DataDictionary", "TransformationDictionary")
_CELLS_AT_ONCE = 1 << 23
_TOO_DEEP = "The model cannot be scored: its expressions or models are nested too deeply. Use derived fields."


@dataclass(frozen=True, slots=True)
class Input:
    name: str
    data_type: str
    optype: str


@dataclass(frozen=True, slots=True)
class Scores:
    columns: dict[str, list[Any]]  # float, int, str, bool or None; never NaN or infinite
    errors: dict[int, str]  # by row index; such a row's results are None


class Scorer:
    """A compiled PMML model that scores columns of cells. It is immutable, so threads may share it."""

    def __init__(self, root: Element) -> None:
        """Compile a document. Raises UnsupportedError for what is not implemented, and InputError if it is broken."""
        try:
            with np.errstate(all="ignore"):
                document, self._results = _compile(root)
                self.inputs = [Input(name, term.data_type, optype) for name, (term, optype) in document.inputs.items()]
                self.results = list(self._results)
                self._checked = [term for term, _ in document.inputs.values()]
                self._batch = min(max(_CELLS_AT_ONCE // (document.width + 1), 256), 1 << 17)
                self._score(Frame({}, 1))  # a trial run finds parts that do not fit together
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise InputError(
                f"The model cannot be scored: its parts do not fit together ({error}). Export the model again."
            ) from error

    def score(self, columns: Mapping[str, Sequence[Any]], rows: int) -> Scores:
        """Score `rows` rows. An absent column is all missing. A bad row gets an error, and the others are scored."""
        for each in self.inputs:
            if each.name in columns and len(columns[each.name]) != rows:
                raise InputError(f"The column {each.name!r} has {len(columns[each.name])} cells. Give it {rows}.")
        scores = Scores({name: [] for name in self.results}, {})
        matcher = Matcher()  # one time limit for all batches
        for start in range(0, rows, self._batch):
            size = min(self._batch, rows - start)
            cells = {name: column[start : start + size] for name, column in columns.items() if len(column) == rows}
            frame = Frame(cells, size, matcher)
            try:
                with np.errstate(all="ignore"):
                    results = self._score(frame)
            except RecursionError:
                raise InputError(_TOO_DEEP) from None
            for name, column in results.items():
                scores.columns[name] += column
            scores.errors.update((start + row, message) for row, message in sorted(frame.faults.items()))
        return scores

    def _score(self, frame: Frame) -> dict[str, list[Any]]:
        for term in self._checked:  # a bad cell is an error even if its row's path through the model avoids it
            frame.get(term)
        columns = {name: frame.get(term) for name, term in self._results.items()}
        for name, column in columns.items():
            if column.dtype != object:
                frame.fail(np.isinf(column), lambda row, name=name: self._overflow(frame, name, row))  # type: ignore[misc]
        failed = np.zeros(frame.rows, bool)
        failed[list(frame.faults)] = True
        return {
            name: values.as_list(values.put(column, failed, None), self._results[name].data_type)
            for name, column in columns.items()
        }

    def _overflow(self, frame: Frame, name: str, row: int) -> str:
        given = ", ".join(term.describe(frame.get(term, np.empty(0, int)), row) for term in self._checked[:8])
        return f"{name!r} is infinite for {given}. Give values in the range that the model was trained on."


def _compile(root: Element) -> tuple[DocumentContext, dict[str, Term]]:
    if local_name(root) != "PMML":
        raise broken(root, "is not <PMML>")
    models = [each for each in children(root) if local_name(each) not in (*_DICTIONARIES, *vocabulary.DESCRIPTIVE)]
    if not models:
        raise broken(root, "holds no model")
    model = next((each for each in models if flag(each, "isScorable", True)), models[0])
    if local_name(model) in compiler.MODEL_TYPES:
        for part in (*children(root, *_DICTIONARIES), model):
            vocabulary.check(part)
    document = DocumentContext(
        {text(each, "name"): each for each in children(child(root, "DataDictionary"), "DataField")},
        inside(root, "TransformationDictionary", "DerivedField"),
        {text(each, "name"): each for each in inside(root, "TransformationDictionary", "DefineFunction")},
    )
    unlisted = FieldScope(document)  # some exporters read fields that their MiningSchema leaves out
    for data_field in document.data_fields.values():
        unlisted.declare(data_field, compiler.read_input)
    compiled = compiler.compile_model(model, unlisted)
    unnamed = "cluster" if model.get("functionName") == "clustering" else "prediction"
    results = {
        target.name or unnamed: outputs.predicted(target, predictor)
        for target, predictor in compiled.models.items()
        if target.name or not compiled.results
    }
    return document, results | dict(compiled.results)
