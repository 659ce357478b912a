"""Runs Shin's case study: a mill as an OPC UA server, models of its power, and a party that fetches them."""

import asyncio
import itertools
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from anyio.from_thread import BlockingPortal, start_blocking_portal

from uagraph.api.application import Application
from uagraph.demo.mill import LEVELS, POWER, readings, trials
from uagraph.errors import ServerError
from uagraph.features.pmml.datasets.datasets import Datasets
from uagraph.features.pmml.datasets.sampling import Sampling
from uagraph.features.pmml.decode import from_space
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.features.pmml.service import Models
from uagraph.features.pmml.training.cells import Columns, as_table
from uagraph.features.pmml.training.train import Fit, Recipe, TrainingReport, train
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, NodeId
from uagraph.model.values import BuiltIn, Variant
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.server.publish import PublishedServer, serving
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.read import read
from uagraph.pipeline.request import TransformRequest, server_origin

SOURCE = "mill"
DATASET = "milling"
MODELS = {
    "power-regression": (Recipe(POWER), Fit(77.278, 0.256376)),
    "power-network": (Recipe(POWER, hidden=(2,)), Fit(31.456, 0.079211)),
}
"""How each is trained, and what the paper reports for it."""

_MACHINE, _SAMPLE = "Mill", "Sample"
_PATHS = {name: f"{_MACHINE}/{name}" for name in (*LEVELS, POWER)}
_SEED = 0
_COLLECTED_PER_TRIAL = 5  # the paper's 30 would hold up the demo's start, and give much the same figures
_SECONDS_PER_TRIAL = 30
_PATIENCE_S = 60


@dataclass(frozen=True, slots=True)
class Outcome:
    model: str
    ours: TrainingReport
    paper: Fit
    difference_w: float
    """The largest difference between our predictions and those of the party that fetched the model."""


class Mill:
    """The simulated mill. Its variable `Sample` counts the readings, and changes after the others."""

    def __init__(self, portal: BlockingPortal, server: PublishedServer, nodes: Mapping[str, NodeId]) -> None:
        self.url = server.url
        self._portal = portal
        self._server = server
        self._nodes = nodes
        self._samples = itertools.count(1)

    def show(self, reading: Mapping[str, float]) -> None:
        self._portal.call(self._show, reading)

    def run_in_real_time(self) -> None:
        """Show a reading each second and start the next trial after 30, as in the paper."""

        async def run() -> None:
            for reading in readings(_SECONDS_PER_TRIAL, _SEED):
                await self._show(reading)
                await asyncio.sleep(1)

        self._portal.start_task_soon(run)

    async def _show(self, reading: Mapping[str, float]) -> None:
        values = {self._nodes[name]: Variant(BuiltIn.Double, value) for name, value in reading.items()}
        await self._server.set_values(values | {self._nodes[_SAMPLE]: Variant(BuiltIn.UInt32, next(self._samples))})


@contextmanager
def running_mill(library: Library) -> Iterator[Mill]:
    """Serve the mill, which stands still until it is given readings."""
    build = Builder(library.load(UA), "urn:uagraph:demo:mill")
    machine = build.object(standard.OBJECTS, _MACHINE, reference=standard.ORGANIZES)
    first = next(readings(1, _SEED))
    nodes = {name: build.variable(machine, name, Variant(BuiltIn.Double, value)) for name, value in first.items()}
    nodes[_SAMPLE] = build.variable(machine, _SAMPLE, Variant(BuiltIn.UInt32, 0))
    with start_blocking_portal() as portal:
        try:
            with portal.wrap_async_context_manager(serving(build.build(), _MACHINE, "127.0.0.1", 0)) as server:
                yield Mill(portal, server, nodes)
        finally:
            portal.call(portal.stop, True)


def study(application: Application, mill: Mill) -> list[Outcome]:
    """Collect rows from the mill, which has been crawled as SOURCE, train the models, and fetch them as published."""
    columns = _collected(application, mill)
    mill.run_in_real_time()
    models, reports = application.service(Models), {}
    for name, (recipe, _) in MODELS.items():
        document, reports[name] = train(name, as_table(columns), recipe)
        models.put(name, document, f"trained on {DATASET}")
        models.bind(name, {field: {"source": SOURCE, "variable": path} for field, path in _PATHS.items()})
    outcomes = []
    for name, document in _fetched(application).items():
        scorers = models.scorer(name), Scorer(read_document(document, name).root)
        ours, theirs = (scorer.score(columns, len(columns[POWER])).columns[POWER] for scorer in scorers)
        difference_w = max(abs(own - other) for own, other in zip(ours, theirs, strict=True))
        outcomes.append(Outcome(name, reports[name], MODELS[name][1], difference_w))
    return outcomes


def as_text(outcomes: list[Outcome], url: str | None) -> str:
    def shown(fit: Fit | None) -> str:
        return f"{fit.rmse:5.1f} W {fit.rae * 100:4.1f} %" if fit else ""

    lines = [
        f"Models of the mill's power, from {outcomes[0].ours.rows} collected rows (see docs/pmml-training.md)",
        f"{'RMSE and RAE':18}{'ours':17}{'cross-validated':18}{'the paper':17}a second party differs by",
        *(
            f"{own.model:18}{shown(own.ours.training):17}{shown(own.ours.cross_validation):18}"
            f"{shown(own.paper):17}{own.difference_w:g} W"
            for own in outcomes
        ),
        f"The second party rebuilt their PMML from {url}",
    ]
    return "\n".join(lines)


def _collected(application: Application, mill: Mill) -> Columns:
    """Collect the dataset. The mill shows its next reading as soon as one is taken, so minutes take a second."""
    coming = readings(_COLLECTED_PER_TRIAL, _SEED)
    rows = len(trials()) * _COLLECTED_PER_TRIAL
    sampling = Sampling(SOURCE, _PATHS, rows, interval_s=0.001, timeout_s=_PATIENCE_S, trigger=f"{_MACHINE}/{_SAMPLE}")
    datasets = application.service(Datasets)
    datasets.collect(DATASET, sampling, lambda _: mill.show(next(coming)))
    return datasets.get(DATASET)[1]


def _fetched(application: Application) -> dict[str, bytes]:
    """Rebuild the models from their server, as anyone could who knows its URL. Nothing of the crawl is stored."""
    request = TransformRequest(server_origin(str(application.service(Models).url)), "second party", "objects")
    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:  # a model is published a moment after it is registered
        found = from_space(read(request, application.runtime.settings, application.runtime.library, Progress()))
        if found.keys() >= MODELS.keys():
            return {name: found[name] for name in MODELS}
    raise ServerError(f"The demo's models did not appear at {request.origin}. See the log above.")
