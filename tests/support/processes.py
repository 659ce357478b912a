"""What /proc says of a process that may end at any moment. Linux only."""

import os
from pathlib import Path


def children(pid):
    try:
        threads = list(Path(f"/proc/{pid}/task").iterdir())
    except (FileNotFoundError, ProcessLookupError):
        return []
    return [int(child) for thread in threads for child in _read(thread / "children").split()]


def command_line(pid):
    return _read(Path(f"/proc/{pid}/cmdline"))


def resident_megabytes(pid):
    """Of the process and its children together."""
    pages = sum(map(int, _read(Path(f"/proc/{pid}/statm")).split()[1:2]))
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20 + sum(map(resident_megabytes, children(pid)))


def written_bytes(pid):
    """Return what the process and its children, also those that have ended, have had written to disks."""
    counts = dict(line.split(": ") for line in _read(Path(f"/proc/{pid}/io")).splitlines())
    return int(counts.get("write_bytes", 0)) + sum(map(written_bytes, children(pid)))


def _read(path):
    try:
        return path.read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""
