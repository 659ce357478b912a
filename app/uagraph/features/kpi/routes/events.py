"""Takes in what happened on the shop floor, under /kpi/events and /kpi/fastory."""

import time
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from uagraph.api.access import READ, WRITE
from uagraph.api.body import File
from uagraph.api.feature import OpenSettings
from uagraph.errors import InputError
from uagraph.features.kpi import fastory, intake
from uagraph.features.kpi.events import to_micros
from uagraph.features.kpi.routes.provided import OpenKpis
from uagraph.features.kpi.service import Kpis
from uagraph.settings import Settings
from uagraph.support.timezones import time_zone
from uagraph.tables.dates import DateOrder
from uagraph.tables.numbers import DecimalMark
from uagraph.tables.reading import read_table
from uagraph.tables.table import Table
from uagraph.tables.texts import as_text
from uagraph.tables.times import parse_time

router = APIRouter(prefix="/kpi", tags=["KPIs"])

_MARKS: dict[str | None, DecimalMark] = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
_EVENT = {"id": "1", "time": "2026-03-02T06:00:00Z", "equipment": "press", "state": "production", "good": 12}
_NOTIFICATION = {"MSG": "RobotStartDrawing", "WS": "8", "PalletID": 1508488758200, "ServiceID": 1508488778004}


class UploadOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    timezone: str | None = Field(None, description="Of times without an offset; by default the equipment's, or UTC.")
    dates: DateOrder | None = Field(None, description="How to read 03/04/2026.")
    decimal: Literal["point", "comma", ".", ","] | None = Field(None, description="How to read 1,234.")
    encoding: str | None = Field(None, max_length=40, description="A legacy code page, such as cp1252.")
    quality_threshold: float = Field(80, ge=0, le=100, description="FASTory: the lowest quality that is good.")
    order: Annotated[str, AfterValidator(as_text)] = Field("", description="FASTory: the order being made.")
    prefix: str = Field("", max_length=100, description="FASTory: goes before WS in the equipment's name.")
    clock: fastory.Clock | None = Field(None, description="FASTory: what times a notification that has no time.")


class Receipt(BaseModel):
    accepted: int = Field(description="New events, which are now stored.")
    repeated: int = Field(description="Events whose id their equipment had already.")
    ignored: list[str] = Field(description="Unknown columns, and FASTory messages that bear on no KPI.")


def _takes(example: dict[str, Any]) -> dict[str, Any]:
    text = {"schema": {"type": "string"}}
    file = {"schema": {"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}}}
    rows = {"schema": {"type": "array", "items": {"type": "object"}}, "example": [example]}
    content = {"application/json": rows, "application/x-ndjson": text, "text/csv": text, "multipart/form-data": file}
    return {"requestBody": {"required": True, "content": content}}


@router.post("/events", dependencies=WRITE, openapi_extra=_takes(_EVENT))
def post_events(
    file: File, kpis: OpenKpis, settings: OpenSettings, options: Annotated[UploadOptions, Query()]
) -> Receipt:
    """Store all of the events or none. JSON, NDJSON, CSV and FASTory notifications are recognised by their content."""
    table = _table(file, settings, options)
    if fastory.is_fastory(table):
        return _stored(_notifications(table, kpis, options), kpis)
    if options.order or options.prefix:
        raise InputError("?order= and ?prefix= are for FASTory notifications. Give order and equipment in each row.")
    origins = {symbol: element.origin for symbol, element in kpis.catalog.elements.items()}
    return _stored(intake.read_events(table, origins, _conventions(kpis, options)), kpis)


@router.post("/fastory", dependencies=WRITE, openapi_extra=_takes(_NOTIFICATION))
def post_notifications(
    file: File, kpis: OpenKpis, settings: OpenSettings, options: Annotated[UploadOptions, Query()]
) -> Receipt:
    """Store the FASTory line's notifications as events of the equipment WS1 to WS12."""
    return _stored(_notifications(_table(file, settings, options), kpis, options), kpis)


@router.get("/events", dependencies=READ)
def events(
    kpis: OpenKpis,
    equipment: str,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to", description="Not included.")] = None,
    limit: Annotated[int, Query(ge=1, le=10**6)] = 1000,
) -> list[dict[str, Any]]:
    """List the equipment's events, oldest first, in the form in which they can be posted."""
    journal = kpis.journal
    journal.hierarchy[equipment]
    zone = journal.hierarchy.zone(equipment) or ZoneInfo("UTC")
    first, last = _bound("from", start, zone, 0), _bound("to", end, zone, 2**62)
    if last < first:
        raise InputError("?to= is before ?from=. Swap them.")
    return list(map(intake.as_row, journal.events(equipment, first, last, limit)))


def _bound(name: str, text: str | None, zone: ZoneInfo, default: int) -> int:
    try:
        return to_micros(parse_time(text, zone)) if text else default
    except ValueError as error:
        raise InputError(f"?{name}=: {error}.") from None


def _table(file: bytes, settings: Settings, options: UploadOptions) -> Table:
    expected = (*intake.FIELDS, *fastory.FIELDS)
    return read_table(file, settings.max_rows, expected=expected, wrapper="events", encoding=options.encoding)


def _conventions(kpis: Kpis, options: UploadOptions) -> intake.Conventions:
    try:
        zone = time_zone(options.timezone) if options.timezone else None
    except ValueError as error:
        raise InputError(f"?timezone=: {error}.") from None
    hierarchy = kpis.journal.hierarchy
    return intake.Conventions(lambda name: zone or hierarchy.zone(name), options.dates, _MARKS.get(options.decimal))


def _notifications(table: Table, kpis: Kpis, options: UploadOptions) -> intake.Batch:
    line = fastory.Line(options.quality_threshold, options.order.strip() or None, options.prefix, options.clock)
    return fastory.read_notifications(table, line, _conventions(kpis, options), time.time_ns() // 1000)


def _stored(batch: intake.Batch, kpis: Kpis) -> Receipt:
    new = kpis.add(batch.events)
    ignored = [name.encode("utf-8", "replace").decode()[:100] for name in batch.ignored]
    return Receipt(accepted=new, repeated=len(batch.events) - new, ignored=ignored)
