import math

import pytest

from tests.features.pmml.scoring.documents import FIELDS, echo, model, output, score, when

P_A = output("p", "probability", 'value="a"')
ABC = FIELDS.removesuffix("/>") + '><Value value="a"/><Value value="b"/><Value value="c"/></DataField>'


def logistic(value):
    return 1 / (1 + math.exp(-value))


def leaf(name, a, b, predicate="<True/>", below="", more=""):
    spread = f'<ScoreDistribution value="a" recordCount="{a}"/><ScoreDistribution value="b" recordCount="{b}"/>'
    return f'<Node id="{name}" score="{"a" if a > b else "b"}" {more}>{predicate}{spread}{below}</Node>'


SPLIT = leaf(
    "root",
    5,
    3,
    below=leaf("l", 4, 0, when("x", "lessThan", 0)) + leaf("r", 1, 3, when("x", "greaterThan", 0)),
    more='defaultChild="r"',
)


@pytest.mark.parametrize(
    ("attributes", "label", "share", "confidence"),
    [
        ("", None, None, None),
        ('noTrueChildStrategy="returnLastPrediction"', "a", 5 / 8, 5 / 8),
        ('missingValueStrategy="nullPrediction" noTrueChildStrategy="returnLastPrediction"', None, None, None),
        ('missingValueStrategy="lastPrediction"', "a", 5 / 8, 5 / 8),
        ('missingValueStrategy="defaultChild" missingValuePenalty="0.5"', "b", 1 / 4, 1 / 8),
        ('missingValueStrategy="weightedConfidence"', "a", 5 / 8, 5 / 8),
        ('missingValueStrategy="aggregateNodes"', "a", 5 / 8, 5 / 8),
    ],
)
def test_a_tree_follows_its_strategy_for_a_missing_value(attributes, label, share, confidence):
    tree = model("TreeModel", SPLIT, attributes, "classification", outputs=P_A + output("c", "confidence", 'value="a"'))
    assert score(tree, x=[-1, None]).columns == {"y": ["a", label], "p": [1, share], "c": [1, confidence]}


@pytest.mark.parametrize(
    ("operator", "expected"),
    [("and", [1, 0, None, 0]), ("or", [1, 1, 1, None]), ("xor", [0, 1, None, None]), ("surrogate", [1, 1, 1, 0])],
)
def test_compound_predicates_have_three_values(operator, expected):
    both = f'<CompoundPredicate booleanOperator="{operator}">{when("x", "equal", 1)}{when("z", "equal", 1)}</CompoundPredicate>'
    nodes = f'<Node><True/><Node score="1">{both}</Node><Node score="0"><True/></Node></Node>'
    tree = model("TreeModel", nodes, 'missingValueStrategy="nullPrediction"')
    assert score(tree, x=[1, 1, None, None], z=[1, 0, 1, 0]).columns["y"] == expected


def test_a_tree_as_deep_as_the_parser_allows_is_scored():
    nodes = "".join(f'<Node score="{n}">{when("x", "greaterOrEqual", n)}' for n in range(250)) + "</Node>" * 250
    tree = model("TreeModel", nodes, 'noTrueChildStrategy="returnLastPrediction"')
    assert score(tree, x=[3.5, 999]).columns["y"] == [3, 249]


def ensemble(method, parts, more="", predicates=("<True/>",) * 3, **options):
    segments = "".join(
        f'<Segment weight="{weight}">{predicate}{part}</Segment>'
        for part, weight, predicate in zip(parts, (1, 1, 3), predicates, strict=False)
    )
    return model(
        "MiningModel", f'<Segmentation multipleModelMethod="{method}" {more}>{segments}</Segmentation>', **options
    )


@pytest.mark.parametrize(
    ("method", "expected"),
    {
        "sum": 9,
        "weightedSum": 21,
        "average": 3,
        "weightedAverage": 4.2,
        "median": 2,
        "weightedMedian": 6,
        "max": 6,
        "selectFirst": 1,
        "modelChain": 6,
        "selectAll": "[1.0, 2.0, 6.0]",
    }.items(),
)
def test_an_ensemble_combines_numbers_by_its_method(method, expected):
    assert score(ensemble(method, map(echo, "xzs")), x=[1], z=[2], s=["6"]).columns["y"] == [expected]


@pytest.mark.parametrize(
    ("method", "label", "share"),
    [
        ("majorityVote", "a", 2 / 3),
        ("weightedMajorityVote", "b", 0.4),
        ("average", "b", 1.4 / 3),
        ("weightedAverage", "b", 0.32),
        ("median", "a", 0.6),
        ("max", "b", 0.1),
    ],
)
def test_an_ensemble_combines_categories_by_its_method(method, label, share):
    trees = [model("TreeModel", leaf("n", a, 10 - a), function="classification") for a in (6, 7, 1)]
    scores = score(ensemble(method, trees, function="classification", outputs=P_A), x=[0])
    assert scores.columns == {"y": [label], "p": [pytest.approx(share)]}


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("", None),
        ('missingPredictionTreatment="skipSegment"', 4),
        ('missingPredictionTreatment="skipSegment" missingThreshold="0.4"', None),
    ],
)
def test_a_segment_without_a_prediction_is_skipped_only_if_allowed(more, expected):
    assert score(ensemble("average", map(echo, "xz"), more), x=[4]).columns["y"] == [expected]


def test_a_chain_hands_on_outputs_only_where_their_segment_applies():
    parts = [echo("z", outputs=output("first", "predictedValue")), echo("first")]
    chain = ensemble("modelChain", parts, predicates=(when("x", "equal", 1), "<True/>"))
    assert score(chain, x=[1, 2], z=[5, 6]).columns == {"y": [5, None]}


def test_priors_stand_in_for_a_missing_category():
    priors = '<Targets><Target><TargetValue value="a" priorProbability="0.2"/><TargetValue value="b" displayValue="Bee" priorProbability="0.8"/></Target></Targets>'
    tree = model("TreeModel", priors + SPLIT, "", "classification", outputs=P_A + output("d", "predictedDisplayValue"))
    assert score(tree, x=[-1, None]).columns == {"y": ["a", "b"], "p": [1, 0.2], "d": ["a", "Bee"]}


def general(attributes, cells, more="", **options):
    body = f'<ParameterList><Parameter name="one"/><Parameter name="slope" referencePoint="1"/></ParameterList><PPMatrix><PPCell parameterName="slope" predictorName="x" value="1"/></PPMatrix><ParamMatrix><PCell parameterName="slope" beta="1"/>{cells}</ParamMatrix>{more}'
    return model("GeneralRegressionModel", body, attributes, **options)


def test_an_ordinal_regression_takes_differences_of_cumulative_probabilities():
    cells = '<PCell parameterName="one" targetCategory="a" beta="-3"/><PCell parameterName="one" targetCategory="b" beta="1"/>'
    body = general(
        'modelType="ordinalMultinomial" cumulativeLink="logit"',
        cells,
        function="classification",
        outputs=output("p", "probability"),
    )
    assert score(body, ABC, x=[1]).columns == {"y": ["b"], "p": [pytest.approx(logistic(2) - logistic(-2))]}


def test_a_generalised_regression_applies_offset_link_and_trials():
    body = general(
        'modelType="generalizedLinear" linkFunction="power" linkParameter="0.5" offsetVariable="z" trialsValue="2"', ""
    )
    assert score(body, x=[1], z=[2]).columns["y"] == [18]


def test_a_cox_regression_scales_the_baseline_hazard():
    table = '<BaseCumHazardTables maxTime="9"><BaselineCell time="1" cumHazard="0.1"/><BaselineCell time="5" cumHazard="0.3"/></BaseCumHazardTables>'
    scores = score(general('modelType="CoxRegression" endTimeVariable="z"', "", table), x=[2] * 4, z=[0, 4, 5, 10])
    assert scores.columns["y"] == pytest.approx([0, 0.1 * math.e, 0.3 * math.e, None])


def test_a_radial_basis_network_measures_distance_from_its_weights():
    body = '<NeuralInputs><NeuralInput id="i"><DerivedField><FieldRef field="x"/></DerivedField></NeuralInput></NeuralInputs><NeuralLayer width="2"><Neuron id="n" altitude="3"><Con from="i" weight="1"/></Neuron></NeuralLayer><NeuralOutputs><NeuralOutput outputNeuron="n"><DerivedField><FieldRef field="y"/></DerivedField></NeuralOutput></NeuralOutputs>'
    scores = score(model("NeuralNetwork", body, 'activationFunction="radialBasis"'), x=[3, None])
    assert scores.columns["y"] == pytest.approx([3 * math.exp(-0.5), None])


@pytest.mark.parametrize(
    ("criterion", "label", "confidence"),
    [("firstHit", "a", 0.9), ("weightedMax", "c", 1), ("weightedSum", "b", 1.2 / 4)],
)
def test_a_rule_set_selects_by_its_criterion(criterion, label, confidence):
    rules = "".join(
        f'<SimpleRule score="{name}" {more}><True/></SimpleRule>'
        for name, more in [("a", 'weight="0.1" confidence="0.9"'), *[("b", 'weight="0.6"')] * 2, ("c", 'weight="1"')]
    )
    body = f'<RuleSet defaultScore="d" defaultConfidence="0.5"><RuleSelectionMethod criterion="{criterion}"/><CompoundRule>{when("x", "equal", 1)}{rules}</CompoundRule></RuleSet>'
    scores = score(model("RuleSetModel", body, "", "classification", outputs=output("c", "confidence")), x=[1, 0])
    assert scores.columns == {"y": [label, "d"], "c": pytest.approx([confidence, 0.5])}


def test_a_scorecard_fails_the_row_that_no_attribute_matches():
    body = f'<Characteristics><Characteristic><Attribute partialScore="2">{when("x", "equal", 1)}</Attribute></Characteristic></Characteristics>'
    scores = score(model("Scorecard", body, 'initialScore="5"'), x=[1, 3])
    assert scores.columns["y"] == [7, None]
    assert "'x' = 3.0" in scores.errors[1]


CLUSTERS = model(
    "ClusteringModel",
    '<ComparisonMeasure kind="distance"><cityBlock/></ComparisonMeasure><ClusteringField field="x"/><ClusteringField field="z"/><Cluster><Array>0 0</Array></Cluster><Cluster><Array>4 4</Array></Cluster>',
    function="clustering",
    outputs=output("d", "clusterAffinity"),
)


def test_a_cluster_distance_is_scaled_up_for_missing_fields():
    assert score(CLUSTERS, x=[1, 3, None], z=[2, None, None]).columns == {"y": ["1", "2", None], "d": [3, 2, None]}


def test_an_anomaly_is_measured_against_the_mean_distance_of_its_cluster():
    body = CLUSTERS + "<MeanClusterDistances><Array>2 1</Array></MeanClusterDistances>"
    assert score(model("AnomalyDetectionModel", body, 'algorithmType="clusterMeanDist"'), x=[1], z=[2]).columns[
        "y"
    ] == [1.5]


def training(*rows):
    table = "".join(f"<row><x>{x}</x><y>{y}</y></row>" for x, y in rows)
    return f'<TrainingInstances isTransformed="true"><InstanceFields><InstanceField field="x"/><InstanceField field="y"/></InstanceFields><InlineTable>{table}</InlineTable></TrainingInstances>'


@pytest.mark.parametrize(("voting", "label"), [("majorityVote", "b"), ("weightedMajorityVote", "a")])
def test_neighbours_vote_by_number_or_by_nearness(voting, label):
    body = (
        training((0, "a"), (2, "b"), (3, "b"), (9, "a"))
        + '<ComparisonMeasure kind="distance"><euclidean/></ComparisonMeasure><KNNInputs><KNNInput field="x"/></KNNInputs>'
    )
    attributes = f'numberOfNeighbors="3" categoricalScoringMethod="{voting}"'
    nearest = model(
        "NearestNeighborModel", body, attributes, "classification", outputs=output("second", "entityId", 'rank="2"')
    )
    assert score(nearest, x=[0.1]).columns == {"y": [label], "second": ["2"]}


def test_a_gaussian_process_gives_mean_and_deviation():
    body = '<RadialBasisKernel gamma="1" noiseVariance="1" lambda="1"/>' + training((0, 4))
    scores = score(model("GaussianProcessModel", body, outputs=output("sd", "standardDeviation")), x=[0])
    assert scores.columns == {"y": [pytest.approx(2)], "sd": [pytest.approx(math.sqrt(1.5))]}


@pytest.mark.parametrize("wrapping", ["{}", "<Extension>{}</Extension>"])
def test_naive_bayes_weighs_densities_and_skips_what_is_missing(wrapping):
    stats = "".join(
        f'<TargetValueStat value="{v}"><GaussianDistribution mean="{m}" variance="1"/></TargetValueStat>'
        for v, m in ("a0", "b2")
    )
    entry = wrapping.format(f'<BayesInput fieldName="x"><TargetValueStats>{stats}</TargetValueStats></BayesInput>')
    body = f'<BayesInputs>{entry}</BayesInputs><BayesOutput><TargetValueCounts><TargetValueCount value="a" count="1"/><TargetValueCount value="b" count="3"/></TargetValueCounts></BayesOutput>'
    scores = score(model("NaiveBayesModel", body, 'threshold="0.001"', "classification", outputs=P_A), x=[0, None])
    assert scores.columns["p"] == pytest.approx([1 / (1 + 3 * math.exp(-2)), 0.25])
