"""Finds the one node that a browse path or a NodeId names."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Generic, TypeVar

from uagraph.errors import InputError

Key = TypeVar("Key")


class NodeFinder(Generic[Key]):
    """Looks nodes up by NodeId or browse path.

    A path may leave out `Objects/`. Letter case and Siemens' quotes count only where they tell two nodes apart.
    """

    def __init__(self, what: str, nodes: Iterable[tuple[Key, str, str]]) -> None:
        """Index the nodes, each given as its key, NodeId and browse path. `what` names their class in messages."""
        self._what = what
        self._exact: dict[str, list[Key]] = {}
        self._loose: dict[str, list[Key]] = {}
        for key, node_id, path in nodes:
            self._exact[node_id] = [key]
            self._exact.setdefault(path.removeprefix("Objects/"), []).append(key)
            self._loose.setdefault(_loose(path), []).append(key)

    def find(self, reference: str) -> Key:
        """Return the key of the one node that matches, or raise InputError with a near miss."""
        found = self._exact.get(reference.removeprefix("Objects/")) or self._loose.get(_loose(reference), [])
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{len(found)} {self._what}s have the path {reference!r}. Give the NodeId of one.")
        parent, _, name = reference.removeprefix("Objects/").rpartition("/")
        beside = {parts[2]: path for path in self._exact if (parts := path.rpartition("/"))[0] == parent}
        close = [beside[other] for other in get_close_matches(name, beside, 1)]
        remedy = f"Did you mean {close[0]!r}?" if close else "Give a browse path, or a NodeId such as nsu=URI;s=Name."
        raise InputError(f"There is no {self._what} {reference!r}. {remedy}")


def _loose(path: str) -> str:
    return path.replace('"', "").strip("/").casefold().removeprefix("objects/")
