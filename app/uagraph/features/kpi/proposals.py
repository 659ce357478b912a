"""Finds the machines of an address space, and proposes a binding for each."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field

from uagraph.features.kpi.binding import COUNTERS, Binding
from uagraph.features.kpi.counters import count_of
from uagraph.features.kpi.live.deriver import value_texts
from uagraph.features.kpi.state_mappings import Kind, StateMapping, folded
from uagraph.model import standard
from uagraph.model.ids import UA, NodeId, replace_surrogates
from uagraph.model.nodes import Node, NodeClass
from uagraph.model.scope import descendants
from uagraph.model.space import AddressSpace
from uagraph.skills.skill import Skill

PARTS = frozenset(
    "MachineryItemState MachineryOperationMode MachineryBuildingBlocks Monitoring Status Admin BaseStateMachine "
    "MachineState ExecuteState Skills SkillSet".split()
)
"""Names of objects that are part of a machine, never one themselves."""

_ITEM_STATE_TYPE = NodeId(f"{UA}Machinery/", 1002)
_OPERATION_MODE_TYPE = NodeId(f"{UA}Machinery/", 1008)
_PARTS = "(parts?|pieces?|items?|count|counter|quantity|qty)"
_ROLES = {  # how variables are commonly named, in lower case and without underscores
    "mode": "unitmodecurrent|unitmode|operationmode|operatingmode",
    "good": f"(good|ok){_PARTS}*|{_PARTS}+(good|ok)",
    "scrap": f"(scrap|bad|nok|reject(s|ed)?|(prod)?defective){_PARTS}*|{_PARTS}+(scrap|bad|nok|rejected)",
    "rework": f"rework(ed)?{_PARTS}*|{_PARTS}+rework(ed)?",
    "total": f"(total|produced|(prod)?processed){_PARTS}+|{_PARTS}+(total|produced)|parts?count(er)?"
    "|partsproducedinlifetime",
    "order": "(current|active)?(production|work|job)?(order|job)(id|number|no|name)?",
    "product": "(current|active)?(product|article)(id|number|no|name)?",
    "reason": "(stop|downtime)reason(code|id)?|reason(code)?",
}


@dataclass(frozen=True, slots=True)
class Proposal:
    name: str
    """A name for the equipment, unique within the source."""
    binding: Binding


@dataclass(frozen=True, slots=True)
class _MachineMatch:
    kind: Kind
    machine: NodeId
    states: list[NodeId]
    within: NodeId
    """The node below which the machine's other variables are looked for."""
    names: dict[str, str] = field(default_factory=dict)


def propose(source: str, space: AddressSpace, instances: Set[NodeId], skills: Sequence[Skill]) -> list[Proposal]:
    """Propose a binding for each machine that has its own state, and for each skill of the other machines."""
    found: dict[NodeId, _MachineMatch] = {}
    for match in _machines(space, instances, skills):
        found.setdefault(match.machine, match)
    siblings = Counter(skill.resource for skill in skills)
    for skill in skills:
        machine = skill.resource or skill.node
        if skill.machine.variable and machine not in found and skill.node not in found and skill.dialect != "packml":
            is_number = isinstance(_value(space.nodes[skill.machine.variable]), int)
            names = {str(n): name for name, n in skill.machine.states.items() if is_number and n is not None}
            within = machine if siblings[skill.resource] == 1 else skill.node
            found[within] = _MachineMatch("skill", machine, [skill.machine.variable], within, names)
    paths = {node: replace_surrogates(space.browse_path(node)).removeprefix("Objects/") for node in instances}
    uses = Counter(paths.values())
    references = {node: path if uses[path] == 1 else replace_surrogates(str(node)) for node, path in paths.items()}
    namesakes = Counter(space.nodes[node].name for node in found)
    proposals = []
    for node, match in found.items():
        if not references.keys() >= {node, *match.states}:
            continue
        below = descendants(space, [node])
        inner = descendants(space, below & found.keys())
        roles = _roles(space, (below - inner) & instances)
        states = [references[_state_variable(space, state, match.kind)] for state in match.states]
        fields: dict[str, object] = {
            "source": source,
            "kind": match.kind,
            "machine": references.get(match.machine),
            "names": match.names,
        }
        fields |= {"state": states if states[1:] else states[0]} | {role: references[n] for role, n in roles.items()}
        name = space.nodes[node].name
        name = replace_surrogates(name) if namesakes[name] == 1 else references[node]
        proposals.append(Proposal(name.replace("/", ".").replace('"', "")[-128:], Binding.model_validate(fields)))
    return sorted(proposals, key=lambda proposal: proposal.name)


def _machines(space: AddressSpace, instances: Set[NodeId], skills: Sequence[Skill]) -> Iterator[_MachineMatch]:
    ordered = sorted(instances, key=NodeId.order)
    for node in ordered:
        if space.is_instance(node, _ITEM_STATE_TYPE) and (state := space.child(node, "CurrentState")):
            yield _MachineMatch("machinery", machine := _owner(space, node), [state.id], machine)
    for node in ordered:
        if space.nodes[node].name.endswith("StateCurrent") and space.nodes[node].node_class is NodeClass.Variable:
            yield _MachineMatch("packml", machine := _owner(space, node), [node], machine)
    for skill in skills:
        if skill.dialect == "packml":
            nested = [space.child(skill.node, "BaseStateMachine") or space.nodes[skill.node]]
            for name in ("MachineState", "ExecuteState"):
                nested += filter(None, [space.child(nested[-1].id, name)])
            if states := [state.id for holder in nested if (state := space.child(holder.id, "CurrentState"))]:
                yield _MachineMatch("packml", skill.node, states, skill.node)


def _owner(space: AddressSpace, node: NodeId) -> NodeId:
    return next((above for above in space.ancestors(node) if space.nodes[above].name not in PARTS), node)


def _roles(space: AddressSpace, nodes: Set[NodeId]) -> dict[str, NodeId]:
    """Return the variable for each role. Where several fit, the one nearest to the machine wins."""
    found: dict[str, NodeId] = {}
    for key in sorted(nodes, key=lambda node: (len(list(space.ancestors(node))), node.order())):
        node = space.nodes[key]
        if space.is_instance(key, _OPERATION_MODE_TYPE) and (state := space.child(key, "CurrentState")):
            found["mode"] = _state_variable(space, state.id, "machinery")
        for role, pattern in _ROLES.items() if node.node_class is NodeClass.Variable else ():
            is_number = _value(node) is None or (node.value and count_of(node.value.variant))
            if re.fullmatch(pattern, folded(node.name.strip('"'))) and (is_number or role not in COUNTERS):
                found.setdefault(role, key)
    if "good" in found and "scrap" in found:
        found.pop("total", None)
    return found


def _state_variable(space: AddressSpace, variable: NodeId, kind: Kind) -> NodeId:
    """Return the variable to bind for a state: CurrentState, or its Id if the text seems to be translated."""
    text, state_id = value_texts(_value(space.nodes[variable])), space.child(variable, "Id")
    state = space.nodes.get(value) if state_id and isinstance(value := _value(state_id), NodeId) else None
    if state_id and state and text and space.is_instance(state.id, standard.STATE_TYPE):
        is_known = StateMapping(kind, {}, {}).state_of(text, [], False)[0] != "unknown"
        return variable if is_known or folded(text[0]) == folded(state.name) else state_id.id
    return variable


def _value(node: Node) -> object:
    return node.value.variant.value if node.value else None
