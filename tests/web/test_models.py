from urllib.parse import quote

from playwright.sync_api import expect

from tests.support.browser import MARKUP, card, held, press
from tests.support.pmml import oil_model
from tests.support.service import succeeded

ESCAPED = MARKUP.replace("<", "&lt;")
TREE = f"""<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4"><Header/>
<DataDictionary>
  <DataField name="{ESCAPED}" optype="categorical" dataType="string"><Value value="dry"/><Value value="wet"/></DataField>
  <DataField name="Load" optype="continuous" dataType="double">
    <Interval closure="closedClosed" leftMargin="0" rightMargin="9"/>
  </DataField>
  <DataField name="Verdict" optype="categorical" dataType="string"/>
</DataDictionary>
<TreeModel functionName="classification">
  <MiningSchema>
    <MiningField name="{ESCAPED}"/><MiningField name="Load"/><MiningField name="Verdict" usageType="target"/>
  </MiningSchema>
  <Node><True/>
    <Node score="{ESCAPED}"><SimplePredicate field="{ESCAPED}" operator="equal" value="wet"/></Node>
    <Node score="fine"><True/></Node>
  </Node>
</TreeModel></PMML>"""


def upload(page, content):
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("File").set_input_files({"name": "wear.pmml", "mimeType": "text/xml", "buffer": content})
    dialog.get_by_role("button", name="Upload").click()


def expect_wear(page, value):
    page.get_by_label("oil_level").fill("2")
    page.get_by_label("Speed").fill("4")
    page.get_by_role("button", name="Predict").click()
    expect(card(page, "Try a prediction").get_by_role("definition")).to_have_text(value)


def test_a_model_from_upload_to_deletion(tab, plant):
    tab.allow(400)
    page = tab.open(plant.url, "models")
    page.get_by_role("button", name="Upload a model").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Name").fill(MARKUP)
    upload(page, b"<html/>")
    expect(dialog.get_by_role("alert")).to_contain_text("is not PMML")
    upload(page, oil_model())
    expect(card(page, MARKUP)).to_contain_text("Wear <b>")
    terms = card(page, "Structure").locator("tbody tr")
    expect(terms).to_have_text(["Intercept1", "oil_level2.5", "Speed0.5"])
    expect_wear(page, "8")

    page.get_by_role("button", name="New version").click()
    upload(page, oil_model("3"))
    expect(page.get_by_text("as version 2")).to_be_visible()
    expect(dialog).to_have_count(0)
    expect(terms.nth(1)).to_have_text("oil_level3")
    page.get_by_role("link", name="Version 1").click()
    expect(page.get_by_text("This is version 1. The latest is 2.")).to_be_visible()
    expect_wear(page, "8")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download PMML").click()
    assert download.value.path().read_bytes() == oil_model()

    tab.settled()
    for answer, status in (("Cancel", 200), ("Delete", 404)):
        card(page, MARKUP).get_by_role("button", name="Delete").click()
        dialog.get_by_role("button", name=answer).click()
        expect(dialog).to_have_count(0)
        assert plant.http.get(f"/models/{quote(MARKUP)}").status_code == status
    expect(page.get_by_role("navigation", name="Models")).not_to_contain_text(MARKUP)


def test_the_demos_network_is_drawn_and_scores_live_values(tab, plant):
    page = tab.open(plant.url, "models")
    page.get_by_role("link", name="power-network").click()
    expect(page.get_by_role("img", name="A neural network of 4 inputs")).to_be_visible()
    page.get_by_role("button", name="Use live values").click()
    shown = card(page, "Try a prediction").get_by_role("definition").inner_text()
    inputs = ("CuttingSpeed", "FeedPerTooth", "CuttingDepth", "CuttingWidth")
    row = {name: page.get_by_label(name).input_value() for name in inputs}
    (scored,) = succeeded(plant.http.post("/models/power-network/predict", json=[row]))["rows"]
    assert shown == f"{scored['MachiningPower']:,.6g}"


def test_a_trees_form_offers_its_categories_and_tells_of_a_bad_value(tab, plant):
    succeeded(plant.http.put("/models/web-tree", content=TREE))
    page = tab.open(plant.url, "models", name="web-tree")
    expect(page.get_by_role("img", name="A decision tree")).to_be_visible()
    page.get_by_label(MARKUP).select_option("wet")
    page.get_by_label("Load").fill("10")
    page.get_by_role("button", name="Predict").click()
    expect(page.get_by_role("alert")).to_contain_text("Load")
    page.get_by_label("Load").fill("1")
    page.get_by_label("Load").press("Enter")
    expect(card(page, "Try a prediction").get_by_role("definition")).to_have_text(MARKUP)
    for element in ("All elements", "DataDictionary"):
        page.get_by_text(element, exact=True).click()
    expect(card(page, "Structure")).to_contain_text(f"DataField name {MARKUP}")

    succeeded(plant.http.put("/models/web-tree", content=TREE.replace("TreeModel", "TimeSeriesModel")))
    expect(card(page, "Try a prediction")).to_contain_text("TimeSeriesModel")
    tab.settled()
    plant.http.delete("/models/web-tree")
    expect(page.get_by_text("There is no model web-tree")).to_be_visible()


def test_a_form_keeps_its_focus_on_news_and_shows_no_prediction_for_other_values(tab, plant):
    page = tab.open(plant.url, "models", name="power-network")
    speed = page.get_by_label("CuttingSpeed")
    with held(page, "**/predict?*") as predicting:
        press(page, "Predict")
        predicting()
        speed.fill("120")
    expect(page.get_by_role("button", name="Predict")).to_be_enabled()
    expect(card(page, "Try a prediction")).to_contain_text("The prediction appears here")

    succeeded(plant.http.put("/models/web-news", content=TREE))
    expect(page.get_by_role("link", name="web-news")).to_be_visible()
    plant.http.delete("/models/web-news")
    expect(speed).to_be_focused()
