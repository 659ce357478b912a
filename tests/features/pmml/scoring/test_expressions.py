import math

import pytest

from tests.features.pmml.scoring.documents import apply, echo, evaluate, score, scorer
from uagraph.errors import InputError

DAY = '<Constant dataType="dateTime">1960-01-03T03:30:03</Constant>'
NORM = '<NormContinuous field="x" {}><LinearNorm orig="0" norm="0"/><LinearNorm orig="1" norm="2"/><LinearNorm orig="2" norm="3"/></NormContinuous>'
BINS = '<Discretize field="{}" defaultValue="high" mapMissingTo="none"><DiscretizeBin binValue="low"><Interval closure="{}" rightMargin="2.5"/></DiscretizeBin></Discretize>'
TABLE = '<MapValues outputColumn="d:to" dataType="integer"><FieldColumnPair field="x" column="d:from"/><InlineTable><row xmlns:d="urn:d"><d:from>2.50</d:from><d:to>7</d:to></row></InlineTable></MapValues>'


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (apply("+", "x", 1), 3.5),
        (apply("+", "x", "z"), None),
        (apply("+", "x", "z", more='mapMissingTo="9"'), 9.0),
        (apply("ln", -1, more='invalidValueTreatment="asMissing" defaultValue="4"'), 4.0),
        (apply("/", 7, 2), 3.5),
        (apply("modulo", -7, 3), 2),
        (apply("round", "x"), 3),
        (apply("rint", "x"), 2.0),
        (apply("avg", "x", "z", 0.5), 1.5),
        (apply("median", "x", "z", 1, 9, 4), 3.25),
        (apply("product", "z", "z"), None),
        (apply("x-ln1p", "x"), math.log(3.5)),
        (apply("normalCDF", "x", 2.5, 3), 0.5),
        (apply("stdNormalIDF", 0.975), 1.959963984540054),
        (apply("if", apply("greaterThan", "x", 3), "big", "small"), "small"),
        (apply("if", apply("greaterThan", "z", 3), 1, 2), None),
        (apply("if", apply("isMissing", "z"), '<Constant missing="true"/>', "s"), None),
        (apply("or", apply("lessThan", "z", 1), apply("equal", "s", "Abc")), True),
        (apply("and", apply("lessThan", "z", 1), apply("equal", "s", "Abc")), None),
        (apply("isIn", "s", 1, "Abc"), True),
        (apply("isNotIn", "x", 1, 2), True),
        (apply("concat", apply("uppercase", "s"), "-", "x", "z"), "ABC-2.5"),
        (apply("substring", "s", 2, 1), "b"),
        (apply("replace", "s", "(b)c", "$1$1"), "Abb"),
        (apply("matches", "s", "b.$"), True),
        (apply("formatNumber", "x", "%5.2f"), " 2.50"),
        (apply("formatDatetime", DAY, "%m/%d/%y"), "01/03/60"),
        (apply("dateDaysSinceYear", DAY, 1960), 2),
        (apply("dateSecondsSinceYear", DAY, 1960), 185403),
        (apply("dateSecondsSinceMidnight", DAY), 12603),
        (NORM.format(""), 3.5),
        (NORM.format('outliers="asExtremeValues"'), 3.0),
        (NORM.format('outliers="asMissingValues"'), None),
        (BINS.format("x", "openClosed"), "low"),
        (BINS.format("x", "openOpen"), "high"),
        (BINS.format("z", "openOpen"), "none"),
        (TABLE, 7),
    ],
)
def test_an_expression_gives_the_value_worked_out_by_hand(expression, expected):
    scores = evaluate(expression, x=[2.5], s=["Abc"])
    assert (scores.columns["out"], scores.errors) == (pytest.approx([expected]), {})
    assert type(scores.columns["out"][0]) is type(expected)


def test_an_undefined_result_is_the_error_of_its_row():
    scores = evaluate(apply("/", 1, "x"), x=[0, 4])
    assert scores.columns["out"] == [None, 0.25]
    assert "'x' = 0.0" in scores.errors[0]


def test_a_fault_in_the_branch_not_taken_is_no_error():
    inverse = f'<DerivedField name="inverse">{apply("/", 1, "x")}</DerivedField>'
    scores = evaluate(apply("if", apply("equal", "x", 0), -1, '<FieldRef field="inverse"/>'), inverse, x=[0, 4])
    assert (scores.columns["out"], scores.errors) == ([-1, 0.25], {})


def function(name, body):
    return f'<DefineFunction name="{name}"><ParameterField name="x"/>{body}</DefineFunction>'


def test_a_parameter_hides_the_field_of_its_name():
    square = function("square", apply("*", "x", "x"))
    assert evaluate(apply("square", apply("square", "z")), square, x=[5], z=[2]).columns["out"] == [16]


def test_a_function_that_calls_itself_is_refused():
    with pytest.raises(InputError, match="'f' call itself"):
        evaluate(apply("f", "x"), function("f", apply("f", "x")), x=[1])


def test_functions_that_unfold_without_measure_are_refused(monkeypatch):
    monkeypatch.setattr("uagraph.features.pmml.scoring.expressions._MOST_EXPANDED", 1000)
    doubling = "".join(function(f"f{n + 1}", apply("+", *[apply(f"f{n}", "x")] * 2)) for n in range(40))
    with pytest.raises(InputError, match="unfold"):
        evaluate(apply("f40", "x"), function("f0", apply("abs", "x")) + doubling, x=[1])


def step(name, source):
    reference = f'<FieldRef field="{source}"/>'
    return f'<DerivedField name="{name}">{apply("+", reference, 1)}</DerivedField>'


def test_fields_that_depend_on_each_other_are_refused():
    with pytest.raises(InputError, match="depend on itself"):
        scorer(echo("a"), dictionary=step("a", "b") + step("b", "a"))


def test_a_long_chain_of_fields_is_scored_in_any_order():
    chain = "".join(step(f"d{n}", f"d{n + 1}") for n in range(2000)) + step("d2000", "x")
    assert score(echo("d0"), dictionary=chain, x=[1]).columns["y"] == [2002]
