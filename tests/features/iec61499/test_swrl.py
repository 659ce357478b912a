"""SQWRL queries and SWRL rules, compiled and run."""

import pyoxigraph
import pytest

from uagraph.errors import InputError
from uagraph.features.iec61499.swrl.builtins import BUILT_INS
from uagraph.features.iec61499.swrl.compile import compile_query, compile_rule, is_sparql
from uagraph.features.iec61499.swrl.parse import parse
from uagraph.rdf.terms import FB

DATA = """PREFIX : <urn:uagraph:fb#> PREFIX owl: <http://www.w3.org/2002/07/owl#>
:p a :Profile ; :serviceCategory :c ; :serviceName "Drill" ; :cost 3 .
:q a :Profile ; :serviceCategory :d ; :serviceName "Mill" ; :cost 5 ; owl:sameAs :r .
:r a :Profile ; :serviceCategory :d ; :serviceName "Saw" ; :cost 5 .
:c :categoryName "APP_NAME" . :d :categoryName "Other" ."""
PAPER = """Profile (?p) ^ serviceCategory (?p, ?sc)
^ categoryName(?sc, ?scname)
^ swrlb:equal (?scanme, "APP_NAME")
^ serviceName (?p, ?name) -> sqwrl:select (?name)"""
FUNCTIONS = {
    "add 1, 2, 3": "6",
    "multiply 2, -3": "-6",
    "subtract 1, -2": "3",
    "divide 7, 2": "3.5",
    "integerDivide -7, 2": "-3",
    "mod -7, 2": "-1",
    "unaryPlus -2": "-2",
    "unaryMinus -2": "2",
    "abs -2": "2",
    "ceiling 1.2": "2",
    "floor 1.8": "1",
    "round 1.5e0": "2",
    "booleanNot true": "false",
    'stringConcat "a", 1, "b"@en': "a1b",
    'substring "abcd", 2, 2': "bc",
    r'replace "a1b22", "\d+", "-"': "a-b-",
    'stringLength "größe"': "5",
    'upperCase "a"': "A",
    "lowerCase 'A'": "a",
    'normalizeSpace " a  b "': "a b",
    'substringBefore "a.b", "."': "a",
    'substringAfter "a.b", "."': "b",
}
TESTS = {
    "equal": ('1, "1"^^xsd:int', "1, 2"),
    "notEqual": ('"a", "b"', "1, 1.0"),
    "lessThan": ("2, 10", "2, 2"),
    "lessThanOrEqual": ("2, 2", "3, 2"),
    "greaterThan": ("10, 2", "2, 2"),
    "greaterThanOrEqual": ("2, 2", "1, 2"),
    "stringEqualIgnoreCase": ('"a", "A"', '"a", "b"'),
    "contains": ('"abc", "b"', '"abc", "B"'),
    "containsIgnoreCase": ('"abc", "B"', '"abc", "x"'),
    "startsWith": ('"abc", "a"', '"abc", "c"'),
    "endsWith": ('"abc", "c"', '"abc", "a"'),
    "matches": ('"abc", "^A", "i"', '"abc", "^b"'),
    "add": ("3, 1, 2", "4, 1, 2"),
}


@pytest.fixture(scope="module")
def store():
    filled = pyoxigraph.Store()
    filled.load(DATA, pyoxigraph.RdfFormat.TURTLE)
    return filled


def rows(store, text):
    return [" ".join(term.value for term in row) for row in store.query(compile_query(parse(text)))]


def test_the_papers_query_works_once_mended(store):
    mended = PAPER.replace("scanme", "scname")
    assert rows(store, mended) == rows(store, mended.replace("^", "∧").replace("->", "→")) == ["Drill"]


@pytest.mark.parametrize("call", FUNCTIONS)
def test_a_function_binds_its_first_argument(store, call):
    name, operands = call.split(" ", 1)
    assert rows(store, f"swrlb:{name}(?x, {operands}) -> sqwrl:select(?x)") == [FUNCTIONS[call]]


@pytest.mark.parametrize("name", TESTS)
def test_a_built_in_with_bound_arguments_filters(store, name):
    assert [rows(store, f"swrlb:{name}({given}) -> sqwrl:select(1)") for given in TESTS[name]] == [["1"], []]


def test_every_built_in_has_a_case():
    assert {call.split()[0] for call in (*FUNCTIONS, *TESTS)} == set(BUILT_INS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("swrlb:lessThan(?z, 9) ^ swrlb:multiply(?z, ?y, 2) ^ swrlb:add(?y, ?c, 1) ^ cost(?p, ?c) -> sqwrl:select(?z)", ["8"]),
        ("cost(?p, ?c) ^ swrlb:divide(?x, ?c, 0) -> sqwrl:select(?c)", []),
        ("cost(?p, ?c) -> sqwrl:select(?c) ^ sqwrl:orderByDescending(?c)", ["5", "5", "3"]),
        ("cost(?p, ?c) -> sqwrl:selectDistinct(?c) ^ sqwrl:orderBy(?c)", ["3", "5"]),
        ("cost(?p, ?c) -> sqwrl:select(?c) ^ sqwrl:orderBy(?c) ^ sqwrl:limit(1)", ["3"]),
        ("cost(?p, ?c) -> sqwrl:count(?c) ^ sqwrl:countDistinct(?c) ^ sqwrl:min(?c) ^ sqwrl:max(?c) ^ sqwrl:sum(?c)", ["3 2 3 5 13"]),
        ("cost(?p, ?c) -> sqwrl:select(?c) ^ sqwrl:count(?p) ^ sqwrl:orderByDescending(?p)", ["5 2", "3 1"]),
        ("cost(q, ?c) ^ xsd:integer(?c) -> sqwrl:avg(?c)", ["5"]),
        ("serviceName(?a, ?n) ^ sameAs(?a, fb:r) -> sqwrl:select(?n) ^ sqwrl:orderBy(?n)", ["Mill", "Saw"]),
        ("serviceName(?a, ?n) ^ differentFrom(?a, r) -> sqwrl:select(?n)", ["Drill"]),
        (r'swrlb:stringConcat(?x, "\") } # \\u0022 {0}") -> sqwrl:select(?x)', [r'") } # \u0022 {0}']),
    ],
)  # fmt: skip
def test_a_query_gives_its_rows(store, text, expected):
    assert rows(store, text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PAPER, r"\?scanme in swrlb:equal is unbound. Did you mean \?scname\?"),
        ("cost(?p, ?c) ^ swrlb:sin(?s, ?c) -> sqwrl:select(?s)", "swrlb:sin is not supported"),
        ("cost(?p, ?c) -> sqwrl:median(?c)", "sqwrl:median is not supported"),
        ("cost(?p, ?c) -> sqwrl:select(?d)", r"\?d in sqwrl:select is unbound"),
        ("swrlb:abs(?a, ?b) ^ swrlb:abs(?b, ?a) -> sqwrl:select(?a)", r"\?a, \?b are unbound"),
        ("swrlb:abs(?a) -> sqwrl:select(?a)", "Give it 2"),
        ("cost(?p, ?c, ?d) -> sqwrl:select(?c)", "cost has 3 arguments"),
        ("cost(?p, ?c) -> sqwrl:count(?p) ^ sqwrl:orderBy(?c)", "no column"),
        ("cost(?p, ?c) -> sqwrl:select(?p) ^ sqwrl:limit(?c)", "one whole number"),
        ("my:Thing(?p) -> sqwrl:select(?p)", "prefix my:"),
        ("<a{b>(?p) -> sqwrl:select(?p)", "is no IRI"),
        ("Profile(?p)\n cost(?p, ?c)", "'cost' at line 2, column 2"),
        ("", "nothing at line 1"),
        pytest.param("A(?a) ^ " * 101 + "A(?a) -> sqwrl:select(?a)", "more than 100 atoms", id="many atoms"),
        pytest.param("(" * 30_000, "longer than", id="long"),
    ],
)
def test_a_bad_query_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        compile_query(parse(text))


def test_a_rule_sees_earlier_conclusions_and_leaves_out_what_is_stored(store):
    facts = {(FB.p, FB.next, FB.q), (FB.x, FB.next, FB.x), (FB.y, FB.next, FB.z), (FB.r, FB.next, FB.r)}
    [query] = compile_rule(parse("next(?a, ?a) ^ next(p, q) -> Profile(?a)"), facts)
    assert [str(triple.subject) for triple in store.query(query)] == [FB.x]


def test_sparql_is_told_from_atoms_of_the_same_names():
    assert all(map(is_sparql, ["# a note\nselect ?a {}", "SELECT (COUNT(*) AS ?n) {}", "ASK{}", "PREFIX a: <a:>"]))
    assert not any(map(is_sparql, ["Select(?a) -> B(?a)", "Base (?a)", "Asked(?a)", "# SELECT\nA(?a)"]))
