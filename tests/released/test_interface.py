"""Nothing that a release offered has gone. Additions are allowed."""

import pytest

from tests.released.declared import declared
from tests.released.observed import Observer, probe
from tests.released.pins import RELEASES, read_list
from tests.released.tour import SETTINGS, file, take_tour
from tests.support.graphs import published, read_file
from tests.support.in_process import InProcessService
from tests.support.needs import ROOT
from uagraph.features.iec61499.simulator.server import simulated_device

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture(scope="module")
def declared_today(tmp_path_factory):
    with InProcessService(tmp_path_factory.mktemp("declared")) as service:
        return declared(service.app, ROOT / "ontologies")


@pytest.fixture(scope="module")
def observed_today(tmp_path_factory):
    access = [entry for release in RELEASES for entry in read_list(release, "access")]
    with (
        published(read_file(file("cell.xml"))) as server_url,
        simulated_device() as device,
        InProcessService(tmp_path_factory.mktemp("toured"), **SETTINGS) as service,
    ):
        observer = Observer(service)
        take_tour(observer, server_url, device.address)
        lists = observer.lists()
        lists["access"] |= probe(service, {entry.partition(" (bare)")[0] for entry in access if " (bare)" in entry})
        return lists


def check_none_gone(released, today):
    assert released
    gone = sorted(released - today)
    subjects = {entry.partition("  ")[0] for entry in gone}
    instead = sorted(entry for entry in today - released if entry.partition("  ")[0] in subjects)
    assert not gone, "\n".join(["Gone:", *gone, "New at the same places:", *instead])


def test_a_release_is_recorded():
    assert "2bfbecb" in [release.name for release in RELEASES]


@each_release
@pytest.mark.parametrize("name", ["routes", "parameters", "schemas", "commands", "settings", "vocabulary"])
def test_all_that_a_release_declared_is_still_declared(release, name, declared_today):
    check_none_gone(read_list(release, name), declared_today[name])


@each_release
@pytest.mark.parametrize("name", ["answers", "access", "events", "metrics", "queries"])
def test_a_client_still_sees_all_that_it_saw_of_a_release(release, name, observed_today):
    check_none_gone(read_list(release, name), observed_today[name])
