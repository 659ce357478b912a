"""Putting a profile on five devices, beside sending the same commands and nothing else."""

import multiprocessing
import socket
import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection as Pipe
from pathlib import Path

from benchmarks.measure import timed
from tests.support.forte import running_device
from tests.support.service import Service, eventually, succeeded
from uagraph.features.iec61499.commands import Command, on_block, on_connection
from uagraph.features.iec61499.gateway import wire
from uagraph.features.iec61499.network import PortConnection

_DEVICES, _PER_RESOURCE, _SIZES = 5, 100, (100, 300, 1000)


def _serve(pipe: Pipe) -> None:
    with ExitStack() as stack:
        devices = [stack.enter_context(running_device()) for _ in range(_DEVICES)]
        pipe.send(([device.port for device in devices], devices[0].is_real))
        pipe.recv()


@contextmanager
def _devices() -> Iterator[tuple[list[int], bool]]:
    """In a process of their own, so that simulated ones do not share an interpreter with the bare client."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    process.start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        ours.send(None)
        process.join()


def _rings(device: int, size: int) -> Iterator[tuple[str, list[str], list[PortConnection]]]:
    """By resource, a ring of counters."""
    for first in range(0, size, _PER_RESOURCE):
        names = [f"D{device}C{first + number}" for number in range(_PER_RESOURCE)]
        yield (
            f"R{first}",
            names,
            [PortConnection(f"{names[at - 1]}.CUO", f"{name}.CU") for at, name in enumerate(names)],
        )


def _profile(size: int) -> dict:
    blocks, connections = {}, []
    for device in range(_DEVICES):
        for resource, names, ring in _rings(device, size):
            blocks |= {name: {"type": "E_CTU", "device": f"d{device}", "resource": resource} for name in names}
            connections += [connection._asdict() for connection in ring]
    return {"blocks": blocks, "connections": connections}


def _commands(device: int, size: int) -> Iterator[Command]:
    for resource, names, ring in _rings(device, size):
        yield on_block("", "CREATE", resource, "EMB_RES")
        yield from (on_block(resource, "CREATE", name, "E_CTU") for name in names)
        yield from (on_connection(resource, "CREATE", connection) for connection in ring)
        yield Command(resource, "START")


def _send(port: int, frames: list[bytes]) -> None:
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as answers:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for frame in frames:
            link.sendall(frame)
            assert b"Reason" not in answers.read(int.from_bytes(answers.read(3)[1:]))


def _bare(size: int) -> float:
    frames = [[wire.encode(command) for command in _commands(device, size)] for device in range(_DEVICES)]
    with _devices() as (ports, _), ThreadPoolExecutor(_DEVICES) as pool:
        return timed(lambda: list(pool.map(_send, ports, frames)))


def _orchestrated(service: Service, size: int) -> tuple[float, float]:
    """Until the answer, and until the graph has the blocks too."""

    def has_blocks(count: int) -> bool:
        query = "SELECT (COUNT(*) AS ?n) { ?d a fb:LiveDevice ; fb:hasResource ?r }"
        return service.column(query) == [str(count // _PER_RESOURCE)]

    runs = []
    seconds = timed(lambda: runs.append(succeeded(service.http.post("/orchestrations", json={"profile": "rings"}))))
    assert runs[0]["commands"] == _DEVICES * len(list(_commands(0, size)))
    shown = seconds + timed(lambda: eventually(lambda: has_blocks(_DEVICES * size), 120))
    succeeded(service.http.post("/orchestrations", json={"profile": "rings", "remove": True}))
    eventually(lambda: has_blocks(0), 120)
    return seconds, shown


def orchestration(folder: Path, rounds: int) -> None:
    with _devices() as (ports, is_real), Service(folder / "orchestration", device_poll_s=0) as service:
        for number, port in enumerate(ports):
            succeeded(service.http.put(f"/devices/d{number}", json={"address": f"127.0.0.1:{port}"}))
        print(
            f"| Blocks, and as many connections, on each of {_DEVICES} {'FORTEs' if is_real else 'simulated devices'} "
            "| Commands | `POST /orchestrations`, s | Per command, ms | Bare commands, s | Until in the graph, s |"
            "\n|---|---|---|---|---|---|"
        )
        for size in _SIZES:
            succeeded(service.http.put("/profiles/rings", json=_profile(size)))
            taken = [(*_orchestrated(service, size), _bare(size)) for _ in range(rounds)]
            seconds, shown, bare = map(statistics.median, zip(*taken, strict=True))
            count = _DEVICES * len(list(_commands(0, size)))
            print(f"| {size:,} | {count:,} | {seconds:.2f} | {1000 * seconds / count:.2f} | {bare:.2f} | {shown:.1f} |")
    print()
