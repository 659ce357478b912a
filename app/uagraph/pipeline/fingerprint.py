"""Tells that a source would give the graph and the report that it gave last time, without mapping it."""

import json
from collections.abc import Iterable
from functools import cache
from hashlib import blake2b
from itertools import chain, islice
from pathlib import Path

from uagraph.model.space import AddressSpace
from uagraph.pipeline.request import TransformRequest
from uagraph.settings import Settings
from uagraph.support import resources

_PARTS_AT_ONCE = 2000


def fingerprint(space: AddressSpace, request: TransformRequest, settings: Settings) -> bytes:
    """Hash all that a run's result depends on, except the times of unchanged values, which the graph keeps anyway."""
    nodes = (
        (
            n.id,
            n.node_class,
            n.browse_name,
            n.display_name,
            n.description,
            n.value and (n.value.variant, n.value.status, n.value.source_timestamp > 0),
            n.data_type,
            n.value_rank,
            n.array_dimensions,
            n.access_level,
            n.event_notifier,
            n.is_abstract,
            n.symmetric,
            n.inverse_name,
            n.definition,
            space.references.get(n.id),
        )
        for n in sorted(space.nodes.values(), key=lambda node: node.id.order())
    )
    about = space.models, space.declared, sorted(map(str, space.borrowed)), sorted(map(str, space.incomplete))
    asked = str(request.origin), request.scope, request.on_violation, request.shapes, request.watch
    configured = (
        request.inference or settings.inference,
        request.shacl_engine or settings.shacl_engine,
        settings.shared_namespaces,
        settings.max_array_items,
        settings.max_watched_by_default,
        _contents([*settings.library, *settings.dialects, *settings.shapes]),
    )
    digest = blake2b(digest_size=20)
    parts = chain([(about, asked, configured, _code())], nodes)
    while some := list(islice(parts, _PARTS_AT_ONCE)):
        digest.update(json.dumps(some, default=repr, check_circular=False).encode())
    return digest.hexdigest().encode()


@cache
def _code() -> str:
    """Hash uagraph's own files, because a checkout changes while its version number stays."""
    package = Path(__file__).parents[1]
    code = sorted(path for pattern in ("*.py", "*.toml") for path in package.rglob(pattern))
    return _contents([*code, resources.folder("ontologies"), resources.folder("shapes")])


def _contents(paths: Iterable[Path]) -> str:
    digest = blake2b(digest_size=20)
    for path in paths:
        for file in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
            digest.update(file.read_bytes())
    return digest.hexdigest()
