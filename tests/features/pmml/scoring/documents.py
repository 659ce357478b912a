"""Small PMML documents. The inputs are the numbers x and z and the string s, and the target is y."""

from uagraph.features.pmml.scoring.scorer import Scorer
from uagraph.support import xmlfile

FIELDS = """<DataField name="x" optype="continuous" dataType="double"/><DataField name="z" optype="continuous" dataType="double"/>
<DataField name="s" optype="categorical" dataType="string"/><DataField name="y" optype="categorical" dataType="string"/>"""


def document(body, fields=FIELDS, dictionary=""):
    return (
        f'<PMML xmlns="http://www.dmg.org/PMML-4_4" version="4.4"><DataDictionary>{fields}</DataDictionary>\n'
        f"<TransformationDictionary>{dictionary}</TransformationDictionary>\n{body}</PMML>"
    )


def scorer(body, **parts):
    return Scorer(xmlfile.parse(document(body, **parts).encode(), "The model"))


def model(kind, body, attributes="", function="regression", on_x="", outputs=""):
    return (
        f'<{kind} functionName="{function}" {attributes}><MiningSchema><MiningField name="x" {on_x}/><MiningField name="z"/>'
        f'<MiningField name="s"/><MiningField name="y" usageType="target"/></MiningSchema><Output>{outputs}</Output>{body}</{kind}>'
    )


def echo(field="x", before="", **options):
    table = f'<RegressionTable intercept="0"><NumericPredictor name="{field}" coefficient="1"/></RegressionTable>'
    return model("RegressionModel", before + table, **options)


def output(name, feature, more=""):
    return f'<OutputField name="{name}" feature="{feature}" {more}/>'


def when(field, operator, value):
    return f'<SimplePredicate field="{field}" operator="{operator}" value="{value}"/>'


def apply(function, *arguments, more=""):
    """An argument is a field's name, an expression, or else a constant."""
    parts = (
        f'<FieldRef field="{a}"/>'
        if a in ("x", "z", "s")
        else a
        if str(a).startswith("<")
        else f"<Constant>{a}</Constant>"
        for a in arguments
    )
    return f'<Apply function="{function}" {more}>{"".join(parts)}</Apply>'


def score(body, fields=FIELDS, dictionary="", **columns):
    return scorer(body, fields=fields, dictionary=dictionary).score(columns, len(next(iter(columns.values()))))


def evaluate(expression, dictionary="", **columns):
    field = f'<OutputField name="out" feature="transformedValue">{expression}</OutputField>'
    return score(echo(outputs=field), dictionary=dictionary, **columns)
