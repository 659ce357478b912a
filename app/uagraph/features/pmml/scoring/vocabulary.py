"""Lists the children that scoring supports in each element.

Any other is refused, so that nothing that bears on a result is ignored.
"""

from uagraph.features.pmml.scoring.elements import children, unsupported
from uagraph.support.xmlfile import Element, local_name

EXPRESSIONS = "Constant FieldRef NormContinuous NormDiscrete Discretize MapValues Apply"
PREDICATES = "SimplePredicate SimpleSetPredicate CompoundPredicate True False"
SVM_KERNELS = "LinearKernelType PolynomialKernelType RadialBasisKernelType SigmoidKernelType"
PROCESS_KERNELS = "RadialBasisKernel ARDSquaredExponentialKernel AbsoluteExponentialKernel GeneralizedExponentialKernel"
_ARRAYS = "Array array REAL-SparseArray INT-SparseArray"

_MODEL_PARTS = {
    "RegressionModel": "RegressionTable",
    "GeneralRegressionModel": "ParameterList FactorList CovariateList PPMatrix ParamMatrix BaseCumHazardTables",
    "NeuralNetwork": "NeuralInputs NeuralLayer NeuralOutputs",
    "TreeModel": "Node",
    "MiningModel": "Segmentation",
    "SupportVectorMachineModel": f"{SVM_KERNELS} VectorDictionary SupportVectorMachine",
    "NaiveBayesModel": "BayesInputs BayesOutput",
    "ClusteringModel": "ComparisonMeasure ClusteringField CenterFields MissingValueWeights Cluster",
    "Scorecard": "Characteristics",
    "RuleSetModel": "RuleSet",
    "NearestNeighborModel": "TrainingInstances ComparisonMeasure KNNInputs",
    "GaussianProcessModel": f"{PROCESS_KERNELS} TrainingInstances",
}
MODELS = " ".join([*_MODEL_PARTS, "AnomalyDetectionModel"])
_MODEL_PARTS["AnomalyDetectionModel"] = f"{MODELS} MeanClusterDistances"

_CONTENT = {
    **{model: f"MiningSchema Output Targets LocalTransformations {parts}" for model, parts in _MODEL_PARTS.items()},
    "DataDictionary": "DataField",
    "DataField": "Interval Value",
    "TransformationDictionary": "DefineFunction DerivedField",
    "LocalTransformations": "DerivedField",
    "DefineFunction": f"ParameterField DerivedField {EXPRESSIONS}",
    "DerivedField": f"Interval Value {EXPRESSIONS}",
    "Apply": EXPRESSIONS,
    "NormContinuous": "LinearNorm",
    "Discretize": "DiscretizeBin",
    "DiscretizeBin": "Interval",
    "MapValues": "FieldColumnPair InlineTable",
    "InlineTable": "row",
    "MiningSchema": "MiningField",
    "Output": "OutputField",
    "OutputField": f"Value {EXPRESSIONS}",
    "Targets": "Target",
    "Target": "TargetValue",
    "CompoundPredicate": PREDICATES,
    "SimpleSetPredicate": "Array array",
    "REAL-SparseArray": "Indices REAL-Entries",
    "INT-SparseArray": "Indices INT-Entries",
    "RegressionTable": "NumericPredictor CategoricalPredictor PredictorTerm",
    "PredictorTerm": "FieldRef",
    "ParameterList": "Parameter",
    "FactorList": "Predictor",
    "CovariateList": "Predictor",
    "Predictor": "Categories Matrix",
    "Categories": "Category",
    "Matrix": "Array MatCell",
    "PPMatrix": "PPCell",
    "ParamMatrix": "PCell",
    "BaseCumHazardTables": "BaselineStratum BaselineCell",
    "BaselineStratum": "BaselineCell",
    "NeuralInputs": "NeuralInput",
    "NeuralInput": "DerivedField",
    "NeuralLayer": "Neuron",
    "Neuron": "Con",
    "NeuralOutputs": "NeuralOutput",
    "NeuralOutput": "DerivedField",
    "Node": f"Node ScoreDistribution {PREDICATES}",
    "Segmentation": "Segment LocalTransformations",
    "Segment": f"VariableWeight {PREDICATES} {MODELS}",
    "VectorDictionary": "VectorFields VectorInstance",
    "VectorFields": "FieldRef CategoricalPredictor",
    "VectorInstance": _ARRAYS,
    "SupportVectorMachine": "SupportVectors Coefficients",
    "SupportVectors": "SupportVector",
    "Coefficients": "Coefficient",
    "BayesInputs": "BayesInput",
    "BayesInput": "DerivedField PairCounts TargetValueStats",
    "PairCounts": "TargetValueCounts",
    "BayesOutput": "TargetValueCounts",
    "TargetValueCounts": "TargetValueCount",
    "TargetValueStats": "TargetValueStat",
    "TargetValueStat": "GaussianDistribution PoissonDistribution UniformDistribution",
    "ComparisonMeasure": "euclidean squaredEuclidean chebychev cityBlock minkowski "
    "simpleMatching jaccard tanimoto binarySimilarity",
    "CenterFields": "DerivedField",
    "MissingValueWeights": _ARRAYS,
    "Cluster": _ARRAYS,
    "Characteristics": "Characteristic",
    "Characteristic": "Attribute",
    "Attribute": f"ComplexPartialScore {PREDICATES}",
    "ComplexPartialScore": EXPRESSIONS,
    "RuleSet": "RuleSelectionMethod ScoreDistribution SimpleRule CompoundRule",
    "SimpleRule": f"ScoreDistribution {PREDICATES}",
    "CompoundRule": f"SimpleRule CompoundRule {PREDICATES}",
    "TrainingInstances": "InstanceFields InlineTable",
    "InstanceFields": "InstanceField",
    "KNNInputs": "KNNInput",
    **dict.fromkeys(PROCESS_KERNELS.split(), "Lambda"),
    "Lambda": _ARRAYS,
    "MeanClusterDistances": _ARRAYS,
}
_ALLOWED = {name: frozenset(content.split()) for name, content in _CONTENT.items()}

# These describe the model or its training, and change no result.
DESCRIPTIVE = frozenset(
    "Header MiningBuildTask Taxonomy ModelStats ModelExplanation ModelVerification Partition Decisions "
    "PCovMatrix EventValues KohonenMap Covariances".split()
)
_VENDOR_ATTRIBUTES = frozenset(
    "x-mathContext x-missingPredictionTreatment x-missingThreshold x-invalidValueReplacement x-missing "
    "x-leakage x-isFinalResult x-maxWins".split()
)


def check(top: Element) -> None:
    waiting = [top]
    while waiting:
        element = waiting.pop()
        name = local_name(element)
        for attribute in map(str, element.attrib):
            if attribute.startswith("x-") and attribute not in _VENDOR_ATTRIBUTES:
                raise unsupported(element, f"the attribute {attribute}")
        if name == "row" or not len(element):
            continue
        for part in children(element):
            if local_name(part) in _ALLOWED.get(name, ()):
                waiting.append(part)
            elif local_name(part) not in DESCRIPTIVE:
                raise unsupported(part)
