"""Opens stores for tests that need no service, and fills and asks them."""

import json
from contextlib import closing

from uagraph.rdf.terms import string
from uagraph.settings import Settings
from uagraph.store.embedded.store import EmbeddedStore
from uagraph.store.interface import Query, StoreOptions
from uagraph.store.remote.endpoints import Endpoints
from uagraph.store.remote.store import RemoteStore

OURS, THEIRS = "urn:uagraph:source:a", "urn:uagraph:source:b"
COUNT = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"


def embedded(folder, **settings):
    return closing(EmbeddedStore(folder / "store", Settings(**settings).as_part(StoreOptions)))


def remote(url, folder, **settings):
    options = Settings(**settings).as_part(StoreOptions)
    return closing(RemoteStore(Endpoints(url, url, url, options.max_result_bytes), options, folder / "growth"))


def numbered(count, value="1"):
    return [(f"<urn:s:{number}>", "<urn:p>", string(value)) for number in range(count)]


def column(store, text, timeout_s=60, **dataset):
    with store.query(Query(text, timeout_s, **dataset)).body as body:
        return sorted(next(iter(row.values()))["value"] for row in json.load(body)["results"]["bindings"])


def count(store):
    return int(column(store, COUNT)[0])
