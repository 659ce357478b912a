"""One entry for each run that changed something: as JSON, as text and as RDF Patch."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from uagraph.pipeline.outline import outline_of_graph, read_outline
from uagraph.rdf.terms import Triple
from uagraph.service.changes.compare import STRUCTURAL, Item, compare, compare_skills
from uagraph.service.ledger import Artifact, Ledger
from uagraph.service.records import Run
from uagraph.store.interface import Change

MAX_LISTED_VALUES = 1000


def found_by(
    ledger: Ledger, run: Run, artifacts: Mapping[Artifact, bytes], stored: Collection[Triple]
) -> dict[str, list[Item]]:
    """How the run's artifacts differ from those of the graph that is `stored`."""
    after, kept = read_outline(artifacts.get("outline", b"{}")), ledger.artifacts("outline", run.name).get(run.name)
    found = compare(read_outline(kept) if kept else outline_of_graph(stored, after), after)
    skills = ledger.artifacts("skills", run.name).get(run.name, b"[]")
    return found | {"skills": compare_skills(json.loads(skills), json.loads(artifacts.get("skills", b"[]")))}


def entry_of(
    ledger: Ledger, run: Run, found: dict[str, list[Item]] | None = None, change: Change | None = None
) -> dict[Artifact, bytes]:
    """To be asked before the run is concluded. A source's first run has none."""
    earlier = ledger.latest(run.name, "reported_run")
    if earlier is None:
        return {}
    found = found or compare({}, {})
    before, now = ({"conforms": r.conforms, "violations": r.violations} for r in (earlier, run))
    conformance = {"before": before, "after": now} if before != now else None
    counts = {kind: len(items) for kind, items in found.items() if items}
    if not (counts or conformance or change):
        return {}
    told = [
        f"{count:,} {kind if kind in STRUCTURAL[:-1] else f'{kind[:-1]}(s) changed'}" for kind, count in counts.items()
    ]
    if conformance:
        told.append(f"{run.violations:,} violation(s), from {earlier.violations:,}")
    entry = {
        "source": run.name,
        "run": run.id,
        "time": run.finished_at,
        "kind": "structure" if counts.keys() & STRUCTURAL else "conformance" if conformance else "values",
        "summary": ", ".join(told) or "details of the graph changed",
        "counts": counts,
        **found,
        "values": found["values"][:MAX_LISTED_VALUES],
        "conformance": conformance,
        "triples": run.changes,
    }
    return {"change": json.dumps(entry).encode(), "patch": _patch(run, change) if change else b""}


def entries(ledger: Ledger, name: str, **narrowed: Any) -> list[dict[str, Any]]:
    """Newest first, narrowed as by `Ledger.changes`."""
    return [{"number": number, **json.loads(entry)} for number, entry in ledger.changes(name, "entry", **narrowed)]


def as_text(entry: dict[str, Any]) -> str:
    lines = [f"{entry['time']}  {entry['summary']}"]
    lines += [f"  {item['text']}" for kind in STRUCTURAL for item in entry[kind]]
    if entry["values"]:
        lines += ["  Values:", *(f"    {item['text']}" for item in entry["values"])]
    if unlisted := entry["counts"].get("values", 0) - len(entry["values"]):
        lines.append(f"    and {unlisted:,} more")
    return "".join(f"{' '.join(line.splitlines())}\n" for line in lines)


def _patch(run: Run, change: Change) -> bytes:
    rows = [
        f"{code} {s} {p} {o} <{change.graph}> .\n"
        for code, side in (("D", change.removed), ("A", change.added))
        for s, p, o in side
    ]
    return f"# run {run.id} at {run.finished_at}\nTX .\n{''.join(rows)}TC .\n".encode()
