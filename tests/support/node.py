"""Runs tests/node/server.js."""

import json
import subprocess
from contextlib import contextmanager

from tests.support import needs


class NodeServer:
    _idle = None
    """The processes whose server has stopped, while `reusing_processes` keeps them."""

    def __init__(self, pki, **options):
        needs.node_opcua()
        self.pki = pki
        self.process = self._idle.pop() if self._idle else _start_process()
        self.log = []
        self.port = self._ask("start", {"pki": str(pki), **options})
        self.url = f"opc.tcp://127.0.0.1:{self.port}"

    @classmethod
    @contextmanager
    def reusing_processes(cls):
        """Let a new server run in the process of one that has stopped, as loading node-opcua takes seconds."""
        cls._idle = idle = []
        try:
            yield
        finally:
            cls._idle = None
            for process in idle:
                _kill(process)

    def sessions(self):
        return self._ask("sessions")

    def subscriptions(self):
        return self._ask("subscriptions")

    def change_signals(self, step=1):
        """Give every `step`th of the plant's Signals a new value, and return how many that are."""
        return self._ask("change", step)

    def add_variable(self, name):
        """A Double of value 1 under Objects, with the name as its identifier. It raises a GeneralModelChangeEvent."""
        self._ask("add", name)

    def remove_variable(self, name):
        """One that `add_variable` has added. It raises a GeneralModelChangeEvent."""
        self._ask("remove", name)

    def _ask(self, command, argument=None):
        print(json.dumps([command, argument]), file=self.process.stdin, flush=True)
        return self._answer(command)

    def _answer(self, word):
        for line in self.process.stdout:
            if line.startswith(f"{word} "):
                return int(line.split()[1])
            self.log.append(line)
        raise RuntimeError("node-opcua ended:\n" + "".join(self.log))

    def __enter__(self):
        return self

    def __exit__(self, error_type, *_):
        if self._idle is None or error_type:
            _kill(self.process)
        else:
            self._ask("stop")
            self._idle.append(self.process)


def _start_process():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(["node", needs.NODE_MODULES.parent / "server.js"], text=True, **pipes)


def _kill(process):
    process.kill()
    process.communicate()
