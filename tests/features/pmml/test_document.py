"""Reading PMML: what is taken, what is warned of, and what is refused."""

import copy
import random
import re

import pytest
from lxml import etree

from uagraph.errors import InputError
from uagraph.features.pmml.document import MAX_DEPTH, is_pmml, read_document

NAMESPACE = "http://www.dmg.org/PMML-4_4"
VALID = f"""<PMML xmlns="{NAMESPACE}" version="4.4">
<Header description="Größe"/>
<DataDictionary>
<DataField name="x" optype="continuous" dataType="double"/>
</DataDictionary>
</PMML>"""


def read(text):
    return read_document(text.encode(), "model.pmml")


def test_the_samples_and_damaged_copies_are_warned_of_exactly_where_the_xsd_refuses_them(shared):
    xsd = etree.XMLSchema(etree.parse(shared / "pmml" / "_xsd" / "pmml-4-4-1.xsd"))
    chance, verdicts = random.Random(1), []
    for path in sorted(shared.glob("pmml/*/model.pmml")):
        data = path.read_bytes()
        assert is_pmml(data)
        original = etree.fromstring(re.sub(rb"https?://www.dmg.org/PMML-\d_\d", NAMESPACE.encode(), data))
        for damage in ("none", "remove", "repeat", "move", "forget", "misspell"):
            root = copy.deepcopy(original)
            element = chance.choice(root.xpath("*//*[@*][not(ancestor::*[local-name()='row'])]"))
            if damage == "remove":
                element.getparent().remove(element)
            elif damage == "repeat":
                element.addnext(copy.deepcopy(element))
            elif damage == "move":
                element.getparent().insert(0, element)
            elif damage == "forget":
                del element.attrib[chance.choice(element.keys())]
            elif damage == "misspell":
                element.set(chance.choice(element.keys()), "1,5")
            warnings = read_document(etree.tostring(root), "model").warnings
            verdicts.append(xsd.validate(root))
            assert verdicts[-1] == (not warnings), (path.parent.name, damage, warnings, xsd.error_log)
    assert 50 < sum(verdicts) < len(verdicts) - 50


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "windows-1252"])
def test_any_encoding_is_read(encoding):
    data = f'<?xml version="1.0" encoding="{encoding}"?>\n<!-- <a> -->\n{VALID}'.encode(encoding)
    assert is_pmml(data)
    assert read_document(data, "model").root[0].get("description") == "Größe"


@pytest.mark.parametrize(
    "text",
    [
        VALID.replace(f' xmlns="{NAMESPACE}"', ""),
        VALID.replace("http:", "https:"),
        re.sub("<(/?)", r"<\1p:", VALID).replace("xmlns", "xmlns:p"),
        f'<!DOCTYPE PMML SYSTEM "pmml.dtd" [<!-- ] --><!ELEMENT PMML ANY>]>{VALID}',
    ],
    ids=["no namespace", "another namespace", "prefix", "doctype"],
)
def test_namespace_and_doctype_do_not_matter(text):
    assert is_pmml(text.encode())
    assert (read(text).version, read(text).warnings) == ("4.4", [])


@pytest.mark.parametrize("data", [b"", b"a,b\n1,2", b"<PMMLs/>", b"<a><PMML/></a>", b"<!-- <PMML> --><a/>"])
def test_only_the_root_element_makes_a_file_pmml(data):
    assert not is_pmml(data)


def test_the_namespace_stands_in_for_a_missing_version():
    document = read(VALID.replace(' version="4.4"', ""))
    assert document.version == "4.4"
    assert "lacks the attribute version" in document.warnings[0]


def test_equal_breaks_are_one_warning_with_the_first_line():
    fields = '<DataField name="y" optype="ordinal"/>\n' * 3
    assert read("\n\n" + VALID.replace("</DataD", f"{fields}</DataD")).warnings == [
        "Line 7 (and 2 more): by the schema of PMML 4.4, <DataField> lacks the attribute dataType."
    ]


def test_warnings_are_bounded():
    warnings = read(VALID.replace("</PMML>", "".join(f"<a{n}/>" for n in range(500)) + "</PMML>")).warnings
    assert len(warnings) == 51
    assert warnings[-1].startswith("450 more")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "is empty"),
        ("a,b\n1,2", "not well-formed XML: line 1"),
        (VALID[:-3], "not well-formed XML: line 6"),
        ("\n<html/>", "line 2: its root element is <html>"),
        (VALID.replace('"4.4"', '"2.1"'), "line 1: PMML 2.1 is not supported"),
        (f'<!DOCTYPE PMML [<!ENTITY a "b">]>{VALID}', "declares XML entities"),
        ('<!DOCTYPE PMML SYSTEM "pmml.dtd">\n<PMML>&nbsp;</PMML>', "line 2: the entity &nbsp;"),
        (f"<PMML>{'<Node>' * MAX_DEPTH}{'</Node>' * MAX_DEPTH}</PMML>", "nested more than 1000 deep"),
    ],
    ids=["empty", "csv", "cut off", "html", "too old", "own entity", "unknown entity", "too deep"],
)
def test_what_is_not_pmml_is_refused_with_line_and_cause(text, message):
    with pytest.raises(InputError, match=f"model.pmml.*{message}"):
        read(text)
