"""Records what a release offers, and a data folder and a backup that it wrote, in `releases/NAME`.

Run it from this checkout with the Python of the release's own checkout, which has that release installed:

    ../released/.venv/bin/python -m tests.released.record NAME
"""

import gzip
import json
import shutil
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import uvicorn

import uagraph
from tests.released import stored
from tests.released.declared import declared
from tests.released.observed import Observer, probe
from tests.released.pins import HERE, write_list
from tests.released.tour import FILES, SETTINGS, take_tour
from tests.support.service import Command, Service
from uagraph.cli.main import app as command_line

CHECKOUT = Path(uagraph.__file__).parents[2]


def served_app(folder):
    """Return the app that `uagraph serve` hands to uvicorn, as each release may build it in another way."""
    with mock.patch.object(uvicorn.Server, "run", autospec=True) as run:
        command_line(["serve", "--port", "0", "--data-dir", str(folder)], standalone_mode=False)
    return run.call_args.args[0].config.app


@contextmanager
def peers(folder):
    """Yield the URL of an OPC UA server and the address of a device."""
    with (
        Command(folder / "server", ["publish", FILES / "cell.xml", "--port", 0], "opc.tcp") as server,
        Command(folder / "device", ["simulate", "--port", 0], "") as device,
    ):
        yield server.url, device.url


def pack(data_dir, archive):
    """Pack the folder without its private key, RocksDB's own log, and the names of the machine's users."""

    def portable(member):
        parts = Path(member.name).parts
        is_left_out = "pki" in parts or "backups" in parts or member.name.startswith("data/store/LOG")
        return None if is_left_out else member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(archive, "w:xz") as packed:
        packed.add(data_dir, "data", filter=portable)


def record(release, folder):
    lists = declared(served_app(folder / "empty"), CHECKOUT / "ontologies")
    with peers(folder) as addresses, Service(folder / "toured", **SETTINGS) as service:
        observer = Observer(service)
        take_tour(observer, *addresses)
        answers = [
            {"path": path, "accept": accept, "answer": stored.answer(service, path, accept, without)}
            for path, accept, without in stored.questions(service)
        ]
        (release / "stored.json").write_text(json.dumps(answers, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        (release / "quads.nq.gz").write_bytes(gzip.compress(stored.quads(service)))
        shutil.rmtree(service.data_dir / "pki", ignore_errors=True)
        (release / "backup.tar.gz").write_bytes(service.http.post("/backup").raise_for_status().content)
        lists |= observer.lists()
    pack(service.data_dir, release / "folder.tar.xz")
    with Service(folder / "toured", **SETTINGS) as service:
        lists["access"] |= probe(service, lists["routes"] - observer.asked)
    for name, entries in lists.items():
        write_list(release, name, entries)


if __name__ == "__main__":
    (name,) = sys.argv[1:]
    (HERE / "releases" / name).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        record(HERE / "releases" / name, Path(scratch))
