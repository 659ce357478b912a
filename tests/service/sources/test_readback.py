from contextlib import closing

import pytest

from uagraph.rdf.terms import RDFS, UG, XSD, string, typed
from uagraph.service.folder import DataFolder, open_store
from uagraph.service.sources.readback import read_subjects, read_values
from uagraph.settings import Settings
from uagraph.store.interface import Change

GRAPH = "urn:uagraph:source:test"
NODES = 6000


def variable(number):
    return f"<{GRAPH}/i={number}>"


@pytest.mark.slow
@pytest.mark.parametrize("max_result_bytes", [10**9, 2000])
def test_few_or_most_subjects_are_read_as_the_whole_graph_has_them(tmp_path, max_result_bytes):
    array, item = f"<{GRAPH}/i=0!value>", f"<{GRAPH}/i=0!value!0>"
    triples = [(variable(0), UG.value, array), (array, UG.item, item), (item, UG.value, string('é "a"\n\x01'))]
    triples += [(variable(n), UG.value, typed(n, XSD.int)) for n in range(1, NODES)]
    triples += [(variable(n), RDFS.label, string("V")) for n in range(NODES)]
    settings = Settings(data_dir=tmp_path, max_result_bytes=max_result_bytes)
    with closing(DataFolder(tmp_path)) as folder, closing(open_store(settings, folder)) as store:
        store.apply([Change(GRAPH, added=triples), Change("urn:other", added=[(variable(1), UG.value, string("x"))])])
        whole = store.read(GRAPH)
        for count in (3, 700, NODES - 1):
            subjects = set(map(variable, range(count)))
            assert sorted(read_subjects(store, GRAPH, subjects)) == sorted(t for t in whole if t[0] in subjects)
            values = [t for t in whole if t[0] in (array, item) or (t[0] in subjects and t[1] == UG.value)]
            assert sorted(read_values(store, GRAPH, subjects, NODES)) == sorted(values)
