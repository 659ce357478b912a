import json
import math

import pytest

from uagraph.errors import InputError, NotFoundError
from uagraph.features.kpi.catalog import MAX_MODEL_PARTS, Catalog
from uagraph.rdf.terms import KPI, OWL, RDF

STANDARD = Catalog({})
# fmt: off
GIVEN = {
    "PBT": 1000, "APT": 600, "AUST": 150, "ADET": 40, "ATRT": 10, "AOET": 2000, "PRI": 2.7, "GQ": 160, "SQ": 30,
    "RQ": 10, "APWT": 32, "APAT": 40, "PSQ": 20, "GP": 45, "IP": 50, "PQF": 250, "GQL": 150, "USL": 13, "LSL": 7,
    "XBAR": 11, "SIGMA": 0.5, "XBARBAR": 8.5, "SIGMA_HAT": 0.4, "E": 500, "THR": 900, "AI": 300, "CM": 400,
    "IGQ": 340, "PL": 28, "STL": 20, "OL": 12, "EPC": 320, "TTR": 30, "FE": 3, "CMT": 30, "PMT": 90,
}
EXPECTED = {  # AUPT is 750, AUBT 800 and PQ 200
    "worker_efficiency": 0.8, "allocation_ratio": 0.4, "throughput_rate": 0.1, "allocation_efficiency": 0.8,
    "utilization_efficiency": 0.75, "oee": 0.432, "nee": 0.54, "availability": 0.6, "effectiveness": 0.9,
    "quality_ratio": 0.8, "setup_ratio": 0.2, "technical_efficiency": 0.9375, "production_process_ratio": 0.3,
    "actual_to_planned_scrap_ratio": 1.5, "first_pass_yield": 0.9, "scrap_ratio": 0.15, "rework_ratio": 0.05,
    "fall_off_ratio": 0.4, "cm": 2, "cmk": 4 / 3, "cp": 2.5, "cpk": 1.25, "comprehensive_energy_consumption": 2.5,
    "inventory_turns": 3, "finished_goods_ratio": 0.4, "integrated_goods_ratio": 0.85, "production_loss_ratio": 0.07,
    "storage_and_transportation_loss_ratio": 0.05, "other_loss_ratio": 0.03, "equipment_load_ratio": 0.625,
    "mtbf": 260, "mttf": 250, "mttr": 10, "corrective_maintenance_ratio": 0.25,
}
# fmt: on


def own(**formulas):
    return Catalog({key: {"formula": text} for key, text in formulas.items()})


def test_all_34_have_the_values_worked_out_beforehand():
    found = STANDARD.evaluate(GIVEN)
    assert (len(found.kpis), found.missing) == (34, {})
    assert found.kpis == pytest.approx(EXPECTED)


def test_every_kpi_is_described():
    fields = ("name", "description", "formula", "timing", "audience", "methodology", "scope")
    assert [(key, field) for key, kpi in STANDARD.kpis.items() for field in fields if not getattr(kpi, field)] == []
    assert [key for key, kpi in STANDARD.kpis.items() if kpi.is_disputed and not kpi.note] == []


def test_a_default_serves_derived_elements_and_no_kpi():
    found = STANDARD.evaluate({"GQ": 132, "SQ": 68, "APT": 5, "AUST": 2, "ADET": 1})
    assert (found.elements["PQ"], found.elements["AUBT"], found.kpis["quality_ratio"]) == (200, 8, 0.66)
    assert "RQ" not in found.elements
    assert found.missing["rework_ratio"] == ["RQ"]


def test_a_given_value_outranks_a_formula():
    found = STANDARD.evaluate({"GQ": 8, "SQ": 1, "PQ": 10, "availability": 0.5, "effectiveness": 0.5})
    assert found.kpis["oee"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("change", "key", "missing"),
    [
        ({"PBT": 0}, "oee", ["PBT"]),
        ({"PRI": None, "PBT": math.nan}, "oee", ["PBT", "PRI"]),
        ({"APT": 0, "ADET": 0}, "technical_efficiency", ["APT", "ADET"]),
        ({"SIGMA": 0}, "cmk", ["SIGMA"]),
        ({"SQ": None}, "quality_ratio", ["PQ"]),
        ({"GQ": 1e308, "SQ": 1e308}, "quality_ratio", ["PQ"]),
    ],
)
def test_a_kpi_without_a_value_names_the_elements(change, key, missing):
    found = STANDARD.evaluate(GIVEN | change)
    assert (found.kpis[key], found.missing[key]) == (None, missing)
    assert all(map(math.isfinite, found.elements.values()))


@pytest.mark.parametrize(
    ("change", "oee"),
    [({}, 0), ({"UNKNOWN": 59}, 0), ({"UNKNOWN": 60}, None), ({"PBT": 0}, None), ({"APT": 1}, None), ({"GQ": 1}, None)],
)
def test_oee_is_zero_only_for_a_machine_that_is_known_to_have_stood_still(change, oee):
    found = STANDARD.evaluate({"PBT": 60, "APT": 0, "AUST": 0, "GQ": 0, "SQ": 0} | change)
    assert (found.kpis["oee"], found.kpis["nee"], "oee" in found.missing) == (oee, oee, oee is None)
    assert found.kpis["effectiveness"] is None


def test_a_kpi_as_zero_divisor_is_traced_to_its_element():
    assert own(a="1 / oee").evaluate(GIVEN | {"GQ": 0}).missing["a"] == ["GQ"]


def test_names_match_exactly_and_then_in_any_case():
    assert own(a="CM + cm + gq + OEE").evaluate(GIVEN).kpis["a"] == pytest.approx(562.432)
    with pytest.raises(InputError, match="Did you mean cm or CM"):
        own(a="Cm")


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ({"a": {"formula": "GQ / availabilty"}}, "of a uses the unknown name 'availabilty'. Did you mean availability"),
        ({"a": {"formula": "b"}, "b": {"formula": "c"}, "c": {"formula": "a"}}, "a uses b uses c uses a"),
        ({"a": {"formula": "a + 1"}}, "a uses a"),
        ({"OEE": {"formula": "1"}}, "built-in oee"),
        ({"a": {"formula": "1"}, "A": {"formula": "2"}}, "only in case"),
        ({"a b": {"formula": "1"}}, "cannot be a key"),
        ({"a": {}}, "give a KPI a formula"),
        ({"a": {"origin": "events"}}, "origin"),
    ],
)
def test_a_wrong_definition_is_refused_by_name(definitions, message):
    with pytest.raises(InputError, match=message):
        Catalog(definitions)


def test_own_kpis_build_on_own_elements_and_each_other():
    catalog = Catalog({"b": {"formula": "2 * a"}, "a": {"formula": "WATER / PQ"}, "WATER": {"origin": "sum"}})
    assert catalog.evaluate({"WATER": 30, "PQ": 20}).kpis["b"] == 3
    assert catalog.evaluate({"PQ": 20}).missing["b"] == ["WATER"]


def test_the_effect_model_leads_down_to_the_elements():
    model = STANDARD.effect_model("OEE", STANDARD.evaluate(GIVEN | {"PBT": None}))
    availability, _, quality = model["parts"]
    assert (model["value"], model["missing"]) == (None, ["PBT"])
    assert [(part["key"], part["value"]) for part in availability["parts"]] == [("APT", 600), ("PBT", None)]
    assert [part["value"] for part in quality["parts"][1]["parts"]] == [160, 30, 10]
    with pytest.raises(NotFoundError, match="'nothing'"):
        STANDARD.effect_model("nothing", STANDARD.evaluate({}))


def test_the_effect_model_of_stacked_diamonds_is_bounded():
    formulas = {f"{side}{n}": f"(a{n + 1} + b{n + 1}) / 2" for side in "ab" for n in range(400)}
    catalog = own(**formulas, a400="GQ", b400="SQ")
    text = json.dumps(catalog.effect_model("a0", catalog.evaluate(GIVEN)))
    assert '"value": 95.0' in text and '"truncated": true' in text
    assert text.count('"key"') <= MAX_MODEL_PARTS + 1


def test_own_definitions_stay_apart_from_the_vocabulary():
    triples = own(value="oee * 2").triples()
    assert {("<urn:uagraph:kpi:own:value>", KPI.uses, KPI.oee), (KPI.oee, KPI.uses, KPI.availability)} <= triples
    assert [kind for s, p, kind in triples if (s, p) == (KPI.value, RDF.type)] == [OWL.DatatypeProperty]
    assert not any(term.startswith("_:") for triple in triples for term in triple)
