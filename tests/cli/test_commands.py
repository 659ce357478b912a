import json
import re
import socket
import subprocess
import sys
import zipfile

import pytest
import rdflib

from tests.support import models
from tests.support.graphs import nodeset, published
from tests.support.in_process import run_command
from tests.support.needs import ROOT
from tests.support.service import free_port, uagraph
from uagraph.model import standard


@pytest.fixture(scope="module")
def press_url(core):
    with published(models.press(core)) as url:
        yield url


@pytest.mark.parametrize("extension", ["ttl", "owl", "jsonld", "nt"])
def test_transform_writes_the_format_of_the_extension(press_url, tmp_path, extension):
    done = run_command("transform", press_url, "-o", f"out.{extension}", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    assert rdflib.Literal("Press") in set(rdflib.Graph().parse(tmp_path / f"out.{extension}").objects())


def test_validate_exits_by_its_verdict(press_url, robot_server):
    fine = uagraph("validate", press_url)
    assert (fine.returncode, fine.stdout) == (0, "Conforms.\n")
    faulty = uagraph("validate", robot_server.url, "--format", "json", "--username", "operator", password="s3cret-pw")
    assert faulty.returncode == 1
    assert json.loads(faulty.stdout)["findings"][0]["path"] == "Objects/Robot/PowerTrains"


def test_a_report_survives_a_terminal_that_lacks_its_letters(core, tmp_path, monkeypatch):
    space = models.press(core, lambda build: build.object(standard.OBJECTS, "Größe", type_id=None))
    (tmp_path / "a.xml").write_bytes(nodeset(space))
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "Objects/Gr\\xf6\\xdfe" in uagraph("validate", tmp_path / "a.xml").stdout


def assert_one_line(done, words):
    assert done.returncode == 2
    said = re.sub(r"(?m)^crawl\n", "", done.stderr)  # on a busy machine, progress is shown before the error
    assert said.count("\n") == 1, done.stderr
    assert words in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["validate", "opc.tcp://127.0.0.1:PORT"], "connection refused"),
        (["validate", "opc.tcp://127.0.0.1:99999"], "no valid host and port"),
        (["validate", "http://127.0.0.1:4840"], "not an OPC UA address"),
        (["validate", "127.0.0.1:4840"], "no file"),
        (["transform", "opc.tcp://127.0.0.1:PORT", "-o", "out.csv"], "End its name in .ttl"),
        (["transform", "opc.tcp://127.0.0.1:PORT", "-o", "nowhere/out.ttl"], "folder that exists"),
        (["query", "ASK {}", "--url", "127.0.0.1:PORT"], "uagraph serve"),
    ],
)
def test_errors_are_one_line(tmp_path, arguments, words):
    assert_one_line(uagraph(*(a.replace("PORT", str(free_port())) for a in arguments), cwd=tmp_path), words)


def test_a_refused_log_in_is_one_line(robot_server):
    assert_one_line(
        uagraph("validate", robot_server.url, "--username", "operator", "--password", "no"), "refused the log-in"
    )


def test_a_busy_port_and_a_silent_one_are_one_line(demo):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert_one_line(uagraph("serve", "--port", port), "address already in use")
        assert_one_line(uagraph("demo", "--port", port), "address already in use")
        assert_one_line(uagraph("validate", f"opc.tcp://127.0.0.1:{port}", connect_timeout_s=0.3), "no OPC UA answer")
    assert_one_line(uagraph("validate", demo.url.replace("http", "opc.tcp"), connect_timeout_s=1), "Cannot connect")


def test_the_demo_shows_its_cell_a_query_and_a_defect(demo):
    sources = demo.http.get("/sources").json()
    assert {source["name"]: source["violations"] for source in sources} == {
        "arm": 0,
        "arm-design": 0,
        "cleaner": 0,
        "handler": 1,
        "line": 0,
        "mill": 0,
        "primer": 0,
        "scada": 0,
    }
    printed = demo.log.read_text()
    assert "SELECT" in printed
    assert "cleaning_skill" in printed.partition("SELECT")[2]
    assert (
        "lacks the mandatory Method Reset"
        in demo.http.get("/sources/handler/report", headers={"Accept": "text/plain"}).text
    )
    assert {(skill["source"], skill["dialect"]) for skill in demo.http.get("/skills").json()} == {
        ("cleaner", "state-machine"),
        ("handler", "state-machine"),
        ("line", "state-machine"),
        ("primer", "twincat"),
        ("scada", "state-machine"),
    }
    assert demo.transform(demo.get("/sources/cleaner")["endpoint"], "cleaner")["changes"] == {"added": 0, "removed": 0}


def test_query_needs_no_prefixes_and_reads_files(demo, tmp_path):
    text = 'SELECT ?model { [] ug:browseName "Model" ; ug:value ?model FILTER(CONTAINS(?model, "Cell")) } ORDER BY ?model LIMIT 1'
    assert run_command("query", text, "--url", demo.url).stdout.splitlines() == ["model", "-" * 15, "Cell controller"]
    (tmp_path / "q.rq").write_text(text, encoding="utf-16")
    assert run_command("query", tmp_path / "q.rq", "--format", "csv", url=demo.url).stdout == "model\nCell controller\n"
    assert_one_line(run_command("query", "SELECT * { ?s ?p }", "--url", demo.url), "error at 1:1")


def test_the_wheel_runs_the_main_job_from_another_folder(press_url, tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    program = (
        "import uagraph.cli.main as m, uagraph.support.resources as r; print(r.folder('queries'), flush=True); m.main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "validate", press_url], cwd=tmp_path / "site", capture_output=True, text=True
    )
    assert done.stdout.splitlines() == [str(tmp_path / "site/uagraph/data/queries"), "Conforms."]
