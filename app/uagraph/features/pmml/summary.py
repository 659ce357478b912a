"""Summarises a document: its kind of model, and its input, target and output fields."""

from collections.abc import Iterator
from typing import Any

from uagraph.features.pmml.document import PmmlDocument
from uagraph.features.pmml.schema import MODEL_ELEMENTS
from uagraph.support.xmlfile import Element, local_name


def children(parent: Element | None, *path: str) -> list[Element]:
    """Return the elements at a path, in any namespace."""
    return [] if parent is None else parent.findall("/".join(f"{{*}}{step}" for step in path))


def main_model(root: Element) -> Element | None:
    """Return the first scorable model, as the specification asks, or else the first model, or None.

    A kind of model that the schema does not know is recognised by its MiningSchema.
    """
    models = [e for e in root.iterchildren("{*}*") if local_name(e) in MODEL_ELEMENTS or children(e, "MiningSchema")]
    scorable = (model for model in models if model.get("isScorable", "true").strip().lower() in ("true", "1"))
    return next(scorable, models[0] if models else None)


def fields(model: Element | None) -> Iterator[tuple[str, Element]]:
    """Yield each input, target and output field, with that role."""
    roles = {"active": "input", "predicted": "target", "target": "target"}
    for field in children(model, "MiningSchema", "MiningField"):
        if role := roles.get(field.get("usageType", "active")):
            yield role, field
    last = children(model, "Segmentation", "Segment")[-1:]  # a chain's results are its last link's
    outputs = children(model, "Output", "OutputField") or [
        f for link in last for f in children(link, "*", "Output", "OutputField")
    ]
    yield from (("output", field) for field in outputs)


def summarise(document: PmmlDocument) -> dict[str, Any]:
    root, model = document.root, main_model(document.root)
    declared = {field.get("name"): field for field in children(root, "DataDictionary", "DataField")}
    listed: dict[str, list[dict[str, Any]]] = {"inputs": [], "targets": [], "outputs": []}
    for role, field in fields(model):
        about = field if role == "output" else declared.get(field.get("name"), field)
        values = [value.get("value") for value in children(about, "Value") if value.get("property", "valid") == "valid"]
        described = {
            "name": field.get("name"),
            "data_type": about.get("dataType"),
            "optype": field.get("optype") or about.get("optype"),
        }
        listed[f"{role}s"].append(described | ({"values": values[:1000]} if values else {}))
    applications = children(root, "Header", "Application")
    return {
        "pmml_version": document.version,
        "kind": None if model is None else local_name(model),
        "function": None if model is None else model.get("functionName"),
        "description": next((header.get("description") for header in children(root, "Header")), None),
        "application": " ".join(filter(None, (a.get(key) for a in applications[:1] for key in ("name", "version"))))
        or None,
        **listed,
        "elements": sum(1 for _ in root.iter("{*}*")),
        "warnings": document.warnings,
    }
