"""Chooses the HTTP status for what a device answers, or fails to."""

from uagraph.api import problems
from uagraph.features.iec61499.gateway.client import BusyError, DeviceError, DeviceTimeoutError, RefusedError

_BY_ERROR = ((BusyError, 503), (DeviceTimeoutError, 504), (DeviceError, 502))
_BY_REASON = {
    "BAD_PARAMS": 400,
    "INVALID_OBJECT": 400,
    "UNSUPPORTED_CMD": 400,
    "NO_SUCH_OBJECT": 404,
    "INVALID_DST": 404,
    "INVALID_STATE": 409,
    "INVALID_OPERATION": 409,
    "UNSUPPORTED_TYPE": 422,
    "NOT_READY": 503,
    "OVERFLOW": 503,
    "LOCAL_TERMINATION": 503,
    "SYSTEM_TERMINATION": 503,
}


def error_status(error: Exception) -> int | None:
    """Return the status for a device's error, or None for any other."""
    if isinstance(error, RefusedError):
        return _BY_REASON.get(error.reason, 502)
    return next((status for kind, status in _BY_ERROR if isinstance(error, kind)), None)


def status_of(error: Exception) -> int:
    return error_status(error) or problems.status_of(error)
