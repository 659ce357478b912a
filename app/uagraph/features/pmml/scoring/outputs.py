"""Compiles OutputFields, and the predicted value as a column."""

import re
from collections.abc import Mapping

import numpy as np

from uagraph.features.pmml.scoring import expressions, fields, values
from uagraph.features.pmml.scoring.elements import broken, count, find, flag, text, unsupported
from uagraph.features.pmml.scoring.frame import Frame, Term, cast, numeric
from uagraph.features.pmml.scoring.model import CompiledElement, CompiledModel, TargetField, by_label, pick, ranked
from uagraph.features.pmml.scoring.scope import FieldScope
from uagraph.features.pmml.scoring.values import Array
from uagraph.features.pmml.scoring.vocabulary import EXPRESSIONS
from uagraph.support.xmlfile import Element

_SYNONYMS = {"clusterId": "entityId", "ruleId": "entityId", "clusterAffinity": "affinity", "entityAffinity": "affinity"}
TEXTUAL = ("entityId", "reasonCode")


def predicted(target: TargetField, model: CompiledModel, rank: int = 1) -> Term:
    if model.column:
        return model.column
    if model.labels is None:
        return Term("double", lambda frame: frame.once(model.predict).value)
    # Exporters declare targets numeric whose categories are words.
    data_type = "string" if any(isinstance(label, str) for label in model.labels) else target.data_type
    labels = [values.to_text(label, target.data_type) if data_type == "string" else label for label in model.labels]

    def compute(frame: Frame) -> Array:
        prediction = frame.once(model.predict)
        later = rank > 1 and prediction.probabilities
        return pick(labels, ranked(later(), rank) if later else prediction.value, data_type)

    return Term(data_type, compute)


def output(element: Element, scope: FieldScope, models: Mapping[TargetField, CompiledModel]) -> Term:
    has_expression = find(element, *EXPRESSIONS.split()) is not None
    feature = element.get("feature", "transformedValue" if has_expression else "predictedValue")
    if flag(element, "isMultiValued"):
        raise unsupported(element, "isMultiValued")
    if feature in ("transformedValue", "decision") and has_expression:
        return expressions.derived(element, scope)
    wanted = element.get("targetField")
    target, model = CompiledElement(models, {}, {}).predicting(wanted)
    if len(models) > 1 and wanted not in (None, target.name):
        raise broken(element, f"names the targetField {wanted!r}, which the model does not predict")
    if (segment_id := element.get("segmentId")) is not None:
        if segment_id not in model.segments:
            raise broken(element, f"names the segment {segment_id!r}, which the model does not have")
        segment = model.segments[segment_id]
        if feature in ("transformedValue", "decision") and element.get("value") in segment.outputs:
            return segment.outputs[text(element, "value")]
        target, model = segment.predicting(wanted)
    if feature == "predictedValue" and "variance" in model.features and _is_variance(element):
        feature = "variance"
    term = _feature(element, feature, scope, target, model)
    if term is model.column:
        return term
    data_type = values.declared_type(element, term.data_type)
    if feature.startswith("predicted") and model.labels is not None:
        if any(isinstance(values.parse_or_keep(str(label), data_type), str) for label in model.labels):
            data_type = "string"
    elif term.data_type == "double" and data_type == "integer":
        return Term("integer", term.compute)  # exporters copy the type of an integer target; its fractions stay
    elif term.data_type == "double" and data_type == "string" and not feature.startswith("predicted"):
        return term
    return cast(term, data_type)


def _is_variance(element: Element) -> bool:
    """Return whether the field stands for a Gaussian process's variance.

    PMML 4.3 has no feature for that, so exporters write it as a second predictedValue.
    """
    earlier = element.itersiblings("{*}OutputField", preceding=True)
    is_second = any(each.get("feature", "predictedValue") == "predictedValue" for each in earlier)
    return is_second and re.search("dev|var|std|sigma", text(element, "name").lower()) is not None


def _feature(element: Element, feature: str, scope: FieldScope, target: TargetField, model: CompiledModel) -> Term:
    value, rank = element.get("value"), count(element, "rank", 1)
    if rank > 1 and element.get("rankOrder", "descending") != "descending":
        raise unsupported(element, f'rankOrder="{element.get("rankOrder")}"')
    if feature == "predictedValue":
        if rank > 1 and "probability" not in model.features:
            raise unsupported(element, f'rank="{rank}" for this model')
        return predicted(target, model, rank)
    if feature == "predictedDisplayValue":
        return _displayed(scope, target, model)
    if feature == "residual":
        return _residual(element, scope, target, model)
    if feature == "warning":
        return Term("string", lambda frame: values.blank(frame.rows, "string"))
    name = _SYNONYMS.get(feature, feature)
    if name == "confidence" and name not in model.features:
        name = "probability"
    if name not in model.features:
        raise unsupported(element, f'feature="{feature}" for this model')
    if name == "probability":
        return _probability(target, model, value, rank)
    return Term(
        "string" if name in TEXTUAL else "double", lambda frame: frame.once(model.predict).features[name](value, rank)
    )


def _probability(target: TargetField, model: CompiledModel, value: str | None, rank: int) -> Term:
    def compute(frame: Frame) -> Array:
        prediction = frame.once(model.predict)
        assert prediction.probabilities
        return by_label(prediction.probabilities, model.labels or (), target, prediction.value)(value, rank)

    return Term("double", compute)


def _displayed(scope: FieldScope, target: TargetField, model: CompiledModel) -> Term:
    if model.labels is None:
        return predicted(target, model)
    data_field = scope.document.data_fields.get(target.name or "")
    listed = () if data_field is None else data_field.iterchildren("{*}Value")
    display = {target.label(text(each, "value")): each.get("displayValue") for each in listed} | dict(model.display)
    names = [display.get(label) or values.to_text(label, target.data_type) for label in model.labels]
    return Term("string", lambda frame: pick(names, frame.once(model.predict).value))


def _residual(element: Element, scope: FieldScope, target: TargetField, model: CompiledModel) -> Term:
    """Compile the residual, which is missing unless the caller gives the target's actual value."""
    data_field = scope.document.data_fields.get(target.name or "")
    if data_field is None or (model.labels is not None and "probability" not in model.features):
        raise unsupported(element, 'feature="residual" for this model')
    actual = fields.read_input(data_field, element.makeelement("MiningField", {"invalidValueTreatment": "asMissing"}))
    if model.labels is None:
        amount = numeric(actual)
        return Term("double", lambda frame: frame.get(amount) - frame.once(model.predict).value)
    value, winner = element.get("value"), cast(predicted(target, model), actual.data_type)
    probability = _probability(target, model, value, 1)

    def compute(frame: Frame) -> Array:
        column = frame.get(actual)
        hit = column == frame.get(winner) if value is None else values.equals(column, target.label(value))
        return np.where(values.missing(column), np.nan, hit - probability.compute(frame))

    return Term("double", compute)
