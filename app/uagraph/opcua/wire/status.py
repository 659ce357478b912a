"""The names of StatusCodes, and groups of them by how a client should react."""

from functools import lru_cache

TOO_MANY = frozenset({"BadTooManyOperations"})
TOO_LARGE = frozenset(
    {
        "BadEncodingLimitsExceeded",
        "BadOutOfMemory",
        "BadRequestTooLarge",
        "BadResponseTooLarge",
        "BadTcpMessageTooLarge",
        "BadTooManyMatches",
    }
)
BUSY = frozenset(
    {
        "BadRequestTimeout",
        "BadResourceUnavailable",
        "BadServerTooBusy",
        "BadTcpNotEnoughResources",
        "BadTcpServerTooBusy",
        "BadTimeout",
    }
)
SESSION_LOST = frozenset(
    {
        "BadConnectionClosed",
        "BadSecureChannelClosed",
        "BadSecureChannelIdInvalid",
        "BadServerHalted",
        "BadSessionClosed",
        "BadSessionIdInvalid",
        "BadSessionNotActivated",
        "BadShutdown",
    }
)


@lru_cache(maxsize=1024)
def status_name(code: int) -> str:
    """Return a code's name, such as `BadNotReadable`. A vendor-specific code gets its severity and number."""
    if not code >> 16:
        return "Good"
    # asyncua takes half a second to import, which reading a NodeSet file should not pay.
    from asyncua import ua

    known = ua.status_codes.code_to_name_doc.get(code & 0xFFFF0000)
    return str(known[0]) if known else f"{('Good', 'Uncertain', 'Bad', 'Bad')[code >> 30]}0x{code:08X}"


def is_bad(status: str) -> bool:
    return status.startswith("Bad")
