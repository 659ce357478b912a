"""The program of a `ChildProcess`: it calls the functions that its parent sends.

It reads a key from standard input, writes its address to standard output, and exits when standard input closes, so it
never outlives its parent. A request is a pickled (function, arguments, has_output). The reply is any number of
("output", bytes), and then ("result", value) or ("error", exception).
"""

import os
import secrets
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, Listener
from pathlib import Path
from typing import Any

from uagraph.errors import UagraphError


def _serve(connection: Connection) -> None:
    with connection, suppress(OSError, EOFError):
        while True:
            connection.send(_reply_to(connection, *connection.recv()))


def _reply_to(
    connection: Connection, function: Any, arguments: tuple[object, ...], has_output: bool
) -> tuple[str, object]:
    if has_output:
        arguments = (lambda chunk: connection.send(("output", chunk)), *arguments)
    try:
        return "result", function(*arguments)
    except BaseException as error:  # noqa: BLE001 - a panic in a Rust extension is no Exception
        can_be_unpickled = isinstance(error, UagraphError) or type(error).__module__ == "builtins"
        return "error", error if can_be_unpickled else RuntimeError(f"{type(error).__name__}: {error}")


def _accept(listener: Listener) -> None:
    while True:
        with suppress(OSError, EOFError, AuthenticationError):
            threading.Thread(target=_serve, args=(listener.accept(),), daemon=True).start()


def main(is_disposable: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then closes our input
    if is_disposable:
        with suppress(OSError):  # when memory runs out, Linux should kill this process and no other
            Path("/proc/self/oom_score_adj").write_text("1000")
    key = bytes.fromhex(sys.stdin.readline())
    # Linux has socket names that need no file, and so leave none behind after a kill.
    address = f"\0uagraph-{secrets.token_hex(8)}" if sys.platform == "linux" else None
    listener = Listener(address, backlog=256, authkey=key)
    threading.stack_size(2**26)  # the SPARQL parser recurses
    threading.Thread(target=_accept, args=(listener,), daemon=True).start()
    print(address or listener.address, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the parent reads no further
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1] == "disposable")
