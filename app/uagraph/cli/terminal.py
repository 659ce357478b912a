"""Prints to the terminal. Progress and messages go to standard error, so that standard output is only data."""

import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from uagraph.pipeline.progress import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_SHOWN_WARNINGS = 20
_LOG_INTERVAL_S = 2


def printable(text: str) -> str:
    """Replace control characters with U+FFFD, so that a server's names cannot control the terminal."""
    return _CONTROL.sub("\ufffd", text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Sequence[str], show_all: bool) -> None:
    for warning in warnings if show_all else warnings[:_SHOWN_WARNINGS]:
        say(f"warning: {warning}")
    if not show_all and len(warnings) > _SHOWN_WARNINGS:
        say(f"warning: and {len(warnings) - _SHOWN_WARNINGS:,} more, which --all-warnings shows")


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Yield a Progress that shows a spinner on a terminal, and elsewhere prints a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True).status("") as status:
            yield Progress(lambda progress: status.update(_describe(progress)))
        return
    last = time.monotonic()

    def log(progress: Progress) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_INTERVAL_S:
            last = time.monotonic()
            say(_describe(progress))

    yield Progress(log)


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print an aligned table. Cells are never truncated, because part of an IRI is of no use."""
    cells = [[printable(" ".join(cell.splitlines())) for cell in row] for row in (columns, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in (cells[0], ["-" * width for width in widths], *cells[1:]):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip(), flush=True)


def _describe(progress: Progress) -> str:
    return f"{progress.stage}: {progress.nodes:,} nodes" if progress.nodes else progress.stage
