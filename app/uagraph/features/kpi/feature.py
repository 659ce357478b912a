"""Joins the ISO 22400 KPIs to the service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from uagraph.api.feature import Feature
from uagraph.features.kpi.routes import bindings, definitions, equipment, events, kpiml, values
from uagraph.features.kpi.service import Kpis
from uagraph.service.core import Core


@contextmanager
def open_feature(core: Core) -> Iterator[Feature]:
    with closing(Kpis(core)) as kpis:
        yield Feature([routes.router for routes in (equipment, events, values, definitions, kpiml, bindings)], [kpis])
