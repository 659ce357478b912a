"""Finds the ontologies, shapes and queries that ship with the package."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parents[1]


def folder(kind: Literal["ontologies", "shapes", "queries"]) -> Path:
    """Return the folder of that kind inside the installed wheel, or at the root of a checkout."""
    installed = _PACKAGE / "data" / kind
    return installed if installed.is_dir() else _PACKAGE.parents[1] / kind
