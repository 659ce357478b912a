"""Joins PMML models and their datasets to the service."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from uagraph.api.feature import Feature
from uagraph.features.pmml.datasets.datasets import Datasets
from uagraph.features.pmml.registry import MIGRATIONS, ModelRegistry
from uagraph.features.pmml.routes import predict, registry, training
from uagraph.features.pmml.service import Models
from uagraph.service.core import Core


@contextmanager
def open_feature(core: Core) -> Iterator[Feature]:
    database = core.database("models", MIGRATIONS)
    models = Models(core, ModelRegistry(database))
    with ExitStack() as opened:
        datasets = opened.enter_context(closing(Datasets(core, database)))
        if core.settings.models_port is not None:
            from uagraph.features.pmml.server import publishing_registry  # asyncua is slow to import

            opened.enter_context(publishing_registry(models, core.settings, core.library))
        routers = [routes.router for routes in (registry, predict, training)]
        yield Feature(routers, [models, datasets], stop_work=datasets.stopping.set)
