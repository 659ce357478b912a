"""The functions `matches` and `replace`, held against Python's `re`."""

import re
import sys
import unicodedata

import pytest

from tests.features.pmml.scoring.documents import apply, evaluate
from uagraph.errors import InputError
from uagraph.features.pmml.scoring import patterns

TEXTS = [
    "",
    "me@a.org 10.0.0.1",
    "abab aa a:] 12 m² e\u0301x\x1c_",
    "/u/{id} x{d} a{e<=1} a{1,2}",
    "Größe\xa0[a&b] #",
]


@pytest.mark.filterwarnings("ignore:Possible (nested set|set intersection)")
@pytest.mark.parametrize(
    "pattern",
    [
        *(r"(\d+,)*\d+", r"^[\w.]+@(\w+\.)+\w+", r"(\d{1,3}\.){3}", "(com|org)+", "x*", r"(\w+\s?)*$"),
        *(r"(ab)\1", r"(?P<c>a)(?P=c)", r"(?<=@)\w+(?!\d)", r"(a)?(?(1)b|x)", "(?>a+)b", "a++", "(?i)GRÖ"),
        *("{id}", "x{d}", "a{e<=1}", "a{,2}", "a{}", "[[:alpha:]]", "[]a]", "[a&&b]", r"\N{SUPERSCRIPT TWO}"),
        *(r"\w+", r"\b", r"\B", r"\s", r"[^\W_]+", r"(?a)\w+", r"(?a:\b)\w", r"a(?#[{\))b"),
        *("(?x) a{1, 2} # [ (\n | m", "(?x)e\xa0", "(?x: a b )a(?-x:b a)"),
    ],
)
def test_a_pattern_means_what_it_does_to_python(pattern):
    matcher = patterns.Matcher()
    for text in TEXTS:
        assert matcher.matches(text, pattern) == bool(re.search(pattern, text))
        assert matcher.replace(text, pattern, "<$0>") == re.sub(pattern, r"<\g<0>>", text)


def test_the_classes_of_characters_are_pythons():
    assigned = "".join(c for c in map(chr, range(sys.maxunicode // 8)) if unicodedata.category(c) != "Cn")
    for pattern in (form.format(letter) for letter in "wWsSdD" for form in (r"\{}+", r"[\{}]+")):
        assert patterns.compile_pattern(pattern).findall(assigned) == re.findall(pattern, assigned), pattern


@pytest.mark.parametrize("pattern", ["(", r"\p{L}", "(?<=a+)b"])
def test_what_python_takes_for_no_pattern_is_the_error_of_its_row(pattern):
    scores = evaluate(apply("matches", "ab", "s"), s=[pattern, "b"])
    assert (scores.columns["out"], list(scores.errors)) == ([None, True], [0])


@pytest.fixture
def short_limit(monkeypatch):
    monkeypatch.setattr(patterns, "TIME_LIMIT_S", 0.1)


@pytest.mark.parametrize("call", [apply("matches", "s", "(a|aa)+$"), apply("replace", "s", "(a|aa)+$", "b")])
def test_a_pattern_that_backtracks_without_measure_ends_the_request(short_limit, call):
    with pytest.raises(InputError, match=r"used up their 0.1 s .* '\(a\|aa\)\+\$' on a text of 101 characters"):
        evaluate(call, s=["a" * 100 + "!"])
    assert evaluate(call, s=["aa"]).errors == {}


def test_the_rows_of_a_request_share_the_limit(short_limit):
    slow = "a" * 18 + "!"  # milliseconds
    assert evaluate(apply("matches", "s", "(a|aa)+$"), s=[slow]).columns["out"] == [False]
    with pytest.raises(InputError, match="used up"):
        evaluate(apply("matches", "s", "(a|aa)+$"), s=[slow] * 100_000)


def test_many_ordinary_rows_do_not_use_up_the_limit(short_limit):
    assert evaluate(apply("matches", "s", "b$"), s=["ab"] * 50_000).columns["out"] == [True] * 50_000


def test_a_long_text_is_matched():
    assert evaluate(apply("matches", "s", ".*a.*a.*b"), s=["a" * 2000, "aab"]).columns["out"] == [False, True]


@pytest.mark.parametrize(
    "pattern", ["((a{200}){200}){200}", "(" * 30 + "a" + ")+" * 30, "(?x)#[\n((a {200}) (?#c) {200}){200}#]"]
)
def test_a_pattern_that_would_fill_the_memory_is_refused(pattern):
    with pytest.raises(InputError, match="too many to compile"):
        evaluate(apply("matches", "s", pattern), s=["a"])
    assert list(evaluate(apply("matches", "a", "s"), s=[pattern, "a"]).errors) == [0]
