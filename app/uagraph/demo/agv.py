"""Runs the AGV of Dai et al., section VI. Each order's route comes from the graph, and each leg rewires it."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from uagraph.api.application import Application
from uagraph.features.iec61499.orchestration.definition import ProfileDefinition
from uagraph.features.iec61499.orchestration.journal import Orchestration
from uagraph.features.iec61499.service.deployment import DeploymentRequest
from uagraph.features.iec61499.service.devices import Devices
from uagraph.features.iec61499.service.library import BlockLibrary
from uagraph.features.iec61499.service.orchestrator import Orchestrator
from uagraph.features.iec61499.service.rules import rows_of
from uagraph.rdf import formats
from uagraph.store.interface import Query

DEVICE, RESOURCE, GRAPH = "agv", "Vehicle", "urn:uagraph:demo:agv"
Row = dict[str, str]

# Each tick of the motor is a metre. The odometer counts them, and stops the motor at the end of the leg.
_BLOCKS = {"Motor": "E_CYCLE", "Odometer": "E_CTU", "Arrived": "E_SWITCH", "Stops": "E_CTU"}
_CONNECTIONS = (
    ("Odometer.RO", "Motor.START"),
    ("Motor.EO", "Odometer.CU"),
    ("Odometer.CUO", "Arrived.EI"),
    ("Odometer.Q", "Arrived.G"),
    ("Arrived.EO1", "Motor.STOP"),
)


def study(application: Application, address: str) -> list[tuple[Row, Orchestration]]:
    """Register the controller, store a profile for each product, and carry out the orders."""
    orchestrator = application.service(Orchestrator)
    application.service(Devices).put(DEVICE, {"address": address, "restore": True})
    line = Path(__file__).with_name("agv.ttl")
    triples, library = formats.parse(line.read_bytes(), "text/turtle", line.name), application.service(BlockLibrary)
    library.projection.providers.append(lambda: {GRAPH: lambda: triples})
    library.projector.sync(GRAPH)
    for product, stops in groupby(_rows(application, "agv-routes.rq"), itemgetter("product")):
        orchestrator.put_profile(f"route-{product}", _profile(product, list(stops)))
    return [
        (
            order,
            orchestrator.submit(
                DeploymentRequest(orchestrator.profiles.get(order["profile"])), "the demo"
            ).outcome.result(),
        )
        for order in _rows(application, "agv-orders.rq")
    ]


def as_text(done: Iterable[tuple[Row, Orchestration]]) -> str:
    return "\n".join(
        f"order {order['number']}: {order['ports']} port(s), {'with' if order['wifi'] == 'true' else 'no':4} Wi-Fi  "
        f"{' > '.join(step.name for step in run.steps):27}  {run.commands} commands"
        for order, run in done
    )


def _profile(product: str, stops: Sequence[Row]) -> ProfileDefinition:
    positions = [0, *(int(stop["metres"]) for stop in stops)]
    return ProfileDefinition.model_validate(
        {
            "category": product,
            "application": "agv",
            "comment": f"Carries the parts of a {product} to {', '.join(stop['station'] for stop in stops)}.",
            "device": DEVICE,
            "resource": RESOURCE,
            "blocks": _BLOCKS,
            "connections": _connections(_CONNECTIONS),
            "parameters": {"Motor.DT": "T#2ms"},
            "steps": [_leg(stop, positions[number + 1] - positions[number]) for number, stop in enumerate(stops)],
        }
    )


def _leg(stop: Row, metres: int) -> dict[str, Any]:
    """Return the step that drives to a station, and waits until that has done its work."""
    station = stop["station"]
    return {
        "name": station,
        "blocks": {station: "E_DELAY"},
        "connections": _connections([("Arrived.EO1", f"{station}.START"), (f"{station}.EO", "Stops.CU")]),
        "parameters": {"Odometer.PV": metres, f"{station}.DT": f"T#{stop['milliseconds']}ms"},
        "fire": ["Odometer.R"],
        "until": "Stops.CUO",
    }


def _connections(ends: Iterable[tuple[str, str]]) -> list[dict[str, str]]:
    return [{"source": source, "destination": destination} for source, destination in ends]


def _rows(application: Application, file: str) -> list[Row]:
    query = Query(
        Path(__file__).with_name(file).read_text(encoding="utf-8"), application.runtime.settings.query_timeout_s
    )
    return rows_of(application.runtime.store.query(query))
