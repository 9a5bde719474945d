"""The queries that the page starts with give rows about the data, whatever holds it."""

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._server.examples import examples
from orq_rdf._server.parameters import Parameters
from tests import upstreams

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

ONTOLOGY = """:Tug a owl:Class ; rdfs:label "tug" ; owl:disjointWith :Tanker .
              :flag a owl:FunctionalProperty ."""
DATA = {
    "typed": ":a a :Tug, :Tanker . :b a :Tug ; :tows [ a :Tanker ], :c ; rdfs:label 'b' .",
    "untyped": ":a :flag :x, :y . :b :flag :x ; :size 3 .",
    "tied": ":a :flag :x, :y .",
    "consistent": "<urn:a> a <urn:Hull> ; <urn:size> 3 . [] <urn:hidden> 4 .",
}
TITLES = {
    "typed": ["Things in Tug", "Values of tows", "Some facts in conflict"],
    "untyped": ["Values of flag", "Values of size", "Some facts in conflict"],
    "tied": ["Some facts in conflict"],
    "consistent": ["Things in Hull", "Values of size"],
}


@pytest.mark.parametrize("holder", ["file", "large store", "remote store"])
@pytest.mark.parametrize("name", DATA)
def test_each_example_gives_rows(write, tmp_path, set_limits, name, holder):
    ontology = write("o.ttl", ONTOLOGY)
    kb = KnowledgeBase(write("d.ttl", DATA[name]), ontology)
    with upstreams.mock() as remote:
        if holder == "large store":
            kb.save(tmp_path / "kb.orq")
            set_limits(large_store_bytes=0)
            kb = KnowledgeBase(tmp_path / "kb.orq")
        elif holder == "remote store":
            set_limits(copied_quads=0)
            remote.hold(upstreams.nquads(DATA[name]))
            kb = KnowledgeBase(remote.url, ontology)
        offered = examples(kb._backend, Parameters([], default_semantics="grounded"))["examples"]
        titles = [
            each["title"].replace("<urn:", "").replace(":", "").strip(">") for each in offered
        ]
        if holder == "remote store":  # of a disputed name, it may have fetched no kept fact
            assert TITLES[name][-1] in titles and set(titles) <= set(TITLES[name])
        else:
            assert titles == TITLES[name]
        for each in offered:
            rows = list(kb.query(each["query"], semantics=each["semantics"]))
            assert rows and not any(term.n3().startswith("_:") for row in rows for term in row)
