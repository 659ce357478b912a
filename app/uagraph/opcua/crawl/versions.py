"""Reads the versions that a server states: of its models (Part 5, 6.3.13) and of its software (12.4)."""

from uagraph.model.ids import UA, NodeId, replace_surrogates
from uagraph.model.space import Model
from uagraph.model.values import DataValue, format_ticks
from uagraph.opcua.connection.batching import Failure
from uagraph.opcua.crawl.walk import Walk
from uagraph.opcua.wire.messages import Attribute

_NAMESPACES = NodeId(UA, 11715)
_WANTED = ("NamespaceUri", "NamespaceVersion", "NamespacePublicationDate")
_BUILD_INFO = {"product": 2261, "manufacturer": 2263, "software_version": 2264, "build_number": 2265}


async def build_info(walk: Walk) -> dict[str, str]:
    results = await walk.reader.read([(NodeId(UA, number), Attribute.Value) for number in _BUILD_INFO.values()])
    texts = (result.variant.value if isinstance(result, DataValue) else None for result in results)
    return {
        name: replace_surrogates(text)
        for name, text in zip(_BUILD_INFO, texts, strict=True)
        if isinstance(text, str) and text
    }


async def declared_models(walk: Walk) -> dict[str, Model]:
    """Read the model versions from the server's namespace metadata. Many servers declare none."""
    listed = (await walk.browser.browse([_NAMESPACES]))[_NAMESPACES]
    entries = [] if isinstance(listed, Failure) else [link.target for link in listed if walk.is_local(link.target)]
    properties = {
        link.target: (entry, link.browse_name.name)
        for entry, links in (await walk.browser.browse(dict.fromkeys(entries))).items()
        for link in (() if isinstance(links, Failure) else links)
        if link.browse_name.name in _WANTED and walk.is_local(link.target)
    }
    results = await walk.reader.read([(node, Attribute.Value) for node in properties])
    values = {
        key: r.variant.value for key, r in zip(properties.values(), results, strict=True) if isinstance(r, DataValue)
    }
    models = {}
    for entry in entries:
        uri, version, ticks = (values.get((entry, name)) for name in _WANTED)
        if isinstance(uri, str) and isinstance(version, str) and version:
            models[uri] = Model(uri, version, format_ticks(ticks) if isinstance(ticks, int) and ticks > 0 else "")
    return models
