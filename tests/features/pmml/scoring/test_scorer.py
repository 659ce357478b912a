import copy
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.features.pmml.scoring.documents import FIELDS, apply, document, echo, model, output, score, scorer, when
from uagraph.errors import InputError
from uagraph.features.pmml.document import read_document
from uagraph.features.pmml.scoring.scorer import Input, Scorer, UnsupportedError
from uagraph.features.pmml.summary import summarise
from uagraph.support import xmlfile

BOUNDED = FIELDS.replace(
    'dataType="double"/>',
    'dataType="double"><Interval closure="closedOpen" leftMargin="0" rightMargin="10"/><Value value="NA" property="missing"/></DataField>',
    1,
)


def test_inputs_and_results_are_listed_by_name():
    ours = scorer(
        echo(outputs=output("out", "predictedValue") + output("inner", "predictedValue", 'isFinalResult="false"'))
    )
    assert ours.inputs[::2] == [Input("x", "double", "continuous"), Input("s", "string", "categorical")]
    assert ours.results == ["y", "out"]


@pytest.mark.parametrize(
    "bad", ["abc", "1_0", [1], {"a": 1}, b"1", float("inf"), 10**400, 1j], ids=lambda bad: type(bad).__name__
)
def test_a_bad_cell_fails_its_row_alone(bad):
    scores = score(echo(), x=[1, bad, " 2.5 ", "", None, True])
    assert scores.columns["y"] == [1, None, 2.5, None, None, 1]
    assert list(scores.errors) == [1]
    assert "'x' = " in scores.errors[1]


@pytest.mark.parametrize("no", ["false", "0"])
def test_the_summary_is_of_the_model_that_is_scored(no):
    unfit = model("TreeModel", '<Node score="7"><True/></Node>', f'isScorable="{no}"')
    assert score(unfit + echo(), x=[3]).columns["y"] == [3]
    assert summarise(read_document(document(unfit + echo()).encode(), "two"))["kind"] == "RegressionModel"


def test_no_rows_give_empty_columns():
    assert scorer(echo()).score({}, 0).columns == {"y": []}


def test_errors_keep_their_row_across_batches_and_threads():
    ours, column = scorer(echo(), fields=BOUNDED), np.ones(70_000)
    column[69_000] = 11
    with ThreadPoolExecutor(3) as pool:
        for scores in pool.map(lambda _: ours.score({"x": column}, len(column)), range(3)):
            assert scores.errors == {69_000: "'x' = 11.0 is not valid for this model. Give one of: 0 to 10."}
            assert scores.columns["y"].count(1) == 69_999


@pytest.mark.parametrize(
    ("treatment", "expected", "failed"),
    [
        ("", [1, 9, None, None], [2]),
        ('invalidValueTreatment="asIs"', [1, 9, 10, None], []),
        ('invalidValueTreatment="asMissing" missingValueReplacement="5"', [1, 9, 5, 5], []),
        ('invalidValueTreatment="asValue" invalidValueReplacement="4"', [1, 9, 4, None], []),
        ('missingValueTreatment="returnInvalid"', [1, 9, None, None], [2, 3]),
        ('outliers="asExtremeValues" lowValue="2" highValue="8"', [2, 8, None, None], [2]),
        ('outliers="asMissingValues" highValue="8" missingValueReplacement="3"', [1, 3, None, 3], [2]),
    ],
)
def test_the_mining_schema_treats_invalid_missing_and_outlying_values(treatment, expected, failed):
    scores = score(echo(on_x=treatment), fields=BOUNDED, x=[1, 9, 10, "NA"])
    assert (scores.columns["y"], list(scores.errors)) == (expected, failed)


def test_a_32_bit_field_is_compared_in_32_bits():
    tree = model(
        "TreeModel",
        f'<Node><True/><Node score="1">{when("x", "lessOrEqual", 0.1)}</Node><Node score="2"><True/></Node></Node>',
    )
    assert score(tree, fields=FIELDS.replace("double", "float"), x=[0.100000002]).columns["y"] == [1]
    assert score(tree, x=[0.100000002]).columns["y"] == [2]


def test_a_32_bit_math_context_rounds_the_result():
    assert score(echo(attributes='x-mathContext="float"'), x=[0.1]).columns["y"] == [float(np.float32(0.1))]


def test_a_target_is_bounded_then_rescaled_then_rounded():
    target = '<Targets><Target field="y" max="10" rescaleFactor="2" rescaleConstant="0.6" castInteger="round"><TargetValue defaultValue="7"/></Target></Targets>'
    assert score(echo(before=target), x=[1, 50, None]).columns["y"] == [3, 21, 7]


def test_a_residual_uses_the_actual_value_where_it_is_given():
    assert score(echo(outputs=output("r", "residual")), x=[1, 1], y=[4, None]).columns["r"] == [3, None]


def test_an_infinite_result_is_an_error():
    scores = score(echo(attributes='normalizationMethod="exp"'), x=[1000])
    assert scores.columns["y"] == [None]
    assert "'x' = 1000.0" in scores.errors[0]


def derived(expression):
    return echo("d", f'<LocalTransformations><DerivedField name="d">{expression}</DerivedField></LocalTransformations>')


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (model("TimeSeriesModel", ""), "<TimeSeriesModel>"),
        (derived('<Lag field="x"/>'), "<Lag>"),
        (derived(apply("gamma", "x")), "'gamma'"),
        (echo(before="<Novelty/>"), "<Novelty>"),
        (echo(attributes='normalizationMethod="odd"'), 'normalizationMethod="odd"'),
        (echo(attributes='x-boost="2"'), "x-boost"),
        (echo(outputs=output("e", "standardError")), "standardError"),
    ],
)
def test_what_is_not_supported_is_refused_by_name_and_line(body, named):
    with pytest.raises(UnsupportedError, match=f"{named}.* on line 4"):
        scorer(body)


@pytest.mark.slow
def test_a_damaged_model_is_refused_or_scored_and_never_crashes(shared):
    chance, outcomes = random.Random(1), set()
    for path in sorted((shared / "pmml").glob("*/model.pmml")):
        whole = xmlfile.parse(path.read_bytes(), path.name)
        for _ in range(10):
            root = copy.deepcopy(whole)
            element = chance.choice(list({each.tag: each for each in root.iterdescendants()}.values()))
            if element.attrib and chance.random() < 0.7:
                element.set(chance.choice(element.keys()), chance.choice(["", "x", "-1", "NaN", "1e999", "string"]))
            else:
                element.getparent().remove(element)
            try:
                ours = Scorer(root)
            except InputError:
                outcomes.add("refused")
                continue
            scores = ours.score({each.name: [1, None] for each in ours.inputs}, 2)
            assert all(len(column) == 2 for column in scores.columns.values())
            outcomes.add("scored")
    assert outcomes == {"refused", "scored"}
