"""Makes an entry for each run that changed something: as JSON, as text and as RDF Patch."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from uagraph.model.ids import replace_surrogates
from uagraph.pipeline.outline import outline_of_graph, read_outline
from uagraph.pipeline.value_update import ValueUpdate
from uagraph.rdf.terms import Triple
from uagraph.service.changes.compare import STRUCTURAL, Item, compare, compare_skills, compare_values
from uagraph.service.ledger import Repositories
from uagraph.service.records import Run
from uagraph.service.runs.value_log import ValueLog
from uagraph.store.interface import Change

MAX_LISTED_VALUES = 1000


def differences(
    repositories: Repositories, run: Run, artifacts: Mapping[str, bytes], stored: Collection[Triple], log: ValueLog
) -> dict[str, list[Item]]:
    """Return how the run's artifacts differ from those of the graph that is `stored`, whose value log is `log`."""
    after, written = (
        read_outline(artifacts.get("outline", b"{}")),
        repositories.artifacts.as_written("outline", run.name),
    )
    found = compare(log.laid_over(read_outline(written)) if written else outline_of_graph(stored, after), after)
    return found | {"skills": _skill_differences(repositories, run, artifacts.get("skills", b"[]"))}


def value_differences(
    repositories: Repositories, run: Run, update: ValueUpdate, log: ValueLog, skills: bytes
) -> dict[str, list[Item]]:
    """Return what `differences` would for a run that changed only values. `log` is that of the stored run."""
    rows = json.loads(repositories.artifacts.as_written("outline", run.name) or b"{}")
    changes = []
    for value in update.values:
        if row := rows.get(value.node_id):  # the outline leaves out the server's diagnostics
            path, *_, first = row
            before = log.values[value.position].shown if value.position in log.values else first
            changes.append((value.node_id, path, replace_surrogates(before), replace_surrogates(value.shown)))
    return compare_values(changes) | {"skills": _skill_differences(repositories, run, skills)}


def _skill_differences(repositories: Repositories, run: Run, skills: bytes) -> list[Item]:
    return compare_skills(json.loads(repositories.artifacts.find("skills", run.name) or b"[]"), json.loads(skills))


def change_artifacts(
    repositories: Repositories, run: Run, found: dict[str, list[Item]] | None = None, change: Change | None = None
) -> dict[str, bytes]:
    """Return the entry and the patch of a run that is not concluded yet, unless it is the first or changes nothing."""
    earlier = repositories.runs.of_source(run.name, "reported_run")
    if earlier is None:
        return {}
    found = found or compare({}, {})
    before, now = ({"conforms": r.conforms, "violations": r.violations} for r in (earlier, run))
    conformance = {"before": before, "after": now} if before != now else None
    counts = {kind: len(items) for kind, items in found.items() if items}
    if not (counts or conformance or change):
        return {}
    phrases = [
        f"{count:,} {kind if kind in STRUCTURAL[:-1] else f'{kind[:-1]}(s) changed'}" for kind, count in counts.items()
    ]
    if conformance:
        phrases.append(f"{run.violations:,} violation(s), from {earlier.violations:,}")
    entry = {
        "source": run.name,
        "run": run.id,
        "time": run.finished_at,
        "kind": "structure" if counts.keys() & STRUCTURAL else "conformance" if conformance else "values",
        "summary": ", ".join(phrases) or "details of the graph changed",
        "counts": counts,
        **found,
        "values": found["values"][:MAX_LISTED_VALUES],
        "conformance": conformance,
        "triples": run.changes,
    }
    return {"change": json.dumps(entry).encode(), "patch": _patch(run, change) if change else b""}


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
