"""Describes a write so that another process can repeat it, and explains what the store's processes raise."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uagraph.errors import InputError
from uagraph.rdf.term_size import too_large
from uagraph.store import keyword_check
from uagraph.store.embedded import engine
from uagraph.store.interface import Change, DiskError, as_update

SMALL_BYTES = 2**20
"""Up to this size, a transaction is faster than a bulk load, and repeating it on a copy faster than a new copy."""


@dataclass(frozen=True, slots=True)
class Write:
    function: Callable[[Any], None]
    content: str | Path
    """SPARQL or N-Quads, or the file that holds the N-Quads."""
    graphs: frozenset[str] = frozenset()
    """The graphs whose live values must be written before it. UNION_GRAPH stands for all."""
    is_by_user: bool = False
    is_repeatable: bool = True
    """Whether it has the same effect on another store with the same content."""
    needs_new_copies: bool = False
    """Whether it shows or drops a hidden graph, whose writes the copies have not followed."""

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, str) else self.content.stat().st_size

    @property
    def is_small(self) -> bool:
        return isinstance(self.content, str) and len(self.content) <= SMALL_BYTES


def update_of(changes: Sequence[Change]) -> Write:
    return Write(engine.update, as_update(changes), frozenset(change.graph for change in changes))


def nquads_of(changes: Iterable[Change]) -> Iterator[str]:
    """Yield a line for each triple that the changes add."""
    ends = ((change.added, f"<{change.graph}> .\n") for change in changes)
    return (f"{s} {p} {o} {end}" for added, end in ends for s, p, o in added)


@contextmanager
def explaining_errors() -> Iterator[None]:
    """Turn what Oxigraph raises into errors for users."""
    try:
        yield
    except SyntaxError as error:
        raise keyword_check.syntax_error(error) from None
    except (RuntimeError, ValueError) as error:
        raise InputError(f"The request cannot be carried out: {error}.") from None
    except MemoryError:  # which is how the parser refuses a long term
        raise too_large("The write") from None
    except OSError as error:
        raise DiskError(f"The store failed: {error}. Check the space left on the data folder's disk.") from None
