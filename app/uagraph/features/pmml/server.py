"""Publishes PMML documents as an OPC UA server, each with a method that scores it."""

import dataclasses
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

from anyio.from_thread import BlockingPortal, start_blocking_portal

from uagraph.errors import NotFoundError
from uagraph.features.pmml import encode
from uagraph.features.pmml.document import PmmlDocument, read_document
from uagraph.features.pmml.rows import score_text
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.features.pmml.service import Models
from uagraph.model.ids import UA, NodeId
from uagraph.model.space import AddressSpace
from uagraph.opcua.connection.pki import Pki
from uagraph.opcua.nodesets.library import Library
from uagraph.opcua.server.admission import ClientPolicy
from uagraph.opcua.server.publish import PublishedServer, serving
from uagraph.settings import Settings

_log = logging.getLogger(__name__)


def admission_of(settings: Settings) -> ClientPolicy:
    password = settings.publish_password.get_secret_value() if settings.publish_password else None
    pki = Pki(settings.data_dir / "pki" / "server", settings.publish_trust_dir)
    return ClientPolicy(pki, settings.publish_security, settings.publish_username, password)


class ModelServer:
    def __init__(self, portal: BlockingPortal, published: PublishedServer, core: AddressSpace, max_rows: int) -> None:
        self._portal = portal
        self._published = published
        self._core = core
        self._max_rows = max_rows
        self._nodes: dict[str, set[NodeId]] = {}

    def show(self, name: str, document: PmmlDocument, scorer: Callable[[], Scorer]) -> None:
        """Publish a model in place of the one of that name.

        It is read-only, so what clients read is what Predict scores.
        """
        space = encode.to_space({name: document}, self._core, predict=True)
        nodes = encode.nodes_of(space, name)
        fixed = {
            key: dataclasses.replace(space.nodes[key], access_level=1) for key in nodes if space.nodes[key].access_level
        }
        methods = {encode.predict_id(name): lambda rows: score_text(scorer(), rows, self._max_rows)}
        space = dataclasses.replace(space, nodes=space.nodes | fixed)
        self._portal.call(self._published.change, self._nodes.get(name, set()), space, methods)
        self._nodes[name] = nodes

    def hide(self, name: str) -> None:
        self._portal.call(self._published.change, self._nodes.pop(name, set()), None, {})


@contextmanager
def publishing_registry(models: Models, settings: Settings, library: Library) -> Iterator[None]:
    """Publish all models inside the block, and follow their changes in the background. Raises InputError."""
    core = library.load(UA)
    running = serving(
        encode.to_space({}, core),
        "uagraph models",
        settings.models_host,
        settings.models_port or 0,
        admission_of(settings),
    )
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(running) as published:
        server, worker = ModelServer(portal, published, core, settings.max_rows), ThreadPoolExecutor(1, "models")

        def follow(name: str) -> None:
            try:
                version = models.registry.summary(name)["version"]
                document = read_document(models.registry.content(name, version), name)
                server.show(name, document, partial(models.scorer, name, version))
            except NotFoundError:
                server.hide(name)
            except BaseException:  # noqa: BLE001 - the other models stay published
                _log.exception("model not published", extra={"fields": {"model": name}})

        def changed(name: str) -> None:
            with suppress(RuntimeError):  # shutting down
                worker.submit(follow, name)

        models.url, models.on_change = published.url, changed
        for name in models.registry.names():
            changed(name)
        try:
            yield
        finally:
            worker.shutdown(cancel_futures=True)
