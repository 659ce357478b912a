import re

from tests.support import models
from tests.support.graphs import transformed
from tests.support.needs import ROOT
from uagraph.mapping import rules
from uagraph.model.nodes import NodeClass
from uagraph.rdf.terms import TRUE

SEEN = "<urn:example:seen>"


def node_classes(cell):
    """Read `All`, `All but A, B` or `A, B`."""
    named = {NodeClass[name] for name in re.findall(r"\w+", re.sub("^All( but)?", "", cell))}
    return set(NodeClass) - named if cell.startswith("All") else named


def test_the_manual_lists_the_same_rules_with_the_same_node_classes_in_the_same_order():
    section = (ROOT / "docs/mapping.md").read_text(encoding="utf-8").split("\n## Rules\n")[1].split("\n## ")[0]
    _header, _ruler, *rows = [line.split("|")[1:3] for line in section.splitlines() if line.startswith("|")]
    documented = [(name.strip(" `"), node_classes(classes.strip())) for name, classes in rows]
    assert documented == [(rule.name, rule.node_classes) for rule in rules.RULES]


def test_a_new_row_is_applied_to_the_nodes_of_its_classes_and_to_no_others(core, monkeypatch):
    rule = rules.Rule("seen", {NodeClass.Object}, lambda context, node, term: context.add((term, SEEN, TRUE)))
    monkeypatch.setattr(rules, "RULES", (*rules.RULES, rule))
    result = transformed(models.press(core))
    objects = {node for node in result.selection.nodes if result.space.nodes[node].node_class is NodeClass.Object}
    assert 0 < len(objects) < len(result.selection.nodes)
    assert {s for s, p, _ in result.ontology.self_contained() if p == SEEN} == set(map(result.iris.node, objects))
