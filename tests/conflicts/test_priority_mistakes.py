"""A priority that cannot do what it was meant to is refused, and no answer goes by the rest."""

import shutil

import pytest
from rdflib import Graph

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from orq_rdf._server.decisions_file import DecisionsFile
from tests import upstreams
from tests.support import PREFIXES, ROOT, ask

FUNCTIONAL = ":flag a owl:FunctionalProperty . :height a owl:FunctionalProperty ."
DATA = ':registry { :heron :flag "DK" ; :height 40 } :crawl { :heron :flag "MT" }'
FLAG = "SELECT ?f { :heron :flag ?f }"
NEWER = '[] orq:highest "?fact orq:source/:updated ?value" .'


def rule(pattern):
    return f'[] a orq:Rule ; orq:when "ASK {{ {pattern} }}" .'


MISTAKES = [
    (":registry orq:Rank 2 .", r"orq:Rank is no property .*; did you mean orq:rank\?"),
    (":registry orq:preferedTo :crawl .", r"did you mean orq:preferredTo\?"),
    (":registry orq:weight 2 .", "choose from orq:rank, orq:preferredTo"),
    ("[] a orq:rule .", r"orq:rule is no class .*; did you mean orq:Rule\?"),
    (":registy orq:rank 2 .", r":registy, which is not in the data; did you mean :registry\?"),
    ("<http://example.com/crawl> orq:rank 2 .", r"did you mean :crawl\?"),
    ('<< :heron :flags "DK" >> orq:confirmed true .', 'did you mean :heron :flag "DK"'),
    ('<< :heron :height "40" >> orq:confirmed false .', "did you mean :heron :height 40"),
    ('<< <urn:x:heron> <urn:x:flag> "MT" >> orq:confirmed false .', "did you mean :heron :flag"),
    (":crawl orq:confirmed false .", "orq:confirmed is for a fact, and :crawl is a graph"),
    (':crawl orq:preferredTo << :heron :flag "DK" >> .', "cannot order a graph and a fact"),
    (rule("?better orq:sorce :crawl"), r"did you mean orq:source\?"),
    (rule("?beter orq:source :crawl . ?worse orq:source :registry"), r"\?beter has none"),
    (rule("?better rdf:object ?a FILTER(?a > ?b)"), r"rule number 1: \?b is never bound"),
    (rule("?better orq:source+ :crawl"), "finds no property"),
    (NEWER.replace("[]", "[] orq:on :flags ;"), r"orq:on :flags; did you mean :flag\?"),
    (NEWER + ':crawl :updated "n/a" . :registry :updated 2024 .', '"n/a" and 2024 cannot be comp'),
]


@pytest.mark.parametrize(("priority", "message"), MISTAKES)
def test_a_mistake_is_refused_in_a_file_and_in_an_update(priority, message, kb, tmp_path):
    with pytest.raises(InputError, match=message):
        kb(DATA, FUNCTIONAL, priority)
    with pytest.raises(InputError, match=message):
        kb(DATA + priority, FUNCTIONAL)

    kb(DATA, FUNCTIONAL).save(store := tmp_path / "kb.orq")
    before = store.read_bytes()
    with pytest.raises(InputError, match=message):
        KnowledgeBase(store).update(f"{PREFIXES} INSERT DATA {{ {priority} }}")
    assert store.read_bytes() == before


@pytest.mark.parametrize(
    ("priority", "message"),
    [
        (":crawl orq:rank 1 . :registry <urn:orq#rank> 2 .", r"<urn:orq#rank> .* mean orq:rank\?"),
        (":registry :trust 2 .", "state no priority"),
        ("<urn:orq:source:data> orq:rank 2 .", "give --by-file"),
        (":data orq:rank 2 .", "give --by-file and write <urn:orq:source:data>"),
    ],
)
@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_a_priority_file_must_be_able_to_order_something(priority, message, kb):
    with pytest.raises(InputError, match=message):
        kb(DATA, FUNCTIONAL, priority)


def test_an_unknown_term_is_refused_among_decisions(kb, write):
    path = write("decisions.ttl", '<< :heron :flag "DK" >> orq:confirmd true .')

    with pytest.raises(InputError, match=r"did you mean orq:confirmed\?"):
        DecisionsFile(path, kb(DATA, FUNCTIONAL)._backend)


@pytest.mark.parametrize("remote", ["live", "copy"])
def test_an_unknown_term_is_refused_in_a_remote_store(remote, write):
    with upstreams.oxigraph() as store:
        store.hold(upstreams.nquads(DATA + ":registry orq:Rank 2 ."))

        with pytest.raises(InputError, match=r"did you mean orq:rank\?"):
            ask(KnowledgeBase(store.url, write("onto.ttl", FUNCTIONAL), remote=remote), FLAG)


def test_a_released_store_with_an_unknown_term_opens_and_can_be_mended(cli, tmp_path):
    """The store has `DATA`, a name for `:heron`, and `:registry orq:Rank 2 . :crawl orq:rank 1`.

    It has votes too, and the height 7 of `:egret` in three spellings, against two votes for 8.
    """
    store = shutil.copy(ROOT / "tests" / "fixtures" / "version-3-unknown-term.orq", tmp_path)
    run = cli("query", store, FLAG)

    assert (run.code, "did you mean orq:rank?" in run.err) == (4, True)
    base = KnowledgeBase(store)
    assert ask(base, "SELECT ?n { :heron :name ?n }") == ['"Heron"']
    assert ask(base, "SELECT ?h { :egret :height ?h }") == ["7"]
    base.update('INSERT DATA { :egret :name "Egret" }')
    assert cli("query", store, FLAG).code == 4
    base.update("DELETE DATA { :registry orq:Rank 2 } ; INSERT DATA { :registry orq:rank 2 }")
    assert ask(base, FLAG) == ['"DK"']


@pytest.mark.parametrize(
    "priority",
    [
        ":crawl2 orq:rank 5 .",
        ":crawlB orq:rank 5 .",
        ":registy orq:rank 0 .",
        '<< :heron :flag "dk" >> orq:confirmed false .',
        '<< :egret :flag "DK" >> orq:confirmed false .',
    ],
)
def test_a_priority_may_outlive_its_source_or_fact(priority, kb):
    with pytest.warns(OrqWarning, match="not in the data"):
        assert ask(kb(DATA, FUNCTIONAL, priority + ":registry orq:rank 1 ."), FLAG) == ['"DK"']


def test_the_warning_counts_the_absent_sources_that_it_does_not_list(kb):
    ranks = "".join(f":site{number} orq:rank 1 ." for number in range(9))
    with pytest.warns(OrqWarning, match=r"(?s)9 graphs or facts not in the data.*and 4 more"):
        assert len(ask(kb(DATA, FUNCTIONAL, ranks + ":registry orq:rank 1 ."), FLAG)) == 1


@pytest.mark.parametrize("date", ['"2024-06-01"^^xsd:date', '"2024"^^xsd:gYear'])
def test_a_rule_compares_dates_with_times(date, kb):
    dates = f':registry :updated {date} . :crawl :updated "2020-01-01T00:00:00Z"^^xsd:dateTime .'

    assert ask(kb(DATA, FUNCTIONAL, NEWER + dates), FLAG) == ['"DK"']


@pytest.fixture
def voters(write):
    crawl = write("crawl.trig", ':a { :heron :flag "MT" } :b { :heron :flag "MT" }')
    plain = [write(f"{name}.ttl", ':heron :flag "DK" .') for name in ("port", "insurer", "agents")]
    return [crawl, *plain], write("onto.ttl", FUNCTIONAL)


@pytest.mark.parametrize("ties", ["votes", "learned"])
def test_each_file_has_a_vote(ties, voters, tmp_path):
    project = tmp_path / "orq.toml"
    names = [each.name for each in voters[0]]
    project.write_text(f'data = {names}\nontology = "onto.ttl"\nbreak_ties = "{ties}"\n')

    assert ask(KnowledgeBase(*voters, break_ties=ties), FLAG) == ['"DK"']
    assert ask(KnowledgeBase(project), FLAG) == ['"DK"']
    assert ask(KnowledgeBase(project, by_file=False), FLAG) == ['"MT"']


def test_each_rdflib_graph_has_a_vote(voters):
    (crawl, *plain), ontology = voters
    graphs = [Graph().parse(each) for each in plain]

    assert ask(KnowledgeBase([crawl, *graphs], ontology, break_ties="votes"), FLAG) == ['"DK"']


def test_a_store_takes_the_options_that_it_was_loaded_with(voters, cli, tmp_path):
    KnowledgeBase(*voters, break_ties="votes").save(store := tmp_path / "kb.orq")

    for options in ([], ["--break-ties", "votes"], ["--break-ties", "votes", "--by-file"]):
        assert "DK" in cli("query", store, PREFIXES + FLAG, *options).out
