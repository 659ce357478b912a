"""Measures time, memory and room on disk."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from tests.support.processes import resident_megabytes

_SAMPLE_S = 0.05


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def disk_megabytes(folder: Path) -> float:
    """Return the room that a folder takes as `du` counts it: blocks, and a file with several links once."""
    blocks = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                status = Path(parent, name).stat()
                blocks[status.st_ino] = status.st_blocks
    return sum(blocks.values()) * 512 / 2**20


class Memory:
    """Samples `resident_megabytes` while it is entered."""

    def __init__(self, pid: int) -> None:
        self.peak_megabytes = 0.0
        self._left = threading.Event()
        self._sampler = threading.Thread(target=self._sample, args=(pid,))

    def __enter__(self) -> Self:
        self._sampler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._left.set()
        self._sampler.join()

    def _sample(self, pid: int) -> None:
        while not self._left.wait(_SAMPLE_S):
            self.peak_megabytes = max(self.peak_megabytes, resident_megabytes(pid))
