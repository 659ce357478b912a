"""A tour of the service: it stores something of every kind, and sends a valid request to nearly every route.

It uses only the public interface, so it runs against a release and against today's code alike. Add to it as the
service grows, but change no request: the lists of earlier releases name them.
"""

from asyncua import ua
from asyncua.sync import Client

from tests.released.observed import TOKENS
from tests.released.pins import HERE
from tests.support.service import eventually

FILES = HERE / "files"
SETTINGS = TOKENS | {"kpi_graph_days": 36500, "address_allow": "127.0.0.1"}
WINDOW = {"from": "2025-03-03", "to": "2025-03-05"}
JSON = "application/json"
TURTLE = {"Content-Type": "text/turtle"}
ASYNC = {"Prefer": "respond-async"}

EVENTS = """id,time,equipment,state,good,scrap,reason,order,product,WATER
1,2025-03-03T06:00:00Z,press,setup,,,,O1,A,
2,2025-03-03T06:30:00Z,press,production,,,,,,
3,2025-03-03T09:00:00Z,press,delay,700,20,no material,,,40
4,2025-03-03T09:20:00Z,press,repair,,,broken belt,,,
5,2025-03-03T10:30:00Z,press,production,,,,O2,B,
6,2025-03-03T12:30:00Z,press,idle,500,5,,,,25
"""
COUNTER = {
    "category": "Counting",
    "comment": "Counts one event.",
    "properties": {"speed": 3},
    "device": "plc",
    "resource": "Counting",
    "blocks": {"Split": "E_SPLIT", "Count": "E_CTU"},
    "connections": [{"source": "Split.EO1", "destination": "Count.CU"}],
    "parameters": {"Count.PV": "5"},
    "steps": [{"name": "once", "fire": ["Split.EI"], "until": "Count.CV", "equals": "1"}],
}


def file(name):
    return (FILES / name).read_bytes()


def take_tour(observer, server_url, device_address):
    """`server_url` is of a server that publishes `files/cell.xml`, and `device_address` of an empty device."""
    _file_sources(observer)
    _server_sources(observer, server_url)
    _queries(observer)
    _fuseki(observer)
    _kpis(observer)
    _kpi_binding(observer, server_url)
    _models(observer)
    _devices(observer, device_address)
    _function_blocks(observer)
    _orchestration(observer)
    _service(observer)


def _finished(service, run):
    return eventually(lambda: service.get(f"/runs/{run}")["finished_at"])


def write(server_url, identifier, value, kind):
    with Client(server_url) as client:
        client.get_node(ua.NodeId(identifier, 2)).write_value(ua.Variant(value, kind))


def _file_sources(observer):
    ask = observer.ask
    ask("POST /transform", case="file", content=file("press.xml"), params={"name": "press"})
    run = ask("POST /transform", case="file", content=file("press-rebuilt.xml"), params={"name": "press"})
    ask("POST /transform", case="form", files={"file": file("assembly-line.uml")}, params={"name": "design"})
    ask("POST /transform", case="refused", status=400, content=b"<Nothing/>", params={"name": "refused"})
    ask("GET /runs/{id}", run["id"])
    ask("POST /runs/{id}/cancel", run["id"])
    ask("GET /sources/{name}/changes", "press")
    ask("GET /sources/{name}/changes", "press", case="patch", accept="application/rdf-patch")
    ask("GET /sources/{name}/report", "press", accept=JSON)
    ask("GET /sources/{name}/ontology", "press", params={"inferred": True})
    ask("GET /sources/{name}/nodeset", "press")
    ask("GET /sources/{name}/node-ids", "design")
    ask("POST /transform", case="file", content=file("press.xml"), params={"name": "press-design"})
    ask("GET /sources/{name}/compare", "press", params={"design": "press-design"}, accept=JSON)
    ask("DELETE /sources/{name}", "press-design")
    observer.await_event("change")
    observer.await_event("source")


def _server_sources(observer, server_url):
    ask, service = observer.ask, observer.service
    ask("POST /transform", case="server", json={"endpoint": server_url, "name": "visited"})
    login = {"endpoint": server_url, "username": "viewer", "password": "not-a-real-password"}
    _finished(service, ask("PUT /sources/{name}", "locked", case="log-in", json=login)["last_run"])
    ask("GET /sources/{name}/definition", "locked", case="log-in")
    definition = {
        "endpoint": server_url,
        "schedule": {"cron": "30 5 1 1 *", "timezone": "Europe/Berlin"},
        "watch": True,
    }
    _finished(service, ask("PUT /sources/{name}", "cell", json=definition)["last_run"])
    ask("POST /sources/{name}/runs", "cell")
    eventually(lambda: (service.get("/sources/cell")["watching"] or {}).get("connected"))
    write(server_url, "PLC1.MAIN.priming_skill.CurrentState", 2, ua.VariantType.Int32)
    observer.await_event("skill")
    observer.await_event("values")
    ask("GET /sources")
    ask("GET /sources/{name}", "cell")
    ask("GET /sources/{name}", "nothing", case="unknown", status=404)
    ask("GET /sources/{name}/definition", "cell")
    ask("GET /sources/{name}/watched", "cell")
    ask("GET /runs", params={"source": "cell", "limit": 5})
    skills = ask("GET /skills", params={"source": "cell"})
    ask("GET /nodes", params={"iri": skills[0]["iri"]})
    _finished(service, ask("POST /sources/{name}/runs", "cell", case="async", headers=ASYNC)["id"])


def _queries(observer):
    ask, query = observer.ask, "SELECT ?s { ?s ?p ?o } LIMIT 0"
    ask("GET /sparql", params={"query": query})
    ask("POST /sparql", data={"query": query})
    ask("GET /queries")
    ask("GET /queries/{name}", "skills", params={"source": "cell"})


def _fuseki(observer):
    ask = observer.ask
    query, update = {"query": "ASK {}"}, {"update": "INSERT DATA { <urn:example:plant> <urn:example:opened> 1998 }"}
    notes = b'<urn:example:plant> <urn:example:note> "kept"@en, [ <urn:example:by> "the night shift" ] .'
    scratch = {"graph": "urn:example:scratch"}
    for path in ("/ds", "/ds/", "/ds/query", "/ds/sparql"):
        ask(f"GET {path}", case="query", params=query)
        ask(f"POST {path}", case="query", data=query)
    for path in ("/ds", "/ds/", "/ds/update"):
        ask(f"POST {path}", case="update", data=update)
    for path in ("/ds", "/ds/data"):
        ask(f"PUT {path}", case="graph", params=scratch, content=notes, headers=TURTLE)
        ask(f"POST {path}", case="graph", params=scratch, content=notes, headers=TURTLE)
        ask(f"GET {path}", case="graph", params=scratch)
        ask(f"DELETE {path}", case="graph", params=scratch)
    ask("PUT /ds/data", case="graph", params={"graph": "urn:example:notes"}, content=notes, headers=TURTLE)
    ask("GET /ds/get", params={"default": ""})
    ask("POST /ds/shacl", params={"graph": "urn:example:notes"}, content=b"<urn:a> <urn:b> <urn:c> .", headers=TURTLE)
    task = ask("POST /$/backup/{name}", "ds")["taskId"]
    eventually(lambda: observer.service.get(f"/$/tasks/{task}").get("finished"))
    ask("GET /$/tasks/{id}", task)
    for name in ("ping", "server", "status", "datasets", "stats", "tasks", "backups-list", "metrics"):
        ask(f"GET /$/{name}")
    ask("POST /$/ping")
    ask("GET /$/datasets/{name}", "ds")
    ask("GET /$/stats/{name}", "ds")


def _kpis(observer):
    ask, press = observer.ask, {"equipment": "press", **WINDOW}
    shifts = [{"name": "early", "start": "06:00", "end": "14:00", "days": "mon-fri", "breaks": [["11:00", "11:30"]]}]
    calendar = {"timezone": "Europe/Berlin", "shifts": shifts, "days_off": ["2025-03-07"]}
    ask("PUT /kpi/equipment/{name}", "hall", case="line", json={"description": "The hall", **calendar})
    described = {"parent": "hall", "step": 1, "planned_run_time_per_item_s": 10, "products": {"B": 12}}
    ask("PUT /kpi/equipment/{name}", "press", json=described | {"micro_stop_s": 60, "source": "press"})
    ask("PUT /kpi/definitions/{key}", "WATER", case="element", json={"origin": "sum", "unit": "l"})
    ask("PUT /kpi/definitions/{key}", "water_per_item", json={"formula": "WATER / GQ", "trend": "lower-is-better"})
    ask("PUT /kpi/definitions/{key}", "spare", json={"formula": "GQ * 2"})
    ask("DELETE /kpi/definitions/{key}", "spare")
    ask("POST /kpi/events", content=EVENTS)
    ask("POST /kpi/fastory", json={"MSG": "RobotStartDrawing", "WS": "8", "PalletID": 1, "ServiceID": 1508488778004})
    ask("DELETE /kpi/equipment/{name}", "WS8")
    ask("GET /kpi/equipment/{name}", "press")
    ask("GET /kpi/events", params=press)
    ask("GET /kpi/values", params=press)
    ask("GET /kpi/values", case="series", params=press | {"bucket": "shift"})
    ask("GET /kpi/values", case="groups", params=press | {"by": "order"})
    ask("GET /kpi/effect/{key}", "oee", params=press)
    ask("GET /kpi/stops", params=press)
    ask("GET /kpi/timeline", params=press)
    ask("GET /kpi/definitions")
    ask("GET /kpi/definitions/{key}", "water_per_item")
    ask("POST /kpi/evaluate", json={"APT": 9000, "PBT": 10800, "PRI": 10, "GQ": 800, "SQ": 200})
    exported = ask("GET /kpi/kpiml", params=press)
    ask("POST /kpi/kpiml", content=exported.replace(b">press", b">imported"), headers={"Content-Type": "text/xml"})
    ask("GET /kpi/report", accept=JSON)


def _kpi_binding(observer, server_url):
    ask, service = observer.ask, observer.service
    ask("GET /kpi/state-mappings")
    ask("GET /kpi/bindings", params={"source": "cell"})
    binding = {"source": "cell", "state": "Saw/State", "good": "Saw/GoodCount", "states": {"Jammed": "repair"}}
    ask("PUT /kpi/equipment/{name}", "saw", case="bound", json={"planned_run_time_per_item_s": 5, "binding": binding})
    eventually(lambda: service.get("/kpi/equipment/saw")["feed"]["state"] == "production")
    write(server_url, "Saw.GoodCount", 7, ua.VariantType.UInt32)
    eventually(lambda: service.get("/kpi/values", equipment="saw")["elements"].get("GQ") == 7)
    observer.await_event("kpi")
    ask("GET /kpi/equipment/{name}", "saw", case="bound")
    ask("GET /kpi/equipment")


def _models(observer):
    ask = observer.ask
    ask("PUT /models/{name}", "power", content=file("power.pmml"))
    ask("PUT /models/{name}", "power", content=file("power.pmml").replace(b'"1000"', b'"1100"'))
    ask("GET /models/{name}/bindings", "power", case="proposals")
    ask("PUT /models/{name}/bindings", "power", json={"Speed": {"source": "cell", "variable": "Saw/Speed"}})
    ask("GET /models/{name}/bindings", "power")
    ask("POST /models/{name}/predict", "power", json=[{"Speed": 100}, {"Speed": "fast"}])
    ask("POST /models/{name}/predict", "power", case="bound")
    ask("GET /models/{name}", "power", accept=JSON)
    ask("GET /models/{name}/versions", "power")
    ask("GET /models/{name}/structure", "power")
    ask("GET /models/{name}/report", "power", accept=JSON)
    ask("GET /models/{name}/nodeset", "power")
    ask("PUT /datasets/{name}", "cuts", content=file("cuts.csv"))
    collection = {"source": "cell", "rows": 2, "interval_s": 0.01, "columns": {"speed": "Saw/Speed"}}
    ask("POST /datasets/{name}/collect", "speeds", json=collection)
    ask("POST /models/{name}/train", "trained", json={"dataset": "cuts", "target": "MachiningPower", "folds": 2})
    ask("GET /datasets")
    ask("GET /datasets/{name}", "cuts", accept=JSON)
    ask("GET /models")
    ask("PUT /datasets/{name}", "spare", content=file("cuts.csv"))
    ask("DELETE /datasets/{name}", "spare")
    ask("PUT /models/{name}", "spare", content=file("power.pmml"))
    ask("DELETE /models/{name}", "spare")
    observer.await_event("model")


def _devices(observer, address):
    ask, device, resource = observer.ask, "/devices/{device}", "/devices/{device}/{resource}"
    at = ("plc", "R1")
    ask(f"PUT {device}", "spare", json={"address": address})
    ask(f"DELETE {device}", "spare")
    ask(f"PUT {device}", "spare", case="restore", json={"address": address, "restore": True})
    ask(f"DELETE {device}", "spare", case="restore")
    ask(f"PUT {device}", "plc", json={"address": address})
    for number, path in enumerate((device, f"{device}/FB", f"{device}/Res")):
        ask(f"POST {path}", "plc", json={"Name": f"Spare{number}", "Type": "EMB_RES"})
        ask(f"GET {path}", "plc")
        ask(f"DELETE {resource}", "plc", f"Spare{number}")
    ask(f"POST {resource}", "plc", "R2")
    ask(f"PUT {device}", "plc", case="action, when it runs already", status=409, json={"action": "START"})
    ask(f"PUT {resource}", *at)
    ask(f"POST {resource}/FB", *at, json={"Name": "C", "Type": "E_CTU"})
    ask(f"POST {resource}/FB/{{fb}}", *at, "S", json={"Type": "E_SPLIT"})
    for path in (f"{resource}/{{fb}}", f"{resource}/FB/{{fb}}"):
        ask(f"PUT {path}", *at, "Spare", json={"Type": "E_SPLIT"})
        ask(f"GET {path}", *at, "Spare")
        ask(f"DELETE {path}", *at, "Spare")
        for method in ("PUT", "POST"):
            ask(f"{method} {path}/{{variable}}", *at, "C", "PV", json={"value": 3})
        ask(f"GET {path}/{{variable}}", *at, "C", "PV")
    for method in ("PUT", "POST"):
        ask(f"{method} {resource}/Parameter", *at, json={"Name": "C.PV", "Value": "4"})
    ends = {"Source": "S.EO1", "Destination": "C.CU"}
    ask(f"POST {resource}/Connection", *at, json=ends)
    ask(f"PUT {resource}/Connection", *at, json={"Source": "5", "Destination": "C.PV"})
    ask(f"POST {resource}/Watch", *at, json={"Source": "C.CV"})
    for path in (resource, f"{resource}/FB", f"{resource}/Connection", f"{resource}/Watch"):
        ask(f"GET {path}", *at)
    ask(f"DELETE {resource}/Watch", *at, params={"Source": "C.CV"})
    ask(f"DELETE {resource}/Connection", *at, params=ends)
    ask(f"DELETE {resource}/FB", *at, params={"Name": "S"})
    ask(f"PUT {resource}", *at, case="action", json={"action": "START"})
    ask(f"PUT {resource}/FB", *at, json={"Name": "C", "action": "STOP"})
    query = '<Request ID="1" Action="QUERY"><FB Name="*" Type="*"/></Request>'
    change = '<Request ID="2" Action="WRITE"><Parameter Name="C.PV" Value="6"/></Request>'
    ask(f"POST {device}/requests", "plc", case="query", params={"resource": "R1"}, content=query)
    ask(f"POST {device}/requests", "plc", case="change", params={"resource": "R1"}, content=change)
    ask(f"POST {resource}/FB", *at, case="refused", status=422, json={"Name": "X", "Type": "NO_SUCH_TYPE"})
    ask(f"GET {device}/types", "plc")
    ask(f"GET {device}/audit", "plc")
    ask("GET /devices")
    ask("GET /services")
    ask("GET /services/{name}", "plc.R1.C")
    ask("POST /services", content='<Request ID="3" Action="QUERY"><Res Name="plc.R1"/></Request>')
    observer.await_event("device")


def _function_blocks(observer):
    ask, rule = observer.ask, 'Block(?b) ^ name(?b, ?n) ^ swrlb:startsWith(?n, "Belt") -> Conveyor(?b)'
    ask("PUT /fb/files/{name}", "Line.sys", case="violations", content=file("Line.sys"))
    ask("GET /fb/files/{name}/report", "Line.sys", accept=JSON)
    ask("PUT /fb/files/{name}", "Belt.fbt", content=file("Belt.fbt"))
    ask("PUT /fb/files/{name}", "Spare.sys", content=file("Line.sys"))
    ask("DELETE /fb/files/{name}", "Spare.sys")
    ask("GET /fb/files")
    ask("GET /fb/files/{name}", "Line.sys", accept=JSON)
    ask("GET /fb/types")
    ask("PUT /rules/{name}", "conveyors", content=rule)
    ask("PUT /rules/{name}", "spare", json={"rule": rule})
    ask("DELETE /rules/{name}", "spare")
    ask("GET /rules")
    ask("GET /rules/{name}", "conveyors")
    ask("POST /fb/sqwrl", content="Conveyor(?b) -> sqwrl:select(?b)")


def _orchestration(observer):
    ask = observer.ask
    conditional = COUNTER | {"category": "Never", "condition": "ASK { <urn:example:plant> <urn:example:burns> true }"}
    ask("PUT /profiles/{name}", "count", json=COUNTER)
    ask("PUT /profiles/{name}", "belts", case="file", json={"file": "Line.sys", "devices": {"plc": "plc"}})
    ask("PUT /profiles/{name}", "never", case="condition", json=conditional)
    ask("PUT /profiles/{name}", "spare", case="condition", json=conditional)
    ask("DELETE /profiles/{name}", "spare", case="condition")
    ask("PUT /profiles/{name}", "spare", json=COUNTER)
    ask("DELETE /profiles/{name}", "spare")
    ask("GET /profiles")
    ask("GET /profiles/{name}", "count")
    ask("POST /orchestrations", case="dry run", json={"profile": "count", "dry_run": True})
    run = ask("POST /orchestrations", json={"category": "Counting"})
    ask("GET /orchestrations")
    ask("GET /orchestrations/{id}", run["id"])
    ask("POST /orchestrations/{id}/cancel", run["id"])
    observer.await_event("profile")
    observer.await_event("orchestration")


def _service(observer):
    for route in ("GET /", "GET /health", "GET /docs", "GET /metrics", "POST /backup"):
        observer.ask(route)
    observer.ask("GET /-/{name}", "js/main.js")
