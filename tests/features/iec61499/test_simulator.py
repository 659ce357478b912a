"""What a device does. The tests that take `running_device` hold for a real FORTE too."""

import re
import socket
from contextlib import contextmanager
from xml.sax.saxutils import escape

import pytest
import typer
from typer.testing import CliRunner

from tests.support.forte import running_device
from tests.support.service import eventually, free_port
from uagraph.cli.simulate import simulate
from uagraph.features.iec61499.network import BlockType, Port
from uagraph.features.iec61499.simulator.server import simulated_device
from uagraph.features.iec61499.standard_types import standard_types


def frame(action, child="", resource="R"):
    strings = (resource.encode(), f'<Request ID="1" Action="{action}">{child}</Request>'.encode())
    return b"".join(b"\x50" + len(string).to_bytes(2) + string for string in strings)


def connection(source, destination, more=""):
    return f'<Connection Source="{escape(source, {chr(34): "&quot;"})}" Destination="{destination}" {more}/>'


def block(name, block_type=""):
    return f'<FB Name="{name}" Type="{block_type}" />'


class Client:
    """Talks to the resource R. It shares no code with the gateway's client, so that neither hides a fault of the other."""

    def __init__(self, link):
        self.link = link
        self.answers = link.makefile("rb")
        self.marks = 0

    def answer(self):
        return self.answers.read(int.from_bytes(self.answers.read(3)[1:])).decode()

    def ask(self, action, child="", resource="R"):
        self.link.sendall(frame(action, child, resource))
        return self.answer()

    def reason(self, *request):
        answer = self.ask(*request)
        assert answer.startswith("<Response")
        found = re.search(r'Reason="(\w+)"', answer)
        return found and found[1]

    def do(self, *request):
        assert self.reason(*request) is None, request

    def deploy(self, blocks, connections="", parameters=None, start=True):
        self.do("CREATE", block("R", "EMB_RES"), "")
        for name, block_type in ({"MARK": "E_CTU"} | blocks).items():
            self.do("CREATE", block(name, block_type))
        for pair in connections.split():
            self.do("CREATE", connection(*pair.split(">")))
        for port, literal in (parameters or {}).items():
            self.write(port, literal)
        if start:
            self.do("START")
            self.settle()

    def write(self, port, literal, more=""):
        self.do("WRITE", connection(literal, port, more))

    def read(self, port):
        found = re.search(r'Destination="([^"]*)"', self.ask("READ", connection(port, "")))
        return found and found[1]

    def reaches(self, port, value):
        return eventually(lambda: self.read(port) == value, 10)

    def fire(self, *events):
        """FORTE has one slot for a fired event, so the next may only follow once the first is taken from it."""
        for event in events:
            self.watch(event)
            before = self.counts()[event]
            self.write(event, "$e")
            eventually(lambda: self.counts()[event] > before, 10)  # noqa: B023
            self.settle()

    def settle(self):
        """Events are taken in order, so this one follows those that were waiting."""
        self.marks += 1
        self.write("MARK.CU", "$e")
        self.reaches("MARK.CV", str(self.marks))

    def watch(self, *ports):
        for port in ports:
            self.do("CREATE", f'<Watch Source="{port}" Destination="*" />')

    def counts(self):
        blocks = re.findall(r'<FB name="([^"]+)">(.*?)</FB>', self.ask("READ", "<Watches/>"), re.S)
        events = r'<Port name="(\w+)"><Data value="(\d+)" time'
        return {f"{name}.{port}": int(count) for name, ports in blocks for port, count in re.findall(events, ports)}


@contextmanager
def connected(device):
    with socket.create_connection(("127.0.0.1", device.port), timeout=10) as link:
        client = Client(link)
        with client.answers:
            yield client


@pytest.fixture
def client():
    with running_device() as device, connected(device) as client:
        yield client


# A step is an event to fire, or a value to write. What it must cause follows the colon: events, and then values.
BEHAVIOUR = {
    "E_SPLIT": "EI:EO1,EO2",
    "E_MERGE": "EI1:EO EI2:EO",
    "E_REND": "EI1: EI1: EI2:EO EI2: R: EI1: EI2:EO",
    "E_PERMIT": "EI: PERMIT=1 EI:EO",
    "E_SELECT": "EI0:EO EI1: G=1 EI0: EI1:EO",
    "E_SWITCH": "EI:EO0 G=1 EI:EO1",
    "E_DEMUX": "EI:EO0 K=3 EI:EO3 K=4 EI:",
    "E_SR": "R: S:EO,Q=TRUE S: R:EO,Q=FALSE",
    "E_RS": "R: S:EO,Q=TRUE S: R:EO,Q=FALSE",
    "E_D_FF": "CLK: D=1 CLK:EO,Q=TRUE CLK: D=0 CLK:EO,Q=FALSE",
    "E_T_FF": "CLK:EO,Q=TRUE CLK:EO,Q=FALSE",
    "E_R_TRIG": "EI: QI=1 EI:EO EI: QI=0 EI:",
    "E_F_TRIG": "EI: QI=1 EI: QI=0 EI:EO EI:",
    "E_CTU": "PV=2 CU:CUO,Q=FALSE CU:CUO,Q=TRUE,CV=2 R:RO,Q=FALSE,CV=0 CV=65535 CU:CV=65535",
    "E_CTD": "CD: PV=2 LD:LDO,CV=2 CD:CDO,Q=FALSE CD:CDO,Q=TRUE,CV=0 CD:",
    "PUBLISH_0": "REQ:CNF,STATUS=INHIBITED QI=1 REQ:CNF,STATUS=NO_SOCKET ID=127.0.0.1:61550 INIT:INITO,QO=TRUE,STATUS=OK REQ:CNF,QO=TRUE QI=0 INIT:INITO,QO=FALSE,STATUS=TERMINATED",
}


@pytest.mark.parametrize("block_type", BEHAVIOUR)
def test_a_block_sends_the_events_and_values_of_its_type(client, block_type):
    client.deploy({"B": block_type})
    ports = standard_types()[block_type].ports
    expected = {f"B.{name}": 0 for name, port in ports.items() if port.kind == "event" and not port.is_input}
    client.watch(*expected)
    for step in BEHAVIOUR[block_type].split():
        if written := re.fullmatch(r"(\w+)=(.*)", step):
            client.write(f"B.{written[1]}", written[2])
            continue
        event, effects = step.split(":")
        client.fire(f"B.{event}")
        for port, _, value in (effect.partition("=") for effect in effects.split(",") if effect):
            if value:
                assert client.read(f"B.{port}") == value, step
            else:
                expected[f"B.{port}"] += 1
        assert client.counts().items() >= expected.items(), step


def test_every_port_of_the_standard_event_and_communication_types_exists_on_the_device(client):
    kinds = ("E_", "PUBLISH", "SUBSCRIBE")
    types = {name: known for name, known in standard_types().items() if name.startswith(kinds)}
    client.deploy({name: name for name in types}, start=False)
    for name, known in types.items():
        for port in (port for port in known.ports if known.ports[port].kind != "adapter"):
            assert client.reason("CREATE", f'<Watch Source="{name}.{port}" Destination="*" />') is None, (name, port)


def test_data_travels_only_with_the_events_that_carry_it(client):
    client.deploy({"A": "E_CTU", "B": "E_CTD"}, "A.CV>B.PV")
    client.fire("A.CU", "B.CD")
    assert client.read("B.PV") == "0"
    client.write("A.CV", "9")
    client.fire("B.LD")
    assert client.read("B.PV") == "1"


def test_forced_ports_keep_their_values_until_released(client):
    client.deploy({"A": "E_CTU", "B": "E_CTD", "C": "E_CTD"}, "A.CV>B.PV A.CV>C.PV A.CUO>B.LD A.CUO>C.LD")
    client.write("A.CV", "7", 'force="true"')
    client.write("C.PV", "3", 'force="true"')
    client.fire("A.CU")
    assert [client.read(f"{name}.CV") for name in "ABC"] == ["7", "7", "3"]
    for port in ("A.CV", "C.PV"):
        client.write(port, "*", 'force="false"')
    client.fire("A.CU")
    assert [client.read(f"{name}.CV") for name in "ABC"] == ["8", "8", "8"]


def test_a_generic_port_takes_the_type_of_its_connection(client):
    client.deploy({"A": "E_CTU", "ADD": "F_ADD", "B": "E_CTD"}, "A.CV>ADD.IN1 ADD.OUT>B.PV A.CUO>ADD.REQ ADD.CNF>B.LD")
    client.write("ADD.IN2", "UINT#41")
    client.fire("A.CU")
    assert client.read("B.CV") == "42"


@pytest.mark.parametrize(
    "port, literal, text",
    [
        ("D.DT", "T#1m30s", "T#90000ms"),
        ("D.DT", "T#1500us", "T#1.500ms"),
        ("D.DT", "T#1.5s", None),
        ("D.DT", "20", "T#0ms"),
        ("C.PV", "2#1010", "10"),
        ("C.PV", "1_000", None),
        ("C.PV", "-1", None),
        ("C.Q", "true", "TRUE"),
        ("C.Q", "2", None),
        ("ADD.IN1", "REAL#0.1", "0.1"),
        ("ADD.IN1", "SINT#-128", "-128"),
        ("ADD.IN1", "TIME#2s", "T#2000ms"),
        ("ADD.IN1", "T#2s", None),
        ("P.ID", '"a$$b"', "a$b"),
        ("P.SD_1", "STRING#'it$'s'", "it&apos;s"),
    ],
)
def test_a_literal_is_read_back_in_normal_form_or_refused(client, port, literal, text):
    client.deploy({"D": "E_DELAY", "C": "E_CTU", "ADD": "F_ADD", "P": "PUBLISH_1"}, start=False)
    assert (client.reason("WRITE", connection(literal, port)) or client.read(port)) == (text or "BAD_PARAMS")


def test_a_simulated_copying_block_passes_its_input_on():
    with simulated_device() as device, connected(device) as client:  # not every build of FORTE has these
        client.deploy({"S": "STRING2STRING", "L": "F_LEN"}, "S.OUT>L.IN S.CNF>L.REQ", {"S.IN": "'abc'"})
        client.fire("S.REQ")
        assert (client.read("S.OUT"), client.read("L.OUT")) == ("abc", "3")


def test_a_time_cannot_be_connected_to_a_boolean(client):
    client.deploy({"A": "E_SR", "D": "E_DELAY"})
    assert client.reason("CREATE", connection("A.Q", "D.DT")) == "INVALID_OPERATION"


def test_a_refused_second_source_takes_the_place_of_that_outputs_first_connection_in_the_list(client):
    client.deploy({"A": "E_SR", "B": "E_SR", "X": "E_SWITCH", "Y": "E_SWITCH"}, "A.Q>X.G B.Q>Y.G")
    assert client.reason("CREATE", connection("A.Q", "Y.G")) == "INVALID_STATE"
    listed = re.findall(r'Source="(.*?)" Destination="(.*?)"', client.ask("QUERY", connection("*", "*")))
    assert listed == [("A.Q", "Y.G"), ("B.Q", "Y.G")]


def test_the_restart_block_starts_cold_and_then_warm(client):
    client.deploy({"COLD": "E_CTU", "WARM": "E_CTU"}, "START.COLD>COLD.CU START.WARM>WARM.CU")
    assert (client.read("COLD.CV"), client.read("WARM.CV")) == ("1", "0")
    client.do("STOP", block("START"))
    client.do("START", block("START"))
    assert client.reaches("WARM.CV", "1")
    assert client.read("COLD.CV") == "1"


@pytest.mark.parametrize("actions", ["STOP START", "KILL RESET START"])
def test_a_resource_that_was_halted_accepts_start_but_runs_no_event_again(client, actions):
    client.deploy({"C": "E_CTU"}, "START.WARM>C.CU START.COLD>C.CU")
    for action in actions.split():
        client.do(action)
    client.write("C.CU", "$e")
    assert {client.read("C.CV") for _ in range(100)} == {"1"}


def outlast(client):
    """Waits until LATER, which is set to take longer than the timer under test, has expired."""
    expired = int(client.read("ENDS.CV")) + 1
    client.fire("LATER.START")
    client.reaches("ENDS.CV", str(expired))


def deploy_timer(client, block_type, parameters):
    blocks = {"T": block_type, "N": "E_CTU", "LATER": "E_DELAY", "ENDS": "E_CTU"}
    connections = "T.EO>N.CU LATER.EO>ENDS.CU"
    client.deploy(blocks, connections, {"LATER.DT": "T#40ms"} | parameters)


@pytest.mark.parametrize("block_type", ["E_DELAY", "E_RDELAY"])
def test_a_delay_ends_once_and_can_be_stopped(client, block_type):
    deploy_timer(client, block_type, {"T.DT": "T#15ms"})
    client.fire("T.START")
    outlast(client)
    assert client.read("N.CV") == "1"
    client.write("T.DT", "T#1h")
    client.fire("T.START")
    outlast(client)  # FORTE misses a STOP that comes within the tick of the START
    client.fire("T.STOP")
    client.write("T.DT", "T#2ms")
    client.fire("T.START")
    assert client.reaches("N.CV", "2")


@pytest.mark.parametrize("block_type, ends", [("E_DELAY", "0"), ("E_RDELAY", "1")])
def test_only_the_restartable_delay_takes_a_second_start(client, block_type, ends):
    deploy_timer(client, block_type, {"T.DT": "T#1h"})
    client.fire("T.START")
    outlast(client)
    client.write("T.DT", "T#2ms")
    client.fire("T.START")
    outlast(client)
    assert client.read("N.CV") == ends


def test_a_cycle_ticks_until_it_is_stopped(client):
    deploy_timer(client, "E_CYCLE", {"T.DT": "T#3ms"})
    client.fire("T.START")
    eventually(lambda: int(client.read("N.CV")) >= 3)
    client.fire("T.STOP")
    outlast(client)
    ticks = client.read("N.CV")
    outlast(client)
    assert client.read("N.CV") == ticks


def test_a_train_sends_as_many_events_as_asked(client):
    deploy_timer(client, "E_TRAIN", {"T.DT": "T#2ms", "T.N": "3"})
    client.fire("T.START")
    client.reaches("N.CV", "3")
    outlast(client)
    assert (client.read("N.CV"), client.read("T.CV")) == ("3", "2")


def test_an_endless_loop_of_events_leaves_the_device_answering_and_can_be_ended(client):
    client.deploy({"LOOP": "E_PERMIT"}, "LOOP.EO>LOOP.EI", {"LOOP.PERMIT": "1"})
    client.watch("LOOP.EO")
    client.write("LOOP.EI", "$e")
    eventually(lambda: client.counts()["LOOP.EO"] > 25_000)
    client.write("LOOP.PERMIT", "0")
    client.settle()
    assert client.counts() == client.counts()


def test_an_event_passes_along_a_thousand_blocks(client):
    chain = " ".join(f"B{n}.CUO>B{n + 1}.CU" for n in range(999))
    client.deploy({f"B{n}": "E_CTU" for n in range(1000)}, chain)
    client.fire("B0.CU")
    assert client.reaches("B999.CV", "1")
    assert client.ask("QUERY", connection("*", "*")).count("<Connection ") == 999


def test_published_values_reach_the_subscribers_of_that_id_on_another_device(client):
    channel = f"127.0.0.1:{free_port()}"
    with running_device() as other, connected(other) as remote:
        remote.deploy(
            {"S": "SUBSCRIBE_1", "DEAF": "SUBSCRIBE_1", "C": "E_CTD"},
            "START.COLD>S.INIT START.COLD>DEAF.INIT S.IND>C.LD S.RD_1>C.PV",
            {"S.QI": "1", "S.ID": channel, "DEAF.QI": "1", "DEAF.ID": "127.0.0.1:61551"},
        )
        connections = "START.COLD>P.INIT C.CUO>P.REQ C.CV>P.SD_1"
        client.deploy({"P": "PUBLISH_1", "C": "E_CTU"}, connections, {"P.QI": "1", "P.ID": channel, "C.CV": "6"})
        client.fire("C.CU")
        assert remote.reaches("C.CV", "7")
        assert remote.read("DEAF.RD_1") == "ND (ANY)"


def test_a_list_that_is_too_long_loses_entries_and_still_reports_success(client):
    client.deploy({f"B{n:0100}": "E_SR" for n in range(600)}, start=False)
    answer = client.ask("QUERY", block("*", "*"))
    assert answer.startswith('<Response ID="1">') and answer.endswith("</Response>")
    assert 0 < answer.count("<FB ") < 100


def test_of_two_frames_in_one_write_only_the_last_is_executed(client):
    client.deploy({})
    client.link.sendall(frame("CREATE", block("A", "E_SR")) + frame("CREATE", block("B", "E_SR")))
    client.answer()
    assert re.findall(r'name="(\w+)"', client.ask("QUERY", block("*", "*"))) == ["START", "MARK", "B"]


def test_a_restarted_device_is_empty_and_a_stopped_one_is_gone():
    with running_device() as device:
        with connected(device) as client:
            client.deploy({})
        device.restart()
        with connected(device) as client:
            assert client.reason("START") == "INVALID_DST"
        device.stop()
        with pytest.raises(ConnectionRefusedError), connected(device):
            pass


def test_kill_ends_the_device_without_an_answer(client):
    assert client.ask("KILL", "", "") == ""


@pytest.mark.parametrize("adapter, time_out, ends", [("ATimeOut", "E_TimeOut", 0), ("ARTimeOut", "E_RTimeOut", 1)])
def test_a_simulated_time_out_answers_through_its_adapter(adapter, time_out, ends):
    user = BlockType("USER", {"PLUG": Port("adapter", False, adapter)})  # no stock type has such a plug
    with simulated_device(more_types=[user]) as device, connected(device) as client:
        blocks = {"U": "USER", "T": time_out, "LATER": "E_DELAY", "ENDS": "E_CTU"}
        client.deploy(blocks, "U.PLUG>T.TimeOutSocket LATER.EO>ENDS.CU", {"LATER.DT": "T#20ms", "U.PLUG.DT": "T#1h"})
        client.watch("U.PLUG.TimeOut")
        client.fire("U.PLUG.START")
        client.write("U.PLUG.DT", "T#2ms")
        client.fire("U.PLUG.START")
        outlast(client)
        assert client.counts()["U.PLUG.TimeOut"] == ends
        client.fire("U.PLUG.STOP", "U.PLUG.START")
        outlast(client)
        assert client.counts()["U.PLUG.TimeOut"] == ends + 1


def test_deleting_a_simulated_block_takes_its_connections_and_watches_along():
    with simulated_device() as device, connected(device) as client:
        client.deploy({"A": "E_CTU", "B": "E_CTU"}, "A.CUO>B.CU B.CV>A.PV B.RO>B.CU", start=False)
        client.watch("B.CV")
        client.do("DELETE", block("B"))
        assert client.ask("QUERY", connection("*", "*")) == client.ask("READ", "<Watches/>") == '<Response ID="1" />'


def test_the_command_names_a_port_that_is_taken():
    app = typer.Typer()
    app.command()(simulate)
    with simulated_device() as device:
        result = CliRunner().invoke(app, ["--port", str(device.port)])
    assert result.exit_code == 2
    assert device.address in result.output
