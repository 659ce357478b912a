"""A backup is checked when it is made, and a restore is whole or refused."""

import io
import subprocess
import sys
import tarfile
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.released.pins import RELEASES
from tests.support.in_process import InProcessService, open_runtime, run_command
from tests.support.service import eventually, succeeded
from uagraph.errors import StoreError
from uagraph.service.folder import DataFolder
from uagraph.settings import Settings

RELEASED = next(release for release in RELEASES if release.name == "2bfbecb") / "backup.tar.gz"
HUGE = 2**24 + 1000
KILLED_RESTORE = """
import os, sys
from uagraph.cli.main import main
from uagraph.service import dataset_file

load, has_loaded = dataset_file.load, sys.argv.pop() == "after"
dataset_file.load = lambda *arguments: (has_loaded and load(*arguments), os._exit(9))
main()
"""


def archive_of(dataset):
    """Return an archive as release 2bfbecb wrote it, with these N-Quads and no database."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as archive:
        for name, content in {"FORMAT": b"2\n", "dataset.nq": dataset}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def kill_a_restore(data_dir, when):
    """Restore in a process that ends with no cleaning up, just before or after it loads the graphs."""
    command = [sys.executable, "-c", KILLED_RESTORE, "restore", RELEASED, "--data-dir", data_dir, when]
    assert subprocess.run(command, timeout=120).returncode == 9


def assert_is_refused(data_dir):
    with pytest.raises(StoreError, match=r"was cut off.*uagraph restore"), open_runtime(Settings(data_dir=data_dir)):
        pass


def assert_is_whole(folder):
    with InProcessService(folder) as service:
        source = max(service.get("/sources"), key=lambda source: source["triples"])
        count = service.column(f"SELECT (COUNT(*) AS ?n) {{ GRAPH <{source['graph']}> {{ ?s ?p ?o }} }}")
        assert count == [str(source["triples"])] != ["0"]


@pytest.mark.process
def test_a_killed_restore_leaves_a_folder_that_is_refused_until_it_is_restored_again(tmp_path):
    data_dir = tmp_path / "data"
    kill_a_restore(data_dir, "before")
    assert_is_refused(data_dir)
    (data_dir / "notes.txt").write_text("mine")
    assert "not empty" in run_command("restore", RELEASED, data_dir=data_dir).stderr
    (data_dir / "notes.txt").unlink()
    assert run_command("restore", RELEASED, data_dir=data_dir).returncode == 0
    assert_is_whole(tmp_path)


def test_a_restore_that_was_killed_after_it_filled_fuseki_says_what_to_do(tmp_path, fuseki, monkeypatch):
    data_dir = tmp_path / "data"
    monkeypatch.setenv("UAGRAPH_STORE_URL", fuseki.emptied("store"))
    kill_a_restore(data_dir, "after")
    assert "send it the update DROP ALL" in run_command("restore", RELEASED, data_dir=data_dir).stderr
    assert_is_refused(data_dir)
    fuseki.emptied("store")
    assert run_command("restore", RELEASED, data_dir=data_dir).returncode == 0
    assert_is_whole(tmp_path)


def test_a_start_removes_the_leftovers_of_killed_writes_and_nothing_else(tmp_path):
    left = [".backup-k3j_x9ab/dataset.nq", ".url.k3j_x9ab", "backups/.ds_2026.nq.gz.k3j_x9ab"]
    left += ["secrets/.1.json.k3j_x9ab", "pki/own/.key.pem.k3j_x9ab"]
    kept = {".env.template", "backups/ds_2026.nq.gz", "secrets/1.json", "pki/own/key.pem"}
    for name in (*left, *kept):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    DataFolder(tmp_path).close()
    found = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert found - {"FORMAT", "lock"} == kept
    assert not (tmp_path / ".backup-k3j_x9ab").exists()


@pytest.mark.slow
def test_values_that_the_parser_refuses_are_restored_with_their_blank_nodes_and_backed_up_again(tmp_path):
    untagged = '"a"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString>'
    dataset = f"""<urn:x:s> <urn:x:has> _:b1 <urn:x:g> .
_:b1 <urn:x:text> "\\" _:b2 \\\\u0041\\n{"x" * HUGE}"@en <urn:x:g> .
_:b1 <urn:x:odd> {untagged} .
<urn:x:s> <urn:x:odd> <<( _:b1 <urn:x:p> {untagged} )>> <urn:x:g> .
<urn:x:s> <urn:x:odd> {untagged} <urn:x:g> .
"""
    query = """SELECT (STRLEN(?text) AS ?n) (SUBSTR(?text, 1, 15) AS ?start) {
        GRAPH <urn:x:g> { <urn:x:s> <urn:x:has> ?b ; <urn:x:odd> <<( ?b ?p ?o )>> , ?o . ?b <urn:x:text> ?text }
        ?b <urn:x:odd> ?o }"""
    (tmp_path / "backup").write_bytes(archive_of(dataset.encode()))
    for name in ("first", "second"):
        assert run_command("restore", tmp_path / "backup", data_dir=tmp_path / name / "data").returncode == 0
        with InProcessService(tmp_path / name) as service:
            assert service.rows(query) == [(str(HUGE + 14), '" _:b2 \\u0041\nx')]
            assert service.column("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }") == ["5"]
            if name == "first":
                (tmp_path / "backup").write_bytes(service.http.post("/backup").raise_for_status().content)


def test_graphs_that_do_not_parse_are_not_restored(tmp_path):
    (tmp_path / "backup").write_bytes(archive_of(b'<urn:x:s> <urn:x:p> "cut'))
    assert "not valid N-Quads" in run_command("restore", tmp_path / "backup", data_dir=tmp_path / "data").stderr
    assert {path.name for path in (tmp_path / "data").iterdir()} <= {"lock"}


def test_a_backup_that_could_not_be_restored_is_not_given_out(service, monkeypatch):
    store = service.application.runtime.store
    monkeypatch.setattr(store, "dump", lambda _, output: output.write(b'<urn:x:s> <urn:x:p> "cut'))
    answer = service.http.post("/backup")
    assert (answer.status_code, "not valid N-Quads" in answer.text) == (503, True)
    path = f"/$/tasks/{succeeded(service.http.post('/$/backup/ds'))['taskId']}"
    task = eventually(lambda: "finished" in (task := service.get(path)) and task)
    assert (task["success"], "not valid N-Quads" in task["message"]) == (False, True)
    assert list((service.data_dir / "backups").iterdir()) == []


@pytest.mark.slow
def test_a_download_that_is_damaged_does_not_replace_the_last_backup(tmp_path):
    class Damaging(BaseHTTPRequestHandler):
        def do_POST(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + archive_of(b"")[:-4])

    (tmp_path / "backup").write_text("earlier")
    with HTTPServer(("127.0.0.1", 0), Damaging) as server, closing(DataFolder(tmp_path / "data")) as folder:
        (folder.path / "url").write_text(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.handle_request, daemon=True).start()
        result = run_command("backup", tmp_path / "backup", data_dir=folder.path)
    assert (result.returncode, "is not kept" in result.stderr) == (2, True)
    assert (tmp_path / "backup").read_text() == "earlier"
