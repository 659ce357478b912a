import pytest

from uagraph.errors import InputError, TooLargeError
from uagraph.tables.reading import read_table
from uagraph.tables.texts import texts

CLEAN = "name,size\nPresse Süd,1\nsaw,2\n"


def read(content, max_rows=100, **options):
    return read_table(content.encode() if isinstance(content, str) else content, max_rows, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.replace(",", delimiter) for delimiter in ";\t|"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n")),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        "sep=:\n" + CLEAN.replace(",", ":"),
        f"```csv\n{CLEAN}```\n",
        '```json\r\n[{"name": "Presse Süd", "size": 1}, {"name": "saw", "size": 2}]\r\n```',
        "[Export]\nMarch,\n\n" + CLEAN,
        ' NAME ; Size \n "Presse Süd" ; 1\n;\n\nsaw;="2"',
        "name,size\nPresse Su\u0308d,1\nname,size\nsaw,2",
        '[{"name": "Presse Süd", "size": 1}, {"Name": " saw ", "size": 2.0}]',
        '{"rows": [{"name": "Presse Süd", "size": 1}, {"name": "saw", "size": 2}]}',
        '{"name": "Presse Süd", "size": 1}\r\n\r\n{"name": "saw",\n "size": 2}\n',
        "{ name: 'Presse Süd',\nsize: 1}\n{name: \"saw\", 'size': '2'}",
    ],
)
@pytest.mark.parametrize("expected", [(), ("name", "size")])
def test_every_way_of_saving_gives_the_same_cells(content, expected):
    table = read(content, expected=expected)
    assert (texts(table.find("name")), texts(table.find("size"))) == (["Presse Süd", "saw"], ["1", "2"])


def test_expected_names_tell_the_header_from_a_wider_title():
    assert read("Plant, line, shift, day\n" + CLEAN, expected=["size"]).names == ("name", "size")


def test_rows_keep_the_lines_in_which_they_start():
    assert read('Title\n\na,b\n"x\ny",1\n\nz,2').places == [4, 7]
    assert read('{"a": 1}\n\n{"a": 2}').places == [1, 3]


def test_a_code_page_is_read_when_it_is_named():
    assert read(CLEAN.encode("cp1252"), encoding="windows-1252").cells("name")[0] == "Presse Süd"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "nothing to read"),
        (CLEAN.encode("cp1252"), r"Line 2 is not valid UTF-8.*\?encoding="),
        ("name\na\0b", "Line 2 holds a NUL"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        ("a,b\n1,2,5", "Line 2 has '5' beyond"),
        ('a,b\n1,"2\n3,4', "Line 2 is not valid CSV"),
        ("a,b,a\n1,2,3", "'a' twice"),
        (",,\n,,", "no header"),
        ('{"a": 1}\n{"a": \n', "Line 2 is not valid JSON"),
        ('```\n[{"a": 1},\n]\n```', "Line 3 is not valid JSON .* Remove the comma"),
        ('// export\n[{"a": 1}]', "first line is no JSON"),
        ('[{"a": 1}, 7]', "Row 2 is 7"),
        ('{"rows": [], "unit": "m"}', "'unit' beside 'rows'"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param('{"a": ' + "9" * 5000 + "}", "thousands of digits", id="huge"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "punycode", "a\0"])
def test_only_character_sets_are_encodings(encoding):
    with pytest.raises(InputError, match="is no encoding"):
        read(CLEAN, encoding=encoding)


@pytest.mark.parametrize(
    "content", [CLEAN, CLEAN + "\n,\nname,size\n\n", "[{}, {}]", '{"rows": [{"a": [1, 2, 3]}, {"a": {}}]}', "{}\n{}"]
)
def test_rows_are_limited(content):
    assert len(read(content, 2)) == 2
    with pytest.raises(TooLargeError, match="UAGRAPH_MAX_ROWS"):
        read(content, 1)
