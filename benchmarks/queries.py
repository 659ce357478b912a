"""The named queries on ten reference plants, against Fuseki on the same data."""

import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import httpx

from benchmarks.measure import timed
from benchmarks.transforms import OPEN, PLANT
from tests.support import needs
from tests.support.fuseki import Fuseki
from tests.support.node import NodeServer
from tests.support.service import Service
from uagraph.service import queries

_PLANTS = 10
_WARM_UP_S = 2
_JAVA = ["-Xmx4g"]  # as Fuseki's own start script has it
_SMALL_ROWS = 1000
_JSON = {"Accept": "application/sparql-results+json"}


def named_queries(folder: Path, rounds: int) -> None:
    with filled(folder) as service:
        copy(service, folder / "union")
        with Fuseki(folder, java_flags=_JAVA) as fuseki:
            compare(service, f"{fuseki.url}/union", rounds)


def filled(folder: Path) -> Service:
    """The plants have no skills, KPIs or models, so the demo's are there too, at rest."""
    with Service(folder / "service", "demo"):
        pass
    service = Service(folder / "service", query_timeout_s=300)
    with NodeServer(folder / "pki", **PLANT) as plant:
        for number in range(_PLANTS):
            service.transform(plant.url, f"plant{number}", **OPEN)
    return service


def copy(service: Service, database: Path) -> None:
    """By TDB2's bulk loader."""
    quads = database.with_suffix(".nq")
    with service.http.stream("GET", "/ds/data", headers={"Accept": "application/n-quads"}, timeout=900) as dump:
        with quads.open("wb") as file:
            file.writelines(dump.raise_for_status().iter_bytes(2**20))
    subprocess.run([*needs.jena(_JAVA), "tdb2.tdbloader", "--loc", database, quads], check=True, capture_output=True)
    quads.unlink()


def compare(service: Service, dataset: str, rounds: int) -> None:
    print("| Named query | Rows | Ours, ms | Fuseki, ms |\n|---|---|---|---|")
    given, results = _arguments(service), {}
    with httpx.Client(timeout=300) as http:
        for name, query in queries.named_queries().items():
            arguments = {p.name: given.get(f"{name} {p.name}") or given[p.name] for p in query.parameters if p.required}
            text = {"query": query.bind(arguments)}
            rows, ours = _asked(http.get, f"{service.url}/queries/{name}", rounds, params=arguments)
            their_rows, theirs = _asked(http.post, f"{dataset}/query", rounds, data=text)
            results[name] = rows, ours, theirs
            differs = f" ({their_rows:,} from Fuseki)" * (rows != their_rows)
            print(f"| `{name}` | {rows:,}{differs} | {ours:,.0f} | {theirs:,.0f} |", flush=True)
    _, ours, theirs = map(statistics.median, zip(*results.values(), strict=True))
    slow = [name for name, (rows, taken, _) in results.items() if rows <= _SMALL_ROWS and taken >= 50]
    print(f"\nMedian of the {len(results)}: {ours:.1f} ms against {theirs:.1f} ms.")
    print(f"50 ms or more for at most {_SMALL_ROWS:,} rows: {', '.join(slow) or 'none'}\n")


def _arguments(service: Service) -> dict[str, str]:
    def node(name: str) -> str:
        return service.column(f'SELECT ?n {{ GRAPH <urn:uagraph:source:plant3> {{ ?n ug:browseName "{name}" }} }}')[0]

    return {
        "of": node("Unit4"),
        "node-value of": node("Signal7"),
        "skill-nodes of": service.get("/skills")[0]["iri"],
        "subtypes of": "ua:BaseObjectType",
        "some-instances of": "ua:BaseDataVariableType",
        "type": "robotics:AxisType",
        "text": "machine42",
        "machine": "Machine42",
        "key": "oee",
    }


def _asked(send: Callable[..., httpx.Response], url: str, rounds: int, **request: object) -> tuple[int, float]:
    """The number of rows, and the median in ms."""
    warm_at = time.monotonic() + _WARM_UP_S
    rows = len(send(url, headers=_JSON, **request).raise_for_status().json()["results"]["bindings"])
    while time.monotonic() < warm_at:
        send(url, headers=_JSON, **request)
    taken = [timed(lambda: send(url, headers=_JSON, **request).raise_for_status()) for _ in range(2 * rounds + 1)]
    return rows, statistics.median(taken) * 1000
