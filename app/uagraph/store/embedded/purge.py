"""Removes deleted graphs from the store, in bounded memory and beside other writes."""

import logging
import time

from uagraph.errors import StoreError
from uagraph.store import hidden
from uagraph.store.embedded import engine
from uagraph.store.embedded.calls import Write
from uagraph.store.embedded.writes import Writes
from uagraph.store.interface import Change, ShuttingDownError, as_update

_log = logging.getLogger(__name__)
_SLICE_QUADS = 2000
_SLICES_BETWEEN_FLUSHES = 20
_PAUSE_S = 0.005  # Python's locks are not fair, so a write that waits needs this to get its turn
_COST_OF_REMOVING = 2  # a quad, against that of copying it


def purge(graphs: set[str], writes: Writes, hidden_graphs: hidden.HiddenGraphs, may_rebuild: bool) -> None:
    """Remove the hidden graphs: by a rebuild without them where that is cheaper, and else slice by slice."""
    if may_rebuild:
        _rebuild_if_cheaper(graphs, writes)
    for graph in graphs:
        _remove_in_slices(graph, writes)
        with hidden_graphs.dropping(graph):
            writes.make(Write(engine.update, as_update([Change(graph, clear=True)]), needs_new_copies=True))
    writes.compactor.count_again()


def _rebuild_if_cheaper(graphs: set[str], writes: Writes) -> None:
    deleted = sum(writes.writer.read(engine.count_quads, graph) for graph in graphs)
    if deleted >= hidden.LARGE_FROM_QUADS:
        kept = writes.writer.read(engine.count_quads) - deleted
        if kept <= deleted * _COST_OF_REMOVING:
            try:
                writes.compactor.check_room(kept)
                writes.compactor.rebuild(graphs)
            except ShuttingDownError:
                raise
            except StoreError as error:
                _log.info("purging slice by slice: %s", error)


def _remove_in_slices(graph: str, writes: Writes) -> None:
    writer, has_more, slices = writes.writer, True, 0
    while has_more:
        slices += 1
        with writer.turn:
            has_more = writer.write(engine.remove_some, graph, _SLICE_QUADS)
            if slices % _SLICES_BETWEEN_FLUSHES == 0:
                writer.flush()
        time.sleep(_PAUSE_S)
