"""Says in a person's terms how two states of a source differ."""

from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any

from uagraph.pipeline.outline import Outline, OutlineRow

STRUCTURAL = ("added", "removed", "renamed", "moved", "retyped", "renumbered", "modified", "skills")
Item = dict[str, Any]
"""One difference, with the browse `path` of its node and a `text` for people."""
_ORDER = itemgetter("text", "node_id")


def compare(before: Outline, after: Outline) -> dict[str, list[Item]]:
    """Return the differences by kind, each list in the order of the paths. Nodes match by NodeId, or else by path."""
    found: dict[str, list[Item]] = {kind: [] for kind in (*STRUCTURAL, "values")}

    def note(kind: str, key: str, row: OutlineRow, text: str, **more: str | None) -> None:
        found[kind].append({"path": row.path, "node_id": key, **more, "text": f"{row.path}: {text}"})

    pairs = _pairs(before, after)
    now_called = {old: new for new, old in pairs.items()}
    for key, row in after.items():
        if key not in pairs:
            note("added", key, row, f"{_kind(row)} added", node_class=row.node_class, type=row.type)
            continue
        old = before[pairs[key]]
        if pairs[key] != key:
            note("renumbered", key, row, f"NodeId changed from {pairs[key]} to {key}", before=pairs[key], after=key)
        for kind, text, was, became in _differences(old, row, now_called):
            note(kind, key, row, text, before=was, after=became)
    for key in before.keys() - now_called.keys():
        old = before[key]
        note("removed", key, old, f"{_kind(old)} removed", node_class=old.node_class, type=old.type)
    return {kind: sorted(items, key=_ORDER) for kind, items in found.items()}


def compare_values(values: Iterable[tuple[str, str, str, str]]) -> dict[str, list[Item]]:
    """Return what `compare` would if only values differ. Each is a NodeId, a path, and the value before and after."""
    items = (
        {"path": path, "node_id": key, "before": before, "after": after, "text": f"{path}: {_became(before, after)}"}
        for key, path, before, after in values
        if before != after
    )
    return compare({}, {}) | {"values": sorted(items, key=_ORDER)}


def _became(before: str | None, after: str | None) -> str:
    return f"{before} became {after}"


def _pairs(before: Outline, after: Outline) -> dict[str, str]:
    """Return the earlier NodeId of each node. A server that numbers its nodes at its start reuses others' ids."""
    old_at, new_at = _by_path(before), _by_path(after)
    pairs = {key: old_at[path] for path, key in new_at.items() if path in old_at}
    taken = set(pairs.values())
    return pairs | {key: key for key in after if key in before and key not in pairs and key not in taken}


def _by_path(outline: Outline) -> dict[str, str]:
    keys: dict[str, str | None] = {}
    for key, row in outline.items():
        keys[row.path] = None if row.path in keys else key
    return {path: key for path, key in keys.items() if key}


def _differences(
    old: OutlineRow, new: OutlineRow, now_called: dict[str, str]
) -> Iterator[tuple[str, str, str | None, str | None]]:
    if old.name != new.name:
        yield "renamed", f"renamed from {old.name}", old.name, new.name
    if old.node_class != new.node_class:
        yield "retyped", f"was {old.node_class}, is {new.node_class}", old.node_class, new.node_class
    if old.parent is None:
        return
    if now_called.get(old.parent, old.parent) != new.parent:
        yield "moved", f"moved from {old.path}", old.path, new.path
    for what, was, became in (("type", old.type, new.type), ("DataType", old.data_type, new.data_type)):
        if was != became and old.node_class == new.node_class:
            yield "retyped", f"{what} changed from {was or 'none'} to {became or 'none'}", was, became
    if old.attributes != new.attributes:
        yield "modified", "its description, label, access level, dimensions or definition changed", None, None
    if old.references or new.references:
        ends = (reference.partition(" ") for reference in old.references or ())
        had, has = {f"{kind} {now_called.get(target, target)}" for kind, _, target in ends}, set(new.references or ())
        yield from (("modified", f"lost the reference {lost}", lost, None) for lost in had - has)
        yield from (("modified", f"gained the reference {gained}", None, gained) for gained in has - had)
    if old.value != new.value:
        yield "values", _became(old.value, new.value), old.value, new.value


def compare_skills(before: list[Item], after: list[Item]) -> list[Item]:
    """Compare skills by what a client relies on. A new state or parameter value is no change of the skill."""
    old, new = ({skill["path"]: skill for skill in listed} for listed in (before, after))
    found = []
    for path in sorted(old.keys() | new.keys()):
        details = list(_skill_differences(old[path], new[path])) if path in old and path in new else []
        if details or path not in old or path not in new:
            change = "changed" if details else "added" if path in new else "removed"
            text = f"{path}: skill {change}" + (f": {', '.join(details)}" if details else "")
            name = (new.get(path) or old[path])["name"]
            found.append({"path": path, "name": name, "change": change, "details": details, "text": text})
    return found


def _skill_differences(old: Item, new: Item) -> Iterator[str]:
    if old["dialect"] != new["dialect"]:
        yield f"dialect {old['dialect']} became {new['dialect']}"
    for group in ("methods", "parameters", "results", "states", "transitions"):
        had, has = (
            {
                part["name"]: {k: v for k, v in part.items() if k not in ("value", "node_id", "object_id")}
                for part in skill[group]
            }
            for skill in (old, new)
        )
        for name in sorted(had.keys() | has.keys()):
            if had.get(name) != has.get(name):
                yield f"{group[:-1]} {name} {'added' if name not in had else 'changed' if name in has else 'removed'}"


def _kind(row: OutlineRow) -> str:
    return f"{row.node_class} ({row.data_type or row.type})" if row.data_type or row.type else row.node_class
