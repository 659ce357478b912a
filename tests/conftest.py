import gc
import os
from collections import Counter
from contextlib import ExitStack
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

LONGEST_GROUPS = ("web", "demo", "opcua/test_nodeset.py", "service/test_faults.py", "opcua/test_odd_servers.py")


def pytest_configure(config):
    tune_collector()
    reuse = ExitStack()
    reuse.enter_context(NodeServer.reusing_processes())
    config.add_cleanup(reuse.close)


def pytest_collection_finish():
    gc.freeze()  # the modules last, so the collector need not look at them again


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish():
    gc.freeze()  # or pytest scans the cached NodeSets several times on its way out, and xdist interrupts the worker


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Mark and group the tests before pytest selects by marker and orders by fixture, and sort the groups after."""
    for item in items:
        fixtures = [overrides[-1].func for overrides in item._fixtureinfo.name2fixturedefs.values()]
        if any(map(starts_process, [item.function, *fixtures])):
            item.add_marker(pytest.mark.process)
    groups = _groups(items)
    for item in items:
        item.add_marker(pytest.mark.xdist_group(groups[item.path]))
    yield
    if "PYTEST_XDIST_WORKER" in os.environ:
        _put_longest_first(items, groups)


def _groups(items):
    """Return each file's group, which goes to one worker. Files that share a demo, which is slow to start, are one."""
    on_demo = {item.path for item in items if "demo" in item.fixturenames}
    names = {path: path.relative_to(Path(__file__).parent).as_posix() for path in {item.path for item in items}}
    return {
        path: "web" if name.startswith("web/") else "demo" if path in on_demo else name for path, name in names.items()
    }


def _put_longest_first(items, groups):
    """Sort the groups so that no worker starts a long one when the others are nearly done."""
    weights = Counter()
    for item in items:
        is_marked = item.get_closest_marker("process") or item.get_closest_marker("slow")
        weights[groups[item.path]] += 100 if is_marked else 10 if "service" in item.fixturenames else 1
    order = [*LONGEST_GROUPS, *(group for group, _ in weights.most_common())]
    items.sort(key=lambda item: order.index(groups[item.path]))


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
