"""Makes glibc return freed memory to the system. With any other C library these functions do nothing."""

import ctypes
import os
import sys

_M_ARENA_MAX = -8


def release_memory() -> None:
    """Return freed memory to the system. After a bulk load, glibc would retain hundreds of megabytes."""
    _call("malloc_trim", 0)


def share_arenas() -> None:
    """Limit glibc to two arenas, unless MALLOC_ARENA_MAX is set.

    Each run has a new thread, and would leave its peak memory in yet another arena, of which there are eight for each
    core.
    """
    if "MALLOC_ARENA_MAX" not in os.environ:
        _call("mallopt", _M_ARENA_MAX, 2)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
