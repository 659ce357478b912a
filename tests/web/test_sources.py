"""The Sources page."""

import re
import socket
import uuid
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support import models
from tests.support.browser import MARKUP, add_server, held, press
from tests.support.graphs import nodeset
from tests.support.odd import odd_server


@pytest.fixture
def name(tab, plant):
    chosen = f"{MARKUP} {uuid.uuid4().hex[:6]}"
    yield chosen
    tab.leave()
    plant.http.delete(f"/sources/{quote(chosen)}")


def test_the_list_shows_state_and_conformance(tab, plant):
    page = tab.open(plant.url, "sources")
    handler = page.get_by_role("row").filter(has=page.get_by_role("link", name="handler", exact=True))
    expect(handler).to_contain_text(re.compile("Live.*1 violation"))
    page.get_by_label("Show").select_option("Files")
    expect(page.get_by_role("link", name="arm-design")).to_be_visible()
    expect(handler).to_have_count(0)

    dialog = add_server(page, plant.get("/sources/handler")["endpoint"], "handler")
    press(dialog, "Add")
    expect(dialog.get_by_role("alert")).to_contain_text("There is already a source “handler”")


def test_the_list_shows_the_stores_size_and_compacts_it(tab, plant):
    page = tab.open(plant.url, "sources")
    storage = page.get_by_role("region", name="Storage")
    expect(storage).to_contain_text(re.compile(r"Store[\d.]+ MBFree disk[\d.,]+ [MG]B"))
    press(storage, "Compact")
    expect(page.get_by_text("The store is compacted.")).to_be_visible()
    assert plant.get("/$/tasks")[-1]["task"] == "Compact"


def test_a_server_from_adding_to_deleting(tab, plant, name):
    async def build(server, index):
        await server.nodes.objects.add_variable(index, "Force", 1.5)

    tab.allow(409)
    page = tab.open(plant.url, "sources")
    history = page.get_by_role("region", name="History")
    with odd_server(build) as server:
        dialog = add_server(page, server.url, name)
        dialog.get_by_label("Log-in").select_option("User and password")
        dialog.get_by_label("User", exact=True).fill("viewer")
        dialog.get_by_label("Password", exact=True).fill("secret")
        dialog.get_by_label("Watch").select_option("Off")
        press(dialog, "Add")
        page.get_by_role("link", name=name).click()
        expect(history.get_by_text("Succeeded")).to_have_count(1)
        expect(page.get_by_role("main").get_by_role("link", name="Skills")).to_have_attribute(
            "href", re.compile(r"#/skills\?source=%3Cimg")
        )

        server.call(server.server.nodes.objects.add_variable, 2, MARKUP, 2.5)
        press(page, "Edit")
        dialog.get_by_label("Schedule").select_option("At an interval")
        dialog.get_by_label("Every").fill("200")
        dialog.get_by_label("Unit").select_option("days")
        dialog.get_by_label("Security").select_option("None")
        press(dialog, "Save and crawl")
        expect(dialog.get_by_role("alert")).to_contain_text("kept only for the same URL, security and user")
        dialog.get_by_label("Security").select_option("auto")
        press(dialog, "Save and crawl")
        expect(history.get_by_text("Succeeded")).to_have_count(2)
        stored = plant.get(f"/sources/{quote(name)}/definition")
        assert (stored["secrets"], stored["definition"]["schedule"]) == (["password"], {"every_s": 200 * 86400})

        page.get_by_role("link", name="Changes").click()
        history.get_by_text("1 added").click()
        expect(history).to_contain_text(f"Objects/{MARKUP}: Variable (Double) added")

    press(page, "Crawl now")
    expect(page.get_by_text("Stale since")).to_be_visible()
    press(page, "Delete")
    press(dialog, "Delete")
    expect(page.get_by_role("link", name="handler", exact=True)).to_be_visible()
    assert name not in [source["name"] for source in plant.get("/sources")]


def test_a_crawl_shows_its_progress_and_can_be_cancelled(tab, plant, name):
    page = tab.open(plant.url, "sources")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        press(add_server(page, f"127.0.0.1:{silent.getsockname()[1]}", name), "Add")
        expect(page.get_by_role("row").filter(has_text=name)).to_contain_text("Crawling (Waiting for the server)")
        page.get_by_role("link", name=name).click()
        expect(page.get_by_role("region", name="History")).to_contain_text("Waiting for the server")
        press(page, "Cancel run")
        expect(page.get_by_role("region", name="History")).to_contain_text("The run was stopped")


def test_a_file_is_added_and_downloaded(tab, plant, core, name):
    page = tab.open(plant.url, "sources")
    dialog = page.get_by_role("dialog")

    def upload(content):
        page.locator("[type=file]").set_input_files({"name": "press.xml", "mimeType": "text/xml", "buffer": content})
        expect(dialog.get_by_label("Name")).to_have_value("press")
        dialog.get_by_label("Name").fill(name)
        press(dialog, "Add")

    upload(b"<not-closed")
    expect(dialog.get_by_role("alert")).to_contain_text("press.xml")
    press(dialog, "Cancel")
    upload(nodeset(models.press(core)))
    expect(dialog).to_have_count(0)
    page.get_by_role("link", name=name).click()
    for choice, content in (("OWL, as Turtle", "owl:Ontology"), ("NodeSet2 XML", "<UANodeSet")):
        press(page, "Download")
        dialog.get_by_label("Format").select_option(choice)
        with page.expect_download() as saved:
            press(dialog, "Download")
        assert content in saved.value.path().read_text(encoding="utf-8")
        expect(dialog).to_have_count(0)


def test_a_busy_button_says_so_and_a_busy_drop_zone_still_takes_files(tab, plant):
    page = tab.open(plant.url, "sources")
    add = page.locator("button", has_text="Add server")
    press(page, "Add server")
    expect(add).to_have_attribute("aria-disabled", "true")
    press(page.get_by_role("dialog"), "Cancel")
    expect(add).to_be_enabled()

    for file in ("first.xml", "second.xml"):
        page.locator("[type=file]").set_input_files({"name": file, "mimeType": "text/xml", "buffer": b"<"})
        expect(page.locator("dialog", has_text=file)).to_be_visible()


def test_a_click_outlasts_a_live_update(tab, plant):
    page = tab.open(plant.url, "sources")
    link = page.get_by_role("link", name="arm-design")
    link.hover()
    others = [source | {"nodes": 1} for source in plant.get("/sources")]
    page.route("**/sources", lambda route: route.fulfill(json=others))
    page.evaluate("void (performance.now = () => 0)")  # or a slow machine would make the click too long to count
    page.mouse.down()
    tab.resume()
    expect(page.locator(".source-totals b").last).to_have_text(str(len(others)))
    page.mouse.up()
    expect(page.get_by_role("heading", name="arm-design")).to_be_visible()


def test_what_happens_before_the_stream_is_up_is_shown(tab, plant):
    with held(tab.page, "**/events"):
        tab.open(plant.url, "report", source="arm")
        choices = tab.settled().get_by_role("navigation", name="Source")
        sources = plant.get("/sources")
        tab.page.route("**/sources", lambda route: route.fulfill(json=[*sources, sources[0] | {"name": "meanwhile"}]))
    expect(choices).to_contain_text("meanwhile")


def test_the_filter_works_after_the_first_answer_was_overtaken(tab, plant):
    page, first = tab.page, []
    page.route("**/sources", lambda route: first.append(route), times=1)
    with held(page, "**/events"):
        tab.open(plant.url, "sources")
        expect(page.get_by_role("heading", name="Sources")).to_be_visible()
    expect(page.get_by_role("link", name="arm-design")).to_be_visible()
    with page.expect_event("requestfinished", lambda request: request == first[0].request):
        first[0].fulfill(json=plant.get("/sources")[:1] * 999)
    page.get_by_label("Show").select_option("Servers")
    expect(page.get_by_role("link", name="arm-design")).to_have_count(0)
    assert page.locator(".source-totals b").first.inner_text() != "999"
