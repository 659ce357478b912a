"""Clients that write to a service, remember what it acknowledged, and later hold it to that."""

import itertools
from datetime import UTC, datetime, timedelta

from tests.support import models
from tests.support.pmml import oil_model
from tests.support.service import eventually
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId

_TYPES = (2365, 2755)


def version(core, number, size):
    """Versions 0 and 1 of a source have other nodes, and each has a shared type that the other lacks."""

    def more(build):
        build.variable(standard.OBJECTS, "Version", models.double(number), NodeId(UA, _TYPES[number]))
        for index in range(size):
            build.variable(standard.OBJECTS, f"V{number}.{index}", models.double(100 + number))

    return models.press(core, more)


def triples(service, *graphs):
    """Without the times of values, which no two crawls share."""
    listed = " ".join(f"<{graph}>" for graph in graphs)
    query = f"SELECT * {{ VALUES ?g {{ {listed} }} GRAPH ?g {{ ?s ?p ?o }} }}"
    response = service.http.post("/sparql", data={"query": query}, headers={"Accept": "text/tab-separated-values"})
    assert response.is_success, response.text
    return frozenset(line for line in response.text.splitlines()[1:] if "#sourceTimestamp>" not in line)


class Writer:
    """A write that was not acknowledged may have been made, so `possible` holds every state that is allowed."""

    def __init__(self):
        self.numbers = itertools.count(1)
        self.possible = {None}
        self.acknowledged = 0

    def attempt(self, state, send):
        self.possible.add(state)
        response = send()
        if response.is_success:
            self.possible = {state}
            self.acknowledged += 1
        return response

    def found(self, state):
        assert state in self.possible
        self.possible = {state}


class Source(Writer):
    """Takes a source through `states` in turn: the number of a version, or None to delete it."""

    def __init__(self, name, origins, states):
        super().__init__()
        self.name, self.origins, self.states = name, origins, itertools.cycle(states)
        self.graph = f"urn:uagraph:source:{name}"
        self.versions = {frozenset(): None}

    def contents(self, service):
        return triples(service, self.graph, f"urn:uagraph:inferred:{self.name}")

    def learn(self, service):
        """Stores each version once, undisturbed, to know it by."""
        for number in range(len(self.origins)):
            self.store(service, number).raise_for_status()
            self.versions[self.contents(service)] = number
        assert len(self.versions) == len(self.origins) + 1

    def store(self, service, number):
        origin = self.origins[number]
        body = {"json": {"endpoint": origin}} if isinstance(origin, str) else {"content": origin}
        return self.attempt(number, lambda: service.http.post("/transform", params={"name": self.name}, **body))

    def write(self, service):
        if (state := next(self.states)) is None and None not in self.possible:
            return self.attempt(None, lambda: service.http.delete(f"/sources/{self.name}"))
        return self.store(service, state or 0)

    def held(self, service):
        contents = self.contents(service)
        assert contents in self.versions, f"{self.name} is half replaced"
        return self.versions[contents]

    def check(self, service):
        """The ledger may be a moment behind the store."""

        def listed():
            sources = [source for source in service.get("/sources") if source["name"] == self.name]
            return [str(source["triples"]) for source in sources]

        count = f"SELECT (COUNT(*) AS ?n) {{ GRAPH <{self.graph}> {{ ?s ?p ?o }} }} HAVING (COUNT(*) > 0)"
        eventually(lambda: listed() == service.column(count))
        self.found(held := self.held(service))
        assert all(run["finished_at"] for run in service.get("/runs", source=self.name))
        if held is not None:
            assert service.get(f"/runs/{service.get(f'/sources/{self.name}')['stored_run']}")["status"] == "succeeded"
            assert f"V{held}.0" in service.http.get(f"/sources/{self.name}/nodeset").text


def check_shared_types(service, sources):
    held = {number for source in sources for number in source.possible} - {None}
    ids = service.column("SELECT ?id { GRAPH <urn:uagraph:shared> { [] ug:nodeId ?id } }")
    assert {number for number, kind in enumerate(_TYPES) if f"i={kind}" in ids} == held


class Updates(Writer):
    """Each update moves a counter in two graphs, and adds a line to a third."""

    def __init__(self):
        super().__init__()
        self.lines = set()

    def write(self, service):
        number = str(next(self.numbers))
        text = (
            "DELETE WHERE { GRAPH <urn:a> { ?s ?p ?o } } ; CLEAR SILENT GRAPH <urn:b> ; INSERT DATA { "
            f"GRAPH <urn:a> {{ <urn:s> <urn:at> {number} }} GRAPH <urn:b> {{ <urn:s> <urn:at> {number} }} "
            f"GRAPH <urn:c> {{ <urn:s> <urn:line> {number} }} }}"
        )
        response = self.attempt(number, lambda: service.http.post("/ds/update", data={"update": text}))
        self.lines |= self.possible if response.is_success else set()
        return response

    def check(self, service):
        counters = service.column("SELECT ?n { GRAPH ?g { <urn:s> <urn:at> ?n } }")
        assert counters == counters[:1] * 2
        self.found(counters[0])
        assert self.lines | self.possible <= set(service.column("SELECT ?n { <urn:s> <urn:line> ?n }"))


class Events(Writer):
    """Each post has one good part for each of two machines."""

    def __init__(self):
        super().__init__()
        self.start, self.ids = datetime.now(UTC) - timedelta(hours=2), set()

    def write(self, service):
        number = next(self.numbers)
        time = (self.start + timedelta(milliseconds=number)).isoformat()
        rows = [{"id": str(number), "time": time, "equipment": name, "good": 1} for name in ("left", "right")]
        response = self.attempt(str(number), lambda: service.http.post("/kpi/events", json=rows))
        self.ids |= self.possible if response.is_success else set()
        return response

    def check(self, service):
        left, right = (
            [event["id"] for event in service.get("/kpi/events", equipment=name, limit=10**6)]
            for name in ("left", "right")
        )
        assert left == right
        assert self.ids <= set(left)
        assert service.get("/kpi/values", equipment="left")["elements"]["GQ"] == len(left)
        good = "SELECT (SUM(?n) AS ?all) { [] kpi:of kpi:GQ ; kpi:value ?n ; kpi:period/kpi:equipment ?e } GROUP BY ?e"
        eventually(lambda: list(map(float, service.column(good))) == [len(left)] * 2)


class Models(Writer):
    """Uploads versions of one model that differ in a coefficient, and deletes them all now and then."""

    def write(self, service):
        number = next(self.numbers)
        if number % 5 == 0 and None not in self.possible:
            return self.attempt(None, lambda: service.http.delete("/models/wear"))
        return self.attempt(oil_model(number), lambda: service.http.put("/models/wear", content=oil_model(number)))

    def check(self, service):
        response = service.http.get("/models/wear", headers={"Accept": "application/xml"})
        self.found(None if response.status_code == 404 else response.content)
        stated = [(model["version"], response.content) for model in service.get("/models")]
        query = """SELECT ?version ?slope { GRAPH <urn:uagraph:model:wear> {
            [] pmml:revision ?version . [] pmml:name "oil_level" ; pmml:coefficient ?slope } }"""
        eventually(lambda: [(int(number), oil_model(slope)) for number, slope in service.rows(query)] == stated)
