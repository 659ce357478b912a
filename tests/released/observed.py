"""Sends requests to a running service, and lists what a client sees: answers, refusals, events and metrics."""

import json
import re
import threading
from contextlib import closing

import httpx
import pyoxigraph
from prometheus_client.parser import text_string_to_metric_families

from tests.support.service import eventually

TOKENS = {"read_token": "the-read-token", "write_token": "the-write-token", "control_token": "the-control-token"}
CALLERS = {
    "anonymous": {},
    **{name.removesuffix("_token"): {"Authorization": f"Bearer {token}"} for name, token in TOKENS.items()},
}
REFUSALS = (401, 403)


def field_paths(value, path="$"):
    """Yield the path of each field of a JSON value, such as `$[].watching.connected`."""
    if isinstance(value, dict):
        for name, field in value.items():
            yield f"{path}.{name}"
            yield from field_paths(field, f"{path}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from field_paths(item, f"{path}[]")


def _send(service, route, names, headers, is_read=True, **request):
    """Send a request with ever stronger tokens. Return the last response, and a text that says who was refused."""
    method, template = route.split()
    path = re.sub(r"\{\w+\}", "{}", template).format(*names)
    outcomes = []
    for caller, token in CALLERS.items():
        built = service.http.build_request(method, path, headers=headers, **request)
        built.headers.pop("Authorization", None)
        built.headers.update(token)
        with closing(service.http.send(built, stream=True)) as response:
            if is_read:
                response.read()
        if response.status_code not in REFUSALS:
            return response, ", ".join([*outcomes, f"{caller} passes"])
        outcomes.append(f"{caller} {response.status_code}")
    return response, ", ".join(outcomes)


def probe(service, routes):
    """List who is refused at each route, by a request with no body that need not be valid."""
    return {
        f"{route} (bare)  {_send(service, route, ['none'] * route.count('{'), {}, is_read=False)[1]}"
        for route in sorted(routes)
        if not route.startswith(("MOUNT ", "GET /docs/"))  # static files of the OpenAPI page
    }


class Observer:
    """Watches a service that has all of TOKENS set, and gives the service's own client the control token."""

    def __init__(self, service):
        self.service = service
        self.answers, self.access, self.events = set(), set(), set()
        self.asked = set()
        service.http.headers.update(CALLERS["control"])
        is_listening = threading.Event()
        threading.Thread(target=self._listen, args=(is_listening,), daemon=True).start()
        assert is_listening.wait(30)

    def ask(self, route, *names, case="", status=None, accept=None, headers=None, **request):
        """Send a request that must succeed or give `status`, with ever stronger tokens until it is let through.

        `route` is a method and a path with placeholders, which `names` fill. `case` tells requests to one route apart.
        """
        label = f"{route} ({case})" if case else route
        headers = (headers or {}) | ({"Accept": accept} if accept else {})
        response, outcomes = _send(self.service, route, names, headers, **request)
        self.access.add(f"{label}  {outcomes}")
        assert response.status_code == status if status else response.is_success, f"{label}: {response.text}"
        self.asked.add(route)
        media_type = response.headers.get("content-type", "").partition(";")[0]
        self.answers.add(f"{label}  {response.status_code} {media_type}".rstrip())
        self.answers.update(f"{label}  header {name}" for name in ("location", "etag") if name in response.headers)
        if not (media_type.endswith("json") and response.content):
            return response.content
        self.answers.update(f"{label}  {path}" for path in field_paths(response.json()))
        return response.json()

    def await_event(self, kind):
        eventually(lambda: kind in self.events)

    def lists(self):
        return {
            "answers": self.answers,
            "access": self.access,
            "events": set(self.events),
            "metrics": set(self._metrics()),
            "queries": set(self._queries()),
        }

    def _listen(self, is_listening):
        """Run until the service closes the stream."""
        with httpx.stream("GET", f"{self.service.url}/events", headers=CALLERS["read"], timeout=None) as response:
            for line in response.iter_lines():
                is_listening.set()
                name, _, value = line.partition(": ")
                if name == "event":
                    kind = value
                elif name == "data":
                    self.events |= {kind, *(f"{kind}  {path}" for path in field_paths(json.loads(value)))}

    def _metrics(self):
        for route in ("/metrics", "/$/metrics"):
            for family in text_string_to_metric_families(self.service.http.get(route).text):
                for sample in family.samples:
                    yield f"{route}  {sample.name} {family.type}"
                    yield from (f"{route}  {sample.name} label {label}" for label in sample.labels)

    def _queries(self):
        for query in self.service.get("/queries"):
            yield (name := query["name"])
            for parameter in query["parameters"]:
                yield f"{name}  parameter {parameter['name']} {parameter['kind']}"
                if not parameter["required"]:
                    yield f"{name}  parameter {parameter['name']} is optional"
            columns = getattr(pyoxigraph.Store().query(query["query"]), "variables", [])
            yield from (f"{name}  column {column.value}" for column in columns)
