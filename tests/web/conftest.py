import pytest

from tests.support.browser import Tab, chromium
from tests.support.service import Service


@pytest.fixture(scope="package")
def browser():
    """Not for the session: Playwright keeps an event loop running in this thread, and other tests start their own."""
    with chromium() as running:
        yield running


@pytest.fixture
def tab(browser):
    with Tab(browser) as opened:
        yield opened
        opened.leave()
        assert opened.faults == []


@pytest.fixture(scope="package")
def plant(tmp_path_factory):
    """A demo that these tests may add to. They leave what it starts with as it is."""
    # The crawl of a silent server must last until a slow browser has cancelled it.
    with Service(tmp_path_factory.mktemp("plant"), "demo", connect_timeout_s=120) as running:
        yield running
