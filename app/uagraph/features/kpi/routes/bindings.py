"""/kpi/bindings: what could be bound in the crawled sources, and the default state mappings."""

import dataclasses
from collections import Counter
from typing import Any

from fastapi import APIRouter

from uagraph.api.body import Opened
from uagraph.features.kpi.state_mappings import DEFAULTS

router = APIRouter(prefix="/kpi", tags=["KPIs"])


@router.get("/bindings")
def proposed_bindings(workspace: Opened, source: str | None = None) -> list[dict[str, Any]]:
    """One for each machine found. Its `body` is ready for PUT /kpi/equipment/{name}."""
    proposals = workspace.feeds.proposals(source)
    namesakes = Counter(proposal.name for proposal in proposals)
    return [
        {
            "name": own.name if namesakes[own.name] == 1 else f"{own.binding.source}.{own.name}"[-128:],
            "body": {"source": own.binding.source, "binding": own.binding.model_dump(exclude_defaults=True)},
        }
        for own in proposals
    ]


@router.get("/state-mappings")
def state_mappings() -> dict[str, dict[str, Any]]:
    """The default of each kind of binding. A binding's `states` go over it."""
    return {kind: dataclasses.asdict(defaults) for kind, defaults in DEFAULTS.items()}
