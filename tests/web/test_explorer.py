"""The Explorer, as a user goes through it."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import models
from tests.support.browser import MARKUP, card, held, status_of
from tests.support.graphs import nodeset
from uagraph.model import standard

SOURCE = "explored"
NODES = f"urn:uagraph:source:{SOURCE}/nsu={models.NAMESPACE};s="


@pytest.fixture(scope="module")
def url(plant, core):
    def more(build):
        build.variable(models.own("Store"), MARKUP, models.text(MARKUP))
        tags = build.object(standard.OBJECTS, "Tags", standard.FOLDER_TYPE, reference=standard.ORGANIZES)
        for number in range(300):
            build.variable(tags, f"Tag{number:03}", models.double(number + 0.5))

    plant.upload(nodeset(models.press(core, more)), SOURCE, scope="objects")
    return plant.url


def item(page, name):
    return page.get_by_role("treeitem", name=name, exact=True)


def test_the_keyboard_leads_through_the_tree_to_a_value(tab, url):
    page = tab.open(url, "explorer", source=SOURCE)
    expect(item(page, "Objects")).to_be_visible()
    item(page, SOURCE).focus()
    for keys, focused, loaded in (
        (["ArrowDown", "ArrowRight"], "Objects", "Store"),
        (["s", "ArrowRight"], "Store", MARKUP),
        (["ArrowRight", "Enter"], MARKUP, MARKUP),
    ):
        for key in keys:
            page.keyboard.press(key)
        expect(item(page, loaded)).to_be_visible()
        expect(item(page, focused)).to_be_focused()
    expect(card(page, "Value")).to_contain_text(MARKUP)
    expect(card(page, "Value")).to_contain_text("From a file")
    expect(card(page, "Attributes")).to_contain_text("DataTypeString")
    expect(card(page, "References").get_by_role("row", name="Store")).to_contain_text("HasComponent← from")
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("ArrowLeft")
    expect(item(page, "Store")).to_have_attribute("aria-expanded", "false")


def test_a_shared_link_reveals_a_node_past_the_first_page(tab, url):
    page = tab.open(url, "explorer", node=f"{NODES}Tags.Tag222")
    expect(page.get_by_role("treeitem", selected=True)).to_have_text("Tag222")
    expect(item(page, "Tag222")).to_be_in_viewport()
    expect(card(page, "Value")).to_contain_text("222.5")
    expect(page.get_by_role("navigation", name="Path").get_by_role("link")).to_have_text([SOURCE, "Objects", "Tags"])
    with held(page, re.compile(r"tree-children\?of=.*Tags$")) as reloading:
        tab.resume()
        reloading()
        item(page, "Show more (100 of 300 shown)").click()
    item(page, "Show more (200 of 300 shown)").click()
    tags = page.get_by_role("treeitem", name=re.compile(r"Tag\d"))
    expect(tags).to_have_text([f"Tag{number:03}" for number in range(300)])
    expect(page.get_by_role("treeitem", name="Show more")).to_have_count(0)
    expect(page.get_by_role("treeitem", selected=True)).to_have_text("Tag222")


def test_search_leads_to_enumerations_arrays_and_structures(tab, url):
    page = tab.open(url, "explorer")
    tab.settled().get_by_label("In", exact=True).select_option(SOURCE)
    for text, name, value in (
        ("MOD", "Mode", "Auto (2)"),
        (f"nsu={models.NAMESPACE};s=Press.Curve", "Curve", "[0]1[1]1[2]0.5"),
        ("eurange", "EURange", "High250Low0"),
    ):
        page.get_by_label("Find").fill(text)
        page.get_by_role("button", name="Search").click()
        card(page, "Search results").get_by_role("row", name="Variable").get_by_role("link", name=name).click()
        expect(card(page, "Value")).to_contain_text(value)
    tab.open(url, "explorer", search=f"no {MARKUP}")
    expect(card(page, "Search results")).to_contain_text(f"0 nodes for “no {MARKUP}”")
    tab.open(url, "explorer", node=MARKUP)
    expect(page.get_by_role("heading", name="There is no such node")).to_be_visible()


def test_a_watched_value_is_live_and_another_says_that_it_is_not(tab, plant):
    page = tab.open(plant.url, "explorer", node="urn:uagraph:source:mill/nsu=urn:uagraph:demo:mill;s=Mill.Sample")
    expect(card(page, "Value")).to_contain_text("Live")
    reading = card(page, "Value").get_by_role("paragraph").first
    expect(reading).not_to_have_text(reading.inner_text())
    limits = "urn:uagraph:source:cleaner/nsu=urn:uagraph:demo:cell;s=cleaning_skill.Parameters.Speed.EURange"
    tab.open(plant.url, "explorer", node=limits)
    expect(card(page, "Value")).to_contain_text("Not live: this is from the last crawl")


def test_the_graph_grows_a_step_at_a_time(tab, url):
    page = tab.open(url, "explorer", node=f"{NODES}Tags")
    page.get_by_role("link", name="Graph", exact=True).click()
    status = status_of(card(page, "Graph"))
    expect(status).to_contain_text("17 nodes of at most 300. Tags has 286 more neighbours")
    page.get_by_role("img", name="The nodes around Tags").click()  # the first node is in the middle
    expect(status).to_contain_text("33 nodes")
    page.get_by_text("The drawing as a list").click()
    page.get_by_role("button", name="Add neighbours of Objects").click()
    page.get_by_role("button", name="Add neighbours of Press", exact=True).click()
    expect(card(page, "Graph").get_by_role("row", name="Feeds → Store")).to_be_visible()


def test_types_are_shown_in_their_hierarchies(tab, url):
    page = tab.open(url, "explorer", node=f"{NODES}Press")
    card(page, "Attributes").get_by_role("link", name="PressType").click()
    selected = page.get_by_role("tree", name="Classes").get_by_role("treeitem", selected=True)
    expect(selected).to_have_accessible_name("PressType")
    expect(selected).to_have_attribute("aria-level", "3")
    expect(card(page, "Instances").get_by_role("link")).to_have_text(["Press"])
    page.get_by_role("link", name="References", exact=True).click()
    item(page, "References").click()
    item(page, "NonHierarchicalReferences").click()
    item(page, "Feeds").first.click()
    expect(card(page, "Attributes")).to_contain_text("InverseNameFedBy")
