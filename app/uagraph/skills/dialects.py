"""Loads dialects, which say how to recognise a skill and where its parts are. `docs/skills.md` lists the keys."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uagraph.errors import InputError
from uagraph.support import tomlfile

Transition = tuple[str, ...]
"""The source state, the target state and, optionally, the command that causes the transition."""


@dataclass(frozen=True, slots=True)
class Dialect:
    name: str
    types: tuple[str, ...] = ()
    has: tuple[tuple[str, ...], ...] = ()
    named: tuple[str, ...] = ()
    under: str = ""
    generic: bool = False
    nests: bool = True
    groups: tuple[str, ...] = ()

    state_machines: tuple[str, ...] = (".",)
    opens: tuple[str, ...] = ()
    state: tuple[str, ...] = ()
    needs_state: bool = True
    states: tuple[str, ...] = ()
    transitions: tuple[Transition, ...] = ()

    methods: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    command: str = ""
    commands: tuple[str, ...] = ()

    parameters: tuple[str, ...] = ()
    argument_parameters: tuple[str, ...] = ()
    results: tuple[str, ...] = ()
    parameter_name: str = ""
    parameter_value: str = ""
    parameter_unit: str = ""


def load_dialects(paths: Iterable[Path] = ()) -> list[Dialect]:
    """Load the dialects in `paths`, followed by the built-in ones. Raises InputError for an invalid file."""
    built_in = Path(__file__).with_name("dialects.toml")
    machines = tomlfile.read(built_in)["machines"]
    found = []
    for path in (*paths, built_in):
        content = tomlfile.read(path)
        rows = content.get("dialects")
        if not isinstance(rows, list) or not rows or not all(isinstance(row, dict) for row in rows):
            raise InputError(f"{path} defines no dialect. Start each with a line [[dialects]].")
        found += [_dialect(dict(row), machines, f"{path}, dialect {number}") for number, row in enumerate(rows, 1)]
    return found


def _dialect(row: dict[str, Any], machines: dict[str, Any], where: str) -> Dialect:
    if "machine" in row:
        machine = row.pop("machine")
        if str(machine) not in machines:
            raise InputError(f"{where}: the machine {machine!r} is unknown. Use one of {', '.join(machines)}.")
        row.setdefault("transitions", machines[machine]["transitions"])
    kinds = {field.name: field.type for field in dataclasses.fields(Dialect)}
    for key, value in row.items():
        if key not in kinds:
            raise InputError(f"{where}: the key {key!r} is unknown. The keys are machine, {', '.join(kinds)}.")
        row[key] = _checked(value, kinds[key], f"{where}: {key}")
    if not row.get("name") or not (row.get("types") or row.get("has") or row.get("named")):
        raise InputError(f"{where} needs a name, and one of types, has and named to know a skill by.")
    if any(len(transition) not in (2, 3) for transition in row.get("transitions", ())):
        raise InputError(f'{where}: give each transition as ["from", "to"] or ["from", "to", "command"].')
    return Dialect(**row)


def _checked(value: Any, kind: Any, what: str) -> Any:
    """Check a TOML value against a field's type, and turn lists into tuples. A single item may stand for a list."""
    if kind in (str, bool):
        if not isinstance(value, kind):
            raise InputError(f"{what} must be {'text' if kind is str else 'true or false'}, not {value!r}.")
        return value
    inner = kind.__args__[0]
    is_list = isinstance(value, list) and (inner is str or all(isinstance(item, list) for item in value))
    return tuple(_checked(item, inner, what) for item in (value if is_list else [value]))
