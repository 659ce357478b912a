"""Sets up logging for the long-running commands: one line for each event, as text or JSON."""

import json
import logging
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from uagraph.cli.terminal import printable

if TYPE_CHECKING:
    from uagraph.settings import Settings


def configure(settings: "Settings") -> None:
    """Send the log to standard error. A record's `extra={"fields": …}` is printed as named fields."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if settings.log_format == "json" else _Text("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("uagraph").setLevel(logging.INFO)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        fields = (f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in _fields(record).items())
        return printable(" ".join([*super().formatMessage(record).splitlines(), *fields]))


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "message": record.getMessage(), **_fields(record)}
        return json.dumps(line | ({"traceback": self.formatException(record.exc_info)} if record.exc_info else {}))


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in getattr(record, "fields", {}).items() if value is not None}
