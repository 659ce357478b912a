"""The Skills page, as a user goes through it."""

from playwright.sync_api import expect

from tests.support import models
from tests.support.browser import MARKUP, card, held
from tests.support.graphs import nodeset
from tests.support.odd import odd_server
from uagraph.model import standard


def test_clicks_lead_from_a_skill_to_a_parameters_value(tab, plant):
    page = tab.open(plant.url, "skills", source="cleaner")
    expect(page.get_by_role("row", name="cleaning_skill")).to_contain_text("RunningLive")
    page.get_by_role("link", name="cleaning_skill", exact=True).click()
    expect(card(page, "Parameters").get_by_role("row", name="Speed")).to_contain_text("120 mm/s")
    expect(card(page, "State machine").get_by_role("img")).to_be_visible()
    page.get_by_text("The drawing as a list").click()
    expect(card(page, "State machine").get_by_role("row", name="Ready Running Start")).to_be_visible()
    card(page, "Parameters").get_by_role("link", name="Speed").click()
    expect(card(page, "Value")).to_contain_text("120 mm/s")

    page.get_by_text("SPARQL behind this view").click()
    expect(page.get_by_text("s=cleaning_skill.Parameters.Speed> }").first).to_be_visible()
    page.get_by_role("navigation", name="Path").get_by_role("link", name="Parameters").click()
    expect(card(page, "Nodes").get_by_role("row", name="ContactForce")).to_contain_text("15Live")


def test_a_skills_objects_and_methods_lead_on(tab, plant):
    page = tab.open(plant.url, "skills")
    page.get_by_label("Filter").fill("ASSEMBLY")
    assembly = page.get_by_role("row", name="scada").get_by_role("link", name="assembly_skill")
    expect(assembly).to_be_visible()
    expect(page.get_by_role("link", name="cleaning_skill")).to_have_count(0)
    assembly.click()
    expect(card(page, "Methods").get_by_role("row", name="Start")).to_contain_text("PaneId StringPriority UInt16")
    page.get_by_role("list", name="Methods").get_by_role("link", name="Start").click()
    card(page, "Nodes").get_by_role("link", name="InputArguments").click()
    expect(card(page, "Value").get_by_role("row", name="[1].Name")).to_contain_text("Priority")


def test_state_and_parameters_follow_the_server_until_it_is_lost(tab, plant):
    variables = {}

    async def build(server, index):
        skill = await server.nodes.objects.add_object(index, "Drill")
        variables["state"] = await skill.add_variable(index, "currentState", 1)
        await skill.add_variable(index, "transition", 0)
        variables["depth"] = await skill.add_variable(index, "Depth.value", 2.5)

    with odd_server(build) as server:
        plant.register("followed-skill", server.url, watch=True)
        page = tab.open(plant.url, "skills", source="followed-skill")
        row = page.get_by_role("row", name="Drill")
        expect(row).to_contain_text("IdleLive")
        (idle,) = plant.get("/skills", source="followed-skill")
        page.route("**/skills?*", lambda route: route.fulfill(json=[idle | {"resource": "answered late"}]))
        with held(page, "**/skills?*") as asking:
            tab.resume()
            asking()
            server.call(variables["state"].write_value, 2)
            expect(row).not_to_contain_text("Idle")
        expect(row).to_contain_text("answered late")
        assert "Idle" not in row.inner_text()
        page.unroute("**/skills?*")

        server.call(variables["state"].write_value, 1)
        page.get_by_role("link", name="Drill").click()
        state = page.get_by_role("status", name="Current state")
        expect(state).to_contain_text("IdleLive")
        server.call(variables["state"].write_value, 3)
        server.call(variables["depth"].write_value, 7.25)
        expect(state).to_contain_text("ExecuteLive")
        expect(card(page, "Parameters")).to_contain_text("7.25")
        page.get_by_text("The drawing as a list").click()
        expect(page.get_by_role("list", name="States").locator("[aria-current]")).to_have_text("Execute")
    expect(state).to_contain_text("Not live: the server is not connected")
    tab.leave()
    plant.http.delete("/sources/followed-skill").raise_for_status()


def test_names_stay_text_and_what_is_missing_is_said(tab, plant, core):
    def more(build):
        skill = build.object(standard.OBJECTS, MARKUP, reference=standard.ORGANIZES)
        build.method(build.object(skill, "SkillMethods"), "Start", [])
        build.variable(build.object(skill, "SkillParameters"), MARKUP, models.text(MARKUP))

    plant.upload(nodeset(models.press(core, more)), "marked-skill", scope="skills")
    page = tab.open(plant.url, "skills", source="marked-skill")
    page.get_by_role("link", name=MARKUP).click()
    expect(card(page, "State machine")).to_contain_text("No state")
    card(page, "Parameters").get_by_role("link", name=MARKUP).click()
    expect(card(page, "Value")).to_contain_text(f"{MARKUP}From a file")
    for parameters, title in (
        ({"source": "mill"}, "mill has no skills"),
        ({"source": "nowhere"}, "There is no such source"),
        ({"skill": "urn:uagraph:source:line/i=0"}, "There is no such skill"),
    ):
        expect(tab.open(plant.url, "skills", **parameters).get_by_role("heading", name=title)).to_be_visible()
