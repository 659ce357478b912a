import csv

import pytest

from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.support import xmlfile

CASES = """
dmg_anomaly_iforest dmg_scorecard knime_ensemble_iris knime_glm_iris knime_kmeans_iris knime_nn_ozone
knime_regression_ozone knime_svm_iris matlab_gaussian_process nyoka_svm_iris r2pmml_gbm_titanic r2pmml_xgboost_iris
r32_regression_iris r_forest_iris r_glm_audit r_knn_pima r_naivebayes_audit r_nn_iris r_nn_ozone r_svm_ozone
r_tree_audit rapidminer_nn_iris rapidminer_ruleset_iris rapidminer_tree_audit sas_tree_iris sklearn_nn_pima
sklearn_pca_regression_housing spark_logistic_iris spss_tree statistica_glm_auto
""".split()


def read_columns(path):
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    return {name: [row[at] if row else "" for row in rows] for at, name in enumerate(names)}, len(rows)


def like(ours, written, tolerance):
    if not written:
        return None
    if isinstance(ours, bool):
        return written.lower() == "true"
    return pytest.approx(float(written), rel=tolerance, abs=1e-6) if isinstance(ours, int | float) else written


@pytest.mark.parametrize("case", CASES)
def test_an_exported_model_gives_its_expected_results(shared, case):
    folder = shared / "pmml" / case
    scorer = Scorer(xmlfile.parse((folder / "model.pmml").read_bytes(), case))
    scores = scorer.score(*read_columns(folder / "input.csv"))
    tolerance = 0.01 if case == "matlab_gaussian_process" else 1e-6  # its results were published with three digits
    assert scores.errors == {}
    for name, expected in read_columns(folder / "expected.csv")[0].items():
        ours = scores.columns[name]
        assert ours == [like(a, b, tolerance) for a, b in zip(ours, expected, strict=True)], name


def without(shared, case, field, **given):
    """The results of the first row, once it lacks that field."""
    folder = shared / "pmml" / case
    row = {name: cells[0] for name, cells in read_columns(folder / "input.csv")[0].items()} | given
    del row[field]
    scorer = Scorer(xmlfile.parse((folder / "model.pmml").read_bytes(), case))
    scores = scorer.score({name: [cell] for name, cell in row.items()}, 1)
    assert scores.errors == {}
    return {name: cells[0] for name, cells in scores.columns.items()}


@pytest.mark.parametrize(
    ("case", "field"),
    [
        ("knime_nn_ozone", "temp"),
        ("knime_regression_ozone", "temp"),
        ("knime_glm_iris", "Sepal.Length"),
        ("statistica_glm_auto", "origin"),
        ("dmg_anomaly_iforest", "petal_length"),
    ],
)
def test_no_prediction_is_made_up_for_a_missing_value(shared, case, field):
    assert set(without(shared, case, field).values()) == {None}


def test_trees_without_a_prediction_cast_no_vote_unless_they_are_the_largest_group(shared):
    row = {"Sepal.Length": 5.1, "Petal.Length": 4.6, "Petal.Width": 1.5}
    assert without(shared, "r_forest_iris", "Sepal.Width", **row)["Probability_versicolor"] == 11 / 12  # of 13 trees
    assert without(shared, "r_forest_iris", "Petal.Width", **row)["Predicted_Species"] is None


def test_neighbours_are_found_by_the_fields_that_are_given(shared):
    assert without(shared, "r_knn_pima", "skin")["Predicted_type"] is not None
