"""Each way of working on a part of the data holds all that a priority rule reads."""

import pytest

from orq_rdf import KnowledgeBase
from tests import upstreams
from tests.support import PREFIXES, ask

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

ONTOLOGY = ":flag a owl:FunctionalProperty . :audits rdfs:subPropertyOf :oversees ."
RIVALS = ":port { :a :flag :dk } :crawl { :a :flag :se }"
OTHERS = " ".join(f":n{n} :near :n{n + 1} ." for n in range(100))
FLAG = "SELECT ?f { :a :flag ?f }"

# The condition on the sources ?b and ?w, the triples that make it hold, and the last of those.
RULES = {
    "pattern": ("?b :oversees ?w", "", ":port :audits :crawl"),
    "path": ("?b :oversees+ ?w", ":port :oversees :agent .", ":agent :audits :crawl"),
    "path to a constant": ("?b ^:oversees* :state", ":state :audits :x .", ":x :audits :port"),
    "any other property": ("?b !:near ?w", "", ":port :funds :crawl"),
    "class": ("?b a/^a :state", ":state a :Office .", ":port a :Office"),
}


@pytest.fixture(params=RULES)
def case(request, write):
    condition, known, last = RULES[request.param]
    rule = f"ASK {{ ?better orq:source ?b . ?worse orq:source ?w . {condition} }}"
    priority = write("rule.ttl", f'[] a orq:Rule ; orq:when "{rule}" .')
    return f"{RIVALS} {OTHERS} {known}", last, write("onto.ttl", ONTOLOGY), priority


def test_an_update_in_place(case, write):
    data, last, ontology, priority = case
    kb = KnowledgeBase(write("data.trig", data), ontology, priority=priority)
    assert ask(kb, FLAG) == []
    kb.update(f"{PREFIXES} INSERT DATA {{ {last} }}")
    assert ask(kb, FLAG) == [":dk"]
    kb.update(f"{PREFIXES} INSERT DATA {{ GRAPH :crawl {{ :a :flag :no }} }}")
    assert ask(kb, FLAG) == [":dk"]


@pytest.mark.parametrize("way", ["live", "copy"])
def test_a_remote_store(case, way):
    data, last, ontology, priority = case
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(data))
        kb = KnowledgeBase(store.url, ontology, priority=priority, remote=way)
        assert ask(kb, FLAG) == []
        store.update(f"INSERT DATA {{ {last} }}")
        assert ask(kb, FLAG) == [":dk"]


def test_a_load_in_partitions(case, write, cli, tmp_path, set_limits, monkeypatch):
    data, last, ontology, priority = case
    set_limits(partition_rows=25, partition_samples=5)
    monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)
    inputs = [write("data.trig", f"{data} {last} ."), ontology, "--priority", priority]
    assert cli("load", *inputs, "--memory", "1TB", "-o", tmp_path / "kb.orq").code == 0
    assert ask(KnowledgeBase(tmp_path / "kb.orq"), FLAG) == [":dk"]
