"""Reads TOML as editors on any system save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from uagraph.errors import InputError
from uagraph.support import unpack

PATH_REMEDY = "Put a Windows path in 'single quotes'"
_REMEDIES = (
    (r"\\", PATH_REMEDY),
    (r"[\u2018-\u201e]", "Replace its typographic quotes with straight ones"),
    (r"[^\S \t]|[\u200b\ufeff]", "Replace its no-break or invisible space with a plain one"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters"),
    (r"=\s*[^\W\d]", "Put text in quotes"),
)


def read(path: Path) -> dict[str, Any]:
    """Parse a TOML file. Raises InputError with the line and a likely remedy."""
    text = unpack.unfenced(unpack.decoded(unpack.read(path), str(path))).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests lists or tables hundreds deep. Flatten them.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+), column \d+\)$", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        remedy = next((remedy for sign, remedy in _REMEDIES if re.search(sign, line)), "Correct it")
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}.") from None
