"""Serves /kpi/values, and the other views of a window of time."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import JSONResponse

from uagraph.api.access import READ
from uagraph.api.reports import REPORT_RESPONSES, report_response
from uagraph.errors import InputError
from uagraph.features.kpi.answers import By, Question, calendar_for
from uagraph.features.kpi.events import to_micros
from uagraph.features.kpi.routes.provided import OpenKpis
from uagraph.features.kpi.timeline import ACTIVITIES
from uagraph.tables.times import parse_time

router = APIRouter(prefix="/kpi", tags=["KPIs"])
_TIME = "ISO 8601. Without an offset it is in the equipment's time zone."


def _question(
    kpis: OpenKpis,
    equipment: str,
    start: Annotated[str | None, Query(alias="from", description=f"{_TIME} By default the first event.")] = None,
    end: Annotated[str | None, Query(alias="to", description=f"{_TIME} By default now.")] = None,
    bucket: Annotated[str | None, Query(description="shift, hour, day, week, month, or such as 15m.")] = None,
    by: By | None = None,
    order: str | None = None,
    product: str | None = None,
    shift: str | None = None,
    characteristic: Annotated[str | None, Query(description="For the capability indices.")] = None,
) -> Question:
    journal = kpis.journal
    journal.hierarchy[equipment]

    def moment(name: str, text: str | None) -> int | None:
        try:
            found = parse_time(text, calendar_for(journal, equipment).zone) if text else None
            if found and not 1970 <= found.year <= 2200:
                raise ValueError("its year is not from 1970 to 2200")
        except ValueError as error:
            raise InputError(f"The parameter {name} is wrong: {error}. Give such as 2026-03-01T06:00:00Z.") from None
        return to_micros(found) if found else None

    size = bucket.strip().lower() if bucket else None
    return Question(
        equipment, moment("from", start), moment("to", end), size, by, order, product, shift, characteristic
    )


AskedQuestion = Annotated[Question, Depends(_question)]


@router.get("/values", dependencies=READ, response_model=dict[str, Any])
def values(kpis: OpenKpis, question: AskedQuestion) -> Response:
    """Compute elements and KPIs from `from` up to `to`. `bucket` adds a `series`, and `by` adds `groups`."""
    return JSONResponse(kpis.values(question))


@router.get("/effect/{key}", dependencies=READ)
def effect(kpis: OpenKpis, question: AskedQuestion, key: str) -> dict[str, Any]:
    """Get a KPI's effect model: the tree of what it is computed from, with the window's values."""
    return kpis.catalog.effect_model(key, kpis.answers(question).whole())


@router.get("/stops", dependencies=READ)
def stops(kpis: OpenKpis, question: AskedQuestion, states: str = "delay,repair,micro_stop") -> list[dict[str, Any]]:
    """List the reasons for stops, as a Pareto."""
    wanted = [state.strip() for state in states.split(",")]
    if unknown := [state for state in wanted if state not in ACTIVITIES]:
        raise InputError(f"{unknown[0][:40]!r} is no state. Choose from {', '.join(ACTIVITIES)}.")
    return kpis.answers(question).stops(wanted)


@router.get("/timeline", dependencies=READ)
def timeline(
    kpis: OpenKpis, question: AskedQuestion, limit: Annotated[int, Query(ge=1, le=10**5)] = 2000
) -> list[dict[str, Any]]:
    """List the states in order: of each piece of equipment, the latest `limit`."""
    return kpis.answers(question).stretches(limit)


@router.get("/report", dependencies=READ, **REPORT_RESPONSES)
def kpi_report(request: Request, kpis: OpenKpis) -> Response:
    """Bring the KPI graphs up to date, and validate them against their shapes."""
    return report_response(request, kpis.report)
