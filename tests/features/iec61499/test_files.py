"""Reading types, systems and boot files."""

import pytest

from uagraph.errors import ConflictError, InputError
from uagraph.features.iec61499.files.library import BlockFiles
from uagraph.features.iec61499.files.read import read_file
from uagraph.features.iec61499.network import Network, Port, PortConnection
from uagraph.features.iec61499.standard_types import standard_types

BELT = """<!DOCTYPE FBType SYSTEM "LibraryElement.dtd"><FBType Name="Belt" Comment="Förderband"><InterfaceList>
<EventInputs><Event Name="RUN"><With Var="Speed"/></Event></EventInputs>
<InputVars><VarDeclaration Name="Speed" Type="Rate" InitialValue="2"/><VarDeclaration Name="Stops" Type="INT" ArraySize="4"/></InputVars>
<Plugs><AdapterDeclaration Name="Next" Type="Handover"/></Plugs></InterfaceList><BasicFB/></FBType>"""
INSIDE = """<SubAppInterfaceList><SubAppEventInputs><SubAppEvent Name="Go"/></SubAppEventInputs>
<InputVars><VarDeclaration Name="N" Type="UINT" InitialValue="1"/></InputVars></SubAppInterfaceList>
<SubAppNetwork><FB Name="C" Type="E_CTU"/><EventConnections><Connection Source="Go" Destination="C.CU"/></EventConnections>
<DataConnections><Connection Source="N" Destination="C.PV"/></DataConnections></SubAppNetwork>"""
RESOURCE = ';<Request ID="1" Action="CREATE"><FB Name="R" Type="EMB_RES"/></Request>\n'


def system(sub, target="D.R"):
    return f"""<System Name="S"><Application Name="App"><SubAppNetwork><FB Name="A" Type="E_SPLIT"/><FB Name="Far" Type="E_SPLIT"/>{sub}
    <EventConnections><Connection Source="A.EO1" Destination="Sub.Go"/><Connection Source="A.EO2" Destination="Far.EI"/></EventConnections>
    </SubAppNetwork></Application><Device Name="D"><Resource Name="R" Type="EMB_RES"><FBNetwork><EventConnections>
    <Connection Source="START.COLD" Destination="App.Sub.Go"/></EventConnections></FBNetwork></Resource><Resource Name="Q"/></Device>
    <Mapping From="App.A" To="{target}"/><Mapping From="App.Sub" To="D.R"/><Mapping From="App.Far" To="D.Q"/></System>"""


def command(action, child):
    return f'R;<Request ID="2" Action="{action}">{child}</Request>\n'


def library(**texts):
    return BlockFiles({name: read_file(text.encode()) for name, text in texts.items()}, standard_types())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_type_gives_its_interface(encoding):
    belt = read_file(BELT.encode(encoding)).type
    assert (belt.name, belt.kind, belt.comment) == ("Belt", "basic", "Förderband")
    assert belt.ports == {
        "RUN": Port("event", True, carries=("Speed",)),
        "Speed": Port("data", True, "Rate", "2"),
        "Stops": Port("data", True, "ARRAY[0..3] OF INT"),
        "Next": Port("adapter", False, "Handover"),
    }


@pytest.mark.parametrize(("attribute", "inside"), [("", INSIDE), ('Type="Counting"', "")], ids=["drawn", "typed"])
@pytest.mark.parametrize(("parameter", "value"), [("", "1"), ('<Parameter Name="N" Value="7"/>', "7")])
def test_mappings_and_subapplications_are_flattened(attribute, inside, parameter, value):
    sub = f'<SubApp Name="Sub" {attribute}>{parameter}{inside}</SubApp>'
    files = library(sys=system(sub), sub=f'<SubAppType Name="Counting">{INSIDE}</SubAppType>')
    connections = {PortConnection("App.A.EO1", "App.Sub.C.CU"), PortConnection("START.COLD", "App.Sub.C.CU")}
    assert files.networks("sys") == {
        ("D", "R"): Network({"App.A": "E_SPLIT", "App.Sub.C": "E_CTU"}, connections, {"App.Sub.C.PV": value}),
        ("D", "Q"): Network({"App.Far": "E_SPLIT"}),
    }


def test_a_subapplication_that_contains_itself_is_refused():
    files = library(sub='<SubAppType Name="L"><SubAppNetwork><SubApp Name="a" Type="L"/></SubAppNetwork></SubAppType>')
    with pytest.raises(InputError, match="'L' contains itself"):
        files.report("sub")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_boot_file_gives_the_state_that_it_leaves(encoding, newline):
    text = RESOURCE + "".join(command("CREATE", f'<FB Name="{name}" Type="E_CTU"/>') for name in "AB")
    for value, end in (("a;b &amp; c", "A.PV"), ("$e", "A.CU"), ("2", "B.PV")):
        text += command("WRITE", f'<Connection Source="{value}" Destination="{end}"/>')
    text += command("DELETE", '<FB Name="B" Type=""/>') + command("START", "")
    files = BlockFiles({"boot": read_file(text.replace("\n", newline).encode(encoding))}, {})
    assert files.networks("boot") == {("", "R"): Network({"A": "E_CTU"}, parameters={"A.PV": "a;b & c"})}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("hello", "neither XML nor a boot file"),
        ("<PMML/>", "<PMML>"),
        ("<FBType>", "not well-formed"),
        ("<FBType/>", "line 1 has no Name"),
        (BELT.replace("Stops", "Speed"), "'Speed' is used again in line 3"),
        ('<!DOCTYPE FBType [<!ENTITY e "x">]><FBType Name="&e;"/>', "entities"),
        (system("", "D.Nowhere"), "'D.Nowhere', which is no resource"),
        (command("START", ""), "Line 1 .* 'R' does not exist yet"),
        (RESOURCE + command("CREATE", '<FB Name="A" Type="T"/>' * 2), "Line 2 .* only the first child"),
        (RESOURCE + command("CREATE", '<Connection From="A.x" To="B.y"/>'), "has no Source"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        read_file(text.encode())


def test_two_files_cannot_define_one_type():
    with pytest.raises(ConflictError, match="'Belt' is defined by the file 'first'"):
        library(first=BELT, second=BELT)


def test_an_alias_takes_what_its_base_type_takes():
    networks = {("", "R"): Network({"C": "E_CTU", "B": "Belt"}, frozenset({PortConnection("C.CV", "B.Speed")}))}
    alias = '<DataType Name="Rate"><DirectlyDerivedType BaseType="REAL"/></DataType>'
    assert not library(belt=BELT).check(networks).conforms
    assert library(belt=BELT, rate=alias).check(networks).conforms


@pytest.fixture(scope="module")
def samples(shared):
    paths = sorted((shared / "iec61499").glob("*/*"))
    return BlockFiles({path.name: read_file(path.read_bytes()) for path in paths}, standard_types())


def test_the_files_of_4diac_conform(samples):
    assert len(samples.files) > 50
    assert [name for name in samples.files if not samples.report(name).conforms] == []


def test_a_system_deploys_what_4diac_wrote_into_its_boot_file(samples):
    written = samples.networks("soft_pass_example.fboot")["", "Soft_Pass_Example"]
    assert samples.networks("SystemTests.sys")["DuT", "Soft_Pass_Example"] == written
