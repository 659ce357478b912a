"""Orders a design's types and finds cycles among them, without recursion, as a chain may be thousands long."""

from collections.abc import Iterable, Mapping, Sequence

Edges = Mapping[str, Sequence[str]]


def postorder(edges: Edges, starts: Iterable[str], seen: set[str]) -> list[str]:
    """Return the vertices that `starts` reach and that are not in `seen`, in depth-first post-order.

    Each comes after all that it leads to, as far as cycles allow. They are added to `seen`.
    """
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


def strong_components(edges: Edges) -> dict[str, str]:
    """Map each vertex to a representative of its strongly connected component (Kosaraju's algorithm)."""
    reverse: dict[str, list[str]] = {}
    for source, targets in edges.items():
        for target in targets:
            reverse.setdefault(target, []).append(source)
    seen: set[str] = set()
    starts = reversed(postorder(edges, edges, set()))
    return {member: start for start in starts for member in postorder(reverse, [start], seen)}
