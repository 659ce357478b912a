"""Gives the routes the feature's object."""

from typing import Annotated

from uagraph.api.feature import provided
from uagraph.features.kpi.service import Kpis

OpenKpis = Annotated[Kpis, provided(Kpis)]
