import pytest
from playwright.sync_api import expect

from tests.support.browser import MARKUP, card, held, press, status_of
from tests.support.forte import running_device
from tests.support.service import succeeded

NAME, PROFILE = "web-plc", "web-count"


@pytest.fixture
def device(tab, plant):
    with running_device() as running:
        yield running
        tab.leave()
        plant.http.delete(f"/profiles/{PROFILE}")
        plant.http.delete(f"/devices/{NAME}")


def test_the_demos_vehicle_is_drawn_and_a_dry_run_sends_nothing(tab, plant):
    audit = plant.get("/devices/agv/audit", limit=1)
    page = tab.open(plant.url, "devices", device="agv")
    expect(page.get_by_role("img", name="Vehicle: 6 blocks and 7 connections")).to_be_visible()
    page.get_by_text("Show as a table").click()
    expect(card(page, "agv").get_by_role("row", name="Motor E_CYCLE")).to_contain_text("EO → Odometer.CU")
    press(page, "Motor")
    expect(status_of(card(page, "agv"))).to_contain_text("DTT#2ms")
    press(page, "Refresh")
    expect(page.get_by_role("button", name="Refresh")).to_be_enabled()
    expect(status_of(card(page, "agv"))).to_contain_text("DTT#2ms")
    expect(page.get_by_role("button", name="Motor", exact=True)).to_be_visible()
    page.get_by_label("Profile", exact=True).select_option("route-socket-2")
    press(page, "Dry run")
    expect(page.get_by_role("listitem").filter(has_text="CREATE WH1 (E_DELAY)")).to_be_visible()
    page.get_by_label("Prune").check()
    expect(page.get_by_role("button", name="Apply…")).to_have_count(0)
    assert plant.get("/devices/agv/audit", limit=1) == audit


def test_a_device_is_added_wired_after_a_confirmation_and_removed(tab, plant, device):
    page = tab.open(plant.url, "devices")
    dialog, planner = page.get_by_role("dialog"), card(page, "Apply a profile")
    press(page, "Add a device")
    dialog.get_by_label("Address").fill(device.address)
    dialog.get_by_label("Name").fill("agv")
    press(dialog, "Save")
    expect(dialog.get_by_role("alert")).to_contain_text("agv exists")
    dialog.get_by_label("Name").fill(NAME)
    press(dialog, "Save")
    expect(page.get_by_text("The device is empty")).to_be_visible()

    press(page, "New profile")
    dialog.get_by_label("Name").fill(PROFILE)
    press(dialog, "Save")
    expect(planner.get_by_label("Profile")).to_have_value(PROFILE)
    press(planner, "Dry run")
    press(planner, "Apply…")
    expect(dialog).to_contain_text(f"Applying {PROFILE} sends 7 commands to {NAME}.")
    with held(page, "**/orchestrations") as planning_again:
        press(dialog, "Apply")
        planning_again()
        with page.expect_event("requestfailed", lambda request: request.method == "POST"):
            press(dialog, "Cancel")
    press(planner, "Apply…")
    assert plant.get(f"/devices/{NAME}")["resources"] == []
    press(dialog, "Apply")
    expect(status_of(planner)).to_contain_text(f"Succeeded: sent 7 commands to {NAME}")
    expect(page.get_by_role("img", name="R1: 3 blocks and 2 connections")).to_be_visible()
    expect(card(page, "History").get_by_role("row", name=PROFILE).first).to_contain_text("Succeeded")

    tab.allow(404, 502)  # a live update may be under way when the device stops, or is removed
    device.stop()
    press(page, "Refresh")
    expect(card(page, NAME)).to_contain_text("Unreachable")
    press(page, "Remove")
    press(dialog, "Remove")
    expect(page.get_by_role("navigation", name="Devices")).not_to_contain_text(NAME)


def test_a_stale_plan_is_not_applied_and_a_run_can_be_stopped(tab, plant, device):
    succeeded(plant.http.put(f"/devices/{NAME}", json={"address": device.address}))
    waiting = {"device": NAME, "resource": "R1", "blocks": {"Count": "E_CTU"}, "until": "Count.CUO", "timeout_s": 60}
    succeeded(plant.http.put(f"/profiles/{PROFILE}", json=waiting | {"comment": MARKUP}))
    page = tab.open(plant.url, "devices", device=NAME)
    dialog, planner = page.get_by_role("dialog"), card(page, "Apply a profile")
    planner.get_by_label("Profile").select_option(PROFILE)
    expect(planner).to_contain_text(MARKUP)
    press(planner, "Dry run")
    press(planner, "Apply…")
    succeeded(plant.http.put(f"/profiles/{PROFILE}", json=waiting | {"parameters": {"Count.PV": 3}}))
    press(dialog, "Apply")
    expect(dialog.get_by_role("alert")).to_contain_text("changed since the dry run")
    press(dialog, "Cancel")

    press(planner, "Dry run")
    expect(planner).to_contain_text("3 → Count.PV")
    press(planner, "Apply…")
    press(dialog, "Apply")
    expect(planner.get_by_text("Running", exact=True)).to_be_visible()
    press(planner, "Stop and undo")
    expect(status_of(planner)).to_contain_text("The changes were undone.")
    expect(page.get_by_text("The device is empty")).to_be_visible()
