"""Defines the errors that users see. Each message is one line that names the cause and the remedy."""

import os


class UagraphError(Exception):
    """The root of every error that the edges show without a traceback."""


class InputError(UagraphError):
    """A request, file, query or setting is wrong."""


class TooLargeError(InputError):
    """Input is past a stated limit."""


class NotFoundError(UagraphError):
    """No source, run or query has that name."""


class ForbiddenError(UagraphError):
    """The request is understood, and the settings do not allow it."""


class ConflictError(UagraphError):
    """The request is valid, and does not fit the state that things are in."""


class ServerError(UagraphError):
    """An OPC UA server could not be reached, refused us, or could not be crawled to the end."""


class StoreError(UagraphError):
    """The store or the data folder cannot be used just now."""


def cannot_listen(host: str, port: int, error: Exception) -> InputError:
    number = getattr(error, "errno", None) or -1
    cause = os.strerror(number).lower() if number > 0 else "the host is unknown"
    return InputError(f"Cannot listen on {host} port {port}: {cause}. Give another --port or --host.")
