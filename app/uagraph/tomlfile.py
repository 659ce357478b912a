"""Reads TOML as editors on any system save it."""

import tomllib
from pathlib import Path
from typing import Any

from uagraph import unpack
from uagraph.errors import InputError


def read(path: Path) -> dict[str, Any]:
    """Raises InputError with the line."""
    text = unpack.decoded(unpack.read(path), str(path))
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Put a Windows path in 'single quotes'.") from None
