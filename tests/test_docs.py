"""The manual names all that there is, and nothing that is not there. `tests/docs` runs its examples."""

import dataclasses
import re

import pytest
from fastapi.routing import iter_route_contexts
from typer.main import get_command

from tests.docs.manual import PAGES, prose
from tests.support.needs import ROOT
from uagraph.app import open_application
from uagraph.cli.main import app
from uagraph.service.queries import named_queries
from uagraph.settings import Settings
from uagraph.skills.dialects import Dialect, load_dialects

MANUAL = "\n".join(PAGES.values())
COMMANDS = get_command(app).commands
OPTIONS = [option for command in COMMANDS.values() for option in command.params if option.opts[0].startswith("-")]
VARIABLES = {option.envvar for option in OPTIONS if option.envvar} | {"UAGRAPH_CONFIG"}

NO_INTERFACE = re.compile(r"/-/.*|/docs/.*|/static-offline-docs|/ds/data/\{path\}")
"""The files of the console and of the OpenAPI page, and a route that only refuses."""


def first_column(page, heading=".*"):
    tables = re.findall(rf"\n\n\| {heading} \|.*\n((?:\|.*\n)+)", PAGES[page])
    cells = re.findall(r"^\| (.*?) \|", "".join(tables), re.M)
    return {name for cell in cells for name in re.findall(r"`(.*?)`", cell)}


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """Each method and path, also of those that OpenAPI leaves out."""
    with open_application(Settings(data_dir=tmp_path_factory.mktemp("data"))) as application:
        found = list(iter_route_contexts(application.create_http_app().routes))
    return {
        (method, path)
        for route in found
        if not NO_INTERFACE.fullmatch(path := route.path.replace(":path", ""))
        if route.include_in_schema or not re.match(r"/ds\b", path)  # there, any other method is answered as by Fuseki
        for method in route.methods - {"HEAD"}
    }


def documented_routes():
    """A row or a paragraph documents its paths with the methods that it names. GET may go unsaid."""
    for passage in re.split(r"\n(?=\n|\||- )", "\n".join(map(prose, PAGES.values()))):
        for stated, path in re.findall(r"`((?:[A-Z]+,? )*)(/[^`?\s]*)[^`]*`", passage):
            unbound = re.sub(r"`[A-Z, ]+/[^`]*`", "", passage)
            methods = re.findall(r"\b(?:GET|PUT|POST|DELETE|PATCH)\b", stated + unbound)
            yield from ((method, path) for method in (methods if stated else ["GET", *methods]))


def test_the_settings_page_has_a_row_for_each_setting_and_no_other():
    assert first_column("settings", "Setting") == set(Settings.model_fields)


def test_the_defaults_that_are_numbers_are_right():
    for names, defaults in re.findall(r"^\| (`.*?`) \| (.*?) \|", PAGES["settings"], re.M):
        for name, shown in zip(re.findall(r"`(\w+)`", names), defaults.split(", "), strict=False):
            if number := re.fullmatch(r"`?([\d.]+?)`?(?: ([KMG])iB)?", shown) if shown.count(".") < 2 else None:
                scale = 1024 ** " KMG".index(number[2] or " ")
                assert Settings.model_fields[name].default == float(number[1]) * scale, name


def test_each_command_has_a_row():
    assert {name.split()[1] for name in first_column("interface") if name.startswith("uagraph ")} == set(COMMANDS)


def test_each_named_query_has_a_row():
    assert set(named_queries()) - first_column("interface") == set()


def test_each_dialect_and_each_of_their_keys_has_a_row():
    keys = {field.name for field in dataclasses.fields(Dialect)}
    assert first_column("skills") == keys | {"machine"} | {dialect.name for dialect in load_dialects()}


def test_each_flag_is_in_the_manual():
    named = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", MANUAL))
    assert {option.opts[0] for option in OPTIONS if named.isdisjoint(option.opts)} == set()


def test_the_variables_in_the_manual_are_those_that_are_read():
    named = set(re.findall(r"UAGRAPH_(?!TEST_|SECRET_)[A-Z_]+", MANUAL))
    assert named - {f"UAGRAPH_{name.upper()}" for name in Settings.model_fields} == VARIABLES


def test_each_route_is_documented_with_each_of_its_methods(routes):
    assert {" ".join(route) for route in routes - set(documented_routes())} == set()


def test_the_routes_in_the_tables_exist(routes):
    rows = [re.fullmatch(r"((?:[A-Z]+,? )*)(/\S*)", name) for page in PAGES for name in first_column(page)]
    paths = {path for _, path in routes}
    for stated, path in (row.groups() for row in rows if row and row[2].count("{") + len(row[1])):
        assert path in paths
        assert {(method, path) for method in re.findall(r"\w+", stated)} <= routes


def test_the_files_that_are_named_exist():
    named = re.findall(r"`((?:app|tests|benchmarks|docker|examples|ontologies|shapes|queries)/[\w./-]*)`", MANUAL)
    assert [path for path in named if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README" else ROOT / "docs"
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(PAGES[page])):
        target = folder / (file or f"{page}.md")
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(PAGES[target.stem]), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
