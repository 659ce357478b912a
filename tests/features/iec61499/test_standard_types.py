from xml.etree import ElementTree

from uagraph.features.iec61499.network import Port
from uagraph.features.iec61499.standard_types import standard_types

LEFT_OUT = {"E_TABLE", "E_TABLE_CTRL"}  # FORTE 2.0.1 has neither
GROUPS = {
    "EventInputs": ("event", True),
    "EventOutputs": ("event", False),
    "InputVars": ("data", True),
    "OutputVars": ("data", False),
    "Sockets": ("adapter", True),
    "Plugs": ("adapter", False),
}


def declared_ports(root):
    ports = {}
    for group in root.find("InterfaceList"):
        kind, is_input = GROUPS[group.tag]
        for port in group:
            port_type = "" if kind == "event" else port.get("Type")
            carries = tuple(association.get("Var") for association in port.findall("With"))
            ports[port.get("Name")] = Port(kind, is_input, port_type, port.get("InitialValue") or None, carries)
    return ports


def test_the_event_types_have_the_interfaces_of_their_type_files(shared):
    roots = [ElementTree.parse(path).getroot() for path in (shared / "iec61499" / "events").iterdir()]
    declared = {root.get("Name"): declared_ports(root) for root in roots if root.get("Name") not in LEFT_OUT}
    ours = {name: dict(known.ports) for name, known in standard_types().items() if name.startswith(("E_", "A"))}
    assert ours == declared


def test_the_copying_types_have_the_interfaces_of_their_type_files(shared):
    for name in ("BOOL2BOOL", "INT2INT", "REAL2REAL", "WORD2WORD"):
        root = ElementTree.parse(shared / "iec61499" / "compliance" / f"{name}.fbt").getroot()
        assert dict(standard_types()[name].ports) == declared_ports(root)


def test_publishers_and_subscribers_carry_as_many_values_as_their_names_say():
    assert standard_types()["PUBLISH_0"].ports["REQ"].carries == ("QI",)
    assert standard_types()["SUBSCRIBE_2"].ports["IND"].carries == ("QO", "STATUS", "RD_1", "RD_2")


def test_events_carry_only_data_ports_of_their_own_side():
    for known in standard_types().values():
        for event in known.ports.values():
            carried = {(known.ports[name].kind, known.ports[name].is_input) for name in event.carries}
            assert carried <= {("data", event.is_input)}, known.name
