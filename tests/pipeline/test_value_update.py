"""The update for changed values, laid over a full transform, equals the full transform of the new values."""

import dataclasses
import os
import random

import pytest

from tests.support import dialects
from tests.support.changing import Plant, any_value
from tests.support.graphs import LIBRARY
from uagraph.demo.stations import stations
from uagraph.mapping.values import READING_PREDICATES
from uagraph.model.ids import LocalizedText
from uagraph.model.values import EMPTY, BuiltIn, DataValue, Structure, Variant
from uagraph.opcua.nodesets.template import fill_slots
from uagraph.pipeline.baseline import FIXED, assign_roles, make_baseline
from uagraph.pipeline.fingerprint import fingerprint
from uagraph.pipeline.progress import Progress
from uagraph.pipeline.request import TransformRequest, server_origin
from uagraph.pipeline.transform import Pipeline
from uagraph.pipeline.value_update import update_values
from uagraph.settings import Settings

EFFORT = int(os.environ.get("UAGRAPH_TEST_EFFORT", 1))
MODELS = {
    "dialects": lambda core: dialects.plant(),
    "station": lambda core: stations(core)["handler"],
    "all kinds": lambda core: Plant(core, random.Random(0)).space,
}


def varied(r, variant):
    """Return a value of the same form."""
    kind, value, _ = variant
    if isinstance(value, list):
        value = [varied(r, Variant(kind, item)).value for item in value]
    elif isinstance(value, Structure):
        fields = {name: varied(r, member) if r.random() < 0.5 else member for name, member in value.fields.items()}
        value = Structure(value.data_type, fields)
    elif kind is BuiltIn.LocalizedText:
        value = LocalizedText(r.choice(["Ready", "Running", "Idle", "Execute", "Halted", "Jammed"]))
    elif type(value) in (bool, int, float, str):
        value = type(value)(r.randint(0, 5))
    return variant._replace(value=value)


def is_replaced(triple, update):
    s, p, _ = triple
    owner, _, part = s.partition("!")
    is_part = part.startswith("value") and f"{owner}>" in update.variables
    return is_part or (s in update.variables and p in READING_PREDICATES) or (s, p) in update.statements


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "scope", "engine"),
    [
        ("dialects", "objects", "fast"),
        ("dialects", "skills", "fast"),
        ("station", "objects", "pyshacl"),
        ("all kinds", "objects", "fast"),
    ],
)
def test_an_update_is_exact_or_refused(core, model, scope, engine):
    request = TransformRequest(server_origin("opc.tcp://127.0.0.1:4840"), "test", scope, shacl_engine=engine)
    pipeline = Pipeline(request, Settings(max_array_items=8), LIBRARY, Progress(), ())

    def in_full(space):
        return pipeline.validate(pipeline.infer(pipeline.map(space)))

    r, space = random.Random(model), MODELS[model](core)
    space = dataclasses.replace(space, borrowed=frozenset(filter(LIBRARY.defines, space.nodes)))
    before, crawl = in_full(space), fingerprint(space, request, pipeline.settings)
    roles = assign_roles(pipeline, before, crawl)
    slots = {node.id: position for position, node in enumerate(crawl.nodes) if roles[position] != FIXED}
    template = pipeline.nodeset_template(space, before.selection, slots)
    baseline, exact = make_baseline(pipeline, before, crawl, roles, template.namespaces), 0
    for _ in range(12 * EFFORT):
        nodes = {}
        for node in map(space.nodes.get, r.sample(list(slots), r.choice([1, 1, 2, 3]))):
            variant = r.choice([*[varied(r, node.value.variant)] * 4, any_value(r), EMPTY])
            nodes[node.id] = dataclasses.replace(node, value=DataValue(variant, r.choice(["Good", "Uncertain"])))
        changed = dataclasses.replace(space, nodes=space.nodes | nodes)
        crawl = fingerprint(changed, request, pipeline.settings)
        if update := update_values(pipeline, changed, crawl, baseline, baseline.changed(crawl)):
            after, exact = in_full(changed), exact + 1
            kept = {triple for triple in before.ontology.asserted if not is_replaced(triple, update)}
            assert kept.union(update.triples) == after.ontology.asserted.keys()
            assert update.total_triples == len(after.ontology.asserted)
            assert before.ontology.inferred == after.ontology.inferred
            assert before.ontology.shared == after.ontology.shared
            assert before.selection.nodes == after.selection.nodes
            assert (update.report(before.report), update.skills) == (after.report, after.skills)
            nodeset = fill_slots(template.content, {value.position: value.xml for value in update.values})
            assert nodeset == pipeline.nodeset(changed, after.selection)
    assert 0 < exact < 12 * EFFORT
