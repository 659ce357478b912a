"""The store's state in /health and /metrics, and its compaction, as a user reaches them."""

import random
import shutil

import pytest

from tests.support.in_process import InProcessService, run_command
from tests.support.service import eventually
from uagraph.service import health
from uagraph.store.embedded import compaction


def metrics(service):
    lines = (line.rpartition(" ") for line in service.http.get("/metrics").text.splitlines() if line[0] != "#")
    return {name: float(value) for name, _, value in lines}


def test_health_and_metrics_show_the_stores_size_and_the_free_disk(service, monkeypatch):
    state, figures = service.get("/health"), metrics(service)
    size = sum(path.stat().st_size for path in (service.data_dir / "store").iterdir())
    free = pytest.approx(shutil.disk_usage(service.data_dir).free, rel=0.2)
    assert (state["status"], state["warnings"], state["disk_free_bytes"]) == ("ok", [], free)
    assert (state["store"]["size_bytes"], state["store"]["writer_stuck"]) == (pytest.approx(size, rel=0.2), False)
    assert figures["uagraph_store_size_bytes"] == pytest.approx(size, rel=0.2)
    assert (figures["uagraph_disk_free_bytes"], figures["uagraph_store_writer_stuck"]) == (free, 0)

    monkeypatch.setattr(health, "HEADROOM_BYTES", 2**60)
    state = service.get("/health")
    assert (state["status"], "MB free" in state["warnings"][0]) == ("degraded", True)


@pytest.mark.slow
def test_the_command_gives_the_room_of_replaced_texts_back(tmp_path, monkeypatch):
    with InProcessService(tmp_path, dataset="plant", write_token="w") as service:
        assert "token" in run_command("compact", "--url", service.url).stderr
        service.http.headers["Authorization"] = "Bearer w"
        for seed in range(4):
            text = random.Random(seed).randbytes(500_000).hex()
            turtle = {"content": f'<urn:s> <urn:p> "{text}" .', "headers": {"Content-Type": "text/turtle"}}
            service.http.put("/plant/data?graph=urn:own", **turtle).raise_for_status()
        before = service.get("/health")["store"]["size_bytes"]
        done = run_command("compact", "--url", service.url, "--token", "w")
        assert (done.returncode, done.stderr.startswith("Compacted from")) == (0, True)
        assert service.get("/health")["store"]["size_bytes"] < before / 2
        assert (service.column("SELECT ?o { ?s ?p ?o }"), metrics(service)["uagraph_store_compactions_total"]) == (
            [text],
            1,
        )

        monkeypatch.setattr(compaction, "HEADROOM_BYTES", 2**60)
        done = run_command("compact", "--url", service.url, "--token", "w")
        assert (done.returncode, "MB of free disk space" in done.stderr) == (2, True)
        assert service.http.post("/$/compact/ds").status_code == 404


def test_a_compaction_is_passed_on_to_fuseki_and_one_that_it_lacks_is_explained(fuseki, tmp_path):
    url = fuseki.emptied("store")

    def compacted(service):
        task = service.http.post("/$/compact/ds?deleteOld=true").json()["taskId"]
        return eventually(lambda: (state := service.get(f"/$/tasks/{task}")).get("finished") and state)

    before = sorted((fuseki.folder / "store").glob("Data-*"))
    separate = {
        f"store_{kind}_url": f"{url}/{path}"
        for kind, path in (("query", "query"), ("update", "update"), ("graph", "data"))
    }
    with InProcessService(tmp_path, **separate) as service:
        assert (compacted(service)["success"], service.get("/health")["store"]["size_bytes"]) == (True, None)
    assert sorted((fuseki.folder / "store").glob("Data-*")) > before
    with InProcessService(tmp_path, store_url=url, store_update_url=f"{fuseki.url}/no/such") as service:
        assert "Start it with --compact" in compacted(service)["message"]
