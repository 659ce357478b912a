"""A KPI or an element, as the ontology or a user defines it."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from uagraph.errors import InputError
from uagraph.features.kpi import formula
from uagraph.rdf import formats
from uagraph.rdf.terms import KPI, PREFIXES, RDF, RDFS, XSD, Term, Triple, string, text_of, typed
from uagraph.support import resources
from uagraph.support.field_errors import describe_errors

RATIO = "ratio"
"""The unit of a fraction: 0.8 is 80 %."""
PERCENT = ("%", "percent", "per cent", "pct", "p1")  # P1 is the UN/CEFACT code
KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")

_USER_NAMESPACE = "urn:uagraph:kpi:own:"  # separate from the vocabulary, as a user may well call a KPI `value`
_TEXTS = {
    "key": KPI.key,
    "name": RDFS.label,
    "description": RDFS.comment,
    "formula": KPI.formula,
    "unit": KPI.unit,
    "origin": KPI.origin,
    "trend": KPI.trend,
    "note": KPI.note,
}
_NUMBERS = {"minimum": KPI.minimum, "maximum": KPI.maximum, "default": KPI.default}
_LISTS = {"timing": KPI.timing, "audience": KPI.audience, "methodology": KPI.methodology, "scope": KPI.scope}


@dataclass(frozen=True, slots=True)
class Definition:
    key: str
    name: str
    formula: str | None = None
    unit: str = ""
    origin: str = "kpi"
    """Where the value comes from: `kpi`, or for an element events, derived, sum, mean, latest or measurement."""
    description: str | None = None
    minimum: float | None = None
    maximum: float | None = None
    trend: str | None = None
    timing: tuple[str, ...] = ()
    audience: tuple[str, ...] = ()
    methodology: tuple[str, ...] = ()
    scope: tuple[str, ...] = ()
    note: str | None = None
    is_disputed: bool = False
    default: float | None = None
    """The value to assume for an absent element when deriving other elements. It is never used in a KPI."""
    is_own: bool = False

    @property
    def iri(self) -> Term:
        return f"<{_USER_NAMESPACE if self.is_own else PREFIXES['kpi']}{self.key}>"

    def triples(self) -> set[Triple]:
        stated = [(RDF.type, KPI.KPI if self.origin == "kpi" else KPI.Element)]
        stated += [(term, string(text)) for field, term in _TEXTS.items() if (text := getattr(self, field))]
        stated += [(term, string(text)) for field, term in _LISTS.items() for text in getattr(self, field)]
        numbers = ((term, getattr(self, field)) for field, term in _NUMBERS.items())
        stated += [(term, typed(number, XSD.double)) for term, number in numbers if number is not None]
        return {(self.iri, *fact) for fact in stated if fact != (KPI.origin, string("kpi"))}


def _choice(value: Any) -> Any:
    return re.sub(r"[ _]", "-", value.strip().lower()) if isinstance(value, str) else value


def _trend(value: Any) -> Any:
    word = _choice(value)
    return f"{word}-is-better" if word in ("higher", "lower") else word


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Word = Annotated[str, Field(max_length=200)]
_Words = Annotated[list[_Word], BeforeValidator(_listed), Field(max_length=32)]
_Timing = Annotated[Literal["real-time", "periodically", "on-demand"], BeforeValidator(_choice)]
_Methodology = Annotated[Literal["batch", "continuous", "discrete"], BeforeValidator(_choice)]


class Own(BaseModel):
    """A KPI of your own, which has a formula, or an element whose values you post, which has an origin."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    name: _Word | None = None
    formula: str | None = None
    unit: _Word = Field(default="", description="`ratio` for a fraction, which KPI-ML shows in percent.")
    origin: Literal["kpi", "sum", "mean", "latest"] = "kpi"
    description: str | None = Field(default=None, max_length=10_000)
    minimum: float | None = None
    maximum: float | None = None
    trend: Annotated[Literal["higher-is-better", "lower-is-better"] | None, BeforeValidator(_trend)] = None
    timing: Annotated[list[_Timing], BeforeValidator(_listed)] = []
    audience: _Words = []
    methodology: Annotated[list[_Methodology], BeforeValidator(_listed)] = []
    scope: _Words = []
    note: str | None = Field(default=None, max_length=10_000)

    @model_validator(mode="before")
    @classmethod
    def _drop_read_only_fields(cls, value: Any) -> Any:
        """Drop the read-only fields, so that what GET returned can be changed and sent back."""
        read_only = ("key", "iri", "uses", "is_own", "is_disputed", "default")
        return {field: value[field] for field in value if field not in read_only} if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.origin == "kpi") != bool(self.formula):
            raise ValueError("give a KPI a formula, or an element the origin sum, mean or latest, and not both")
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("the minimum is above the maximum")
        return self


def user_definition(key: str, document: Mapping[str, Any]) -> Definition:
    """Validate a user's definition and return it, or raise InputError.

    A formula in percent that does not multiply by 100 gives a fraction, so its unit becomes ratio.
    """
    if not KEY.fullmatch(key):
        raise InputError(f"{key[:80]!r} cannot be a key. Use up to 64 of A-Z, a-z, 0-9 and _, with no digit first.")
    try:
        posted = Own.model_validate(dict(document))
    except ValidationError as error:
        causes = describe_errors(error.errors()[:5], dict(document))
        raise InputError(f"The definition of {key} is not valid ({causes}). See /docs.") from None
    fields = posted.model_dump()
    fields.update({field: tuple(sorted(set(fields[field]))) for field in _LISTS})
    if posted.formula and posted.unit.lower() in PERCENT:
        if formula.gives_percent(formula.parse(posted.formula, f"The formula of {key}")):
            fields["unit"] = "%"
        else:
            limits = (limit for limit in ("minimum", "maximum") if fields[limit] is not None)
            fields |= {limit: float(shifted(fields[limit], -2)) for limit in limits}
            fields["unit"] = RATIO
    fields.update(name=posted.name or key, formula=posted.formula or None)
    return Definition(key, **fields, is_own=True)


def shifted(number: float, places: int) -> Decimal:
    """Move the decimal point, so that 0.07 becomes 7 where multiplying gives 7.000000000000001."""
    return Decimal(repr(float(number))).scaleb(places)


def as_document(definition: Definition) -> dict[str, Any]:
    """Return a definition in the JSON form that `user_definition` reads."""
    return Own.model_validate(asdict(definition)).model_dump(exclude_defaults=True)


@cache
def ontology() -> tuple[Triple, ...]:
    return tuple(formats.parse((resources.folder("ontologies") / "kpi.ttl").read_bytes(), "text/turtle", "kpi.ttl"))


@cache
def built_in() -> tuple[Definition, ...]:
    """Return the built-in definitions, in the order of the ontology."""
    stated: dict[Term, dict[Term, list[str]]] = {}
    for subject, predicate, value in ontology():
        stated.setdefault(subject, {}).setdefault(predicate, []).append(text_of(value))
    return tuple(_definition(facts) for facts in stated.values() if KPI.key in facts)


def _definition(facts: Mapping[Term, list[str]]) -> Definition:
    fields: dict[str, Any] = {field: facts[term][0] for field, term in _TEXTS.items() if term in facts}
    fields |= {field: float(facts[term][0]) for field, term in _NUMBERS.items() if term in facts}
    fields |= {field: tuple(facts.get(term, ())) for field, term in _LISTS.items()}
    return Definition(**fields, is_disputed=facts.get(KPI.isDisputed) == ["true"])
