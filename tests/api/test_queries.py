"""Named queries and the way from a skill to its parts, on the demo."""

import pytest
from asyncua import ua

from tests.support import models
from tests.support.graphs import nodeset
from tests.support.odd import odd_server
from tests.support.service import succeeded
from uagraph.model.ids import UA, QualifiedName
from uagraph.service.queries import named_queries

SKILL = "urn:uagraph:source:cleaner/nsu=urn:uagraph:demo:cell;s=cleaning_skill"
CASES = {  # parameters, columns, and the rows' values in those
    "skills": (
        {"source": "primer"},
        "name dialect state",
        ["clamping_skill twincat Ready", "priming_skill twincat Suspended"],
    ),
    "skill-providers": ({"name": "clamping_skill"}, "resource", ["cleaner", "primer"]),
    "skills-not-ready": ({}, "name", ["cleaning_skill", "placing_skill", "priming_skill", "assembly_skill"]),
    "skill-methods": (
        {"name": "assembly_skill"},
        "method argument",
        ["Halt", "Reset", "Resume", "Start PaneId", "Start Priority", "Suspend"],
    ),
    "skill-parameters": (
        {"name": "picking_skill"},
        "role parameter value unit high",
        ["input Speed 400 mm/s 1000", "result LastDuration 0"],
    ),
    "skill-transitions": (
        {"name": "placing_skill"},
        "from to cause",
        [
            "Halted Ready",
            "Ready Running Start",
            "Running Halted Halt",
            "Running Ready",
            "Running Suspended Suspend",
            "Suspended Running Resume",
        ],
    ),
    "values-with-units": ({"machine": "cleaning_skill"}, "name value unit", ["ContactForce 15 N", "Speed 120 mm/s"]),
    "instances": (
        {"type": "ua:StateMachineType"},
        "source",
        ["cleaner", "cleaner", "handler", "handler", "line", "line", "line", "scada"],
    ),
    "runs": ({"source": "handler"}, "source status conforms violations", ["handler succeeded false 1"]),
    "search": ({"text": "BEAD"}, "source name", ["primer BeadWidth"]),
    "node-name": ({"of": SKILL}, "name", ["cleaning_skill"]),
    "node": ({"of": SKILL}, "name class", ["cleaning_skill Object"]),
    "children": ({"of": f"{SKILL}.Parameters"}, "name value", ["ContactForce 15", "Speed 120"]),
    "tree-children": (
        {"of": f"{SKILL}.Parameters", "after": "d"},
        "name value hasChildren total",
        ["Speed 120 true 2"],
    ),
    "subtypes": ({"of": "ua:References"}, "name", ["HierarchicalReferences", "NonHierarchicalReferences"]),
    "ancestors": ({"of": f"{SKILL}.Parameters"}, "name", ["Objects", "cleaning_skill"]),
    "node-attributes": (
        {"of": f"{SKILL}.Parameters"},
        "name",
        ["", "", "", "", "", "BaseObjectType"],
    ),
    "node-value": ({"of": f"{SKILL}.Parameters.Speed.EURange"}, "field", ["", "", "High", "Low"]),
    "node-references": (
        {"of": f"{SKILL}.Parameters"},
        "referenceName isForward name",
        [
            "HasComponent false cleaning_skill",
            "HasTypeDefinition true BaseObjectType",
            "HasComponent true ContactForce",
            "HasComponent true Speed",
        ],
    ),
    "some-instances": ({"of": "robotics:MotionDeviceSystemType"}, "class", ["Object", "Object"]),
    "find-nodes": ({"text": "BEAD", "graph": "urn:uagraph:source:primer"}, "name class", ["BeadWidth Variable"]),
}
OF_FILE = {
    "nameplates": ({}, "name serialNumber", ["Store 42"]),
    "types-in-use": ({"source": "press"}, "instances", ["5", "4", "2", "2", "1", "1"]),
}
ELSEWHERE = (
    "tree-roots",
    "skill-nodes",
    "kpi-values",
    "skills-of-unavailable",
    "models",
    "model-signals",
)  # with their capability's tests


def answer(service, name, parameters, columns):
    rows = succeeded(service.http.get(f"/queries/{name}", params=parameters))["results"]["bindings"]
    return [" ".join(row[column]["value"] for column in columns.split() if column in row) for row in rows]


@pytest.mark.parametrize("name", CASES)
def test_each_query_on_the_demo(demo, name):
    parameters, columns, expected = CASES[name]
    rows = answer(demo, name, parameters, columns)
    if name == "skills-not-ready":  # the line is running, so its skill comes and goes
        rows = [row for row in rows if row != "laminating_skill"]
    assert rows == expected


@pytest.mark.parametrize("name", OF_FILE)
def test_each_query_on_a_file(service, library, name):
    def more(build):
        build.property(models.own("Store"), QualifiedName(models.DI, "SerialNumber"), models.text("42"))

    service.upload(nodeset(models.press(library.load(models.DI), more)), "press", scope="objects")
    parameters, columns, expected = OF_FILE[name]
    assert answer(service, name, parameters, columns) == expected


@pytest.mark.slow
def test_bad_values(service):
    async def build(server, index):
        variable = await server.nodes.objects.add_variable(index, "Broken", 1)
        await variable.write_value(ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadSensorFailure)))

    with odd_server(build) as server:
        service.transform(server.url, "sensor")
    assert answer(service, "bad-values", {}, "name status") == ["Broken BadSensorFailure"]


def test_the_vocabulary_has_what_is_declared_and_what_is_only_used(demo):
    terms = answer(demo, "vocabulary", {}, "kind iri")
    assert {f"class {UA}Robotics/AxisType", f"property {UA}HasComponent", "property urn:uagraph:core#value"} <= {*terms}


def test_every_query_is_listed_described_and_tested(demo):
    listed = succeeded(demo.http.get("/queries"))
    assert {query["name"] for query in listed if query["description"]} == {
        *CASES,
        *OF_FILE,
        "bad-values",
        "vocabulary",
        *ELSEWHERE,
    }
    for query in named_queries().values():
        assert all(f"VALUES ?{parameter.name} {{ UNDEF }}" in query.query for parameter in query.parameters)


def test_a_parameter_is_a_term_never_query_text(demo):
    assert answer(demo, "skills", {"source": '" } } UNION { ?source ?name ?dialect } #\\'}, "name") == []
    for name, parameters, words in (
        ("instances", {"type": "a> } #"}, "not an iri"),
        ("instances", {}, "needs the parameter 'type'"),
        ("skills", {"sorce": "a"}, "It takes: source"),
    ):
        response = demo.http.get(f"/queries/{name}", params=parameters)
        assert (response.status_code, words in response.json()["detail"]) == (400, True)


def test_from_a_skill_to_a_parameters_value_by_links_alone(demo):
    def pick(listed, name):
        return succeeded(demo.http.get(next(entry["href"] for entry in listed if entry["name"] == name)))

    skill = pick(succeeded(demo.http.get("/skills", params={"source": "primer"})), "priming_skill")
    assert [method["name"] for method in skill["methods"]] == ["Halt", "Reset", "Resume", "Start", "Suspend"]
    assert [(variable["name"], variable["valueName"]) for variable in skill["variables"]] == [
        ("CurrentState", "Suspended")
    ]
    parameters = pick(pick(skill["objects"], "skill_function")["objects"], "Parameters")
    assert pick(parameters["variables"], "BeadWidth")["value"] == "8"
    assert demo.http.get("/nodes", params={"iri": "urn:nothing"}).status_code == 404
    assert demo.http.get("/skills", params={"source": "nothing"}).status_code == 404


def test_a_source_lists_the_variables_that_it_watches(demo):
    watched = demo.get("/sources/cleaner/watched")
    speed = "nsu=urn:uagraph:demo:cell;s=cleaning_skill.Parameters.Speed"
    assert (speed in watched, f"{speed}.EURange" in watched) == (True, False)
    assert len(watched) == demo.get("/sources/cleaner")["watching"]["variables"]
    assert demo.get("/sources/arm-design/watched") == []
    assert demo.http.get("/sources/nothing/watched").status_code == 404
