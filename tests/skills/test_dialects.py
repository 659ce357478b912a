import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import dialects, models
from tests.support.graphs import Graph, crawl, nodeset, published, transformed
from tests.support.service import free_port
from uagraph.errors import InputError
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.values import BuiltIn, Structure, Variant
from uagraph.opcua.nodesets.library import Library
from uagraph.settings import Settings, load_settings
from uagraph.skills.dialects import load_dialects

COMMANDS = ["Start", "Reset", "Hold", "Unhold", "Suspend", "Unsuspend", "Clear", "Stop", "Abort"]
EXPECTED = {  # dialect, resource, state, methods, parameters, results
    "cleaning": ("state-machine", "test", "Ready", ["Start"], ["Speed"], ["LastResult"]),
    "Dose": ("program", "test", "Ready", ["Start"], [], []),
    "Grip": ("fortiss", "Cell", "Ready", ["Halt", "Reset", "Resume", "Start", "Suspend"], ["Width"], ["Force"]),
    "Move": ("soarc", "Cell", "Running", ["Start"], ["Position", "Override"], ["Distance"]),
    "Filler": (
        "packml",
        "Cell",
        "Held",
        ["Unhold", "SetMachSpeed", "SetParameter", "SetProduct", "SetUnitMode"],
        ["MachSpeed"],
        [],
    ),
    "TaskControlOperation": ("robotics", "Cell", "Idle", ["Start"], [], []),
    "priming": ("twincat", "test", "Running", ["Start"], ["BeadWidth"], []),
    "clamp": ("twincat", "test", None, ["Start"], ["Pressure"], []),
    "Add": ("skillup", "test", None, ["abort", "getOutputs", "start"], ["a"], ["sum"]),
    "fbDrill": ("plc2skill", "Cell", "Execute", COMMANDS, ["depth"], ["outputTorque"]),
    "Weld_DB": ("iwu", "Cell", "Idle", ["Start", "Stop"], ["Current"], []),
    "fbScrew": ("iwu", "Cell", "Execute", ["Start"], ["Torque"], []),
}


def outline(skill):
    lists = ([part["name"] for part in skill[key]] for key in ("methods", "parameters", "results"))
    return skill["dialect"], skill["resource"], skill["state"], *lists


@pytest.fixture(scope="module")
def plant():
    return dialects.plant()


@pytest.fixture(scope="module")
def url(plant):
    with published(plant) as running:
        yield running


@pytest.fixture(scope="module")
def live(url):
    return transformed(url)


@pytest.fixture(scope="module")
def graph(live):
    return Graph(live)


def test_every_dialect_is_found_on_a_server_and_nothing_else(live):
    assert {skill["name"]: outline(skill) for skill in live.skills} == EXPECTED
    assert len(live.skills) == len(EXPECTED)


@pytest.mark.parametrize("scope", ["all", "objects", "skills"])
def test_a_file_gives_the_same_skills(plant, scope):
    assert {skill["name"]: outline(skill) for skill in transformed(nodeset(plant), scope).skills} == EXPECTED


def test_one_query_answers_across_all_dialects(graph, url):
    rows = graph.rows("""SELECT ?name ?endpoint ?state {
        [] a css:Resource ; css:providesSkill ?skill .
        ?skill a css:Skill ; ug:browseName ?name ; css:accessibleThrough/ug:endpoint ?endpoint .
        OPTIONAL { ?skill css:hasCurrentState/rdfs:label ?state } }""")
    assert sorted((name.strip('"'), *rest) for name, *rest in rows) == sorted(
        (n, url, e[2]) for n, e in EXPECTED.items()
    )


@pytest.mark.parametrize(
    ("skill", "source", "target", "cause"),
    [
        ("Dose", "Ready", "Running", "Start"),
        ("Grip", "Suspended", "Running", "Resume"),
        ("Move", "Ready", "Running", "Start"),
        ("Filler", "Held", "Unholding", "Unhold"),
        ("TaskControlOperation", "Ready", "Executing", "Start"),
        ("Add", "Stopped", "Aborting", "abort"),
        ("fbDrill", "Held", "Stopping", "Stop"),
    ],
)
def test_transitions_name_the_trigger_that_causes_them(graph, skill, source, target, cause):
    assert graph.ask(f"""[] ug:browseName "{skill}" ; css:behaviorConformsTo/css:consistsOfTransition [
        css:hasSourceState/rdfs:label "{source}" ; css:hasTargetState/rdfs:label "{target}" ;
        css:isInvokedBy [ a css:SkillTrigger ; rdfs:label "{cause}" ] ]""")


def test_a_client_finds_what_it_needs_to_invoke_a_skill(graph):
    arguments = graph.rows("""SELECT ?object ?method ?name ?type {
        [] ug:browseName "cleaning" ; cask:hasSkillMethod [ ug:objectId ?object ; ug:node/ug:nodeId ?method ;
        ug:inputArgument [ ug:index ?index ; rdfs:label ?name ; ug:dataType/ug:browseName ?type ] ] } ORDER BY ?index""")
    ids = "nsu=urn:example:plant;s=cleaning", "nsu=urn:example:plant;s=cleaning.Start"
    assert arguments == [(*ids, "Pane", "String"), (*ids, "Passes", "Byte")]
    assert graph.ask(
        '[] a cask:SkillCommand ; rdfs:label "Abort" ; ug:commandValue 9 ; ug:node/ug:browseName "transition"'
    )
    assert graph.ask(
        '[] ug:field "stCommand_State/Start" ; ug:commandValue true ; ug:node/ug:browseName "stSkillCommand"'
    )
    assert graph.ask('[] a css:InputParameter ; rdfs:label "Current" ; ug:unit "A" ; ug:node/ug:value "80"')


def test_scope_skills_is_the_minimal_graph(url, live):
    minimal = transformed(url, "skills")
    graph = Graph(minimal)
    assert minimal.skills == live.skills
    names = set(graph.column("SELECT ?name { [] ug:browseName ?name }"))
    assert {"Objects", "PLC1", "MAIN", "skill_function", "BeadWidth"} <= names
    assert not names & {
        "Overheated",
        "MachineryItemState",
        "BeckhoffControlTypes",
        "fbPump",
        "Aliases",
        "AlarmConditionType",
    }
    idle = "SELECT ?class { ?class a owl:Class ; ug:nodeClass ?kind FILTER(?kind != 'DataType') FILTER NOT EXISTS { [] a ?class } }"
    assert graph.column(idle) == []
    assert not graph.ask('?folder ug:nodeClass "Object" ; a owl:Class')


def test_no_skill_of_a_sound_plant_is_faulted(live):
    assert [finding.message for finding in live.report.findings if "skill" in finding.message] == []


def bad_range(build):
    limits = Structure(NodeId(UA, 884), {"Low": models.double(2.0), "High": models.double(1.0)})
    speed = NodeId(build.namespace, "cleaning.Speed")
    build.property(speed, QualifiedName(UA, "EURange"), Variant(BuiltIn.ExtensionObject, limits))


def lone_machine(name, *parts):
    def more(build):
        machine = build.instance(
            standard.OBJECTS, name, standard.STATE_MACHINE_TYPE, without=[] if parts else ["CurrentState"]
        )
        for part in parts:
            part(build, machine)

    return more


def start(*arguments):
    return lambda build, machine: build.method(machine, "Start", arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "path", "words", "severity"),
    [
        (
            lambda b: b.object(b.object(NodeId(b.namespace, "PLC1.MAIN"), "glue"), "skill_function"),
            "PLC1/MAIN/glue",
            "no Start",
            "Violation",
        ),
        (lone_machine("Mute"), "Mute", "has no method", "Warning"),
        (lone_machine("Mute"), "Mute", "shows no current state", "Violation"),
        (lone_machine("Odd", start(("", BuiltIn.Byte))), "Odd", "has no name", "Warning"),
        (
            lone_machine("Odd", start(), lambda b, m: b.object(m, "Loose", standard.TRANSITION_TYPE)),
            "Odd",
            "where it starts",
            "Warning",
        ),
        (
            lambda b: dialects.set_state(b, NodeId(b.namespace, "Cell.Skills.Grip"), "Lost"),
            "Cell/Skills/Grip",
            "none of its",
            "Warning",
        ),
        (bad_range, "cleaning", "Low is above", "Violation"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_shape_of_skills_can_fail(more, path, words, severity):
    space = dialects.plant(more)
    for engine in ("fast", "pyshacl"):
        findings = transformed(space, "skills", shacl_engine=engine).report.findings
        assert [(f.path, f.severity) for f in findings if words in f.message] == [(f"Objects/{path}", severity)]


def test_a_user_adds_a_dialect_without_code(core, tmp_path, monkeypatch):
    (tmp_path / "uagraph.toml").write_text("""
        [[dialects]]
        name = "house"
        has = ["Run()", "Mode"]
        state = "Mode"
        methods = "*()"
        parameters = "Drive/**"
        transitions = [["Off", "Auto", "Run"]]
    """)
    monkeypatch.chdir(tmp_path)
    assert transformed(models.press(core), settings=Settings()).skills == []
    (skill,) = transformed(models.press(core), settings=load_settings()).skills
    assert outline(skill) == ("house", "test", "Auto", ["Run"], ["Speed"], [])
    assert (skill["parameters"][0]["low"], skill["parameters"][0]["high"]) == (0, 250)
    assert skill["transitions"] == [{"name": "OffToAuto", "from": "Off", "to": "Auto", "causes": ["Run"]}]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ('name = "a"', "one of types, has and named"),
        ('name = "a"\nhass = "b"', "'hass' is unknown"),
        ('name = "a"\nhas = 1', "has must be text"),
        ('name = "a"\nhas = "b"\nmachine = "c"', "Use one of program, isa88"),
    ],
)
def test_a_wrong_dialect_is_refused_by_name(tmp_path, row, words):
    (tmp_path / "own.toml").write_text(f"[[dialects]]\n{row}")
    with pytest.raises(InputError, match=words):
        load_dialects([tmp_path / "own.toml"])


def test_the_two_lads_devices(shared):
    found = [
        outline(skill)
        for name in ("pHMeter", "LuminescenceReader")
        for skill in transformed((shared / "nodesets" / "instances" / f"{name}.xml").read_bytes(), "all").skills
    ]
    assert [(dialect, resource) for dialect, resource, *_ in found] == [
        ("lads", "pHMeter"),
        ("lads", "LuminescenceReaderDevice"),
    ]
    assert found[1][3:] == (
        ["Abort", "StartProgram", "Stop"],
        ["Speed", "Temperature", "MycoAlert Assay", "Prime", "Wash"],
        ["MycoAlertAssay-20230320-1"],
    )


def test_opensmis_checks_and_the_machines_own_state_are_no_skills(shared):
    """Built from its NodeSets, as its server does not yet implement the checks."""
    uri = "http://smartfactory.de/UA/MachineSet"
    types = Library([shared / "nodesets" / "skills" / "opensmi"]).load(uri)
    build = Builder(types, "urn:example:smi")
    checks = ["FeasibilityCheck", "PreconditionCheck"]
    skill = build.instance(standard.OBJECTS, "Drill", NodeId(uri, 1015), optional=checks)
    assert all(build.child(skill, check, "StateMachine") for check in checks)
    build.instance(standard.OBJECTS, "Loose", NodeId(uri, 1014))
    assert [(skill["name"], skill["dialect"]) for skill in transformed(build.build()).skills] == [("Drill", "opensmi")]


def test_a_real_opensmi_server(tmp_path):
    url = f"opc.tcp://127.0.0.1:{free_port()}/server"
    (tmp_path / "server.toml").write_text(f'[ua_server]\nendpoint_address = "{url}"\n')
    command = [sys.executable, Path(dialects.__file__).with_name("opensmi_server.py"), "server.toml"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env={"PYTHONSAFEPATH": "1"}, **pipes) as server:
        try:
            log = []
            assert "ready\n" in (log.append(line) or line for line in server.stdout), "".join(log)
            space = crawl(url, login={"username": "visitor", "password": "visitor"})
        finally:
            server.kill()
    (skill,) = transformed(space).skills
    assert outline(skill)[:3] == ("opensmi", "Station", "Halted")
    assert {"Start", "Halt", "Reset"} <= set(outline(skill)[3])
    assert [(p["name"], p["value"], p["unit"], p["high"]) for p in skill["parameters"]] == [("Depth", 12.5, "mm", 40)]
    assert "Duration" in outline(skill)[5]
    assert ("Ready", ["Start"]) in [(transition["from"], transition["causes"]) for transition in skill["transitions"]]
