"""Names the features, and opens the service with them. No other part of the core knows of any.

A feature is a package with either or both of these modules:

- `feature`, whose `open_feature(core)` is a context manager that yields a `uagraph.api.feature.Feature`
- `reader`, whose `READER` is a `uagraph.pipeline.readers.Reader`

They are imported when they are needed, so that a command that only reads a file does not load the service.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uagraph.api.application import Application
    from uagraph.api.feature import Feature
    from uagraph.pipeline.readers import Reader
    from uagraph.settings import Settings

FEATURES = [
    "uagraph.features.kpi",
    "uagraph.features.pmml",
    "uagraph.features.sysml",
    "uagraph.features.iec61499",
]


def readers() -> list["Reader"]:
    """Return the kinds of file that the features add, in the order in which they are tried."""
    return [module.READER for module in _modules("reader")]


@contextmanager
def open_application(settings: "Settings") -> Iterator["Application"]:
    """Open the data folder, and start the core and each feature. Raises InputError or StoreError.

    No source is crawled until a request asks for it, or `runtime.restore_sources` is called.
    """
    from uagraph.api.application import Application
    from uagraph.service.runtime import Runtime

    with closing(Runtime(settings, readers())) as runtime, ExitStack() as opened:
        openers: list[AbstractContextManager[Feature]] = [m.open_feature(runtime.core) for m in _modules("feature")]
        features = [opened.enter_context(opener) for opener in openers]
        opened.callback(runtime.close_sources)  # first, as runs and watches call the features
        runtime.projections.start()
        for feature in features:
            feature.start()
        yield Application(runtime, features)


def _modules(name: str) -> list[ModuleType]:
    return [import_module(f"{feature}.{name}") for feature in FEATURES if find_spec(f"{feature}.{name}")]
