from tests.support import models
from tests.support.graphs import transformed
from uagraph.model.values import BuiltIn, DataValue, Variant
from uagraph.pipeline.request import WatchRequest
from uagraph.rdf.terms import UG
from uagraph.service.watch.plan import WatchPlan
from uagraph.settings import Settings


def test_new_values_reach_the_triples_and_leave_the_crawls_address_space_as_it_was(core):
    mapped = transformed(models.press(core))
    crawled = dict(mapped.space.nodes)
    plan = WatchPlan(mapped, WatchRequest(("Press/Drive/Speed",)), Settings())
    (speed,) = plan.variables
    (group,), _ = plan.update({speed: DataValue(Variant(BuiltIn.String, "new"))})
    assert [value for _, predicate, value in plan.triples(group) if predicate == UG.value] == ['"new"']
    assert mapped.space.nodes == crawled
