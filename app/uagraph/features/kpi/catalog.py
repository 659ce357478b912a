"""The definitions of all KPIs and elements, and the evaluation of their formulas."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import Any

from uagraph.errors import InputError, NotFoundError
from uagraph.features.kpi import formula
from uagraph.features.kpi.definition import Definition, built_in, ontology, user_definition
from uagraph.rdf.terms import KPI, Triple

MAX_OWN = 1000
MAX_MODEL_PARTS = 1000
MAX_MODEL_DEPTH = 32
_ZERO_AT_STANDSTILL = ("oee", "nee")


@dataclass(frozen=True, slots=True)
class Evaluation:
    elements: dict[str, float]
    """The given and the derived elements, all of them finite."""
    kpis: dict[str, float | None]
    missing: dict[str, list[str]]
    """Maps each KPI without a value to the elements that are absent or make a divisor zero."""


class Catalog:
    """The built-in definitions together with the user's. It is immutable, so any thread may use it."""

    def __init__(self, documents: Mapping[str, Mapping[str, Any]]) -> None:
        """Add the user's definitions, by key. Raises InputError for a bad one, an unknown name or a cycle."""
        if len(documents) > MAX_OWN:
            raise InputError(f"There can be at most {MAX_OWN:,} definitions of your own. Delete some first.")
        self.user_documents = dict(documents)
        self.definitions = {definition.key: definition for definition in built_in()}
        self._keys_by_lower_case: dict[str, list[str]] = {}
        for key in self.definitions:
            self._keys_by_lower_case.setdefault(key.lower(), []).append(key)
        for key, document in documents.items():
            self._add(user_definition(key, document))
        self.kpis = {key: found for key, found in self.definitions.items() if found.origin == "kpi"}
        self.elements = {key: found for key, found in self.definitions.items() if found.origin != "kpi"}
        trees = {key: self._tree(key, found.formula) for key, found in self.definitions.items() if found.formula}
        self.uses = {key: formula.names(trees[key]) if key in trees else [] for key in self.definitions}
        self._defaults = {key: found.default for key, found in self.elements.items() if found.default is not None}
        order = [key for key in self._ordered() if key in trees]
        self._derived = [(key, formula.compiled(trees[key])) for key in order if key in self.elements]
        self._computed = [(key, formula.compiled(trees[key])) for key in order if key in self.kpis]

    def find(self, name: str) -> Definition | None:
        """Return the definition with this key, or else the only one whose key differs just in case, or None."""
        keys = [name] if name in self.definitions else self._keys_by_lower_case.get(name.lower(), [])
        return self.definitions[keys[0]] if len(keys) == 1 else None

    def __getitem__(self, name: str) -> Definition:
        if found := self.find(name):
            return found
        raise NotFoundError(f"There is no KPI or element {name[:80]!r}. {self.advice(name)}")

    def advice(self, name: str) -> str:
        """Return a hint for an error message about a name that `find` does not know."""
        close = get_close_matches(name[:80].lower(), self._keys_by_lower_case, 2, 0.75)
        guess = (
            f"Did you mean {' or '.join(key for near in close for key in self._keys_by_lower_case[near])}? "
            if close
            else ""
        )
        return f"{guess}GET /kpi/definitions lists the names."

    def has_formula(self, key: str, text: str) -> bool:
        """Return whether `text` parses to the same expression as the formula of `key`."""
        try:
            return self._tree(key, text) == self._tree(key, self.definitions[key].formula or key)
        except InputError:
            return False

    def evaluate(self, given: Mapping[str, float | None]) -> Evaluation:
        """Compute every derived element and KPI that the given values allow.

        It never raises. A given value takes precedence over a formula, and one that is None or not finite counts as
        absent.
        """
        values: dict[str, float] = {}
        for name, value in given.items():
            if value is not None and math.isfinite(value):
                if name in self.definitions:
                    values[name] = float(value)
                elif found := self.find(name):
                    values.setdefault(found.key, float(value))
        self._derive(values)
        missing: dict[str, list[str]] = {}
        for key, compute in self._computed:
            if key in values:
                continue
            if key in _ZERO_AT_STANDSTILL and _stood_still(values):
                values[key] = 0.0
                continue
            if absent := [name for name in self.uses[key] if name not in values]:
                missing[key] = list(dict.fromkeys([cause for name in absent for cause in missing.get(name, (name,))]))
                continue
            try:
                values[key] = compute(values)
            except formula.UndefinedError as error:
                missing[key] = self._elements_at_fault(error.names, values)
        elements = {key: values[key] for key in self.elements if key in values}
        return Evaluation(elements, {key: values.get(key) for key in self.kpis}, missing)

    def effect_model(self, key: str, evaluation: Evaluation) -> dict[str, Any]:
        """Return the tree of what a KPI is computed from. Past the limits, a node is `truncated` and has no parts."""

        def node(definition: Definition) -> dict[str, Any]:
            value = evaluation.kpis.get(definition.key, evaluation.elements.get(definition.key))
            missing = evaluation.missing.get(definition.key, [definition.key] if value is None else [])
            described = {field: getattr(definition, field) for field in ("key", "name", "formula", "unit")}
            return described | {"value": value, "missing": missing, "parts": []}

        root, count = node(self[key]), 0
        waiting = deque([(root, 0)])
        while waiting:
            parent, depth = waiting.popleft()
            uses = self.uses[parent["key"]]
            if uses and (count + len(uses) > MAX_MODEL_PARTS or depth == MAX_MODEL_DEPTH):
                parent["truncated"] = True
                continue
            count += len(uses)
            parent["parts"] = [node(self.definitions[name]) for name in uses]
            waiting += [(part, depth + 1) for part in parent["parts"]]
        return root

    def triples(self) -> set[Triple]:
        """Return the ontology and the user's definitions as triples, with what each formula uses."""
        found = set(ontology())
        for key, definition in self.definitions.items():
            found |= definition.triples() if definition.is_own else set()
            found |= {(definition.iri, KPI.uses, self.definitions[name].iri) for name in self.uses[key]}
        return found

    def _add(self, definition: Definition) -> None:
        if taken := self._keys_by_lower_case.get(definition.key.lower()):
            kind = "differs only in case from" if self.definitions[taken[0]].is_own else "would replace the built-in"
            raise InputError(f"{definition.key} {kind} {taken[0]}. Choose another key.")
        self.definitions[definition.key] = definition
        self._keys_by_lower_case[definition.key.lower()] = [definition.key]

    def _tree(self, key: str, text: str) -> formula.Expression:
        def resolved(name: str) -> str:
            if found := self.find(name):
                return found.key
            raise InputError(f"The formula of {key} uses the unknown name {name!r}. {self.advice(name)}")

        return formula.renamed(formula.parse(text, f"The formula of {key}"), resolved)

    def _ordered(self) -> list[str]:
        try:
            return list(TopologicalSorter(self.uses).static_order())
        except CycleError as error:
            cycle = " uses ".join(reversed(error.args[1]))
            raise InputError(f"The formulas form a cycle: {cycle}. Change one of them.") from None

    def _derive(self, values: dict[str, float]) -> None:
        known = self._defaults | values
        for key, compute in self._derived:
            if key not in values:
                try:
                    values[key] = known[key] = compute(known)
                except (KeyError, formula.UndefinedError):
                    continue

    def _elements_at_fault(self, names: list[str], values: Mapping[str, float]) -> list[str]:
        """Return the elements to blame for an undefined value, following the names that are zero if any are."""
        found = list(dict.fromkeys([name for name in names if values.get(name) == 0] or names))
        seen = set(found)
        for name in found:
            uses = self.uses[name] if name in self.kpis else []
            new = [part for part in [used for used in uses if values.get(used) == 0] or uses if part not in seen]
            seen.update(new)
            found += new
        return [name for name in found if name in self.elements]


def _stood_still(values: Mapping[str, float]) -> bool:
    """Return whether the equipment is known to have made nothing in its planned time.

    All of that time is then lost, whatever speed and quality would have been.
    """
    planned = values.get("PBT")
    is_observed = planned is None or planned > values.get("UNKNOWN", 0)
    has_parts = any(values.get(symbol) for symbol in ("PQ", "GQ", "SQ", "RQ"))
    return is_observed and not has_parts and values.get("availability", values.get("APT") if planned else None) == 0
