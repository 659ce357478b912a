import os
from pathlib import Path

import pytest

from tests.support import needs
from tests.support.fuseki import Fuseki
from tests.support.in_process import InProcessService
from tests.support.markers import starts_process
from tests.support.node import NodeServer
from tests.support.service import Service
from uagraph.cli.main import tune_collector
from uagraph.model.ids import UA
from uagraph.opcua.nodesets.library import Library
from uagraph.settings import Settings


def pytest_configure():
    tune_collector()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that start a process. Those that share a demo, which is slow to start, go to one worker, as do those of one file."""
    web = Path(__file__).with_name("web")
    on_demo = {item.path for item in items if "demo" in item.fixturenames}
    for item in items:
        fixtures = [each.func for overrides in item._fixtureinfo.name2fixturedefs.values() for each in overrides[-1:]]
        if any(map(starts_process, [item.function, *fixtures])):
            item.add_marker(pytest.mark.process)
        group = "web" if item.path.is_relative_to(web) else "demo" if item.path in on_demo else item.path
        item.add_marker(pytest.mark.xdist_group(str(group).removeprefix(f"{web.parent}/")))


@pytest.hookimpl(tryfirst=True)
def pytest_fixture_setup(fixturedef, request):
    """Catch what collection cannot see: a fixture that is asked for by `getfixturevalue`."""
    if starts_process(fixturedef.func) and not request._pyfuncitem.get_closest_marker("process"):
        pytest.fail(f"The fixture {fixturedef.argname} starts a process. Mark the test or its parameter `process`.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("UAGRAPH_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped here. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """No test sees the developer's settings, data folder or proxy."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            is_setting = name.startswith("UAGRAPH_") and not name.startswith("UAGRAPH_TEST_")
            if is_setting or name.lower() in ("http_proxy", "all_proxy"):
                patch.delenv(name)
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin in each process that the tests start
        yield


@pytest.fixture(scope="session")
def library():
    return Library()


@pytest.fixture(scope="session")
def core(library):
    return library.load(UA)


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path / "data")


@pytest.fixture(scope="session")
def shared():
    return needs.shared_data()


@pytest.fixture(scope="session")
def robot_server(tmp_path_factory):
    """node-opcua with DI, IA and Robotics, and one robot."""
    options = {"nodesets": ["di", "ia", "robotics"], "content": ["robot"], "password": "s3cret-pw"}
    with NodeServer(tmp_path_factory.mktemp("pki"), **options) as server:
        yield server


@pytest.fixture(scope="session")
def fuseki(tmp_path_factory):
    with Fuseki(tmp_path_factory.mktemp("fuseki")) as running:
        yield running


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("demo"), "demo") as running:
        yield running


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcessService(tmp_path_factory.mktemp("service")) as running:
        yield running
