"""The exchanges recorded from FORTE 2.0.1, sent again byte for byte."""

import json
import re
import socket
import time

import pytest

from tests.support.forte import running_device

COUNTED = "holds a count of the ticks of a 20 ms cycle"
NOT_REPLAYED = {
    12: "the recorded build lacks STRING2STRING; it is not sent, as later rows list the blocks",
    60: "lists the 399 types of the recorded build",
    **dict.fromkeys([70, 75, 76, 79, 92, 94, 98], COUNTED),
    **dict.fromkeys([71, 72, 85], f"{COUNTED}, and the device's clock"),
}
"""But for row 12, these are still sent, and compared with the numbers, or the list of names, left out."""

# Where the recording gave events time to run. Row 70 needs five ticks, and 81 one.
PAUSES_S = {70: 0.25, 81: 0.1, 109: 0.05, 119: 0.05}


def connect(device):
    client = socket.create_connection(("127.0.0.1", device.port), timeout=10)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return client


def answer(client, patience_s=10):
    client.settimeout(patience_s)
    try:
        header = client.recv(3)
        body = b""
        while header and len(body) < int.from_bytes(header[1:]) and (more := client.recv(65535)):
            body += more
    except TimeoutError:
        return "timeout"
    except ConnectionResetError:
        return "closed"
    return header + body or "closed"


def replayed(device, rows):
    """Yields each row with what came back."""
    client = connect(device)
    try:
        for row in rows:
            frame, note = bytes.fromhex(row["request_hex"]), row["note"]
            time.sleep(PAUSES_S.get(row["seq"], 0))
            if note in ("after reconnect", "new client"):
                client.close()
                client = connect(device)
            if note.startswith("second client"):
                with connect(device) as second:
                    second.sendall(frame)
                    yield row, answer(second)
                continue
            if cut := re.search(r"cut at (\d+)", note):
                client.sendall(frame[: int(cut[1])])
                time.sleep(0.02)
                frame = frame[int(cut[1]) :]
            if not note.endswith("second reply"):
                client.sendall(frame)
            yield row, answer(client, 0.2 if row["no_reply"] else 10)
    finally:
        client.close()


def comparable(row, reply):
    if row["seq"] in NOT_REPLAYED:
        return re.sub(rb"(?<=<NameList>)[^<]+|(?<=\")\d+(?=\")", b"", reply[3:])
    # No answer comes to the KILL of the device. Whether its close is seen within the wait is a matter of time.
    return "timeout" if row["seq"] == 185 and reply == "closed" else reply


@pytest.fixture(scope="module")
def recording(shared):
    return [json.loads(line) for line in (shared / "iec61499" / "forte-transcript.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("first, last", [(1, 101), (102, 139), (140, 170), (171, 185)])
def test_every_recorded_request_gets_the_recorded_answer(recording, first, last):
    rows = [row for row in recording if first <= row["seq"] <= last and row["seq"] != 12]
    assert len({row["session"] for row in rows}) == 1
    with running_device() as device:
        for row, reply in replayed(device, rows):
            recorded = row["no_reply"] or bytes.fromhex(row["response_hex"])
            assert comparable(row, reply) == comparable(row, recorded), f"row {row['seq']}: {row['request']}"
