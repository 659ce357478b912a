import pytest

from uagraph.errors import InputError
from uagraph.features.kpi import formula


def value(text, **values):
    return formula.compiled(formula.parse(text))(values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("(1 + 2) * 3", 9),
        ("10 - 4 - 3", 3),
        ("12 / 3 / 2", 2),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ^ 2", -4),
        ("2 ^ -1", 0.5),
        ("+a - -b", 7),
        (".5e1 + 1.", 6),
        ("MIN(a, b, 2) + max(a; b)", 6),
        ("sqrt(a^2 + b^2) * abs(a - b)", 5),
        ("a \N{MULTIPLICATION SIGN} b \N{DIVISION SIGN} 2 \N{MINUS SIGN} 1", 5),
        ("Fall-off ratio (%) = a/b", 0.75),
    ],
)
def test_arithmetic_reads_as_on_paper(text, expected):
    assert value(text, a=3, b=4) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends at position 1"),
        ("a +", "ends at position 4"),
        ("(a", "ends at position 3.*closing bracket"),
        ("x = a b", "'b' at position 7"),
        ("0,5 * a", "position 2.*with a point"),
        ("a <= b", "'<' at position 3"),
        ("a.real", "'.' at position 2"),
        ("open(a)", "no function 'open'"),
        ("min(a)", "two or more"),
        ("abs(a, b)", "one value"),
        ("1e999", "below 1e308"),
        ("(" * 400 + "a" + ")" * 400, "deep"),
        ("-" * 900 + "a", "deep"),
        ("+".join("a" * 400), "deep"),
        ("a" * 1001, "longer than 1000"),
    ],
    ids=lambda text: text[:16],
)
def test_a_fault_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        formula.parse(text)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a / (b - b)", ["b"]),
        ("b + sqrt(-a)", ["a"]),
        ("(-a) ^ .5", ["a"]),
        ("9 ^ 9 ^ b", ["b"]),
        ("1 / (a * 1e308)", ["a"]),
    ],
)
def test_a_result_that_is_no_finite_number_names_its_cause(text, names):
    with pytest.raises(formula.UndefinedError) as raised:
        value(text, a=3, b=4)
    assert raised.value.names == names


def test_only_a_factor_of_100_makes_percent():
    texts = ["100 * a / b", "100 - a / b * 100", "a / b", "a / (100 * b)", "min(a, 100) / b"]
    assert [formula.gives_percent(formula.parse(text)) for text in texts] == [True, True, False, False, False]
