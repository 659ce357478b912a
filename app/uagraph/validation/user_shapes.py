"""Validates against users' shapes in a process that can be stopped, under a limit of time and memory."""

import atexit
import faulthandler
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from uagraph.errors import InputError, UagraphError
from uagraph.rdf.terms import Triple
from uagraph.support.child import Limits, OutOfMemoryError, OutOfTimeError, ProcessEndedError
from uagraph.support.sandbox import CancelledCallError, Sandbox, SandboxBusyError
from uagraph.validation import engines

# One pool serves a service, a worker or a command. Their runs and routes bound how many validate at once.
_SANDBOX = Sandbox(max_processes=1024)
atexit.register(_SANDBOX.close)
_ORPHAN_MARGIN_S = 30


class ShapesTimeoutError(InputError):
    """The validation ran past its time limit."""


class ShapesCancelledError(UagraphError):
    """The validation was cancelled."""


@dataclass(frozen=True, slots=True)
class ShapeLimits:
    timeout_s: float
    memory_mb: int
    cancelled: threading.Event
    timeout_setting: str = "UAGRAPH_SHAPES_TIMEOUT_S"


@dataclass(frozen=True, slots=True)
class UserShapes:
    triples: Sequence[Triple]
    limits: ShapeLimits


def run_sandboxed(
    engine: engines.Engine, shapes: Iterable[Triple], data: engines.Data, limits: ShapeLimits
) -> list[Triple]:
    """Validate `data` and return the report. Raises InputError if a limit is passed, or ShapesCancelledError."""

    def in_sandbox(shapes_file: Path, data_file: Path, queries: list[str]) -> bytes:
        arguments = limits.timeout_s, engine, shapes_file, data_file, queries
        allowed = Limits(limits.timeout_s, limits.memory_mb)
        report: bytes = _SANDBOX.run(_validate_or_exit, *arguments, limits=allowed, cancelled=limits.cancelled)
        return report

    try:
        return engines.run_with(in_sandbox, shapes, data)
    except (OutOfTimeError, SandboxBusyError):
        raise ShapesTimeoutError(
            f"Validation against your shapes timed out after {limits.timeout_s:g} s. "
            f"Narrow their targets or their SPARQL, or raise {limits.timeout_setting}."
        ) from None
    except OutOfMemoryError:
        raise InputError(
            f"Validation against your shapes was stopped at {limits.memory_mb:,} MB of memory. "
            "Narrow their targets or their SPARQL, or raise UAGRAPH_SHAPES_MEMORY_MB."
        ) from None
    except ProcessEndedError:
        raise InputError(
            "The process that validated against your shapes ended before it had a report. "
            "Check them for shapes that refer to themselves, and the machine's free memory."
        ) from None
    except CancelledCallError:
        raise ShapesCancelledError("Validation was stopped before it finished.") from None


def _validate_or_exit(timeout_s: float, engine: engines.Engine, shapes: Path, data: Path, queries: list[str]) -> bytes:
    """Validate in the sandbox's process, and end it some time after the limit if its parent has not.

    A regular expression under pyshacl holds the interpreter's lock, so the process would not notice a killed parent.
    """
    faulthandler.dump_traceback_later(timeout_s + _ORPHAN_MARGIN_S, exit=True)
    try:
        return engines.validate_files(engine, shapes, data, queries)
    finally:
        faulthandler.cancel_dump_traceback_later()
