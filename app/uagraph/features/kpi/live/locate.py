"""Finds the nodes that a binding names in its source's stored crawl."""

from dataclasses import dataclass

from uagraph.errors import InputError
from uagraph.features.kpi.binding import Binding
from uagraph.features.kpi.proposals import PARTS
from uagraph.service.sources.stored_crawl import StoredCrawl


@dataclass(frozen=True, slots=True)
class BoundNodes:
    """The IRIs of a binding's machine and variables, and why any was not found."""

    machine: str | None
    variables: list[str]
    problems: list[str]


def locate(crawl: StoredCrawl, binding: Binding) -> BoundNodes:
    problems: list[str] = []

    def find(role: str, reference: str) -> str | None:
        try:
            return (crawl.objects if role == "machine" else crawl.variables).find(reference)
        except InputError as error:
            problems.append(f"{role}, in the source {binding.source!r}: {error}")
            return None

    variables = list(filter(None, (find(role, reference) for role, reference in binding.variables)))
    machine = find("machine", binding.machine) if binding.machine else _machine_of(crawl, variables)
    return BoundNodes(machine and crawl.iri(machine), list(map(crawl.iri, dict.fromkeys(variables))), problems)


def _machine_of(crawl: StoredCrawl, variables: list[str]) -> str | None:
    """Return the nearest Object above all the variables, or else above the first, that is no skill and no part."""
    ancestries = list(map(crawl.objects_above, variables))
    first = ancestries[0] if ancestries else []
    above = [node for node in first if all(node in ancestry for ancestry in ancestries)] or first
    machines = (node for node in above if crawl.outline[node].name not in PARTS and not crawl.is_skill(node))
    return next(machines, above[-1] if above else None)
