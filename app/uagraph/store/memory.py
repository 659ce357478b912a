"""Keeps glibc from holding on to freed memory. Elsewhere these do nothing."""

import ctypes
import os
import sys

_M_ARENA_MAX = -8


def release_memory() -> None:
    """It keeps what each thread has freed, which after a bulk load is hundreds of megabytes."""
    _call("malloc_trim", 0)


def share_arenas() -> None:
    """Each run has a new thread, and would leave its peak in yet another arena, of which there are eight a core."""
    if "MALLOC_ARENA_MAX" not in os.environ:
        _call("mallopt", _M_ARENA_MAX, 2)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
