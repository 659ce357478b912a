"""A service whose disk can be filled."""

import os
import resource
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import service
from tests.support.processes import children, command_line
from tests.support.service import UAGRAPH, Service

_SIZE = "200m"


def store_process(running):
    """The id of the child that holds the store, or None while there is none."""
    folder = str(running.data_dir / "store")
    found = (pid for pid in children(running.process.pid) if folder in command_line(pid))
    return next(found, None)


class SmallDiskService(Service):
    """Its data and temporary files are on a tmpfs in a mount namespace of its own, which ends with it.

    Where mounting is not allowed, as in most containers, a limit on the size of files stands in for the full disk.
    """

    def __init__(self, folder):
        data = folder / "data"
        data.mkdir()
        mount = f"mount -t tmpfs -o size={_SIZE} tmpfs {shlex.quote(str(data))}"
        probe = ["unshare", "-rm", "sh", "-c", mount]
        self.is_mounted = bool(shutil.which("unshare")) and not subprocess.run(probe, capture_output=True).returncode
        launcher = folder / "uagraph"
        inside = shlex.quote(f'{mount} && TMPDIR={shlex.quote(str(data))} exec "$0" "$@"')
        launcher.write_text(f'#!/bin/sh\nexec unshare -rm sh -c {inside} {shlex.quote(UAGRAPH)} "$@"\n')
        launcher.chmod(0o755)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(service, "UAGRAPH", str(launcher) if self.is_mounted else UAGRAPH)
            super().__init__(folder)
        self._filler = Path(f"/proc/{self.process.pid}/root{data}/filler")

    def fill(self, but_bytes=0):
        if not self.is_mounted:
            return self._limit_files(but_bytes)
        with self._filler.open("ab", buffering=0) as filler:
            with pytest.raises(OSError, match="No space left"):
                while True:
                    filler.write(bytes(2**20))
            return filler.truncate(os.fstat(filler.fileno()).st_size - but_bytes)

    def free(self):
        self._filler.unlink() if self.is_mounted else self._limit_files(resource.RLIM_INFINITY)

    def _limit_files(self, size):
        for pid in (self.process.pid, *children(self.process.pid)):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
