"""Every feature reaches a source's server in the same way."""

import pytest
from pydantic import SecretStr

from tests.support import models
from tests.support.graphs import published
from tests.support.in_process import InProcessService, open_runtime
from tests.support.service import succeeded
from uagraph.errors import ConflictError, ServerError
from uagraph.service.sources.definition import SourceDefinition

COLLECTION = {"source": "press", "columns": {"speed": "Press/Drive/Speed"}, "rows": 2, "interval_s": 0.01}


def test_a_source_that_was_only_transformed_is_read_anonymously(tmp_path, core):
    with published(models.press(core)) as url, InProcessService(tmp_path) as service:
        service.transform(url, "press")
        assert succeeded(service.http.post("/datasets/speeds/collect", json=COLLECTION))["rows"] == 2
        assert not service.get("/sources/press")["registered"]


def test_a_refusal_says_so_if_the_log_in_was_not_kept(settings, robot_server):
    definition = SourceDefinition(name="robot", endpoint=robot_server.url, username="operator", password="s3cret-pw")
    with open_runtime(settings) as runtime:
        runtime.sources.submit(definition.request()).outcome.result()
        with pytest.raises(ServerError, match=r"Refused. The source's log-in is not kept"):
            with runtime.core.sources.reaching("robot") as (target, _):
                assert target.login.username is None
                raise ServerError("Refused.")
        runtime.sources.put("robot", definition).outcome.result()
        with runtime.core.sources.reaching("robot") as (target, _):
            assert target.login.password == "s3cret-pw"


def test_an_address_in_a_workers_zone_is_not_contacted_from_the_service(settings):
    with open_runtime(settings) as runtime:
        runtime.sources.put("far", SourceDefinition(endpoint="opc.tcp://127.0.0.1:1", zone="hall-2"))
    with open_runtime(settings.model_copy(update={"broker_url": SecretStr("redis://127.0.0.1:1")})) as runtime:
        with (
            pytest.raises(ConflictError, match="Only workers reach the zone hall-2"),
            runtime.core.sources.reaching("far"),
        ):
            pass
