"""Serves what could be bound in the crawled sources, and the default state mappings."""

import dataclasses
from collections import Counter
from typing import Any

from fastapi import APIRouter

from uagraph.api.access import READ
from uagraph.features.kpi.routes.provided import OpenKpis
from uagraph.features.kpi.state_mappings import DEFAULTS

router = APIRouter(prefix="/kpi", tags=["KPIs"])


@router.get("/bindings", dependencies=READ)
def proposed_bindings(kpis: OpenKpis, source: str | None = None) -> list[dict[str, Any]]:
    """Propose a binding for each machine found. Its `body` is ready for PUT /kpi/equipment/{name}."""
    proposals = kpis.bindings.proposals(source)
    namesakes = Counter(proposal.name for proposal in proposals)
    return [
        {
            "name": found.name if namesakes[found.name] == 1 else f"{found.binding.source}.{found.name}"[-128:],
            "body": {"source": found.binding.source, "binding": found.binding.model_dump(exclude_defaults=True)},
        }
        for found in proposals
    ]


@router.get("/state-mappings", dependencies=READ)
def state_mappings() -> dict[str, dict[str, Any]]:
    """List the default state mapping of each kind of binding. A binding's own `states` override it."""
    return {kind: dataclasses.asdict(defaults) for kind, defaults in DEFAULTS.items()}
