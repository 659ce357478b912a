"""Changing a registered source without knowing its secrets."""

import pytest

from tests.support.in_process import InProcessService
from tests.support.service import eventually, free_port, succeeded

WRITER = {"Authorization": "Bearer w"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with InProcessService(tmp_path_factory.mktemp("guarded"), write_token="w") as running:
        running.http.headers.update(WRITER)
        yield running


@pytest.fixture(scope="module")
def shown(guarded, robot_server):
    login = {"username": "operator", "password": "s3cret-pw"}
    assert guarded.register("robot", robot_server.url, scope="skills", **login)["status"] == "succeeded"
    return guarded.get("/sources/robot/definition")


def test_the_definition_names_its_secrets_and_holds_none(shown, robot_server):
    definition = {"name": "robot", "endpoint": robot_server.url, "scope": "skills", "username": "operator"}
    assert shown == {"definition": definition, "secrets": ["password"], "configured": False}


def test_the_definition_needs_the_write_token(guarded, shown):
    assert guarded.http.get("/sources/robot/definition", headers={"Authorization": ""}).status_code == 401
    assert guarded.http.get("/sources/nothing/definition").status_code == 404


def test_a_kept_password_still_logs_in(guarded, shown):
    changed = shown["definition"] | {"schedule": {"every_s": 10**6}, "security": "Auto"}
    source = succeeded(guarded.http.put("/sources/robot?keep=password", json=changed))
    run = eventually(lambda: (run := guarded.get(f"/runs/{source['last_run']}"))["finished_at"] and run)
    assert (run["status"], source["schedule"]) == ("succeeded", {"every_s": 10**6})
    assert guarded.get("/sources/robot/definition")["secrets"] == ["password"]


def test_a_secret_is_kept_only_for_the_same_server_security_and_user(guarded, shown):
    before = guarded.get("/sources/robot/definition")
    for path, change in (
        ("robot?keep=password", {"endpoint": f"opc.tcp://127.0.0.1:{free_port()}"}),
        ("robot?keep=password", {"security": "none"}),
        ("robot?keep=password", {"username": "other"}),
        ("robot?keep=private_key", {}),
        ("other?keep=password", {"name": "other"}),
    ):
        response = guarded.http.put(f"/sources/{path}", json=shown["definition"] | change)
        assert (response.status_code, "Give it again" in response.text) == (409, True)
    assert guarded.get("/sources/robot/definition") == before


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"watch": "all"}, "watch: Input should be a valid boolean or a valid array or an object"),
        ({"watch": ["a", 7]}, "watch.1: Input should be a valid string"),
        ({"watch": {"interval_s": 0}}, "watch.interval_s: Input should be greater than or equal to 0.05"),
        ({"watch": {"Variables": []}}, "watch.Variables: Extra inputs are not permitted"),
        ({"schedule": {}}, "schedule: give either every_s or cron"),
    ],
)
def test_a_wrong_field_is_named_in_the_requests_own_words(guarded, more, cause):
    response = guarded.http.put("/sources/wrong", json={"endpoint": "opc.tcp://127.0.0.1:1", **more})
    assert (response.status_code, response.json()["detail"]) == (422, f"The request is not valid ({cause}). See /docs.")
