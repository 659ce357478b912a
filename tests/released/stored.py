"""Reads back all that the tour has stored, leaving out what a later start of the service may change."""

import json

from tests.released.tour import SETTINGS, WINDOW

OFFLINE = {"kpi_graph_days": SETTINGS["kpi_graph_days"], "address_allow": "nowhere.invalid"}
"""Settings under which the service contacts none of the recorded addresses, where something else may listen now."""

_WINDOW = f"from={WINDOW['from']}&to={WINDOW['to']}"
_JSON = "application/json"
_RECRAWLED = ("last_run", "stale", "stale_since", "stale_cause", "failures", "next_run_at", "watching")
"""The fields of a registered source that follow from trying its server again."""


def questions(service):
    """Yield (path, Accept, fields to leave out) for each thing that the service holds."""
    for name in ("press", "design", "visited", "cell"):
        yield f"/sources/{name}", _JSON, _RECRAWLED if name == "cell" else ()
        yield f"/sources/{name}/report", _JSON, ()
        yield f"/sources/{name}/changes", _JSON, ()
        yield f"/sources/{name}/nodeset", "application/xml", ()
    yield "/sources/press/changes", "application/rdf-patch", ()
    yield "/sources/press/report", "text/plain", ()
    yield "/sources/design/node-ids", "text/csv", ()
    yield "/sources/cell/definition", _JSON, ()
    yield "/sources/locked/definition", _JSON, ("secrets",)  # a backup holds none
    yield "/sources/cell/compare?design=visited", _JSON, ()
    yield from ((f"/runs/{run['id']}", _JSON, ()) for run in service.get("/runs"))
    yield from ((f"/kpi/equipment/{name}", _JSON, ()) for name in ("hall", "press", "imported"))
    yield "/kpi/equipment/saw", _JSON, ("feed", "events", "last_event_at")  # a start records the time that was missed
    for path in ("events?", "values?bucket=shift&", "values?by=order&", "stops?", "timeline?"):
        yield f"/kpi/{path}equipment=press&{_WINDOW}", _JSON, ()
    yield f"/kpi/values?equipment=hall&{_WINDOW}", _JSON, ()
    yield f"/kpi/values?equipment=imported&{_WINDOW}", _JSON, ()
    yield from ((f"/kpi/definitions/{key}", _JSON, ()) for key in ("WATER", "water_per_item"))
    yield from ((f"/models/{path}", _JSON, ()) for path in ("power/versions", "power/bindings", "trained/versions"))
    for path in ("power?version=1", "power", "trained"):
        yield f"/models/{path}", "application/xml", ()
    yield from ((f"/datasets/{name}", "text/csv", ()) for name in ("cuts", "speeds"))
    yield from ((f"/fb/files/{name}", "application/octet-stream", ()) for name in ("Belt.fbt", "Line.sys"))
    yield from ((f"/orchestrations/{run['id']}", _JSON, ()) for run in service.get("/orchestrations"))
    for name in ("skills", "models", "datasets", "devices", "fb/files", "rules", "profiles", "orchestrations"):
        yield f"/{name}", _JSON, ()
    yield "/devices/plc/audit?limit=1000", _JSON, ()


def answer(service, path, accept, without=()):
    response = service.http.get(path, headers={"Accept": accept})
    assert response.is_success, f"{path}: {response.text}"
    text = response.text.replace(service.url, "http://service")
    if accept != _JSON:
        return text.split("\n")
    found = json.loads(text)
    return {name: value for name, value in found.items() if name not in without} if without else found


def quads(service):
    served = service.http.get("/ds", headers={"Accept": "application/n-quads"}).raise_for_status()
    return served.content
