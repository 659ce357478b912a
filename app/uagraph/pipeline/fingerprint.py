"""Hashes a crawl, with its values apart, so that two can be compared without mapping them."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cache
from hashlib import blake2b
from itertools import chain, count, islice
from operator import attrgetter
from pathlib import Path

from uagraph.model.nodes import Node
from uagraph.model.space import AddressSpace
from uagraph.model.values import DataValue
from uagraph.pipeline.request import TransformRequest
from uagraph.settings import Settings
from uagraph.support import resources

VALUE_DIGEST_BYTES = 8
_NO_VALUE = bytes(VALUE_DIGEST_BYTES)
_PARTS_AT_ONCE = 2000
_ATTRIBUTES = attrgetter(*(field.name for field in fields(Node) if field.name not in ("id", "value", "definition")))


@dataclass(frozen=True, slots=True)
class Fingerprint:
    structure: str
    """A hash of all that a run's result depends on, but for the values."""
    nodes: list[Node]
    """All nodes, by NodeId. While `structure` stays the same, so does each node's position here."""
    values: list[bytes]
    """A hash of each node's value and status. It ignores the time, as the graph keeps that of an unchanged value."""


def fingerprint(space: AddressSpace, request: TransformRequest, settings: Settings) -> Fingerprint:
    nodes = sorted(space.nodes.values(), key=lambda node: node.id.order())
    values = [_value_digest(node.value) if node.value else _NO_VALUE for node in nodes]
    return Fingerprint(_structure_digest(space, nodes, request, settings), nodes, values)


def _value_digest(reading: DataValue) -> bytes:
    (kind, value, dimensions), status, timestamp = reading
    text = f"{kind:d} {value!a} {dimensions} {status} {timestamp > 0}"
    return blake2b(text.encode(), digest_size=VALUE_DIGEST_BYTES).digest()


def _structure_digest(space: AddressSpace, ordered: list[Node], request: TransformRequest, settings: Settings) -> str:
    # Most nodes are alike in most attributes. Numbering what repeats is much faster than writing it out each time.
    numbers: defaultdict[object, int] = defaultdict(count().__next__)
    number, references = numbers.__getitem__, space.references.get
    nodes = [
        (
            number(n.id),
            number(_ATTRIBUTES(n)),
            n.value is None,
            n.definition,
            *map(number, chain(*references(n.id, ()))),
        )
        for n in ordered
    ]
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
    parts = chain([(about, asked, configured, _code())], nodes, numbers)
    while some := list(islice(parts, _PARTS_AT_ONCE)):
        digest.update(json.dumps(some, default=repr, check_circular=False).encode())
    return digest.hexdigest()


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
