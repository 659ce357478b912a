"""The console as a whole: the ways through it, its token, and what it is served with."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, add_server, press
from tests.support.in_process import InProcessService
from uagraph.rdf.terms import PREFIXES

PAGES = {
    "Sources": "cleaner",
    "Explorer": "arm-design",
    "Skills": "cleaning_skill",
    "Report": "handler",
    "Query": "values-with-units",
    "KPIs": "Washer",
    "Models": "milling",
    "Devices": "agv",
}
"""With something that the demo shows on each."""


def test_clicks_lead_from_an_empty_service_to_a_skills_parameter(tab, plant, tmp_path):
    with InProcessService(tmp_path) as empty:
        page = tab.page
        page.goto(empty.url)
        main = page.get_by_role("main")
        expect(main).to_contain_text("Press “Add server” and give the URL")
        press(add_server(page, plant.get("/sources/cleaner")["endpoint"], "station"), "Add")
        main.get_by_role("link", name="station", exact=True).click()
        expect(main.get_by_text("Succeeded").first).to_be_visible()
        main.get_by_role("link", name="Skills").click()
        main.get_by_role("link", name="cleaning_skill", exact=True).click()
        main.get_by_role("region", name="Parameters").get_by_role("link", name="Speed").click()
        expect(main.get_by_role("region", name="Value", exact=True)).to_contain_text("120 mm/s")
        tab.leave()


@pytest.mark.parametrize(("width", "scheme"), [(768, "dark"), (2560, "light")])
def test_every_page_shows_the_demo_and_fits_the_screen(browser, plant, width, scheme):
    with Tab(browser, viewport={"width": width, "height": 1024}, color_scheme=scheme) as tab:
        page = tab.open(plant.url)
        for title, shown in PAGES.items():
            page.get_by_role("navigation", name="Pages").get_by_role("link", name=title).press("Enter")
            expect(page).to_have_title(f"{title} · uagraph")
            expect(page.get_by_role("main")).to_contain_text(shown)
            expect(tab.settled().get_by_role("alert").filter(has_not_text="Does not conform")).to_have_count(0)
            assert page.locator("html").evaluate("html => html.scrollWidth - html.clientWidth") == 0, title
        assert tab.faults == []


def test_it_asks_for_each_token_when_the_service_wants_it(tab, plant, tmp_path):
    def give(token):
        dialog = page.get_by_role("dialog", name="The service asks for a token")
        dialog.get_by_label("Token").fill(token)
        dialog.get_by_role("button", name="Use token").click()

    tab.allow(401, 403)
    with InProcessService(tmp_path, read_token="reader-tökén", write_token="writer-token") as guarded:
        page = tab.open(guarded.url)
        give("wrong")
        expect(page.get_by_text("The token that you gave is not enough")).to_be_visible()
        give("reader-tökén")
        press(add_server(page, plant.get("/sources/cleaner")["endpoint"], "station"), "Add")
        give("writer-token")
        expect(page.get_by_role("link", name="station", exact=True)).to_be_visible()
        page.get_by_role("button", name="Forget token").click()
        expect(page.get_by_role("dialog", name="The service asks for a token")).to_be_visible()
        tab.leave()


def test_the_policy_refuses_markup_from_a_string(tab, plant):
    tab.allow("TrustedHTML")
    tab.open(plant.url)
    with pytest.raises(Exception, match="TrustedHTML"):
        tab.settled().get_by_role("main").evaluate("main => { main.innerHTML = '<b>x</b>' }")


@pytest.mark.parametrize(
    "path",
    ["%2e%2e/routes.py", "js/%2e%2e/%2e%2e/routes.py", "vendor/echarts/..%2f..%2froutes.py", "vendor/%2e%2e/routes.py"],
)
def test_only_the_consoles_files_are_served(plant, path):
    assert plant.http.get("/-/js/main.js").headers["content-type"].startswith("text/javascript")
    assert plant.http.get(f"/-/{path}").status_code == 404


def test_it_knows_the_services_prefixes(plant):
    assert dict(re.findall(r'^  (\w+): "(.*)",$', plant.http.get("/-/js/sparql.js").text, re.M)) == PREFIXES
