from tests.support import dialects
from uagraph.features.kpi.proposals import propose
from uagraph.model.ids import NodeId
from uagraph.model.scope import select
from uagraph.model.values import BuiltIn, Variant
from uagraph.skills.describe import describe
from uagraph.skills.detect import detect
from uagraph.skills.dialects import load_dialects


def test_nested_packml_numbered_skills_and_translated_states_are_proposed(library):
    def more(build):
        lathe = build.object(dialects.OBJECTS, "Lathe")
        state = build.instance(
            build.folder(lathe, "MachineryBuildingBlocks"), "State", NodeId(dialects.MACHINERY, 1002)
        )
        dialects.set_state(build, state, "In Betrieb")
        executing = Variant(BuiltIn.NodeId, NodeId(dialects.MACHINERY, 5006))
        build.set_value(build.child(state, "CurrentState", "Id"), executing)
        build.variable(lathe, "Parts_OK", dialects.number(1))
        build.variable(lathe, "Bad", Variant(BuiltIn.Boolean, False))

    space = dialects.plant(more)
    instances = select(space, "objects").checked
    skills = describe(space, detect(space, instances, load_dialects(), library.is_official))
    found = {proposal.name: proposal.binding for proposal in propose("plant", space, instances, skills)}
    lathe, filler = found["Lathe"], found["Filler"]
    assert lathe.state == "Lathe/MachineryBuildingBlocks/State/CurrentState/Id"
    assert (lathe.kind, lathe.counters) == ("machinery", {"good": "Lathe/Parts_OK"})
    assert (filler.kind, len(filler.state), filler.mode) == ("packml", 3, "Cell/Filler/Status/UnitModeCurrent")
    assert (found["priming"].kind, found["priming"].state) == ("skill", "PLC1/MAIN/priming/state")
