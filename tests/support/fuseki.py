"""A real Apache Jena Fuseki on loopback, with TDB2 datasets that have every endpoint."""

import subprocess

import httpx

from tests.support import needs
from tests.support.service import eventually, free_port

_SERVICE = """
[] a fuseki:Service ; fuseki:name "NAME" ; fuseki:dataset [ a tdb2:DatasetTDB2 ; tdb2:location "NAME" MORE ] ;
    fuseki:endpoint [ fuseki:operation fuseki:query ] , [ fuseki:operation fuseki:update ] , [ fuseki:operation fuseki:gsp-rw ] ,
        [ fuseki:operation fuseki:query ; fuseki:name "query" ] , [ fuseki:operation fuseki:query ; fuseki:name "sparql" ] ,
        [ fuseki:operation fuseki:update ; fuseki:name "update" ] , [ fuseki:operation fuseki:shacl ; fuseki:name "shacl" ] ,
        [ fuseki:operation fuseki:gsp-rw ; fuseki:name "data" ] , [ fuseki:operation fuseki:gsp-r ; fuseki:name "get" ] MAYBE_PATCH .
"""
_PATCH = ', [ fuseki:operation fuseki:patch ; fuseki:name "patch" ]'
_DATASETS = {"ds": "", "store": "", "peer": "", "union": "; tdb2:unionDefaultGraph true"}


class Fuseki:
    def __init__(self, folder, login=None, java_flags=needs.QUICK_START):
        self.folder, self.port, self.java = folder, free_port(), needs.jena(java_flags)
        self.url = f"http://127.0.0.1:{self.port}"
        head = "@prefix fuseki: <http://jena.apache.org/fuseki#> . @prefix tdb2: <http://jena.apache.org/2016/tdb#> ."
        self.flags = []
        if login:
            (folder / "passwords").write_text(": ".join(login) + "\n")
            head += f'[] a fuseki:Server ; fuseki:allowedUsers "{login[0]}" .'
            self.flags = ["--passwd=passwords", "--auth=basic"]
        services = (
            _SERVICE.replace("MAYBE_PATCH", _PATCH * (name == "peer")).replace("NAME", name).replace("MORE", more)
            for name, more in _DATASETS.items()
        )
        (folder / "config.ttl").write_text(head + "".join(services))
        self.start()

    def start(self):
        command = [*self.java, "org.apache.jena.fuseki.main.cmds.FusekiMainCmd", "--localhost", "--ping", "--stats"]
        with (self.folder / "log.txt").open("a") as log:
            arguments = [f"--port={self.port}", "--config=config.ttl", "--compact", *self.flags]
            self.process = subprocess.Popen([*command, *arguments], cwd=self.folder, stdout=log, stderr=log)

        def is_up():
            assert self.process.poll() is None, (self.folder / "log.txt").read_text()
            try:
                return bool(httpx.get(f"{self.url}/$/ping"))
            except httpx.TransportError:
                return False

        eventually(is_up, 90)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def emptied(self, dataset):
        httpx.post(f"{self.url}/{dataset}/update", data={"update": "DROP ALL"}, timeout=120).raise_for_status()
        return f"{self.url}/{dataset}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
