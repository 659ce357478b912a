"""A value past the limit is left out of a source with a warning, and refused in a user's write."""

import dataclasses

import pytest
from asyncua import ua
from asyncua.sync import Client

from tests.support import models
from tests.support.graphs import nodeset, published
from tests.support.needs import ROOT
from tests.support.service import eventually
from uagraph.mapping.large_values import is_large, without_large_values
from uagraph.model.ids import LocalizedText, NodeId
from uagraph.model.values import BuiltIn, DataValue, Structure, Variant
from uagraph.rdf.term_size import MAX_TERM_BYTES
from uagraph.service.projections import Projection

FILES = ROOT / "tests" / "released" / "files"
IMAGE = bytes(13_000_000)
STORED = "SELECT ?status (STRLEN(STR(?value)) AS ?n) { ?v ug:browseName 'Image' ; ug:status ?status OPTIONAL { ?v ug:value ?value } }"


def with_image(core, content):
    def more(build):
        build.property(models.own("Press"), "Image", Variant(BuiltIn.ByteString, content))

    space = models.press(core, more)
    image = dataclasses.replace(space.nodes[models.own("Press.Image")], access_level=3)
    return dataclasses.replace(space, nodes=space.nodes | {image.id: image})


def assert_is_refused(answer):
    assert (answer.status_code, "more than 15 MiB" in answer.text) == (413, True), answer.text[:300]


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: models.text("x" * (MAX_TERM_BYTES - 2)), False),
        (lambda: models.text("x" * (MAX_TERM_BYTES - 1)), True),
        (lambda: models.text("€" * (MAX_TERM_BYTES // 3)), True),
        (lambda: Variant(BuiltIn.LocalizedText, LocalizedText("x" * MAX_TERM_BYTES, "en")), True),
        (lambda: Variant(BuiltIn.ByteString, bytes(11 * 2**20)), False),
        (lambda: Variant(BuiltIn.String, ["x" * 2**20] * 15), True),
        (
            lambda: Variant(
                BuiltIn.ExtensionObject, Structure(NodeId("urn:x", 1), {"A": Variant(BuiltIn.ByteString, IMAGE)})
            ),
            True,
        ),
    ],
)
def test_a_value_is_measured_as_its_literal_is_written(make, expected):
    assert is_large(DataValue(make())) == expected


def test_a_description_that_is_too_large_is_left_out(core):
    texts = LocalizedText("x" * MAX_TERM_BYTES, "en"), LocalizedText("kurz", "de")
    space = models.press(core)
    press = dataclasses.replace(space.nodes[models.own("Press")], description=texts)
    space = without_large_values(dataclasses.replace(space, nodes=space.nodes | {press.id: press}))
    assert space.nodes[press.id].description == texts[1:]
    assert [warning.partition(",")[0] for warning in space.warnings] == [f"{press.id}: its Description is left out"]


@pytest.mark.slow
def test_a_nodeset_keeps_the_node_of_a_large_value_and_warns(service, core):
    run = service.upload(nodeset(with_image(core, IMAGE)), "camera")
    assert [warning.partition(",")[0] for warning in run["warnings"]] == [
        f"{models.own('Press.Image')}: its value is left out"
    ]
    assert service.rows(STORED) == [("Good", None)]
    service.http.delete("/sources/camera").raise_for_status()


@pytest.mark.slow
def test_a_watched_value_is_left_out_while_it_is_too_large(service, core):
    def warnings():
        return service.get("/sources/camera")["watching"]["warnings"]

    with published(with_image(core, b"one")) as url, Client(url, timeout=60) as client:
        image = client.get_node(ua.NodeId("Press.Image", 2))
        service.register("camera", url, watch=["Press/Image"])
        assert service.rows(STORED) == [("Good", "4")]
        image.write_value(IMAGE)
        eventually(lambda: service.rows(STORED) == [("Good", None)])
        assert ["its value is left out" in warning for warning in warnings()] == [True]
        crawled = service.http.post("/sources/camera/runs").json()
        assert (crawled["status"], crawled["warnings"]) == ("succeeded", warnings())
        image.write_value(b"second")
        eventually(lambda: service.rows(STORED) == [("Good", "8")])
        assert warnings() == []
        service.http.delete("/sources/camera").raise_for_status()


@pytest.mark.slow
@pytest.mark.parametrize("size", [MAX_TERM_BYTES, 2**24 + 1], ids=["over the limit", "over the parser's"])
def test_an_upload_of_a_large_value_is_refused(service, size):
    body, headers = f'<urn:x:s> <urn:x:p> "{"x" * size}" .', {"Content-Type": "text/turtle"}
    assert_is_refused(service.http.put("/ds/data?graph=urn:x:g", content=body, headers=headers))
    assert service.http.get("/ds/data?graph=urn:x:g").status_code == 404


@pytest.mark.slow
def test_an_update_may_not_write_or_compute_a_large_value(service):
    def update(text):
        return service.http.post("/ds/update", content=text, headers={"Content-Type": "application/sparql-update"})

    assert_is_refused(update(f'INSERT DATA {{ <urn:x:s> <urn:x:p> "{"x" * MAX_TERM_BYTES}" }}'))
    assert update(f'DELETE DATA {{ <urn:x:s> <urn:x:p> "{"x" * MAX_TERM_BYTES}" }}').status_code == 204
    assert update(f'INSERT DATA {{ GRAPH <urn:x:own> {{ <urn:x:s> <urn:x:p> "{"x" * 2**20}" }} }}').status_code == 204
    repeating = """PREFIX x: <urn:x:> WITH x:own DELETE { ?s x:p ?o } INSERT { ?s x:p ?long }
        WHERE { ?s x:p ?o BIND(CONCAT(PARTS) AS ?long) }"""
    assert_is_refused(update(repeating.replace("PARTS", ", ".join(["?o"] * 17))))
    assert update(repeating.replace("PARTS", "?o, ?o, ?o")).status_code == 204
    assert service.column("SELECT (STRLEN(?o) AS ?n) { <urn:x:s> ?p ?o }") == [str(3 * 2**20)]
    six = ", ".join(["?o"] * 6)
    from_other = repeating.replace("WITH x:own", "").replace("WHERE { ?s x:p ?o", "WHERE { GRAPH x:own { ?s x:p ?o }")
    assert_is_refused(update(from_other.replace("PARTS", six)))
    assert update("COPY <urn:x:own> TO DEFAULT").status_code == 204
    assert_is_refused(update(repeating.replace("WITH x:own", "").replace("PARTS", six)))
    into_new = f'WITH <urn:x:new> INSERT {{ <urn:x:s> <urn:x:p> ?long }} WHERE {{ BIND("{"x" * 2**20}" AS ?o) BIND('
    assert_is_refused(update(f"{into_new}CONCAT({six}, {six}, {six}) AS ?long) }}"))


@pytest.mark.slow
def test_a_model_or_a_block_type_with_a_large_text_is_refused(service):
    text = "x" * MAX_TERM_BYTES
    model = (
        (FILES / "power.pmml").read_text().replace("<DataDictionary", f"<Extension>{text}</Extension><DataDictionary")
    )
    assert_is_refused(service.http.put("/models/large", content=model))
    block = f'<FBType Name="Large" Comment="{text}"><InterfaceList/></FBType>'
    assert_is_refused(service.http.put("/fb/files/Large.fbt", content=block))
    assert (service.get("/models"), service.get("/fb/files")) == ([], [])


def test_a_projection_leaves_out_a_large_value_and_writes_the_rest(service, caplog):
    runtime, small = service.application.runtime, ("<urn:x:a>", "<urn:x:p>", '"small"')

    class Stored(Projection):
        outdated = runtime.repositories.outdated_provenance

        def graph_names(self):
            return {}

        def triples(self, key):
            return {key: {small, ("<urn:x:a>", "<urn:x:p>", f'"{"x" * 2**24}"')}}

    runtime.projections.add(Stored()).sync("urn:uagraph:stored")
    assert runtime.store.read("urn:uagraph:stored") == [small]
    assert "value left out" in caplog.text
