"""Passes every change of the variables that features watch on to those features."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Protocol

from uagraph.model.ids import NodeId
from uagraph.model.space import AddressSpace
from uagraph.model.values import DataValue


@dataclass(frozen=True, slots=True)
class BoundVariables:
    """What a new subscription has made of the variables that the watchers asked for."""

    space: AddressSpace
    nodes: Mapping[str, NodeId]
    """The variables that were found, by the browse path or NodeId that they were asked for with."""
    missing: Set[str]
    refused: Mapping[NodeId, str]
    """The status with which the server refused to monitor a variable."""


class VariableWatcher(Protocol):
    """A feature's interest in live values. It also gets the changes that other watchers have asked for.

    All methods but `variables` are called on the subscriptions' event loop, and must not block.
    """

    def variables(self, source: str) -> Iterable[str]:
        """Return the browse paths and NodeIds to watch in the source."""

    def opened(self, source: str, variables: BoundVariables) -> None: ...

    def received(self, source: str, changes: Sequence[tuple[NodeId, DataValue]]) -> None:
        """Take the changes of one message, in order. With no changes, it says that the values still hold."""

    def closed(self, source: str, cause: str | None) -> None:
        """Take note that the subscription has ended. Without a cause, it was stopped on purpose."""


class VariableWatchers:
    """All watchers, as one."""

    def __init__(self) -> None:
        self._watchers: list[VariableWatcher] = []

    def add(self, watcher: VariableWatcher) -> None:
        self._watchers.append(watcher)

    def variables(self, source: str) -> tuple[str, ...]:
        return tuple(sorted({variable for watcher in self._watchers for variable in watcher.variables(source)}))

    def opened(self, source: str, variables: BoundVariables) -> None:
        for watcher in self._watchers:
            watcher.opened(source, variables)

    def received(self, source: str, changes: Sequence[tuple[NodeId, DataValue]]) -> None:
        for watcher in self._watchers:
            watcher.received(source, changes)

    def closed(self, source: str, cause: str | None) -> None:
        for watcher in self._watchers:
            watcher.closed(source, cause)
