"""The package keeps its shape: a feature is one folder and one line, and a name has one meaning."""

import ast
import sys
from collections import defaultdict

import pytest
from fastapi import APIRouter
from pydantic import BaseModel

from tests.support.in_process import InProcessService
from tests.support.needs import ROOT
from uagraph import app
from uagraph.api.access import WRITE, check_declared
from uagraph.service.backup import restore_backup
from uagraph.settings import Settings

NOTES = "SELECT ?text { GRAPH ?g { ?g <urn:example:text> ?text } }"
READER = """
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA
from uagraph.pipeline.readers import Reader, ReaderOption


def read(files, library, options, limits):
    build = Builder(library.load(UA), "urn:example:list")
    for name in files[0].data.decode().split()[1:]:
        build.object(standard.OBJECTS, options.get("prefix", "") + name, reference=standard.ORGANIZES)
    return build.build()


READER = Reader("a list", lambda data: data.startswith(b"LIST"), read, (ReaderOption("prefix", str, "Of each name."),))
"""


@pytest.fixture
def notes_feature(tmp_path, monkeypatch):
    """Install the example feature of docs/architecture.md, with a kind of file beside it."""
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    package = tmp_path / "code" / "notes"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "feature.py").write_text(page.partition("```python\n")[2].partition("```")[0])
    (package / "reader.py").write_text(READER)
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.setattr(app, "FEATURES", [*app.FEATURES, "notes"])
    yield
    for name in ("notes", "notes.feature", "notes.reader"):
        sys.modules.pop(name, None)


def test_a_new_feature_gets_its_tokens_graph_and_backup_from_the_core(tmp_path, notes_feature):
    with InProcessService(tmp_path, write_token="w") as service:
        assert service.http.put("/notes/a", content="Oil the press").status_code == 401
        service.http.headers["Authorization"] = "Bearer w"
        assert service.http.put("/notes/a", content="Oil the press").status_code == 204
        assert service.column(NOTES) == ["Oil the press"]
        (tmp_path / "backup").write_bytes(service.http.post("/backup").content)
    restore_backup(tmp_path / "backup", Settings(data_dir=tmp_path / "copy" / "data"))
    with InProcessService(tmp_path / "copy") as service:
        service.http.post("/ds/update", data={"update": "DROP ALL"}).raise_for_status()
        assert service.column(NOTES) == ["Oil the press"]


def test_a_new_kind_of_file_is_read_with_its_own_option(tmp_path, notes_feature):
    with InProcessService(tmp_path) as service:
        service.upload(b"LIST Saw Drill", "list", prefix="New")
        names = service.column('SELECT ?n { [] ug:browseName ?n FILTER STRSTARTS(?n, "New") } ORDER BY ?n')
        assert names == ["NewDrill", "NewSaw"]


def test_a_route_that_could_skip_the_check_of_its_token_stops_the_start():
    class Note(BaseModel):
        text: str

    def takes_a_model(note: Note):
        pass

    undeclared, reads_early = APIRouter(), APIRouter()
    undeclared.add_api_route("/notes", lambda: None)
    reads_early.add_api_route("/notes", takes_a_model, methods=["PUT"], dependencies=WRITE)
    with pytest.raises(TypeError, match="must declare"):
        check_declared(undeclared)
    with pytest.raises(TypeError, match="must take its body"):
        check_declared(reads_early)


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for path in (ROOT / "app").rglob("*.py"):
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.name)
    assert len(homes) > 400
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
