"""Finds what a built server lacks, adds or types differently than its design, by browse path."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from uagraph.errors import InputError
from uagraph.model.ids import UA, parse_node_id
from uagraph.pipeline.outline import Outline, OutlineRow

_GROUPS = {"missing": "Missing", "added": "Added", "retyped": "Typed differently"}


@dataclass(frozen=True, slots=True)
class Comparison:
    """The differences, each with a `path` and a `text`. A whole subtree that is missing or added counts as one."""

    missing: list[dict[str, Any]]
    added: list[dict[str, Any]]
    retyped: list[dict[str, Any]]
    compared: int
    with_types: bool

    @property
    def is_equal(self) -> bool:
        return not (self.missing or self.added or self.retyped)

    def summary(self) -> dict[str, Any]:
        groups = {group: getattr(self, group) for group in _GROUPS}
        return {"equal": self.is_equal, "compared": self.compared, "with_types": self.with_types, **groups}

    def text(self) -> str:
        lines = [
            f"{label}: {item['path']}: {item['text']}"
            for group, label in _GROUPS.items()
            for item in getattr(self, group)
        ]
        verdict = "Equal" if self.is_equal else f"{len(lines):,} difference(s)"
        lines.append(
            f"{verdict}: {self.compared:,} designed nodes were compared{'' if self.with_types else ', but no types'}."
        )
        return "".join(f"{' '.join(line.splitlines())}\n" for line in lines)


def compare(design: Outline, built: Outline, with_types: bool) -> Comparison:
    """Compare two outlines, ignoring NodeIds, values, and the standards' own nodes such as the Server object."""
    namespaces = {parse_node_id(key).namespace for key in design if not _is_standard(key)}
    if not namespaces:  # anything would be equal to it
        raise InputError(
            f"The design has no nodes outside {UA}, and the standards' own are not compared. "
            "Give it a namespace of its own, or validate the server against the standard."
        )
    types = {row.name for key, row in design.items() if with_types and _is_type(row) and not _is_standard(key)}
    types |= {
        row.name
        for key, row in built.items()
        if with_types and _is_type(row) and parse_node_id(key).namespace in namespaces
    }
    wanted, found = (dict(_by_path(side, types)) for side in (design, built))
    if not wanted:
        raise InputError("The design has only types, and the source's are not known. Crawl it with scope all.")
    retyped = [
        {
            "path": path,
            "designed": _kind(row),
            "built": _kind(found[path]),
            "text": f"designed as {_kind(row)}, built as {_kind(found[path])}",
        }
        for path, row in sorted(wanted.items())
        if path in found and _kind(row) != _kind(found[path])
    ]
    return Comparison(_only_in(wanted, found), _only_in(found, wanted), retyped, len(wanted), with_types)


def _by_path(outline: Outline, types: set[str]) -> Iterator[tuple[str, OutlineRow]]:
    """Yield the rows to compare, by path. Nodes with the same path are numbered in the order of their kinds."""
    seen: dict[str, int] = {}
    for key, row in sorted(outline.items(), key=lambda item: _kind(item[1])):
        is_instance = row.path.startswith("Objects/") and not row.path.startswith("Objects/Server/")
        if not _is_standard(key) and (is_instance or row.path.partition("/")[0] in types or row.path in types):
            seen[row.path] = seen.get(row.path, 0) + 1
            yield row.path if seen[row.path] == 1 else f"{row.path} ({seen[row.path]})", row


def _only_in(these: dict[str, OutlineRow], those: dict[str, OutlineRow]) -> list[dict[str, Any]]:
    below = dict.fromkeys(sorted(these.keys() - those.keys()), 0)
    tops = []
    for path in below:
        steps = path.split("/")
        top = next(above for count in range(1, len(steps) + 1) if (above := "/".join(steps[:count])) in below)
        below[top] += top != path
        tops += [path] if top == path else []
    return [
        {
            "path": path,
            "kind": _kind(these[path]),
            "below": below[path],
            "text": _kind(these[path]) + f", with {below[path]:,} node(s) below it" * bool(below[path]),
        }
        for path in tops
    ]


def _kind(row: OutlineRow) -> str:
    details = ", ".join(filter(None, (row.type, row.data_type)))
    return f"{row.node_class} ({details})" if details else row.node_class


def _is_type(row: OutlineRow) -> bool:
    return row.node_class.endswith("Type")


def _is_standard(key: str) -> bool:
    return parse_node_id(key).namespace.startswith(UA)
