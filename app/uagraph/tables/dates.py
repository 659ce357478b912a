"""Parses calendar dates in local formats."""

import re
from contextlib import suppress
from datetime import date
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLER = re.compile(r"(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de|at|um)\b|[年月日]")
_PART = re.compile(r"[0-9]+|[^\s0-9,./-]+")


def readings(text: str) -> dict[DateOrder | None, date]:
    """Return the dates that the text can mean, keyed by the order of day and month, or by None if that is certain.

    Dotted dates are day-first, as no country writes them otherwise.
    """
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text.lower()))
    parts = _PART.findall(text)
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    first, second, third = parts
    candidates: dict[DateOrder | None, tuple[str, str, str]]
    if not first.isdecimal():
        candidates = {None: (third, first, second)}
    elif len(first) == 4:
        candidates = {None: (first, second, third)}
    elif "." in text or not second.isdecimal():
        candidates = {None: (third, second, first)}
    else:
        candidates = {"dmy": (third, second, first), "mdy": (third, first, second)}
    days = {}
    for order, (year, month, day) in candidates.items():
        with suppress(ValueError, OverflowError):
            days[order] = date(_year(year), _month(month), int(day))
    return days


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else 1970 + (int(text) - 70) % 100


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    (number,) = (
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(text) > 2 and any(name.startswith(text) for name in names.split())
    )
    return number
