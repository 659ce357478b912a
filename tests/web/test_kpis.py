import re
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from playwright.sync_api import expect

from tests.support.browser import MARKUP, card
from tests.support.service import succeeded

MORNING = {"from": "2024-03-04T06:00:00Z", "to": "2024-03-04T10:00:00Z"}
EVENTS = f"""time,equipment,state,reason,good,scrap,order
2024-03-04T06:00:00Z,NAME,production,,,,A
2024-03-04T07:00:00Z,NAME,delay,{MARKUP},270,30,
2024-03-04T07:45:00Z,NAME,repair,{{a|belt}},,,
2024-03-04T08:00:00Z,NAME,production,,,,B
2024-03-04T09:59:00Z,NAME,,,600,0,
"""


@pytest.fixture
def name(tab, plant):
    unique = f"{MARKUP} {uuid4().hex[:6]}"
    yield unique
    tab.leave()
    plant.http.delete(f"/kpi/equipment/{unique}")


@pytest.fixture
def press(plant, name):
    """3 of 4 hours in production, 900 parts of 10 s each, 870 of them good."""
    succeeded(plant.http.put(f"/kpi/equipment/{name}", json={"planned_run_time_per_item_s": 10}))
    succeeded(plant.http.post("/kpi/events", content=EVENTS.replace("NAME", name)))
    return name


def tile(page, title):
    return page.get_by_role("group", name="Headline KPIs").get_by_role("button", name=title)


def table_of(page, title):
    card(page, title).get_by_text("Show as a table").click()
    return card(page, title).locator("tbody tr")


def test_the_demos_line_fills_the_page_and_leads_to_a_machine(tab, plant):
    page = tab.open(plant.url, "kpis")
    expect(page.get_by_label("Equipment", exact=True)).to_have_value("Line")
    expect(tile(page, "OEE")).to_contain_text(re.compile(r"[5-8]\d\.\d %"))
    expect(page.get_by_role("img", name="The states of Cutter, Washer, Laminator").locator("canvas")).to_be_visible()
    expect(page.get_by_role("img", name="Stop reasons").locator("canvas")).to_be_visible()
    card(page, "Machines").get_by_role("link", name="Washer").click()
    expect(page.get_by_role("img", name="The states of Washer over time")).to_be_visible()


def test_every_panel_shows_what_the_events_give(tab, plant, press):
    page = tab.open(plant.url, "kpis", equipment=press, **MORNING)
    for title, value in (("OEE", "60.4 %"), ("Availability", "75.0 %"), ("Throughput rate", "225 /h")):
        expect(tile(page, title)).to_contain_text(value)
    expect(table_of(page, "Pareto of stops")).to_have_text(
        [f"{MARKUP}Delay145 min75.0 %", "{a|belt}Repair115 min100.0 %"]
    )
    expect(table_of(page, "State timeline")).to_contain_text(["B2 h", "A15 min", f"{MARKUP}A45 min", "A1 h"])
    page.get_by_role("img", name="Stop reasons").hover()

    tile(page, "Quality ratio").click()
    page.get_by_label("Divide by").select_option("By order")
    for kind in ("bar", "pie"):
        page.get_by_role("radio", name=kind).check()
        expect(page.get_by_role("img", name=f"Quality ratio by order, as a {kind} chart")).to_be_visible()
    expect(table_of(page, "Chart")).to_have_text(["A90.0 %", "B100.0 %"])

    model = card(page, "Effect model")
    model.get_by_role("button", name="Scrap quantity").click()
    expect(card(page, "Chart").locator("tbody tr")).to_have_text(["A30", "B0"])
    page.get_by_label("Order", exact=True).select_option("A")
    expect(tile(page, "Scrap ratio")).to_contain_text("10.0 %")
    page.reload()
    expect(page.get_by_role("img", name="Scrap quantity by order, as a pie chart")).to_be_visible()
    expect(model.get_by_role("listitem").first).to_contain_text("Quality ratio = GQ / PQ90.0 %")

    page.get_by_label("To", exact=True).fill("2024-03-04T05:00")
    expect(page.get_by_text("The range ends before it starts")).to_be_visible()
    expect(tile(page, "OEE")).to_be_hidden()


def test_a_kpi_without_a_value_says_why_and_gets_one_live(tab, plant, name):
    start = (datetime.now(UTC) - timedelta(minutes=10)).isoformat()
    page = tab.open(plant.url, "kpis")
    page.get_by_role("button", name="Add equipment").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("From").select_option("A file of events")
    events = f"time,equipment,state\n{start},{name},production\n".encode()
    dialog.get_by_label("File", exact=True).set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": events})
    dialog.get_by_role("button", name="Add").click()
    expect(dialog).to_have_count(0)
    page.get_by_label("Equipment", exact=True).select_option(name)
    expect(tile(page, "Effectiveness")).to_contain_text("Missing: Planned run time per item (PRI)")
    expect(tile(page, "Quality ratio")).to_contain_text("Zero in this range: Produced quantity (PQ)")
    succeeded(plant.http.post("/kpi/events", json={"time": start, "equipment": name, "good": 3, "scrap": 1}))
    expect(tile(page, "Quality ratio")).to_contain_text("75.0 %")


def test_a_kpi_is_defined_changed_and_deleted(tab, plant, press):
    tab.allow(400)
    page = tab.open(plant.url, "kpis", equipment=press, **MORNING)
    page.get_by_role("button", name="New KPI").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Name").fill(MARKUP)
    for key, formula, cause in (("OEE", "GQ", "has the key oee"), ("hourly", "GQQ / 4", "unknown name 'GQQ'")):
        dialog.get_by_label("Key").fill(key)
        dialog.get_by_label("Formula").fill(formula)
        dialog.get_by_role("button", name="Save").click()
        expect(dialog.get_by_role("alert")).to_contain_text(cause)
    dialog.get_by_label("Formula").fill("3600 / APT * ")
    dialog.get_by_label("Element or KPI").select_option("Good quantity (GQ)")
    dialog.get_by_role("button", name="Insert").click()
    dialog.get_by_role("button", name="Save").click()
    expect(tile(page, MARKUP)).to_have_text(f"{MARKUP}290")

    page.get_by_text("All KPIs").click()
    expect(page.get_by_role("row", name="Comprehensive energy")).to_contain_text(re.compile(r"Missing: .* \(E\)"))
    page.get_by_role("button", name=f"Edit {MARKUP}").click()
    dialog.get_by_label("Unit").fill("parts/h")
    dialog.get_by_role("button", name="Save").click()
    expect(tile(page, MARKUP)).to_contain_text("290 parts/h")
    page.get_by_role("button", name=f"Delete {MARKUP}").click()
    dialog.get_by_role("button", name="Delete").click()
    expect(tile(page, "OEE")).to_have_attribute("aria-pressed", "true")
    expect(tile(page, MARKUP)).to_have_count(0)
