"""Compiles what all model types share: the mining schema, local fields, targets and outputs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uagraph.features.pmml.scoring import expressions, fields, outputs, targets
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, flag, inside, text, unsupported
from uagraph.features.pmml.scoring.frame import Term
from uagraph.features.pmml.scoring.model import BuildContext, CompiledElement, CompiledModel, TargetField
from uagraph.features.pmml.scoring.models import (
    anomaly_detection,
    clustering,
    gaussian_process,
    general_regression,
    mining,
    naive_bayes,
    nearest_neighbor,
    neural_network,
    regression,
    rule_set,
    scorecard,
    support_vector_machine,
    tree,
)
from uagraph.features.pmml.scoring.scope import FieldScope
from uagraph.support.xmlfile import Element, local_name

MODEL_TYPES: dict[str, Callable[[BuildContext], CompiledModel]] = {
    "RegressionModel": regression.build,
    "GeneralRegressionModel": general_regression.build,
    "NeuralNetwork": neural_network.build,
    "TreeModel": tree.build,
    "MiningModel": mining.build,
    "SupportVectorMachineModel": support_vector_machine.build,
    "NaiveBayesModel": naive_bayes.build,
    "ClusteringModel": clustering.build,
    "Scorecard": scorecard.build,
    "RuleSetModel": rule_set.build,
    "NearestNeighborModel": nearest_neighbor.build,
    "GaussianProcessModel": gaussian_process.build,
    "AnomalyDetectionModel": anomaly_detection.build,
}
_SEVERAL_TARGETS = ("NeuralNetwork", "NearestNeighborModel", "MiningModel", "GaussianProcessModel")
_TARGET_USAGES = ("target", "predicted")
_USAGES = ("active", *_TARGET_USAGES, "supplementary", "frequencyWeight", "analysisWeight")


def compile_model(element: Element, outer: FieldScope, inherited: TargetField | None = None) -> CompiledElement:
    """Compile a model element. `inherited` is the enclosing model's target, or None for the top-level model."""
    if local_name(element) not in MODEL_TYPES:
        raise unsupported(element)
    if not flag(element, "isScorable", True):
        raise broken(element, 'is marked isScorable="false"')
    schema = children(child(element, "MiningSchema"), "MiningField")
    scope = _scope(element, schema, outer, is_top=inherited is None)
    wanted = _targets(element, schema, scope) or [inherited or TargetField()]
    if len(wanted) > 1 and local_name(element) not in _SEVERAL_TARGETS:
        named = element.get("targetFieldName", element.get("targetVariableName"))
        wanted = [target for target in wanted if target.name == named]
        if len(wanted) != 1:
            raise unsupported(element, "several target fields")
    real = np.float32 if choice(element, "mathContext", ("float", "double"), "double") == "float" else np.float64
    parts: dict[Element, CompiledElement] = {}

    def nested(part: Element) -> CompiledElement:
        if part not in parts:
            parts[part] = compile_model(part, scope, wanted[0] if len(wanted) == 1 else TargetField())
        return parts[part]

    models = {}
    for target in wanted:
        if local_name(element) == "ClusteringModel":
            target = replace(target, data_type="string")
        context = BuildContext(element, scope, target, len(wanted) > 1, real, nested)
        models[target] = targets.adjusted(MODEL_TYPES[local_name(element)](context), context)
    return _with_outputs(element, scope, models)


def _scope(element: Element, schema: list[Element], outer: FieldScope, is_top: bool) -> FieldScope:
    document = outer.document
    given = FieldScope(document, outer)
    local = inside(element, "LocalTransformations", "DerivedField")
    local += [each for part in children(element, "Segmentation") for each in inside(part, "LocalTransformations")]
    if is_top:
        local = document.dictionary + local
    derived_names = {each.get("name") for each in local}
    for entry in schema:
        name = text(entry, "name")
        usage = choice(entry, "usageType", _USAGES, "active")
        if is_top and name in document.data_fields:
            # A field that is not active becomes an input only if something reads it.
            given.declare(entry, lambda entry, scope: read_input(entry, scope, entry))
            if usage == "active":
                given.named(name, entry)
        elif usage == "active" and name not in derived_names:
            given.define(name, fields.with_treatments(outer.named(name, entry), entry))
    scope = FieldScope(document, given)
    for each in local:
        scope.declare(each, expressions.derived)
    return scope


def read_input(named: Element, scope: FieldScope, entry: Element | None = None) -> Term:
    name = text(named, "name")
    data_field = scope.document.data_fields[name]
    entry = named.makeelement("MiningField", {}) if entry is None else entry
    term = fields.read_input(data_field, entry)
    usual = "categorical" if term.data_type in ("string", "boolean") else "continuous"
    scope.document.inputs[name] = (term, entry.get("optype") or data_field.get("optype") or usual)
    return term


def _targets(element: Element, schema: list[Element], scope: FieldScope) -> list[TargetField]:
    found = []
    for entry in schema:
        if entry.get("usageType") in _TARGET_USAGES:
            name = text(entry, "name")
            field = scope.document.data_fields.get(name)
            field = scope.definition(name) if field is None else field
            if field is None:
                found.append(TargetField(name))
            else:
                data_type = fields.data_type_of(field)
                optype = entry.get("optype") or field.get("optype", "")
                found.append(TargetField(name, data_type, fields.listed(field, data_type), optype))
    # A Cox model's schema marks its time and status as predicted too.
    return found[:1] if element.get("modelType") == "CoxRegression" else found


def _with_outputs(element: Element, scope: FieldScope, models: dict[TargetField, CompiledModel]) -> CompiledElement:
    predictions = FieldScope(scope.document, scope)
    from_segments: dict[str, Term] = {}
    for target, model in models.items():
        from_segments |= model.results
        if target.name is not None:
            predictions.define(target.name, outputs.predicted(target, model))
    visible = FieldScope(scope.document, predictions)
    declared = inside(element, "Output", "OutputField")
    for each in declared:
        visible.declare(each, lambda field, scope: outputs.output(field, scope, models))
    declared_terms = {text(each, "name"): visible.field(each, "name") for each in declared}
    final = {
        text(each, "name"): declared_terms[text(each, "name")] for each in declared if flag(each, "isFinalResult", True)
    }
    return CompiledElement(models, from_segments | declared_terms, from_segments | final)
