"""The Query page."""

import csv
import io
import json
import re

from playwright.sync_api import expect

from tests.support.browser import MARKUP, held


def editor(page):
    return page.get_by_role("textbox", name="SPARQL query")


def write(page, text):
    """Playwright's `fill` selects behind the editor's back, as no user can."""
    editor(page).press("Control+a")
    page.keyboard.insert_text(text)


def run(page, text):
    write(page, text)
    editor(page).press("Control+Enter")
    return page.get_by_role("region", name="Result")


def download(page):
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download").click()
    return saved.value.path().read_bytes().decode()


def test_an_example_takes_parameters_and_its_nodes_lead_to_the_explorer(tab, plant):
    page = tab.open(plant.url, "query")
    page.get_by_role("navigation", name="Examples").get_by_role("link", name="values-with-units").click()
    page.get_by_label("machine").fill("cleaning_skill")
    expect(editor(page)).to_contain_text('VALUES ?machine { "cleaning_skill" }')
    page.get_by_label("machine").press("Enter")
    row = page.get_by_role("row").filter(has_text="ContactForce")
    expect(row.get_by_role("cell")).to_have_text(["cleaner", "ContactForce", "15", "N", "ContactForce cleaner"])
    page.reload()
    expect(row.get_by_role("link")).to_have_attribute("href", re.compile(r"#/explorer\?node=urn.*ContactForce$"))


def test_completion_offers_words_at_once_and_the_stores_terms_when_they_come(tab, plant):
    def begin(typed):
        write(page, typed[:-1])
        editor(page).press(typed[-1])

    def take(offered):
        # The list for the previous letter stays, and takes no click, until the next is ready.
        ready = page.locator(".cm-tooltip-autocomplete:not(.cm-tooltip-autocomplete-disabled)")
        ready.get_by_text(offered, exact=True).first.click()
        expect(editor(page)).to_contain_text(re.compile(f"{re.escape(offered)}$"))

    page = tab.open(plant.url, "query")
    with held(page, "**/queries/vocabulary"):
        for typed, offered in (("sel", "SELECT"), ("SELECT ?axis { ?a", "?axis"), ("ASK { ?x a robo", "robotics:")):
            begin(typed)
            take(offered)
        begin("ASK { ?x a robotics:AxisT")
        page.wait_for_timeout(200)  # the editor asks 100 ms after the last key
    take("robotics:AxisType")
    begin("ASK { ?x ug:browseN")
    take("ug:browseName")


def test_each_kind_of_answer(tab, plant):
    page = tab.open(plant.url, "query")
    expect(run(page, "ASK { ?x a robotics:AxisType }")).to_contain_text("Yes")
    expect(editor(page)).to_contain_text("PREFIX robotics:")
    expect(run(page, "ASK { ?x a robotics:Nothing }")).to_contain_text("No: nothing matches")
    expect(run(page, "SELECT ?x { ?x a robotics:Nothing }")).to_contain_text("0 rows")
    result = run(page, f'CONSTRUCT {{ ua:Range ua:Range.Low "{MARKUP}"@en }} {{}}')
    expect(result.get_by_role("cell").last).to_have_text(f"{MARKUP} @en")
    expect(result.get_by_role("link")).to_have_text(["ua:Range"])
    assert MARKUP in download(page)


def test_the_table_is_bounded_and_the_download_is_not(tab, plant):
    page = tab.open(plant.url, "query")
    expect(run(page, "SELECT ?s { ?s ?p ?o } LIMIT 5000")).to_contain_text("The first 1,000 rows")
    assert len(download(page).splitlines()) == 5001


def test_a_spreadsheet_gets_no_formula(tab, plant):
    texts = ["=1+1", "+49", "-5", "@SUM(A1)", "\tx", "\rx"]
    others = {'"=2"^^xsd:integer': "'=2", "-5": "-5", '"-1.5"^^xsd:double': "-1.5", r'"Maß, \"a\"\nb"': 'Maß, "a"\nb'}
    page = tab.open(plant.url, "query")
    values = " ".join([*map(json.dumps, texts), *others])
    expect(run(page, f"SELECT ?x ?unbound {{ VALUES ?x {{ {values} }} }}")).to_contain_text("10 rows")
    head, *rows = csv.reader(io.StringIO(download(page), newline=""))
    assert head == ["\ufeffx", "unbound"]
    assert sorted(rows) == sorted([cell, ""] for cell in (*(f"'{text}" for text in texts), *others.values()))


def test_an_error_leads_to_its_line_and_a_query_can_be_cancelled(tab, plant):
    tab.allow(400)
    page = tab.open(plant.url, "query", text="SELECT ?x {\n?x ?y }")
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_role("alert")).to_contain_text("The SPARQL is not valid")
    page.get_by_role("button", name="Go to line 2").click()
    expect(editor(page)).to_be_focused()

    page.route("**/sparql", lambda route: None)  # never answers
    result = run(page, "ASK {}")
    page.get_by_role("button", name="Cancel").click()
    expect(result).to_have_text("The query was cancelled.")


def test_typing_over_a_selection(tab, plant):
    page = tab.open(plant.url, "query", text="ASK")
    for key, expected in (("(", "(ASK)"), ("1", "1")):
        editor(page).press("Control+a")
        page.keyboard.type(key)
        expect(editor(page)).to_have_text(expected)
