"""The wire format against FORTE's recorded answers, and the client against devices that misbehave."""

import json
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest

from tests.support.forte import running_device
from tests.support.service import eventually
from uagraph.errors import ForbiddenError, InputError, TooLargeError
from uagraph.features.iec61499 import commands
from uagraph.features.iec61499.commands import Command
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.gateway.client import BusyError, DeviceError, DeviceTimeoutError, RefusedError
from uagraph.features.iec61499.records import MIGRATIONS, DeviceRecords
from uagraph.features.iec61499.service.devices import Devices
from uagraph.service.events import EventBus
from uagraph.service.outdated import open_database
from uagraph.settings import Settings

RESOURCE = commands.on_block("", "CREATE", "R", "EMB_RES")


def framed(text):
    return b"P" + len(text.encode()).to_bytes(2) + text.encode()


@contextmanager
def scripted(answer):
    """Yields an address and the actions heard there. `answer` gives pieces to send, or None to hang up."""
    heard = []

    def serve():
        with suppress(OSError):
            while True:
                link, _ = server.accept()
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with link, suppress(OSError):
                    while found := re.search(rb'ID="(\d+)" Action="(\w+)"', link.recv(4096)):
                        heard.append(found[2].decode())
                        if (pieces := answer(found[1].decode(), heard[-1])) is None:
                            break
                        for piece in pieces:
                            link.sendall(piece)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}", heard
        server.shutdown(socket.SHUT_RDWR)


def success(number, _=None):
    return [framed(f'<Response ID="{number}" />')]


@pytest.fixture
def registry(tmp_path):
    opened = []

    def make(address=None, **settings):
        records = DeviceRecords(open_database(tmp_path / "devices.db", MIGRATIONS))
        opened.append((Devices(Settings(data_dir=tmp_path, **settings), records, EventBus()), records))
        if address:
            opened[-1][0].put("d", {"address": address})
        return opened[-1][0]

    yield make
    for devices, records in opened:
        devices.close()
        records.database.close()


@pytest.fixture
def device():
    with running_device() as running:
        yield running


def outcomes(devices):
    return [entry["outcome"] for entry in reversed(devices.audit("d"))]


def recorded(shared, name):
    rows = map(json.loads, (shared / "iec61499" / f"{name}.jsonl").read_text().splitlines())
    return {row["seq"]: wire.decode(row["response"].encode()) for row in rows if row["response"]}


def test_every_recorded_answer_is_understood_in_both_versions(shared):
    old, new = recorded(shared, "forte-transcript"), recorded(shared, "forte-transcript-develop-2024-10")
    assert None not in [*old.values(), *new.values()]
    assert old[58].connections("R1") == new[58].connections("R1")
    assert ("START.COLD", "CY.START") in new[58].connections("R1")
    assert (old[49].value(), old[52].value(), old[159].reason) == ("loc[a<b]", "", "UNSUPPORTED_CMD")
    assert old[56].blocks() == old[55].blocks() != {}
    assert old[62].names() == ["ANY_ADAPTER", "ATimeOut", "ARTimeOut"]
    assert old[85].watches()[::2] == [("R1", "C.CV", "10", False, True), ("R1", "C.CU", "18", True, False)]


@pytest.mark.parametrize(
    "command",
    [
        commands.on_block("R", "CREATE", 'A" Type="E_SR', "E_CTU"),
        commands.on_block("R", "CREATE", "A", ""),
        commands.on_block("", "KILL", "*"),
        commands.read("R 1", "A.Q"),
        commands.write("R", "A.ID", "a\0b"),
        commands.write("R", "A.ID", 'force="true'),
        commands.write("R", "A.ID", "force="),
        Command("R", "WRITE", "Connection", (("Source", "a<b"), ("Destination", "A.ID"), ("force", "true"))),
        Command("R", "CREATE"),
    ],
    ids=lambda command: repr(str(command)),
)
def test_what_forte_would_misread_is_refused(command):
    with pytest.raises(InputError):
        wire.encode(command)


@pytest.mark.parametrize(("unit", "fitting"), [("a", 1402), ("ü", 701), ("<", 62), ("&", 41)])
def test_the_longest_value_allowed_leaves_the_device_sound(registry, device, unit, fitting):
    longest, too_long = (commands.write("R", "P.ID", unit * count) for count in (fitting, fitting + 1))
    with registry(device.address).session("d", "me") as session:
        with pytest.raises(TooLargeError):
            session.announce([too_long])
        for command in (RESOURCE, commands.on_block("R", "CREATE", "P", "PUBLISH_1"), longest):
            session.run(command)
        assert session.read("R", "P.ID") == unit * fitting
        session.run(commands.on_block("R", "CREATE", "Q", "E_SR"))


def test_an_answer_may_come_in_pieces(registry):
    def bytewise(number, _):
        return [bytes([b]) for b in framed(f'<Response ID="{number}"><Connection Destination="ü" /></Response>')]

    with scripted(bytewise) as (address, _), registry(address).session("d", "me") as session:
        assert session.read("R", "A.ID") == "ü"


@pytest.mark.parametrize(
    ("pieces", "kind"),
    [
        (None, DeviceError),
        ([], DeviceTimeoutError),
        ([b"HTTP/1.1 400"], DeviceError),
        ([framed('<Response ID="77" />')], DeviceError),
        ([framed('<Response ID="1"><FBList><FB na')], DeviceError),
    ],
    ids=["hung up", "silent", "another protocol", "another id", "cut short"],
)
def test_a_change_whose_answer_is_lost_is_not_repeated(registry, pieces, kind):
    with scripted(lambda number, action: pieces if action == "CREATE" else success(number)) as (address, heard):
        devices = registry(address, device_timeout_s=0.3)
        with devices.session("d", "me") as session:
            with pytest.raises(kind, match="may have been carried out"):
                session.run(RESOURCE)
            assert session.resources() == {}
    assert (heard.count("CREATE"), outcomes(devices)) == (1, ["unanswered"])


def test_a_question_whose_answer_is_lost_is_asked_again(registry):
    with scripted(lambda number, _: success(number) if len(heard) > 1 else None) as (address, heard):
        with registry(address).session("d", "me") as session:
            assert (session.resources(), heard) == ({}, ["QUERY", "QUERY"])


def test_the_intent_is_on_disk_when_the_command_arrives(registry):
    seen = []

    def answer(number, action):
        if action == "CREATE":
            seen.extend(outcomes(other_process))
        return success(number)

    with scripted(answer) as (address, _):
        devices, other_process = registry(address), registry()
        with devices.session("d", "me") as session:
            session.announce([RESOURCE, Command("R", "START")])
            session.run(RESOURCE)
    assert (seen, outcomes(devices)) == (["pending", "pending"], ["done", "not sent"])


def test_a_device_that_another_client_holds_is_called_busy(registry, device):
    with registry(device.address).session("d", "the IDE") as ide:
        ide.resources()
        devices = registry()
        with devices.session("d", "me") as session, pytest.raises(BusyError, match="IDE"):
            session.run(RESOURCE)
        assert (ide.resources(), outcomes(devices)) == ({}, ["not sent"])


def test_an_idle_connection_is_let_go(registry, device):
    with registry(device.address, device_idle_s=0.05).session("d", "me") as session:
        session.run(RESOURCE)
    ide = registry()

    def seen_by_the_ide():
        with suppress(BusyError), ide.session("d", "the IDE") as session:
            return session.resources()

    assert eventually(seen_by_the_ide) == {"R": "EMB_RES"}


def test_the_first_change_after_a_restart_gets_through(registry, device):
    devices = registry(device.address, device_idle_s=60)
    for _ in range(2):
        with devices.session("d", "me") as session:
            session.run(RESOURCE)
        device.restart()
    assert outcomes(devices) == ["done", "done"]


def test_two_names_of_one_address_queue_for_one_connection(registry, device):
    devices = registry(device.address)
    devices.put("e", {"address": device.address.replace("127.0.0.1", "localhost")})

    def create(number):
        with devices.session("de"[number % 2], "me") as session:
            session.run(commands.on_block("", "CREATE", f"R{number}", "EMB_RES"))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(create, range(8)))
    with devices.session("d", "me") as session:
        assert len(session.resources()) == 8
        with pytest.raises(BusyError, match="earlier requests"), devices.session("e", "me", wait_s=0):
            pass


def test_observers_hear_of_changes_and_not_of_reads_or_refusals(registry, device):
    devices, heard = registry(), []
    devices.observers.append(heard.append)
    devices.put("d", {"address": device.address})
    for command in (RESOURCE, RESOURCE, commands.on_block("", "QUERY", "*", "*")):
        with suppress(RefusedError), devices.session("d", "me") as session:
            session.run(command)
    devices.delete("d")
    assert (heard, outcomes(devices)) == (["d"] * 3, ["done", "refused"])


def test_a_session_kills_no_device_unless_allowed(registry):
    with scripted(success) as (address, heard), registry(address).session("d", "me") as session:
        with pytest.raises(InputError, match="confirm"):
            session.run(Command("", "KILL"))
    assert heard == []


def test_the_allowed_addresses_also_bind_devices_registered_earlier(registry):
    with scripted(success) as (address, heard):
        registry(address)
        with closing(registry(address_allow=["plc.invalid"])) as devices:
            with pytest.raises(ForbiddenError):
                devices.put("e", {"address": address})
            with pytest.raises(ForbiddenError), devices.session("d", "me") as session:
                session.resources()
    assert heard == []


@pytest.mark.parametrize(
    ("read", "repeated"),
    [(wire.Reply.names, "<"), (wire.Reply.value, 'Destination="'), (wire.Reply.watches, '<Data value="')],
)
def test_an_answer_whose_tags_never_end_is_read_in_linear_time(read, repeated):
    started = time.process_time()
    read(wire.Reply(body=repeated * (wire.MAX_BYTES // len(repeated))))
    assert time.process_time() - started < 0.5
