"""Converts the FASTory line's notifications (Ramis Ferrer et al., section 4.2) to events.

Each is mapped by itself, so the order in which they arrive does not matter.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

from uagraph.features.kpi.events import Event
from uagraph.features.kpi.intake import TIME_FIELDS, Batch, Conventions, equipment_name, time_column, times_of
from uagraph.tables.numbers import numbers
from uagraph.tables.table import Column, Table, key
from uagraph.tables.texts import texts

FIELDS = ("msg", "ws", "palletid", "serviceid", "recipe", "quality", "from", "fromzone", "to", "tozone", *TIME_FIELDS)
Clock = Literal["arrival", "service"]

_DRAWING_ZONE = 3


@dataclass(frozen=True, slots=True)
class Line:
    """The settings of a FASTory line that its notifications do not carry."""

    quality_threshold: float = 80
    order: str | None = None
    prefix: str = ""
    clock: Clock | None = None
    """What times a notification that has no time. By default `arrival` if it comes alone, or else `service`."""


@dataclass(frozen=True, slots=True)
class _MessageType:
    name: str
    pattern: str
    state: str | None = None
    transferring: bool | None = None

    @property
    def is_start(self) -> bool:
        return self.state == "production" or self.transferring is True


_KINDS = (
    _MessageType("RobotStartDrawing", r"robotstart(s|ed)?draw(ing)?", state="production"),
    _MessageType("RobotStopDrawing", r"robotstop(s|ped)?draw(ing)?", state="idle"),
    _MessageType(
        "ConveyorStartTransferring", r"convey[oe]r(start(s|ed)?transfer\w*|transferstart\w*)", transferring=True
    ),
    _MessageType(
        "ConveyorStopTransferring", r"convey[oe]r(stop(s|ped)?transfer\w*|transferstop\w*)", transferring=False
    ),
    _MessageType("Quality", r"(product)?quality\w*"),
    # The simulator spells it OpreationFinished.
    _MessageType("Other", r"(robot|load|unload|change)*(pallet|paper|pen)\w*|\w+changestate|op(er|re)ationfinished"),
)


def is_fastory(table: Table) -> bool:
    keys = set(map(key, table.names))
    return "msg" in keys and "equipment" not in keys


def read_notifications(table: Table, line: Line, conventions: Conventions, arrival: int) -> Batch:
    """Convert notifications to events.

    Raises InputError, naming the row, for a bad one. The batch's `ignored` names unknown fields, and the messages that
    bear on no KPI.
    """
    messages, stations = table.find("MSG").required(), table.find("WS")
    kinds: list[Any] = messages.converted(_kind)
    qualities = _qualities(table.find("Quality"), conventions)
    targets = table.find("To", "ToZone").converted(lambda cell: _numbered(cell, "z(?:one)?", "zone"))
    names = stations.converted(lambda cell: equipment_name(f"{line.prefix}WS{_numbered(cell, 'ws', 'workstation')}"))
    ignored = dict.fromkeys(name for name in table.names if key(name) not in FIELDS)
    relevant: dict[int, tuple[str, bool | None]] = {}
    for index, (kind, name) in enumerate(zip(kinds, names, strict=True)):
        transferring = kind.transferring if targets[index] in (None, _DRAWING_ZONE) else None
        if kind.name == "Quality" and qualities[index] is None:
            raise table.fault(index, "'Quality' is missing; give it in percent")
        if kind.state is None and transferring is None and qualities[index] is None:
            ignored[messages.values[index]] = None
        elif name is None:
            raise table.fault(index, "'WS' is missing; give the number of the workstation")
        else:
            relevant[index] = name, transferring

    service_ids, stated = table.find("ServiceID"), time_column(table)
    services, pallets, recipes = texts(service_ids), texts(table.find("PalletID")), texts(table.find("Recipe"))
    is_live = line.clock == "arrival" or (line.clock is None and table.is_lone_object)
    untimed = [index for index in relevant if stated.values[index] is None]
    if is_live and len(untimed) > 1:
        raise table.fault(untimed[1], "only one notification can be timed by its arrival; give each a time")
    times = _times(
        stated, {index: relevant[index][0] for index in relevant if stated.values[index] is not None}, conventions
    )
    if is_live:
        times |= dict.fromkeys(untimed, arrival)
    else:
        _check_service_times(
            service_ids, {index: (relevant[index][0], kinds[index], pallets[index]) for index in untimed}
        )
        times |= _times(service_ids, {index: relevant[index][0] for index in untimed}, conventions)

    events = []
    for index, (name, transferring) in relevant.items():
        kind, quality = kinds[index], qualities[index]
        # A retry arrives at another time, so the time is in the id only if it is stated, or if there is no ServiceID.
        when = None if services[index] and stated.values[index] is None else times[index]
        parts = (kind.name, pallets[index], services[index], when, quality, int(kind.is_start))
        events.append(
            Event(
                times[index],
                name,
                ":".join("" if part is None else str(part) for part in parts),
                kind.state,
                good=int(quality is not None and quality >= line.quality_threshold),
                scrap=int(quality is not None and quality < line.quality_threshold),
                order=line.order,
                product=recipes[index],
                transferring=transferring,
            )
        )
    return Batch(events, list(ignored))


def _kind(cell: str | float) -> _MessageType:
    for kind in _KINDS:
        if re.fullmatch(kind.pattern, key(str(cell)[:100])):
            return kind
    known = ", ".join(kind.name for kind in _KINDS[:-1])
    raise ValueError(f"is no FASTory notification; give one of {known}, or a pallet, paper or pen message")


def _numbered(cell: str | float, prefix: str, what: str) -> int:
    if found := re.fullmatch(rf"(?:{prefix})?([0-9]{{1,4}})(?:\.0)?", key(str(cell))):
        if not str(cell).startswith("-"):
            return int(found[1])
    raise ValueError(f"is no {what}; give its number")


def _qualities(column: Column, conventions: Conventions) -> list[float | None]:
    bare = [value.removesuffix("%").strip() if isinstance(value, str) else value for value in column.values]
    (qualities,) = numbers([Column(column.table, column.name, bare)], conventions.decimal)
    for index, quality in enumerate(qualities):
        if quality is not None and not 0 <= quality <= 100:
            raise column.fault(index, "is no percentage; give 0 to 100")
    return qualities


def _times(column: Column, equipment: dict[int, str], conventions: Conventions) -> dict[int, int]:
    """Parse the times of the rows that `equipment` lists, by row."""
    table = column.table
    part = Table((), table.cells, [table.places[index] for index in equipment], table.unit)
    cells = Column(part, column.name, [column.values[index] for index in equipment])
    return dict(zip(equipment, times_of(cells, list(equipment.values()), conventions), strict=True))


def _check_service_times(services: Column, rows: dict[int, tuple[str, _MessageType, str | None]]) -> None:
    """Raise InputError unless each row's ServiceID, the time at which its service was called, can time the row.

    An ID that a start and its stop share cannot time both.
    """
    starts: dict[tuple[object, ...], set[bool]] = {}
    for index, (name, kind, pallet) in rows.items():
        if services.values[index] is None:
            raise services.table.fault(index, "the notification has no time; give it a 'time' or a 'ServiceID'")
        if kind.state is None and kind.transferring is None:
            continue
        seen = starts.setdefault((name, kind.state is None, pallet, str(services.values[index])), set())
        seen.add(kind.is_start)
        if len(seen) > 1:
            raise services.fault(index, "is shared by a start and its stop, so it cannot time both; give each a 'time'")
