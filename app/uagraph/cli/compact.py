"""Defines `uagraph compact`."""

import time
from typing import TYPE_CHECKING, Any

from uagraph.cli import terminal
from uagraph.cli.client import Token, Url, service_client
from uagraph.errors import UagraphError

if TYPE_CHECKING:
    import httpx

_POLL_S = 0.2


def compact(url: Url = None, token: Token = None) -> None:
    """Have a running service give the disk room of deleted triples back, and wait until it has."""
    from uagraph.settings import load_settings

    with service_client(load_settings(), url, token) as (client, service):
        before = _json(client.get(f"{service}/health"))["store"]["size_bytes"]
        (dataset,) = _json(client.get(f"{service}/$/datasets"))["datasets"]
        task = _json(client.post(f"{service}/$/compact{dataset['ds.name']}"))
        while "finished" not in task:
            time.sleep(_POLL_S)
            task = _json(client.get(f"{service}/$/tasks/{task['taskId']}"))
        if not task["success"]:
            raise UagraphError(task["message"])
        after = _json(client.get(f"{service}/health"))["store"]["size_bytes"]
    terminal.say("Compacted" if after is None else f"Compacted from {before:,} to {after:,} bytes")


def _json(response: "httpx.Response") -> Any:
    if not response.is_success:
        is_ours = response.headers.get("content-type", "").startswith("text/plain")
        raise UagraphError(response.text if is_ours else f"The service answers {response.status_code}. Check --url.")
    return response.json()
