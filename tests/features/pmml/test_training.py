"""What training fits, what it refuses, and that others read its PMML as we do."""

import itertools
import json

import numpy as np
import pytest
from lxml import etree

from uagraph.demo import mill
from uagraph.errors import InputError
from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.features.pmml.training.cells import as_table, columns_of
from uagraph.features.pmml.training.train import Recipe, train
from uagraph.tables.reading import read_table

POWER = mill.POWER
SHAPES = [(), (2,), (5, 3)]


def table(rows):
    return as_table(columns_of(read_table((rows if isinstance(rows, str) else json.dumps(rows)).encode(), 10**6)))


def milled(per_trial=30, forces=mill.CUTTING_FORCES_MPA):
    return list(itertools.islice(mill.readings(per_trial, 0, forces), 27 * per_trial))


def scored(document, rows, target):
    scorer = Scorer(etree.fromstring(document))
    columns = {field.name: [row[field.name] for row in rows] for field in scorer.inputs}
    return scorer.score(columns, len(rows)).columns[target]


@pytest.fixture(scope="module")
def trained():
    return {hidden: train("power", table(milled(2)), Recipe(POWER, hidden=hidden, folds=0)) for hidden in SHAPES}


@pytest.fixture(scope="module")
def pypmml():
    import pypmml

    yield pypmml
    pypmml.Model.close()


@pytest.mark.parametrize("hidden", SHAPES)
def test_the_pmml_is_valid(trained, shared, hidden):
    schema = etree.XMLSchema(file=str(shared / "pmml/_xsd/pmml-4-4-1.xsd"))
    assert schema.validate(etree.fromstring(trained[hidden][0])), schema.error_log


@pytest.mark.parametrize("hidden", SHAPES)
@pytest.mark.process  # pypmml starts Java
def test_pypmml_scores_as_we_do_also_beyond_the_training_range(trained, pypmml, hidden):
    document, _ = trained[hidden]
    rows = [*mill.trials(), *({name: value * far for name, value in mill.trials()[0].items()} for far in (-3, 0, 9))]
    model = pypmml.Model.fromString(document.decode())
    theirs = [model.predict(row)[f"predicted_{POWER}"] for row in rows]
    assert scored(document, rows, POWER) == pytest.approx(theirs, rel=1e-10)


@pytest.mark.parametrize("hidden", SHAPES)
def test_the_reported_errors_are_those_of_the_pmml(trained, hidden):
    (document, report), rows = trained[hidden], milled(2)
    actual = np.array([row[POWER] for row in rows])
    errors = np.array(scored(document, rows, POWER)) - actual
    assert report.training.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert report.training.rae == pytest.approx(np.abs(errors).sum() / np.abs(actual - actual.mean()).sum())


def test_a_regression_finds_the_coefficients_whatever_the_units():
    rows = [{"epoch": 1.7e9 + a, "gap": b * 1e-9, "y": 3 + 2 * a - 5 * b} for a in range(5) for b in range(4)]
    document, report = train("m", table(rows), Recipe("y"))
    found = [float(value) for value in etree.fromstring(document).xpath("//@coefficient")]
    assert (found, report.warnings) == (pytest.approx([2, -5e9]), [])


def test_leaving_one_out_gives_the_closed_form():
    x, y = np.array([[1, 0.0], [1, 1], [1, 2], [1, 4], [1, 7]]), np.array([1.0, 2, 2, 6, 7])
    hat = x @ np.linalg.pinv(x)
    expected = np.sqrt(np.mean(((y - hat @ y) / (1 - hat.diagonal())) ** 2))
    _, report = train("m", table([{"x": a, "y": b} for a, b in zip(x[:, 1], y, strict=True)]), Recipe("y", folds=99))
    assert (report.folds, report.cross_validation.rmse) == (5, pytest.approx(expected))


@pytest.mark.slow
def test_a_network_learns_a_curve_that_a_line_cannot_and_the_seed_decides_it():
    curve = table([{"x": x, "y": np.sin(x)} for x in np.linspace(-5, 5, 5000)])
    runs = [train("m", curve, Recipe("y", hidden=(5,), seed=seed, folds=0)) for seed in (1, 1, 2)]
    assert runs[0][0] == runs[1][0] != runs[2][0]
    assert runs[0][1].training.rae < 0.05 < 0.8 < train("m", curve, Recipe("y"))[1].training.rae


def test_cross_validation_shows_a_network_that_learnt_noise_by_heart():
    noise = [dict(zip("abcy", row, strict=True)) for row in np.random.default_rng(0).normal(size=(20, 4))]
    _, report = train("m", table(noise), Recipe("y", hidden=(12,), folds=3))
    assert report.training.rae < 0.2 < 1 < report.cross_validation.rae
    assert "by heart" in report.warnings[0]


def test_running_out_of_time_is_said():
    _, report = train("m", table(milled(1)), Recipe(POWER, hidden=(2,), timeout_s=0))
    assert report.cross_validation is None
    assert ["Raise timeout_s" in warning for warning in report.warnings] == [True, True]


def test_rows_with_gaps_are_counted_and_a_redundant_input_is_reported():
    _, report = train("m", table("a;b;y\n1,5;3;1\n2;4;2\n;1;1\n3;6;#N/A\n4;8;5\n5;10;5"), Recipe("y"))
    assert (report.rows, report.skipped_rows) == (4, 2)
    assert "follows from the others" in report.warnings[0]


@pytest.mark.parametrize(
    ("csv", "recipe", "words"),
    [
        ("a,y\n1,1\nlow,2\n3,4", Recipe("y"), "Row 2, column 'a': 'low' is no number"),
        ("a,y\n1,1\n1,2\n1,4", Recipe("y"), "'a' is constant"),
        ("a,y\n1,0\n2,0\n3,0", Recipe("y"), "Choose another target"),
        ("a,y\n,1\n,2\n,4", Recipe("y"), "'a' is empty"),
        ("a,y\n1,1\n2,2\n3,", Recipe("y"), "too few rows: 2 of 3"),
        ("a,y\n1,1\n2,2\n1e200,4", Recipe("y"), "change its unit"),
        ("a,power\n1,1", Recipe("Power"), "Did you mean 'power'"),
        ("a,y\n1,1", Recipe("y", ("a", "y")), "also an input"),
        ("a,y\n1,1", Recipe("y", ("a", "a")), "named twice"),
        ("y\n1\n2", Recipe("y"), "0 inputs"),
        ("a,y\n1,1\n2,2\n3,4", Recipe("y", hidden=(200, 200)), "smaller layers"),
    ],
)
def test_what_cannot_be_learnt_from_is_refused_with_the_cause(csv, recipe, words):
    with pytest.raises(InputError, match=words):
        train("m", table(csv), recipe)


def test_the_mill_follows_the_papers_equation_and_design():
    levels = np.array([[mill.LEVELS[name].index(value) - 1 for name, value in own.items()] for own in mill.trials()])
    assert sorted(np.count_nonzero(levels, axis=1)) == [0] * 3 + [2] * 24
    assert (levels.T @ levels == 12 * np.eye(4)).all()
    assert mill.power_w(mill.trials()[-1]) == pytest.approx(1928.8, abs=0.05)
    assert 0.0149 < max(abs(row[POWER] / mill.power_w(row) - 1) for row in milled()) <= 0.015


def test_the_papers_figures_come_closest_with_its_cutting_forces_in_reverse():
    reverse = dict(zip(mill.CUTTING_FORCES_MPA, reversed(mill.CUTTING_FORCES_MPA.values()), strict=True))
    printed, tabulated = (
        train("m", table(rows), Recipe(POWER))[1].training for rows in (milled(), milled(30, reverse))
    )
    network = train("m", table(milled()), Recipe(POWER, hidden=(2,), folds=0))[1].training
    assert printed.rmse > 77.3 * 1.2
    assert (tabulated.rmse, tabulated.rae) == pytest.approx((77.3, 0.256), rel=0.05)
    assert (network.rmse, network.rae) == pytest.approx((31.5, 0.079), rel=0.25)
