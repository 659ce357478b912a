from pyoxigraph import RdfFormat, Store, parse

from tests.support import format1, models
from tests.support.graphs import nodeset
from tests.support.in_process import InProcessService
from uagraph.service.folder import FORMAT_VERSION


def as_stored(trig):
    store = Store()
    store.load(trig, RdfFormat.TRIG)
    return set(store)


def test_a_folder_of_format_version_1_opens_whole_and_goes_on(tmp_path, core):
    format1.write(tmp_path / "data")
    with InProcessService(tmp_path) as service:
        served = service.http.get("/ds", headers={"Accept": "application/n-quads"}).content
        assert set(parse(served, RdfFormat.N_QUADS)) == as_stored(format1.DATASET)
        assert service.get("/runs")[0].items() >= format1.RUN.items()
        source = service.get("/sources/press")
        assert (source["triples"], source["stale"], source["registered"]) == (5, False, False)
        assert service.http.get("/sources/press/nodeset").content == format1.ARTIFACTS["nodeset"]
        assert service.http.get("/sources/press/report", headers={"Accept": "text/plain"}).text == "Conforms.\n"
        assert '"FolderType"' in service.http.get("/sources/press/ontology").text
        assert [service.get(path) for path in ("/skills", "/sources/press/changes", "/models")] == [[], [], []]
        service.upload(nodeset(models.press(core)), "press")
        (entry,) = service.get("/sources/press/changes")
        assert [item["path"] for item in entry["removed"]] == ["…/Old"]
        assert "Objects/Press" in [item["path"] for item in entry["added"]]
        assert service.column("SELECT ?note { [] <urn:example:note> ?note }") == ["kept"]
    assert (service.data_dir / "FORMAT").read_text() == f"{FORMAT_VERSION}\n"
