import pytest
from lxml import etree

from uagraph.errors import InputError
from uagraph.features.kpi.catalog import Catalog
from uagraph.features.kpi.equipment import Equipment, Hierarchy
from uagraph.features.kpi.events import to_text
from uagraph.features.kpi.kpiml import read, write
from uagraph.features.kpi.kpiml.terms import CREDIT, KpiInstance, KpiValue

STANDARD = Catalog({})
OWN = Catalog(
    {
        "WATER": {"origin": "sum", "unit": "l"},
        "share": {"formula": "100 * WATER / CM", "unit": "ratio", "maximum": 0.333, "name": "<b> & ]]>"},
        "good": {"formula": "100 * GQ / PQ", "unit": "%", "maximum": 100, "trend": "higher", "timing": "Real time"},
    }
)
INSTANCES = {"I-7": KpiInstance("good", "a/b", "%", "Good parts")}
VALUES = [
    KpiValue("a/b", key, 0, 1_500_000, value)
    for key, value in {"oee": 0.07, "good": 66, "mttr": 1e-9, "share": 2 / 3, "APT": 1e21}.items()
]
PLANT = Hierarchy({"berlin": Equipment(timezone="Europe/Berlin")})


def imported(text, **more):
    return read.read(text if isinstance(text, bytes) else text.encode(), STANDARD, {}, PLANT, **more)


def value(amount, unit="", instance="m/oee", start="2024-03-01T06:00:00Z"):
    return (
        f"<KPIValue><ID>v</ID><TimeRange><StartTime>{start}</StartTime></TimeRange><Value>{amount}</Value>"
        f"<UnitOfMeasure>{unit}</UnitOfMeasure><KPIInstanceID>{instance}</KPIInstanceID></KPIValue>"
    )


def definition(key, formula):
    return f"<KPIDefinition><ID>{key}</ID><Formula>{formula}</Formula></KPIDefinition>"


def exported(part=None):
    return write.message(OWN, INSTANCES, [(value, None) for value in VALUES], part)


@pytest.mark.parametrize("part", [None, "definitions", "instances", "values"])
def test_an_export_is_valid_and_credits_mesa(shared, part):
    etree.XMLSchema(file=str(shared / "kpiml" / "KPI-ML-V01.xsd")).assertValid(etree.fromstring(exported(part)))
    assert CREDIT.encode() in exported(part)


def test_fractions_are_written_in_percent_and_percent_as_it_is():
    values = etree.fromstring(exported()).findall(".//{*}KPIValue")[:2]
    assert [(v.findtext("{*}Value"), v.findtext("{*}UnitOfMeasure")) for v in values] == [("7", "%"), ("66", "%")]


def test_an_export_reads_back_as_it_was():
    found = imported(exported())
    assert (found.instances, found.values) == (INSTANCES, VALUES)
    assert Catalog(found.definitions).definitions == OWN.definitions


def test_characters_that_xml_cannot_hold_are_replaced():
    catalog = Catalog({"a": {"formula": "1", "name": "x\x00y"}})
    assert etree.fromstring(write.definition_document(catalog, catalog["a"])).findtext("{*}Name") == "x\ufffdy"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_mesas_example_computes(shared, encoding):
    text = (shared / "kpiml" / "doc-example-repaired.xml").read_text(encoding="utf-8")
    catalog = Catalog(imported(text.encode(encoding)).definitions)
    found = catalog["OLR100"]
    assert catalog.evaluate({"OL": 12, "CM": 400}).kpis["OLR100"] == 0.03
    assert (found.unit, found.maximum, found.scope) == ("ratio", 1, ("Work unit", "defect type"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (value(80, "%"), 0.8),
        (value(0.8, "%"), 0.008),
        (value(0.8, "ratio"), 0.8),
        (value(80), 0.8),
        (value(2, "min", "m/mttr"), 120),
        (value(7200, "pieces/h", "m/throughput_rate"), 2),
    ],
)
def test_a_value_is_brought_into_the_unit_of_its_definition(text, expected):
    assert [found.value for found in imported(text).values] == [expected]


def test_a_time_without_an_offset_is_in_the_equipments_zone():
    (found,) = imported(value(80, instance="berlin/oee", start="2024-02-29T24:00:00")).values
    assert to_text(found.start) == "2024-02-29T23:00:00Z"


def test_an_instance_with_only_a_formula_defines_a_kpi():
    text = f"<r><KPIInstance><ID>7-a</ID><Formula>GQ</Formula></KPIInstance>{value(5, instance='7-a')}</r>"
    found = imported(text, equipment="m")
    assert (found.definitions["_7_a"]["formula"], found.values[0][:2]) == ("GQ", ("m", "_7_a"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<a/>", "holds no KPIDefinition"),
        (f"<CancelKPIValue>{value(80)}</CancelKPIValue>", "withdraws"),
        (definition("", "GQ"), "line 1 has no ID"),
        (definition("a", ""), "has no Formula"),
        (definition("a", "GQ / ZZZ"), "unknown name 'ZZZ'"),
        (definition("availability", "APT / POT"), "built-in availability"),
        (f"<r>{definition('a-b', 'GQ')}{definition('a.b', 'SQ')}</r>", "second definition of a_b"),
        ("<KPIInstance><ID>i</ID><KPIDefinitionID>z</KPIDefinitionID></KPIInstance>", "unknown definition 'z'"),
        (value(80, instance="z"), "unknown KPIInstanceID 'z'"),
        (value(80, instance="oee"), "of no equipment"),
        (value(0.8), "could be 0.8 % or 80 %"),
        (value("80,5"), "'80,5'"),
        (value("NaN"), "'NaN'"),
        (value(80, "kg"), "is a ratio"),
        (value("1e308", "h", "m/mttr"), "too large"),
        (value(80, start=""), "no period"),
        (value(80, start="01/02/2024"), "'01/02/2024'"),
        (value(80, start="2024-03-01T06:00:00"), "no offset"),
        (value(80, instance="berlin/oee", start="2024-10-27T02:30:00"), "clocks change"),
    ],
    ids=lambda text: text[:24],
)
def test_what_cannot_be_read_for_certain_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        imported(text)
