import csv
import gzip
import io

import pytest

from tests.support import models
from tests.support.graphs import published
from tests.support.in_process import InProcessService, run_command
from tests.support.pmml import oil_model
from tests.support.service import Service, succeeded

XML, JSON = {"Accept": "application/xml"}, {"Accept": "application/json"}


def put(service, name, content):
    return succeeded(service.http.put(f"/models/{name}", content=content))


def found(service, **parameters):
    return [row["model"]["value"] for row in service.get("/queries/models", **parameters)["results"]["bindings"]]


def test_versions_are_kept_and_the_graph_is_the_latest(service):
    wide = oil_model("3").decode().replace("UTF-8", "UTF-16").encode("utf-16")
    assert [put(service, "wear", content)["version"] for content in (oil_model(), oil_model(), wide)] == [1, 1, 2]
    assert [service.http.get("/models/wear", params=p, headers=XML).content for p in ({"version": 1}, {})] == [
        oil_model(),
        wide,
    ]
    assert [version["version"] for version in service.get("/models/wear/versions")] == [2, 1]
    summary = service.get("/models/wear")
    assert (summary["kind"], [field["name"] for field in summary["inputs"]], summary["results"]) == (
        "RegressionModel",
        ["oil_level", "Speed"],
        ["Wear"],
    )
    terms = "SELECT ?name ?c { [] pmml:registeredAs 'wear' ; pmml:hasModel/pmml:hasPart/pmml:hasPart [ pmml:name ?name ; pmml:coefficient ?c ; ug:index ?i ] } ORDER BY ?i"
    assert service.rows(terms) == [("oil_level", "3"), ("Speed", "0.5")]
    assert "pmml:NumericPredictor" in service.http.get("/models/wear", headers={"Accept": "text/turtle"}).text
    assert succeeded(
        service.http.post("/models/wear/predict?version=1", json={"rows": [{"oil_level": 2, "Speed": 4}]})
    )["rows"] == [{"Wear": 8}]
    assert service.http.delete("/models/wear").status_code == 204
    assert (service.http.get("/models/wear").status_code, service.rows("SELECT * { ?s ?p ?o }")) == (404, [])


@pytest.mark.slow
def test_every_sample_is_registered_scored_and_found(service, shared):
    folders = sorted(path.parent for path in (shared / "pmml").glob("*/model.pmml"))
    for folder in folders:
        assert put(service, folder.name, (folder / "model.pmml").read_bytes())["obstacle"] is None
        answer = service.http.post(f"/models/{folder.name}/predict", content=(folder / "input.csv").read_bytes())
        got, expected = (
            list(csv.DictReader(io.StringIO(text))) for text in (answer.text, (folder / "expected.csv").read_text())
        )
        for row, wanted in zip(got, expected, strict=True):
            for name, cell in wanted.items():
                tolerance = 0.01 if folder.name.startswith("matlab") else 1e-6
                assert row[name].lower() == cell.lower() or float(row[name]) == pytest.approx(
                    float(cell), tolerance, 1e-6
                ), (
                    folder.name,
                    name,
                )
    assert len(folders) == 30
    assert found(service, kind="NeuralNetwork", target="O3") == ["knime_nn_ozone", "r_nn_ozone"]
    assert found(service, kind="TreeModel", input="Income") == ["r_tree_audit", "rapidminer_tree_audit"]
    assert succeeded(service.http.get("/models/r_nn_iris/report", headers=JSON))["conforms"]
    weights = "SELECT (COUNT(*) AS ?n) { GRAPH <urn:uagraph:model:r_nn_iris> { [] a pmml:Neuron ; pmml:hasPart/pmml:weight ?w FILTER(isNumeric(?w)) } }"
    assert service.column(weights) == [str((shared / "pmml/r_nn_iris/model.pmml").read_text().count("<Con "))]


def test_a_spreadsheets_rows_are_scored_and_a_bad_one_gets_its_own_error(service):
    put(service, "sheet", oil_model())
    sheet = "Line 2\r\n\r\nOIL LEVEL;speed;note\r\n1,5;1.000,0;x\r\n=much;2;\r\n;2;\r\n".encode("utf-16")
    rows = list(csv.reader(io.StringIO(service.http.post("/models/sheet/predict", content=sheet).text)))
    assert [row[0] for row in rows] == ["Wear", "504.75", "", ""]
    assert ["oil_level" in row[1] and "=much" in row[1] for row in rows] == [False, False, True, False]
    answer = succeeded(
        service.http.post("/models/sheet/predict", json={"rows": [{"oil_level": [1]}, {"oil_level": 0}]})
    )
    assert (answer["errors"], "'Speed'" in answer["warnings"][0]) == (1, True)
    gaps = succeeded(
        service.http.post("/models/sheet/predict", content=b"oil_level,Speed\n0,2\n,\n\n2,0\n,\n", headers=JSON)
    )
    assert [row["Wear"] for row in gaps["rows"]] == [2, None, 6]
    for body, cause in (
        (b"oil_level;Speed\n1,234;2", "ambiguous"),
        (b'[{"a": 1}]', "It takes oil_level, Speed"),
        (b"", "is not bound"),
    ):
        refused = service.http.post("/models/sheet/predict", content=body)
        assert (refused.status_code, cause in refused.json()["detail"]) == (400, True)


def test_a_json_row_that_is_no_object_gets_its_own_error(service):
    put(service, "rows", oil_model().replace(b"<MiningField ", b'<MiningField missingValueReplacement="0" '))
    good = {"oil_level": 2, "Speed": 4}
    answer = succeeded(service.http.post("/models/rows/predict", json=[good, 7, None, [2, 4], "x", {}, good]))
    assert ([row["Wear"] for row in answer["rows"]], answer["errors"]) == ([8, None, None, None, None, 1, 8], 4)
    causes = [row["error"].partition(".")[0] for row in answer["rows"][1:5]]
    assert causes == ["Row 2 is 7", "Row 3 is null", "Row 4 is a list", "Row 5 is 'x'"]
    lines = b'{"oil_level": 2, "Speed": 4}\n7\n'
    as_csv = service.http.post("/models/rows/predict", content=lines, headers={"Accept": "text/csv"}).text
    assert [row["error"][:11] for row in csv.DictReader(io.StringIO(as_csv))] == ["", "Line 2 is 7"]
    alone = succeeded(service.http.post("/models/rows/predict", json={"rows": [7]}))
    assert (alone["errors"], alone["warnings"]) == (1, [])


def test_the_structure_is_bounded_and_goes_on_from_any_element(service):
    deep = b"<Extension>" * 60 + b"end" + b"</Extension>" * 60
    put(service, "deep", oil_model().replace(b"<MiningSchema>", deep + b"<MiningSchema>" + b"<Extension/>" * 600))
    element, schema, table = service.get("/models/deep/structure")["parts"][2]["parts"]
    assert table["parts"][0]["attributes"] == {"name": "oil_level", "coefficient": "2.5"}
    assert (schema["element"], schema["size"], len(schema["parts"])) == ("MiningSchema", 603, 500)
    for size, text in ((1, ""), (0, "end")):
        element = service.get("/models/deep/structure", at=element["at"]) if text else element
        while element["parts"]:
            element = element["parts"][0]
        assert (element["size"], element["text"]) == (size, text)
    assert [service.http.get("/models/deep/structure", params={"at": at}).status_code for at in ("9", "-1")] == [
        404
    ] * 2


def test_a_model_that_cannot_be_scored_is_kept_and_what_is_no_pmml_is_not(service):
    summary = put(service, "odd", oil_model("NaN").replace(b"RegressionModel", b"TimeSeriesModel"))
    assert (summary["scorable"], bool(summary["warnings"]), found(service, kind="TimeSeriesModel")) == (
        False,
        True,
        ["odd"],
    )
    assert "TimeSeriesModel" in service.http.post("/models/odd/predict", json={"rows": []}).json()["detail"]
    assert "coefficient" in service.http.get("/models/odd/report", headers={"Accept": "text/plain"}).text
    refused = service.http.put("/models/odd", content=oil_model().replace(b"</MiningSchema>", b""))
    assert (refused.status_code, "line 19" in refused.json()["detail"], service.get("/models/odd")["version"]) == (
        400,
        True,
        1,
    )


@pytest.mark.slow
def test_fields_are_bound_by_proposal_and_scored_on_what_the_server_holds_now(service, core):
    def press(oil):
        return models.press(core, lambda build: build.variable(models.own("Press"), "OilLevel", models.double(oil)))

    put(service, "bound", oil_model())
    with published(press(1.0)) as url:
        service.transform(url, "press")
    proposed = service.get("/models/bound/bindings")["proposed"]
    chosen = {field: variables[0] for field, variables in proposed.items() if variables}
    assert [own["variable"] for own in chosen.values()] == ["Objects/Press/OilLevel", "Objects/Press/Drive/Speed"]
    succeeded(service.http.put("/models/bound/bindings", json=chosen))
    assert service.http.post("/models/bound/predict").status_code == 502
    with published(press(4.0), int(url.rpartition(":")[2])):
        answer = succeeded(service.http.post("/models/bound/predict"))
    assert (answer["inputs"], answer["rows"]) == ({"oil_level": 4, "Speed": 0}, [{"Wear": 11}])
    signals = service.get("/queries/model-signals", model="bound")["results"]["bindings"]
    assert [(row["input"]["value"], row["variable"]["value"].rpartition("=")[2]) for row in signals] == [
        ("Speed", "Press.Drive.Speed"),
        ("oil_level", "Press.OilLevel"),
    ]
    assert (
        "Nowhere"
        in service.http.put(
            "/models/bound/bindings", json={"Speed": {"source": "press", "variable": "Nowhere"}}
        ).json()["detail"]
    )


def test_models_survive_kill_9_and_a_backup(tmp_path):
    with Service(tmp_path) as service:
        put(service, "wear", oil_model())
        (tmp_path / "backup").write_bytes(service.http.post("/backup").content)
        put(service, "wear", oil_model("3"))
        service.process.kill()
    assert run_command("restore", tmp_path / "backup", "--data-dir", tmp_path / "new" / "data").returncode == 0
    for folder, slope in ((tmp_path, "3"), (tmp_path / "new", "2.5")):
        with InProcessService(folder) as service:
            assert (service.http.get("/models/wear", headers=XML).content, found(service)) == (
                oil_model(slope),
                ["wear"],
            )


def test_the_file_of_a_form_may_be_gzipped(service):
    succeeded(service.http.put("/models/packed", files={"file": gzip.compress(oil_model())}))
    answer = service.http.post("/models/packed/predict", files={"file": gzip.compress(b"oil_level,Speed\n2,4\n")})
    service.http.delete("/models/packed")
    assert answer.text.split() == ["Wear", "8.0"]
