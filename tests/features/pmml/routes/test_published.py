import asyncio
import json
import shutil

import pytest
from asyncua import Client, ua
from lxml import etree

from tests.support.in_process import InProcessService
from tests.support.pmml import oil_model
from tests.support.service import Command, eventually, free_port, succeeded, uagraph


def canonical(content):
    return etree.canonicalize(etree.fromstring(content), strip_text=True)


@pytest.mark.slow
def test_a_second_service_gets_each_version_by_itself_over_a_secured_channel(tmp_path):
    port, trusted = free_port(), tmp_path / "trusted"
    trusted.mkdir()
    guards = {
        "publish_security": "encrypt",
        "publish_username": "line",
        "publish_password": "s3cret",
        "publish_trust_dir": trusted,
    }
    url, login = f"opc.tcp://127.0.0.1:{port}", {"username": "line", "password": "s3cret"}

    async def read_without_log_in():
        client = Client(url)
        await client.connect_socket()
        try:
            await client.send_hello()
            await client.open_secure_channel()
            await client.uaclient.create_session(
                ua.CreateSessionParameters(EndpointUrl=url, RequestedSessionTimeout=5000)
            )
            await client.nodes.objects.get_children()
        finally:
            client.disconnect_socket()

    with (
        InProcessService(tmp_path / "a", models_port=port, **guards) as first,
        InProcessService(tmp_path / "b") as second,
    ):
        assert succeeded(first.http.put("/models/wear", content=oil_model()))["published_at"] == url
        assert "refused the log-in" in second.register("hub", url, **login)["error"]
        shutil.copy(next((first.data_dir / "pki/server/rejected").iterdir()), trusted)
        assert "refused the log-in" in second.register("hub", url, username="line", password="wrong")["error"]
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            asyncio.run(read_without_log_in())

        assert second.register("hub", url, watch=[], **login)["status"] == "succeeded"
        eventually(lambda: second.get("/sources/hub")["watching"]["connected"])
        first.http.put("/models/wear", content=oil_model("4.0"))
        eventually(lambda: second.get("/models/hub.wear")["version"] == 2)
        assert canonical(
            second.http.get("/models/hub.wear", headers={"Accept": "application/xml"}).content
        ) == canonical(oil_model("4.0"))
        assert succeeded(second.http.post("/models/hub.wear/predict", json={"rows": [{"oil_level": 1, "Speed": 2}]}))[
            "rows"
        ] == [{"Wear": 6}]
        first.http.delete("/models/wear")
        eventually(
            lambda: second.http.post("/sources/hub/runs") and not second.rows("SELECT * { [] ug:browseName 'wear' }")
        )
        assert second.get("/models/hub.wear")["version"] == 2


def test_a_published_file_has_a_predict_method(tmp_path):
    async def call(*rows):
        async with Client(server.url) as client:
            node = client.nodes.objects
            for name in ("Models", "wear", "Predict"):
                owner, node = (
                    node,
                    next(node for node in await node.get_children_descriptions() if node.BrowseName.Name == name),
                )
                node = client.get_node(node.NodeId)
            return [json.loads(await owner.call_method(node, text)) for text in rows]

    (tmp_path / "wear.pmml").write_bytes(oil_model())
    with Command(tmp_path, ["publish", "wear.pmml", "--port", 0], "opc.tcp") as server:
        scored, refused = asyncio.run(call('{"oil_level": 2, "Speed": 4}', "{"))
    assert (scored["rows"], "JSON" in refused["error"]) == ([{"Wear": 8}], True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"models_host": "0.0.0.0"}, "anyone on the network"),
        ({"publish_username": "u", "publish_password": "p"}, "in clear"),
    ],
)
def test_a_registry_is_not_published_unguarded_by_mistake(tmp_path, settings, cause):
    done = uagraph("serve", "--port", 0, "--data-dir", tmp_path, models_port=0, **settings)
    assert (done.returncode, cause in done.stderr) == (2, True)
