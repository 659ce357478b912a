"""GeneralRegressionModel: linear, generalised linear, multinomial, ordinal and Cox."""

from collections.abc import Callable

import numpy as np

from uagraph.features.pmml.scoring import links, values
from uagraph.features.pmml.scoring.elements import broken, child, children, choice, find, inside, matrix, number, text
from uagraph.features.pmml.scoring.frame import Frame, numeric
from uagraph.features.pmml.scoring.model import (
    PROBABILITY,
    BuildContext,
    CompiledModel,
    Prediction,
    classified,
    distinct,
)
from uagraph.features.pmml.scoring.values import Array, Value
from uagraph.support.xmlfile import Element

Column = Callable[[Frame], Array]

_TYPES = ("regression", "generalLinear", "generalizedLinear", "multinomialLogistic", "ordinalMultinomial")
_LINKS: dict[str, Callable[[Array], Array]] = {
    "identity": lambda y: y,
    "log": np.exp,
    "logc": lambda y: 1 - np.exp(y),
    **links.INVERSE,
}


def build(context: BuildContext) -> CompiledModel:
    element = context.element
    kind = choice(element, "modelType", (*_TYPES, "CoxRegression"))
    if kind == "CoxRegression":
        return _cox(context)
    offset, trials = _setting(context, "offset", 0.0), _setting(context, "trials", 1.0)
    if context.function("regression", "classification") == "regression":
        if kind in ("multinomialLogistic", "ordinalMultinomial"):
            raise broken(element, f"is of type {kind}, which predicts no number")
        named = _named(context)
        total = _sum(context, named[0] if len(named) == 1 else None)
        link = _link(element) if kind == "generalizedLinear" else _LINKS["identity"]
        return CompiledModel(lambda frame: Prediction(link(total(frame) + offset(frame)) * trials(frame)))
    labels = _labels(context, ordered=kind == "ordinalMultinomial")
    if kind == "multinomialLogistic":
        sums = [_sum(context, label, is_reference=label == labels[-1]) for label in labels]
        return CompiledModel(
            lambda frame: classified(links.softmax(np.array([each(frame) for each in sums]))), labels, PROBABILITY
        )
    if kind == "ordinalMultinomial":
        link = links.INVERSE[choice(element, "cumulativeLink", links.INVERSE)]
    elif len(labels) == 2:
        link = _link(element)
    else:
        raise broken(element, f"is of type {kind}, which tells two categories apart and not {len(labels)}")
    sums = [_sum(context, label) for label in labels[:-1]]

    def predict(frame: Frame) -> Prediction:
        return classified(links.from_cumulative(link(np.array([each(frame) for each in sums]) + offset(frame))))

    return CompiledModel(predict, labels, PROBABILITY)


def _named(context: BuildContext) -> tuple[Value, ...]:
    written = (cell.get("targetCategory") for cell in inside(context.element, "ParamMatrix", "PCell"))
    return distinct(context.target.label(each) for each in written if each is not None)


def _labels(context: BuildContext, ordered: bool) -> tuple[Value, ...]:
    """Return the target's categories, with the reference category last unless they are ordered."""
    named, written = _named(context), context.element.get("targetReferenceCategory")
    stated = [] if written is None else [context.target.label(written)]
    labels = distinct([*context.target.categories, *named, *stated])
    if len(labels) < 2:
        raise broken(context.element, "has a target that lists fewer than two categories")
    if ordered:
        return labels
    reference = (stated or [label for label in labels if label not in named] or labels)[-1]
    return (*(label for label in labels if label != reference and (label in named or not named)), reference)


def _setting(context: BuildContext, name: str, default: float) -> Callable[[Frame], Array | float]:
    if context.element.get(f"{name}Variable"):
        term = context.scope.number(context.element, f"{name}Variable")
        return lambda frame: frame.get(term)
    value = number(context.element, f"{name}Value", default)
    return lambda frame: value


def _link(element: Element) -> Callable[[Array], Array]:
    name = choice(element, "linkFunction", (*_LINKS, "power", "oddspower", "negbin"))
    if name in _LINKS:
        return _LINKS[name]
    d = number(element, "distParameter" if name == "negbin" else "linkParameter")
    if name == "negbin":
        return lambda y: 1 / (d * (np.exp(-y) - 1))
    if name == "power":
        return (lambda y: y ** (1 / d)) if d else np.exp
    return (lambda y: 1 / (1 + (1 + d * y) ** (-1 / d))) if d else links.INVERSE["logit"]


def _sum(context: BuildContext, label: Value | None, is_reference: bool = False) -> Column:
    """Compile one category's linear predictor. A cell that names no category belongs to all but the reference."""
    element = context.element

    def belongs(cell: Element) -> bool:
        written = cell.get("targetCategory")
        return not is_reference if written is None else context.target.label(written) == label

    factors = {text(each, "name"): each for each in inside(element, "FactorList", "Predictor")}
    parts: dict[str, list[Column]] = {text(each, "name"): [] for each in inside(element, "ParameterList", "Parameter")}
    for cell in inside(element, "PPMatrix", "PPCell"):
        if "targetCategory" not in cell.attrib or belongs(cell):
            part = _part(cell, factors.get(text(cell, "predictorName")), context)
            parts.setdefault(text(cell, "parameterName"), []).append(part)
    terms = []
    for cell in filter(belongs, children(child(element, "ParamMatrix"), "PCell")):
        if text(cell, "parameterName") not in parts:
            raise broken(cell, f"names the parameter {cell.get('parameterName')!r}, which is not defined")
        terms.append((number(cell, "beta"), parts[text(cell, "parameterName")]))

    def total(frame: Frame) -> Array:
        y = np.zeros(frame.rows)
        for beta, columns in terms:
            y += beta * np.prod([column(frame) for column in columns], axis=0)
        return y

    return total


def _part(cell: Element, factor: Element | None, context: BuildContext) -> Column:
    term = context.scope.field(cell, "predictorName")
    if factor is None:
        amount, exponent = numeric(term), number(cell, "value", 1.0)
        return lambda frame: frame.get(amount) ** exponent
    value = values.parse_or_keep(text(cell, "value"), term.data_type)
    contrasts = find(factor, "Matrix")
    if contrasts is None:
        return lambda frame: np.where(values.missing(frame.get(term)), np.nan, values.equals(frame.get(term), value))
    listed = inside(factor, "Categories", "Category") or children(
        context.scope.document.data_fields[term.name], "Value"
    )
    index = {values.parse_or_keep(text(each, "value"), term.data_type): at for at, each in enumerate(listed)}
    if value not in index:
        raise broken(cell, f"names the category {value!r}, which its <Predictor> does not list")
    codes = np.append(matrix(contrasts, len(index))[:, index[value]], np.nan)
    return lambda frame: codes.take(values.positions(frame.get(term), index))


def _cox(context: BuildContext) -> CompiledModel:
    """Build a Cox regression, which predicts the cumulative hazard at the end time."""
    element, total = context.element, _sum(context, None)
    points = {text(e, "name"): number(e, "referencePoint", 0.0) for e in inside(element, "ParameterList", "Parameter")}
    reference = sum(
        number(cell, "beta") * points.get(text(cell, "parameterName"), 0.0)
        for cell in inside(element, "ParamMatrix", "PCell")
    )
    time, tables = context.scope.number(element, "endTimeVariable"), child(element, "BaseCumHazardTables")
    strata = context.scope.field(element, "baselineStrataVariable") if element.get("baselineStrataVariable") else None
    baselines = []
    for table in children(tables, "BaselineStratum") if strata else [tables]:
        steps = sorted((number(e, "time"), number(e, "cumHazard")) for e in children(table, "BaselineCell"))
        value = values.parse_or_keep(text(table, "value"), strata.data_type) if strata else ""
        baselines.append(
            (value, number(table, "maxTime"), [step[0] for step in steps], np.array([0, *(step[1] for step in steps)]))
        )

    def predict(frame: Frame) -> Prediction:
        at, hazard = frame.get(time), np.full(frame.rows, np.nan)
        for value, longest, times, hazards in baselines:
            rows = (at <= longest) & (values.equals(frame.get(strata), value) if strata else True)
            hazard[rows] = hazards[np.searchsorted(times, at[rows], side="right")]
        return Prediction(hazard * np.exp(total(frame) - reference))

    return CompiledModel(predict)
