"""An application profile: a network of blocks, or a sequence of steps that each add to one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from urllib.parse import quote

from uagraph.features.iec61499.orchestration.layout import Layout
from uagraph.rdf.terms import FB, RDF, RDFS, XSD, Term, Triple, boolean, integer, string, typed

GRAPH = "urn:uagraph:fb:profiles"
Value = bool | int | float | str


@dataclass(frozen=True, slots=True)
class ProfileBlock:
    """A block of a profile. A type, device or resource that is None is looked up on the devices."""

    type: str | None = None
    device: str | None = None
    resource: str | None = None
    is_any_instance: bool = False
    """Whether it stands for a block of its type that is there already, under whatever name."""


@dataclass(frozen=True, slots=True)
class ProfileConnection:
    source: str
    destination: str
    id: str | None = None
    """The ID of the PUBLISH and SUBSCRIBE blocks that carry the connection."""


@dataclass(frozen=True, slots=True)
class Step:
    """One step of a profile, with the whole network that must exist while it lasts."""

    name: str
    blocks: tuple[str, ...] = ()
    links: tuple[ProfileConnection, ...] = ()
    parameters: Mapping[str, str] = field(default_factory=dict)
    fire: tuple[str, ...] = ()
    until: str | None = None
    """The event that ends the step, or with `equals` the variable that must reach that value."""
    equals: str | None = None
    timeout_s: float = 10


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    category: str
    application: str
    """The application that it belongs to. Profiles of one application replace each other on the devices."""
    blocks: Mapping[str, ProfileBlock]
    steps: tuple[Step, ...]
    """The steps in order. A profile that is a plain network has one."""
    placed: Mapping[str, Layout] = field(default_factory=dict)
    """The networks from the profile's file, by device. They are part of every step."""
    comment: str = ""
    skill: str | None = None
    condition: str | None = None
    max_repeats: int = 10
    properties: Mapping[str, Value] = field(default_factory=dict)


def profile_iri(name: str) -> str:
    return f"urn:uagraph:fb:profile:{quote(name, safe='')}"


def profile_triples(profile: Profile) -> Iterator[Triple]:
    iri = profile_iri(profile.name)
    subject, category = f"<{iri}>", f"<urn:uagraph:fb:category:{quote(profile.category, safe='')}>"
    yield subject, RDF.type, FB.Profile
    yield subject, RDFS.label, string(profile.name)
    yield subject, FB.serviceName, string(profile.name)
    yield subject, FB.applicationName, string(profile.application)
    yield subject, FB.serviceCategory, category
    yield category, RDF.type, FB.ServiceCategory
    yield category, FB.categoryName, string(profile.category)
    if profile.comment:
        yield subject, RDFS.comment, string(profile.comment)
    if profile.skill:
        yield subject, FB.implementsSkill, f"<{profile.skill}>"
    if profile.condition:
        yield subject, FB.selectedWhen, string(profile.condition)
    for name, value in profile.properties.items():
        parameter = f"<{iri}/property/{quote(name, safe='')}>"
        yield subject, FB.serviceParameter, parameter
        yield parameter, FB.serviceParameterName, string(name)
        yield parameter, FB.serviceParameterValue, _literal(value)
    types = {block.type for block in profile.blocks.values() if block.type}
    types.update(kind for layout in profile.placed.values() for net in layout.values() for kind in net.blocks.values())
    yield from ((subject, FB.needsType, string(kind)) for kind in types)
    for number, step in enumerate(profile.steps, 1):
        part = f"<{iri}/step/{number}>"
        yield subject, FB.hasStep, part
        yield part, RDF.type, FB.Step
        yield part, FB.stepNumber, integer(number)
        yield part, FB.stepName, string(step.name)


def _literal(value: Value) -> Term:
    if isinstance(value, bool):
        return boolean(value)
    if isinstance(value, int):
        return integer(value)
    return typed(value, XSD.double) if isinstance(value, float) else string(value)
