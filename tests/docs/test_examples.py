"""Every fenced block of the manual runs, and reaches only servers that the tests have started.

What only reads asks the demo. The rest of a page runs as one script, in a folder with the files that it names, against
another service that has crawled the demo's machines.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.docs.manual import PAGES, blocks, commands, programs, words
from tests.support.in_process import InProcessService
from tests.support.needs import ROOT
from tests.support.redis import Redis
from tests.support.service import UAGRAPH, free_port, succeeded
from uagraph.features.iec61499.simulator.server import simulated_device
from uagraph.service.sources.definition import SourceDefinition
from uagraph.settings import load_settings
from uagraph.skills.dialects import load_dialects

HERE = Path(__file__).parent

SUBSTITUTIONS = {
    "localhost:3030": "{service}",
    "hall2.example:3030": "{demo}",
    "fuseki:3030": "{store}",
    "broker:6379": "{broker}",
    "plc:4840": "{station}",
    "10.2.0.7": "{station}",
    "plc.local:61499": "{device}",
    "127.0.0.1:61499": "{device}",
    "/srv/uagraph": "restored",
    "uagraph backup": "uagraph backup --data-dir {data_dir}",
    '"rows": 10': '"rows": 1',  # each takes a second
}
CANNOT_RUN = {
    "make": "it installs from the internet, and would run these tests",
    "pip": "it installs from the internet",
    "docker": "there is no Docker engine where the tests run",
    "pytest": "its example needs a build of FORTE",
}
FINDS_FAULTS = ("uagraph validate model.xml --fix", "uagraph compare")
"""These must exit with 1."""
POSTED = {
    "xml": "{service}/devices/plc1/requests",
    "js": "{service}/kpi/fastory",
    "swrl": "-X PUT {service}/rules/example",
}
SCRIPTED = {"sh", *POSTED}
SHOWN = {"text", "csv"}
"""What the page's commands print or write."""
NOT_EXAMPLES = {
    ("architecture", "text"): "a diagram",
    ("architecture", "python"): "tests/test_layout.py runs it",
}

_ADDRESS = re.compile(
    r"""://(?:[^\s/@'"]*@)?([^\s/'">]+)"""  # of a URL
    r"|(?<![\w.:-])((?:localhost|\d+(?:\.\d+){3}|\[[\da-f]*:[\da-f:]*\])(?::\d+)?|[a-z][\w.-]*:\d+)(?![\w-])",
    re.I,
)


def examples(page, *kinds):
    return [block for block in blocks(PAGES[page]) if block.kind in kinds and (page, block.kind) not in NOT_EXAMPLES]


def each(kind):
    return [pytest.param(block.text, id=page) for page in PAGES for block in examples(page, kind)]


def substituted(text, stand_ins):
    """In one pass, so that nothing is replaced twice."""
    pattern = "|".join(rf"(?<![\w.-]){re.escape(written)}(?![\w.-])" for written in SUBSTITUTIONS)
    return re.sub(pattern, lambda found: SUBSTITUTIONS[found[0]].format_map(stand_ins), text)


def check_addresses(text, stand_ins):
    strange = {in_url or bare for in_url, bare in _ADDRESS.findall(text)} - set(stand_ins.values())
    assert not strange, f"SUBSTITUTIONS has nothing for {strange} in {text}"


def runnable(script, stand_ins):
    """Its commands with the stand-ins. Fails if any could reach something else."""
    kept = []
    for written in commands(script):
        if CANNOT_RUN.keys() & programs(written):
            continue
        command = substituted(written, stand_ins)
        check_addresses(command, stand_ins)
        assert set(programs(command)) <= {"curl", "uagraph", "export"}, f"an unknown program in {written}"
        outside = [word for word in words(command) if re.match(r"(\w+=|@)?(/|~|\.\./)", word)]
        assert set(outside) <= set(stand_ins.values()), f"SUBSTITUTIONS has nothing for a path in {written}"
        if "curl" in programs(command):
            is_known = stand_ins["service"] in command or re.search(r" \$\w+", command)
            assert is_known, f"SUBSTITUTIONS has nothing for the host in {written}"
        if command.startswith(FINDS_FAULTS):
            command = f"{{ {command}}} && exit 1 || test $? = 1\n"
        kept.append(command)
    return "".join(kept)


def as_script(block, stand_ins):
    if block.kind == "sh":
        return runnable(block.text, stand_ins)
    return f"curl {POSTED[block.kind].format_map(stand_ins)} --data-binary {shlex.quote(block.text)}\n"


def run(script, folder, stand_ins):
    """What it printed."""
    environment = os.environ | {
        "PROGRAM": UAGRAPH,
        "SERVICE": stand_ins["service"],
        "UAGRAPH_URL": stand_ins["service"],
        "UAGRAPH_ADDRESS_ALLOW": stand_ins["station"],
        "UAGRAPH_DATA_DIR": str(folder / "data"),
    }
    command = ["bash", "-c", (HERE / "prelude.sh").read_text() + script]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, env=environment, text=True, start_new_session=True, **pipes) as shell:
        try:
            printed, _ = shell.communicate(timeout=240)
        finally:
            if shell.poll() is None:
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0, f"{script}\nprinted\n{printed}"
    return printed


def address(url):
    return url.partition("://")[2].rstrip("/")


@pytest.fixture(scope="module")
def service(demo, tmp_path_factory):
    """For the examples that write."""
    with InProcessService(
        tmp_path_factory.mktemp("examples"), federation_allow=demo.url, address_allow="127.0.0.1"
    ) as running:
        for name in ("handler", "line", "mill"):
            running.register(name, demo.get(f"/sources/{name}")["endpoint"])
        yield running


@pytest.fixture
def stand_ins(demo, service):
    with simulated_device() as device:
        yield {
            "service": address(service.url),
            "store": address(service.url),  # as a stand-in for Fuseki
            "data_dir": str(service.data_dir),
            "demo": address(demo.url),
            "station": address(demo.get("/sources/cleaner")["endpoint"]),
            "device": device.address,
        }


@pytest.fixture
def broker(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("broker")) as running:
        running.client.config_set("requirepass", "")
        yield f"127.0.0.1:{running.port}"


@pytest.fixture
def folder(demo, tmp_path):
    shutil.copytree(HERE / "files", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "app" / "uagraph" / "demo" / "arm.uml", tmp_path)
    (tmp_path / "model.xml").write_bytes(demo.http.get("/sources/handler/nodeset").content)
    return tmp_path


def test_each_block_is_of_a_kind_that_runs():
    found = {(page, block.kind) for page, text in PAGES.items() for block in blocks(text)}
    known = {*SCRIPTED, *SHOWN, "sparql", "sqwrl", "toml"}
    assert {(page, kind) for page, kind in found if kind not in known} <= NOT_EXAMPLES.keys() <= found


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page, *SCRIPTED, *SHOWN)])
def test_the_commands_succeed_and_give_what_the_page_shows(page, folder, stand_ins, request):
    shell = "".join(block.text for block in examples(page, "sh"))
    if "uagraph serve" in shell:
        stand_ins["service"] = f"127.0.0.1:{free_port()}"
    if "redis://" in shell:
        stand_ins["broker"] = request.getfixturevalue("broker")
    printed = run("".join(as_script(block, stand_ins) for block in examples(page, *SCRIPTED)), folder, stand_ins)
    given = printed + "".join(path.read_text(encoding="utf-8") for path in folder.glob("*.csv"))
    shown = [block.text for block in examples(page, *SHOWN)] + re.findall(r"# (\{.*\})$", shell, re.M)
    assert [text for text in shown if text not in given] == [], printed


@pytest.mark.parametrize("query", each("sparql"))
def test_a_query_has_answers(query, demo, service, stand_ins):
    query = substituted(query, stand_ins)
    check_addresses(re.sub(r"(?m)^PREFIX \w*: <\S*>$", "", query), stand_ins)
    assert (service if "SERVICE" in query else demo).rows(query)


@pytest.mark.parametrize("query", each("sqwrl"))
def test_a_sqwrl_query_has_answers(query, demo):
    assert succeeded(demo.http.post("/fb/sqwrl", content=query))["results"]["bindings"]


@pytest.mark.parametrize("text", each("toml"))
def test_settings_are_accepted(text, tmp_path, monkeypatch):
    (tmp_path / "uagraph.toml").write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    settings = load_settings()
    sources = [SourceDefinition.model_validate(fields) for fields in settings.sources.values()]
    assert len(sources) == text.count("[sources.")
    assert len(load_dialects(settings.dialects)) == len(load_dialects()) + text.count("[[dialects]]")


@pytest.mark.parametrize(
    "script",
    [
        "uagraph validate opc.tcp://press.invalid",
        "uagraph validate opc.tcp://my-plc:4840",
        "uagraph validate opc.tcp://plc:48400",
        "uagraph query --url hall.invalid:3030 'ASK {}'",
        "curl hall.invalid/health",
        "curl localhost/health",
        "curl localhost:3030/devices/a \\\n  -d address=192.0.2.1",
        "curl localhost:3030/health | nc hall",
        "uagraph restore plant.tar.gz --data-dir /var/lib/plant",
    ],
)
def test_what_has_no_stand_in_is_refused_before_it_runs(script):
    with pytest.raises(AssertionError, match=r"SUBSTITUTIONS has nothing|unknown program"):
        runnable(f"{script}\n", {"service": "127.0.0.1:1", "station": "127.0.0.1:2"})


@pytest.mark.parametrize("script", ["curl localhost:3030/nowhere", "uagraph serve --colour", "uagraph compare --help"])
def test_an_example_that_goes_wrong_fails(script, tmp_path, stand_ins):
    with pytest.raises(AssertionError, match="printed"):
        run(runnable(f"{script}\nexport AND=more\n", stand_ins), tmp_path, stand_ins)
