"""Fuzz targets for the parsers that we wrote. Each takes any bytes, and lets only a bug out.

With atheris installed: `python -m tests.fuzz TARGET [libFuzzer's options]`.
"""

import struct
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import FunctionType, SimpleNamespace
from xml.sax.saxutils import quoteattr

import pyoxigraph
from lxml import etree

from uagraph.errors import InputError, UagraphError
from uagraph.features.iec61499.gateway import requests, responses, wire
from uagraph.features.iec61499.gateway.client import DeviceError, RefusedError
from uagraph.features.iec61499.gateway.services import service_at
from uagraph.features.iec61499.gateway.session import DeviceSession
from uagraph.features.iec61499.simulator.device import Device
from uagraph.features.iec61499.simulator.library import SimulatedTypes
from uagraph.features.iec61499.simulator.messages import framed, last_frame
from uagraph.features.iec61499.swrl import parse as swrl
from uagraph.features.iec61499.swrl.compile import compile_query, compile_rule, is_sparql
from uagraph.features.kpi import formula
from uagraph.mapping.iris import Iris
from uagraph.mapping.literals import single_literal
from uagraph.mapping.values import ValueRules
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, QualifiedName
from uagraph.model.nodes import Field, Node, NodeClass, Reference, StructureDefinition
from uagraph.model.space import AddressSpace
from uagraph.model.values import BuiltIn, Opaque, Variant
from uagraph.opcua.nodesets.values_out import ValueWriter
from uagraph.opcua.wire import messages, structures
from uagraph.opcua.wire.binary import DECODING_ERRORS, Decoder, Namespaces
from uagraph.opcua.wire.dictionary import Dictionaries
from uagraph.opcua.wire.encoder import Encoder
from uagraph.rdf.terms import to_ntriples

_EMPTY_STORE = pyoxigraph.Store()
_NO_TYPES = AddressSpace({}, {})
_BLOCK_TYPES = SimulatedTypes(())


def _use(variant, space=_NO_TYPES):
    """What was decoded must also go into a graph, into a NodeSet and back onto the wire."""
    triples = []
    ValueRules(space, Iris(space, "fuzz", lambda _: False), triples.append, 100).value("<urn:v>", variant)
    if variant.value is not None:
        triples.append(("<urn:v>", "<urn:whole>", single_literal(variant)[0]))
    list(pyoxigraph.parse(to_ntriples(triples), pyoxigraph.RdfFormat.N_TRIPLES))
    written = ValueWriter(space, Namespaces().index).variant(variant)
    etree.fromstring(f'<v xmlns:uax="urn:uax" xmlns:xsi="urn:xsi">{written}</v>', etree.XMLParser(huge_tree=True))
    with suppress(ValueError):
        Encoder(space, Namespaces()).variant(variant)


def _use_structure(body, data_type, layout, space):
    if found := structures.decode(Opaque(data_type, body), data_type, layout, Namespaces()):
        _use(Variant(BuiltIn.ExtensionObject, found), space)
    return found


def variant(data):
    try:
        found = Decoder(data, Namespaces()).variant()
    except DECODING_ERRORS:
        return None
    _use(found)
    _use(Variant(BuiltIn.ExtensionObject, structures.decode_decimal(Opaque(standard.DECIMAL, data))))
    return found


def response(data):
    """The number of results that is expected, then a response to Read or Browse."""
    for results in (messages.values, messages.pages):
        decoder = Decoder(data, Namespaces())
        with suppress(*DECODING_ERRORS):
            expected = decoder.byte()
            messages.response_header(decoder)
            return results(decoder, expected)
    return None


def structure(data):
    """Two bytes for each field of the types 32 to 63, then FF, then a value of the type 32."""
    described, _, body = data.partition(b"\xff")
    pairs = list(zip(described[::2], described[1::2], strict=False))
    nodes, references = {}, {standard.BASE_DATA_TYPE: [], standard.STRUCTURE: []}
    for number in range(1, 64):
        own = [(kind, more) for kind, more in pairs if more & 31 == number - 32]
        fields = (
            Field(f"F{at}", NodeId(UA, kind & 63), (-1, 0, 1, 2)[kind >> 6], bool(more & 32), bool(more & 64))
            for at, (kind, more) in enumerate(own)
        )
        definition = StructureDefinition(tuple(fields), any(more & 128 for _, more in own)) if number > 31 else None
        node = Node(NodeId(UA, number), NodeClass.DataType, QualifiedName(UA, f"T{number}"), definition=definition)
        nodes[node.id] = node
        references[standard.STRUCTURE if definition else standard.BASE_DATA_TYPE].append(
            Reference(standard.HAS_SUBTYPE, node.id)
        )
    space = AddressSpace(nodes, references)
    return _use_structure(body, NodeId(UA, 32), structures.defined_layout(space), space)


def dictionary(data):
    """Types apart by `;`, each a name and its fields apart by spaces; then a line break and a value of the type A."""
    described, _, body = data.partition(b"\n")
    attributes = ("Name", "TypeName", "Length", "LengthField", "SwitchField", "SwitchValue")
    document = '<D xmlns:o="http://opcfoundation.org/BinarySchema/" xmlns="urn:d" TargetNamespace="urn:d">'
    document += '<EnumeratedType Name="E" LengthInBits="8"><EnumeratedValue Name="On" Value="1"/></EnumeratedType>'
    for name, *fields in (part.split(" ") for part in described.decode("latin-1").split(";")):
        given = (zip(attributes, field.split(","), strict=False) for field in fields)
        listed = "".join("<Field " + " ".join(f"{a}={quoteattr(v)}" for a, v in own if v) + "/>" for own in given)
        document += f"<StructuredType Name={quoteattr(name)}>{listed}</StructuredType>"
    dictionaries = Dictionaries(structures.defined_layout(_NO_TYPES))
    try:
        dictionaries.add(f"{document}</D>".encode(), "it")
    except (InputError, ValueError):
        return None
    data_type = NodeId("urn:d", "A")
    dictionaries.bind(data_type, ("urn:d", "A"))
    name = QualifiedName("urn:d", "A")
    nodes = {own: Node(own, NodeClass.DataType, name, definition=found) for own, found in dictionaries.definitions()}
    return _use_structure(body, data_type, dictionaries.layout, AddressSpace(nodes, {}))


def kpi_formula(data):
    try:
        expression = formula.parse(data.decode(errors="replace"))
    except InputError:
        return None
    formula.gives_percent(formula.renamed(expression, str.lower))
    results = []
    for value in (2.0, 0.0, -0.5, 1e308):
        with suppress(formula.UndefinedError):
            results.append(formula.compiled(expression)(dict.fromkeys(formula.names(expression), value)))
    assert all(isinstance(result, float) and abs(result) <= sys.float_info.max for result in results)
    return results


def rule(data):
    """What compiles must be SPARQL."""
    text, queries = data.decode(errors="replace"), []
    is_sparql(text)
    with suppress(InputError):
        queries.append(compile_query(swrl.parse(text)))
    with suppress(InputError):
        queries += compile_rule(swrl.parse(text), [("<urn:a>", "<urn:uagraph:fb#name>", '"a"')])
    for query in queries:
        _EMPTY_STORE.query(query)
    return queries


def gateway(data):
    """A user's request, a NUL, and what the device answers to each command."""
    asked, _, answer = data.partition(b"\0")

    def run(command):
        wire.encode(command)
        if (reply := wire.decode(answer)) is None:
            raise DeviceError
        if reply.reason:
            raise RefusedError(command, reply.reason)
        return reply

    def nothing(*_):
        pass

    audit = SimpleNamespace(announce=nothing, begin=nothing, record_outcome=nothing)
    unlisted = SimpleNamespace(record=nothing, forget_all_but=nothing, completed=lambda _, listed: listed)
    session = DeviceSession(SimpleNamespace(run=run), audit, unlisted)
    with suppress(UagraphError):
        session.event_counts("")
    try:
        document = requests.document_of(requests.parse(asked))
        steps = requests.translate(
            document, requests.NameScope(["D"], ["E"], "R" * (len(asked) % 2), session.resources)
        )
        outcome = responses.execute(session, document, steps, lambda *block: service_at("http://gateway", "D", *block))
    except UagraphError:
        return None
    return None if etree.fromstring(outcome.xml).find("Failed") is not None else outcome.xml


def simulator(data):
    """Frames; and on each line a request to the running resource R, or after a space to its device."""
    device = Device(_BLOCK_TYPES, lambda: None)
    device.answer("", _request("CREATE", 'FB Name="R" Type="EMB_RES"'))
    device.answer("R", _request("START"))
    frames = [("" if line[:1] == " " else "R", line.strip()) for line in data.decode(errors="replace").split("\n")]
    with suppress(ValueError):
        frames += filter(None, [last_frame(data)])
    answers = []
    for frame in frames:
        answers.append(device.answer(*frame))
        for resource in device.resources.values():
            resource.scheduler.run(50)
    device.release()
    return [answer for answer in answers[-1:] if "Reason" not in answer]


def _request(action, child=""):
    return f'<Request ID="1" Action="{action}">{child and f"<{child} />"}</Request>'


def _exchange(action, child, content=""):
    return f'{_request(action, child)}\0<Response ID="1">{content}</Response>'.encode()


def _network(kind, *writes):
    lines = [_request("CREATE", f'FB Name="A" Type="{kind}"'), _request("START", 'FB Name="A" Type=""')]
    lines += [_request("CREATE", 'FB Name="B" Type="E_CTU"'), _request("CREATE", 'Watch Source="B.CV" Destination=""')]
    lines.append(_request("CREATE", 'Connection Source="B.CUO" Destination="B.CU"'))
    for port, _, value in (write.partition("=") for write in writes):
        lines.append(_request("WRITE", f'Connection Source="{value or "$e"}" Destination="A.{port}"'))
    return "\n".join([*lines, _request("READ", "Watches")]).encode()


def _ints(*numbers):
    return struct.pack(f"<{len(numbers)}i", *numbers)


_HEADER = b"\1" + bytes(19) + _ints(0) + bytes(3) + _ints(1)
_LINK = b"\0\x2f\1\3\1\0" + _ints(1) + b"a\0\0" + _ints(1) + b"a\2" + _ints(1) + b"a" + _ints(1) + b"\0\x3a"
SEEDS = {
    variant: [
        b"\xc6" + _ints(2, 7, 8, 2, 1, 2),
        b"\x98" + _ints(3) + b"\x0a" + _ints(1) + b"\x15\3" + _ints(2) + b"de" + _ints(1) + b"a\x11\1\1\1\0",
        b"\x17\7\x0d" + bytes(20),
        b"\x19\x41" + _ints(1) + b"\x20" + _ints(0),
        b"\x16\0\1\2" + _ints(4) + b"<a/>",
        b"\x10" + _ints(4) + b"<a/>",
    ],
    response: [_HEADER + b"\1\6" + _ints(7, 0), _HEADER + _ints(0, -1, 2) + _LINK * 2 + _ints(0)],
    structure: [
        bytes([6, 0, 33 | 128, 32, 3 | 192, 0, 12, 1, 24, 1])
        + b"\xff"
        + _ints(1, 7, 1, 0)
        + b"\0"
        + _ints(2, 1, 1)
        + b"a",
        bytes([6, 128, 22, 128]) + b"\xff" + _ints(1, 7),
    ],
    dictionary: [
        b"A s,o:Bit Reserved,o:Bit,7 n,o:Byte b,B,,n t,o:String,,,s;B e,E f,o:Byte,2\n\1\1\1ab" + _ints(0),
        b"A s,o:Byte v,o:Variant,,,s,1 w,o:Float,,,s,2\n\1\1\1",
    ],
    kpi_formula: [b"OEE = 100 * (APT / PBT) ^ -2 - min(a; .5e1, sqrt(abs(b)))", "max(a \u00d7 b, 1)".encode()],
    rule: [
        b'Block(?b) ^ name(?b, "a"@en) ^ swrlb:add(?n, 1, 2.5e0) ^ sameAs(?b, <urn:a>) -> ug:x(?b, ?n) # why',
        b"name(?b, ?n) ^ xsd:int(?n) ^ swrlb:matches(?n, '\\d'^^xsd:string) -> sqwrl:select(?b, 1) ^ sqwrl:count(?n)",
        b"name(?b, ?n) ^ swrlb:unaryMinus(?m, -1) -> sqwrl:selectDistinct(?m) ^ sqwrl:orderBy(?m) ^ sqwrl:limit(3)",
    ],
    gateway: [
        _exchange("QUERY", 'Res Name="*"', '<FBList><FB name="A" type="E_CTU"/></FBList>'),
        _exchange("QUERY", 'FBType Name="*"', "<NameList>A, B</NameList>"),
        _exchange("READ", 'Parameter Name="D.R.A.B"', '<Connection Source="A.A" Destination="&lt;" />'),
        _exchange("DELETE", 'FB Name="D.R.C"', '<Connection Source="R.A.B" Destination="B.C"/>'),
        _exchange("WRITE", 'Connection Source="\'$22\'" To="D.R.A.B" force="true"'),
        _exchange("READ", "Watches", '<Resource name="R"><FB name="A"><Port name="B"><Data value="1" time="2">'),
    ],
    simulator: [
        _network("E_CTU", "PV=16#F", "CU"),
        _network("E_CYCLE", "DT=T#1s2ms", "START"),
        _network("PUBLISH_1", "QI=TRUE", "ID='a$N'", "SD_1=REAL#1.5e3", "INIT", "REQ"),
        framed("R") + framed(_request("QUERY", 'FBType Name="*"')),
    ],
}
"""Input that each target reads to its end."""
FINDS = [
    (dictionary, b"A w,o:Float,2 w,o:Float,,,s\n" + bytes(8)),
    (dictionary, b"A w,o:Float,0\n"),
    (rule, b'name(?b, "a"@e) -> A(?b)'),
    (rule, "A(?\u00b5) -> B(?\u00b5)".encode()),
    (variant, b"\xc3" + _ints(1) + b"a" + _ints(2000, *[1] * 2000)),
]
"""Input that once let a bug out."""


def main():
    import atheris

    name, *options = sys.argv[1:]
    target = {target.__name__: target for target in SEEDS}[name]
    for module in [module for own, module in sys.modules.items() if own.startswith("uagraph.")]:
        for holder in (module, *(member for member in vars(module).values() if isinstance(member, type))):
            for member in vars(holder).values():
                if isinstance(member, FunctionType) and member.__module__ == module.__name__:
                    atheris.instrument_func(member)
    corpus = Path(tempfile.gettempdir(), "uagraph-fuzz", name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate([*SEEDS[target], *(data for own, data in FINDS if own is target)]):
        (corpus / f"seed-{number}").write_bytes(seed)
    limits = ["-max_total_time=180", "-timeout=5", "-rss_limit_mb=1024", f"-artifact_prefix={corpus}-"]
    atheris.Setup([sys.argv[0], str(corpus), *limits, *options], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
