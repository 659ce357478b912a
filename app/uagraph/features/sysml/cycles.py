"""Loops among the types of a design. No recursion, as a chain may be thousands long."""

from collections.abc import Iterable, Mapping, Sequence

Edges = Mapping[str, Sequence[str]]


def targets_first(edges: Edges, starts: Iterable[str], seen: set[str]) -> list[str]:
    """What can be reached and is not yet `seen`, each after all that it leads to, as far as loops allow."""
    ordered = []
    stack = [("", iter(starts))]
    while stack:
        following = next((target for target in stack[-1][1] if target not in seen), None)
        if following is None:
            ordered.append(stack.pop()[0])
        else:
            seen.add(following)
            stack.append((following, iter(edges.get(following, ()))))
    return ordered[:-1]


def loops(edges: Edges) -> dict[str, str]:
    """Two get the same value exactly if each leads to the other (Kosaraju's algorithm)."""
    reverse: dict[str, list[str]] = {}
    for source, targets in edges.items():
        for target in targets:
            reverse.setdefault(target, []).append(source)
    seen: set[str] = set()
    starts = reversed(targets_first(edges, edges, set()))
    return {member: start for start in starts for member in targets_first(reverse, [start], seen)}
