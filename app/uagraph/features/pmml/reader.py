"""Lets a PMML document be read wherever a NodeSet can, and finds the documents that a crawled server publishes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from uagraph.errors import InputError
from uagraph.features.pmml.document import is_pmml, read_document
from uagraph.model.ids import UA
from uagraph.model.space import AddressSpace
from uagraph.opcua.nodesets.library import Library
from uagraph.pipeline.readers import Artifacts, Reader, ReadLimits
from uagraph.pipeline.request import FileOrigin, ServerOrigin, TransformRequest, default_name

PUBLISHED_MODELS = "models"
"""The artifact with a server's PMML documents: a JSON object of their bytes, as Latin-1, by name."""


def _read(
    files: Sequence[FileOrigin], library: Library, options: Mapping[str, Any], limits: ReadLimits
) -> AddressSpace:
    from uagraph.features.pmml.encode import to_space  # only a model pays for this import

    limits.check_xml(files)
    documents = {default_name(file): read_document(file.data, file.name) for file in files}
    if len(documents) < len(files):
        raise InputError("Two of the models have one name, which is their file's. Rename one.")
    elements = (element for document in documents.values() for element in document.root.iter())
    limits.check_nodes(sum(1 + len(element.attrib) for element in elements), files)
    return to_space(documents, library.load(UA))


def _published_models(space: AddressSpace, request: TransformRequest) -> Artifacts:
    from uagraph.features.pmml.decode import from_space

    if not isinstance(request.origin, ServerOrigin):
        return Artifacts()
    try:
        found = {name: data.decode("latin-1") for name, data in from_space(space).items()}
    except InputError as error:
        return Artifacts(warnings=(f"No PMML model is registered from it. {error}",))
    return Artifacts({PUBLISHED_MODELS: json.dumps(found).encode()} if found else {})


READER = Reader("PMML", is_pmml, _read, artifacts=_published_models)
