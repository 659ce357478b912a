"""A server with values of every kind, which a test changes at random."""

import math
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from anyio.from_thread import start_blocking_portal
from asyncua import ua

from tests.support import models
from tests.support.models import double, own, text
from uagraph.demo.stations import skill_type
from uagraph.model import standard
from uagraph.model.builder import Builder
from uagraph.model.ids import UA, LocalizedText, NodeId, QualifiedName
from uagraph.model.values import EMPTY, INTEGER_RANGES, BuiltIn, Named, Structure, Variant
from uagraph.opcua.server.publish import serving

STATES = ("Ready", "Running", "Suspended", "Halted")
_RANGE, _UNIT, _ANALOG = NodeId(UA, 884), NodeId(UA, 887), NodeId(UA, 2368)
_REALS = (0.0, -0.0, 1.0, 0.5, 1e30, math.nan, math.inf, -math.inf)
_TEXTS = ("", "a", 'say "b"\n', "é\t<&>", "</Value>\n  </UAVariable>", "\x01\x00", "x" * 300)
_SCALARS = {
    kind: lambda r, ends=ends: r.choice([*ends, 1, r.randint(*ends)]) for kind, ends in INTEGER_RANGES.items()
} | {
    BuiltIn.Boolean: lambda r: r.random() < 0.5,
    BuiltIn.Float: lambda r: r.choice([*_REALS, r.randint(0, 999) / 8]),
    BuiltIn.Double: lambda r: r.choice([*_REALS, r.random()]),
    BuiltIn.String: lambda r: r.choice([*_TEXTS, str(r.random())]),
    BuiltIn.DateTime: lambda r: r.choice([0, r.randrange(10**16, 2 * 10**16) * 10]),
    BuiltIn.Guid: lambda r: uuid.UUID(int=r.getrandbits(128)),
    BuiltIn.ByteString: lambda r: r.randbytes(r.randint(1, 5)),
    BuiltIn.XmlElement: lambda r: r.choice(["<a>1</a>", "<b/>", "no XML"]),
    BuiltIn.StatusCode: lambda r: r.choice([Named(0, "Good"), Named(0x80310000, "BadNoCommunication")]),
    BuiltIn.LocalizedText: lambda r: LocalizedText(r.choice(_TEXTS[1:]), r.choice(["", "de"])),
    BuiltIn.NodeId: lambda r: own(r.randint(1, 99)),
    BuiltIn.QualifiedName: lambda r: QualifiedName(models.NAMESPACE, r.choice("abc")),
}
_NAME_NAMESPACES = (BuiltIn.NodeId, BuiltIn.QualifiedName)
_PLAIN = [kind for kind in _SCALARS if kind not in _NAME_NAMESPACES]


def _scalar(r, kind):
    return Variant(kind, _SCALARS[kind](r))


def _array(r, kind, length=None):
    length = r.choice([0, 1, 3, 6, 12]) if length is None else length
    return Variant(kind, [_SCALARS[kind](r) for _ in range(length)], (2, 3) if length == 6 else ())


def _range(r):
    return Structure(_RANGE, {"Low": double(-r.random()), "High": double(r.random())})


def _structure(value):
    return Variant(BuiltIn.ExtensionObject, value)


def _unit(name):
    fields = {"NamespaceUri": text("urn:units"), "UnitId": Variant(BuiltIn.Int32, 1)}
    texts = {key: Variant(BuiltIn.LocalizedText, LocalizedText(name)) for key in ("DisplayName", "Description")}
    return _structure(Structure(_UNIT, fields | texts))


def any_plain_value(r):
    """Return a value that need not fit any variable, and names no type or namespace."""
    return r.choice([_scalar, _scalar, _array])(r, r.choice(_PLAIN))


def any_value(r):
    others = [
        _structure(_range(r)),
        _structure([_range(r) for _ in range(r.randint(0, 2))]),
        _unit(r.choice(["mm", "bar"])),
        _structure(Decimal(r.randint(0, 999)).scaleb(-2)),
        Variant(BuiltIn.Variant, [any_plain_value(r), EMPTY]),
        Variant(BuiltIn.NodeId, NodeId(r.choice([UA, models.DI, "urn:example:other"]), 5)),
        Variant(BuiltIn.LocalizedText, LocalizedText("Jammed")),
    ]
    return r.choice([any_plain_value(r), r.choice(others)])


class Plant:
    """A conforming model, and for each of its variables a way to make another value that fits it."""

    def __init__(self, core, r):
        self.makers = {}
        self.plain = []
        """The data variables that may take any plain value, or none, without a new term in the graph."""
        self._random = r
        self.space = models.press(core, self._build)

    def _variable(self, build, parent, name, make, **more):
        node = build.variable(parent, name, more.pop("first", None) or make(self._random), **more)
        self.makers[node] = make
        return node

    def _build(self, build):
        tags = build.folder(standard.OBJECTS, "Tags")
        build.object(build.child(own("Press"), "Tools"), "Die", own("ToolType"))
        # These never change, so the graph always has the terms of arrays, matrices and named numbers.
        for length in (6, 12):
            build.variable(tags, f"Fixed{length}", _array(self._random, BuiltIn.Int16, length))
        build.variable(tags, "FixedCode", _scalar(self._random, BuiltIn.StatusCode))
        for number in range(500):  # so that the changing nodes are a part of the source, as in a plant
            build.object(tags, f"Idle{number}")
        for kind in _SCALARS:
            scalar = self._variable(build, tags, kind.name, lambda r, kind=kind: _scalar(r, kind))
            length = 2 if kind in _NAME_NAMESPACES else None
            array = self._variable(
                build, tags, f"{kind.name}s", lambda r, k=kind, n=length: _array(r, k, n), value_rank=0
            )
            self.plain += [] if kind in _NAME_NAMESPACES else [scalar, array]
            self._variable(
                build, tags, f"A{kind.name}", lambda r, kind=kind: _scalar(r, kind), type_id=standard.PROPERTY_TYPE
            )
        self.plain += [
            self._variable(build, tags, "Any", any_plain_value, data_type=standard.BASE_DATA_TYPE, value_rank=-2),
            self._variable(build, tags, "Small", lambda r: _scalar(r, BuiltIn.Byte), data_type=NodeId(UA, 4)),
            self._variable(
                build, tags, "Mode", lambda r: Variant(BuiltIn.Int32, r.randint(0, 3)), data_type=own("Mode")
            ),
        ]
        self._variable(build, tags, "Limits", lambda r: _structure(_range(r)))
        self._variable(build, tags, "Base", lambda r: _structure(_range(r)), data_type=standard.STRUCTURE)
        self._variable(build, tags, "Bands", lambda r: _structure([_range(r), _range(r)]))
        self._variable(build, tags, "Mixed", lambda r: Variant(BuiltIn.Variant, [double(r.random()), text("a")]))
        self.makers[own("Press.Serial")] = lambda r: _scalar(r, BuiltIn.String)
        self.makers[own("Press.Drive.Speed.EURange")] = lambda r: _structure(_range(r))

        kind = skill_type(build)
        skill = build.instance(standard.OBJECTS, "Drill", kind, standard.ORGANIZES)
        self.state = build.child(skill, "CurrentState")
        build.set_value(self.state, Variant(BuiltIn.LocalizedText, LocalizedText(STATES[0])))
        self.makers[self.state] = lambda r: Variant(BuiltIn.LocalizedText, LocalizedText(r.choice(STATES)))
        depth = self._variable(
            build, build.child(skill, "Parameters"), "Depth", lambda r: double(r.random()), type_id=_ANALOG
        )
        shared = build.property(tags, "Shared", text("of two"))
        build.link(own("Store"), standard.HAS_PROPERTY, shared)
        self.far_reaching = {
            build.property(depth, QualifiedName(UA, "EURange"), _structure(_range(self._random))): lambda r: _structure(
                _range(r)
            ),
            build.property(depth, QualifiedName(UA, "EngineeringUnits"), _unit("mm")): lambda r: _unit(str(r.random())),
            build.child(kind, "Ready", "StateNumber"): lambda r: Variant(BuiltIn.UInt32, r.randint(5, 999)),
            self.state: lambda r: Variant(BuiltIn.LocalizedText, LocalizedText(f"Jam{r.random()}")),
            shared: lambda r: text(str(r.random())),
        }
        """Variables, and ways to make values for them, that bear on more of the graph than a variable and its parent."""


class ChangingServer:
    def __init__(self, portal, published, space):
        self.url = published.url
        self._portal = portal
        self._published = published
        self._space = space
        self._time = datetime(2026, 1, 1, tzinfo=UTC)

    def set(self, node, variant, status="Good", is_stamped=True):
        """Set a value whatever the variable's DataType is, which a Write would refuse."""
        self._time += timedelta(seconds=1)
        loader, stamp = self._published._loader, self._time if is_stamped else None
        value = ua.DataValue(loader.value(*variant), ua.StatusCode(getattr(ua.StatusCodes, status)), stamp)
        served = self._published._server.iserver.aspace[loader.node_id(node)].attributes[ua.AttributeIds.Value]

        async def store():
            served.value = value
            for handle, notify in served.datachange_callbacks.items():
                await notify(handle, value)

        self._portal.call(store)

    def add(self, name, variant):
        build = Builder(self._space, models.NAMESPACE)
        node = build.variable(own("Tags"), name, variant)
        self._portal.call(self._published.change, set(), build.build(), {})
        return node

    def remove(self, node):
        self._portal.call(self._published.change, {node}, None, {})


@contextmanager
def changing_server(space):
    with start_blocking_portal() as portal:
        with portal.wrap_async_context_manager(serving(space, "test", "127.0.0.1", 0)) as published:
            yield ChangingServer(portal, published, space)
