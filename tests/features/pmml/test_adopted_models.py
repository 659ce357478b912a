import json
from contextlib import ExitStack

from tests.support.pmml import oil_model
from uagraph.app import open_application
from uagraph.features.pmml.service import Models
from uagraph.settings import Settings


def test_services_that_watch_each_other_do_not_pass_a_model_round_for_ever(tmp_path):
    with ExitStack() as opened:
        sites = {
            name: opened.enter_context(open_application(Settings(data_dir=tmp_path / name))).service(Models)
            for name in "ab"
        }
        sites["a"].put("wear", oil_model(), "upload")
        for source, watcher in ["ab", "ba"] * 3:
            registry = sites[source].registry
            found = {name: registry.content(name).decode("latin-1") for name in registry.names()}
            sites[watcher].adopt(source, json.dumps(found).encode())
        assert [site.registry.names() for site in sites.values()] == [["b.a.wear", "wear"], ["a.wear"]]
