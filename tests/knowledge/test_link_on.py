"""`link_on` links the things that share a value, as stated links would."""

import json
import random
from itertools import combinations

import pytest
from rdflib import URIRef

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from tests.remote import test_faults
from tests.support import PREFIXES, ask, figures, seeds

remote, store = test_faults.remote, test_faults.store
MODES = pytest.mark.parametrize("links", ["trusted", "disputed"])
quietly = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
pytestmark = pytest.mark.filterwarnings("ignore:there is no constraint")

DATA = ':crm { :a :code 7 ; :flag "DE" } :web { :b :code 7.0 ; :flag "FR" }'
ONTOLOGY = ":flag a owl:FunctionalProperty ."
FLAGS = "SELECT DISTINCT ?s ?flag { ?s :flag ?flag } ORDER BY ?s ?flag"
LINKED = "SELECT DISTINCT ?a ?b { ?a owl:sameAs ?b FILTER(STR(?a) < STR(?b)) } ORDER BY ?a ?b"
SAYS = ":a owl:sameAs :b from the shared value :code 7"


@pytest.mark.parametrize(
    "name",
    [
        ":code",
        [":code"],
        "http://example.org/code",
        "<http://example.org/code>",
        URIRef("http://example.org/code"),
    ],
)
def test_files_are_sources_and_values_link_in_any_spelling(write, name):
    files = [write("crm.ttl", ":a :code 7 ."), write("web.ttl", ":b :code 7.0 . :c :code '7' .")]
    assert ask(KnowledgeBase(files, link_on=name), LINKED) == [":a :b"]


def test_a_project_and_the_command_line_add_up(write, cli, tmp_path):
    write("data.trig", DATA + ":crm { :c :isbn 1 } :web { :d :isbn 1 }")
    (project := tmp_path / "orq.toml").write_text('data = "data.trig"\nlink_on = ":code"')
    assert ask(KnowledgeBase(project), LINKED) == [":a :b"]
    run = cli("query", project, PREFIXES + LINKED, "--link-on", ":isbn")
    assert run.out.split()[4:] == [":a", ":b", ":c", ":d"]


@pytest.mark.parametrize("value", ['""', '""@en', '""^^xsd:anyURI', r'" \t"', '"-"', '"?"', '"€"'])
def test_a_text_of_only_spaces_and_punctuation_links_nothing(kb, value):
    base = kb(f":g {{ :a :code {value} }} :h {{ :b :code {value} }}", link_on=":code")
    assert ask(base, LINKED) == ([":a :b"] if "€" in value else [])


def test_bad_properties_are_errors(kb):
    with pytest.raises(InputError, match=r"--link-on names ':cod', .* did you mean :code\?"):
        kb(DATA, link_on=":cod")
    with pytest.raises(InputError, match="link_on takes a property"):
        kb(DATA, link_on=7)
    with pytest.warns(OrqWarning, match="links nothing under --links ignored"):
        assert ask(kb(DATA, link_on=":code", links="ignored"), LINKED) == []


@MODES
@pytest.mark.parametrize("axiom", ["rdfs:subPropertyOf", "owl:equivalentProperty", "owl:sameAs"])
def test_other_properties_give_its_values(kb, links, axiom):
    base = kb(
        ":g { :a :code 1 } :h { :b :id 1 }", f":id {axiom} :code .", link_on=":code", links=links
    )
    assert ":a :b" in ask(base, LINKED)


@MODES
def test_a_value_of_two_things_of_one_source_links_nothing(kb, links):
    data = ':g { :a :code "n/a" . :b :code "n/a" } :h { :c :code "n/a" } :i { :d :code "n/a" }'
    with pytest.warns(OrqWarning, match='--link-on :code: .* 1 value .*"n/a" in :g$'):
        assert ask(kb(data, link_on=":code", links=links), LINKED) == []
    one = kb(data + ":a owl:sameAs :b .", link_on=":code", links=links)
    assert len(ask(one, LINKED)) == 6


@MODES
def test_reports_name_the_shared_value(kb, links):
    base = kb(DATA, ONTOLOGY, link_on=":code", links=links)
    for report in base.check(), base.explain(PREFIXES + 'ASK { :a :flag "FR" }'):
        assert SAYS in " ".join(str(report).replace("(", "").split())


@MODES
@pytest.mark.parametrize("size", [3, 7])
@pytest.mark.parametrize("refuted", [":n2 owl:sameAs :n1", ":n1 owl:sameAs :n2", ":n2 :code 1"])
def test_a_link_or_its_value_can_be_refuted(kb, links, size, refuted):
    data = " ".join(f":g{n} {{ :n{n} :code 1 }}" for n in range(size))
    base = kb(data, "", f"<< {refuted} >> orq:confirmed false .", link_on=":code", links=links)
    assert base.check().defeated
    # A disputed link that loses leaves the way through a third name.
    assert (":n1 :n2" in ask(base, LINKED)) == (links == "disputed" and "sameAs" in refuted)


def test_disputed_links_lose_one_by_one(kb):
    data = ":f { :a :code 1 ; a :Firm } :g { :b :code 1 ; a :Town } :h { :c :code 1 ; a :Town }"
    options = {"link_on": ":code", "links": "disputed", "trust": "f, g, h > link-on"}
    assert ask(
        kb(data, ":Firm owl:disjointWith :Town .", **options), "SELECT ?s { ?s a :Firm }"
    ) == [":a"]


@MODES
def test_shapes_follow_the_links_but_a_validator_does_not_see_them(kb, write, links):
    shape = """[] sh:targetSubjectsOf :flag ; sh:closed true ; sh:ignoredProperties (:code) ;
        sh:property [ sh:path :flag ; sh:maxCount 1 ] ."""
    report = kb(DATA, constraints=write("shapes.ttl", shape), link_on=":code", links=links).check()
    assert (report.conflicts, report.violations) == (1, 0)


@MODES
@pytest.mark.parametrize("names", ["all", "one"])
def test_a_repair_stands_on_its_own(kb, tmp_path, links, names):
    base = kb(DATA, ONTOLOGY, link_on=":code", links=links, trust="link-on > crm > web")
    base.repair(names=names).write(output := tmp_path / "out.trig")
    assert ask(KnowledgeBase(output), FLAGS) == [':a "DE"', ':b "DE"']
    assert len(
        ask(KnowledgeBase(output, links="ignored"), "SELECT DISTINCT ?s { ?s :code ?o }")
    ) == (1 if names == "one" else 2)
    assert figures(KnowledgeBase(output, link_on=":code")) == figures(KnowledgeBase(output))


@MODES
def test_updates_do_not_see_the_links(kb, links):
    base = kb(DATA, link_on=":code", links=links)
    assert not base.update(PREFIXES + "INSERT { ?a :is ?b } WHERE { ?a owl:sameAs ?b }").inserted
    link = "GRAPH <urn:orq:source:link-on> { :a owl:sameAs :b }"
    with pytest.warns(OrqWarning, match="missed 1 quad"):
        base.update(PREFIXES + f"DELETE DATA {{ {link} }}")
    assert ask(base, LINKED) == [":a :b"]
    assert base.update("CLEAR ALL").deleted == 4
    assert base.check().facts == 0


@MODES
def test_links_follow_a_replaced_source(write, cli, tmp_path, links):
    files = write("crm.ttl", ":a :code 1 . :c :code 2 ."), write("web.ttl", ":b :code 1 .")
    KnowledgeBase(files, link_on=":code", links=links).save(saved := tmp_path / "kb.orq")
    assert cli("update", saved, "--replace", write("web.ttl", ":b :code 2 .")).code == 0
    assert ask(KnowledgeBase(saved), LINKED) == [":b :c"]


def _stated_links(quads):
    """The slow, obvious way."""
    for value in {o for _, _, p, o in quads if p == ":code"}:
        having = {(g, s) for g, s, p, o in quads if (p, o) == (":code", value)}
        if len({g for g, _ in having}) == len(having):
            for one, other in combinations(sorted({s for _, s in having}), 2):
                yield "<urn:orq:source:link-on>", one, "owl:sameAs", other


def _text(quads):
    return " ".join("GRAPH {} {{ {} {} {} }}".format(*quad) for quad in sorted(quads))


@quietly
@MODES
@pytest.mark.parametrize("seed", seeds(2))
def test_an_updated_store_equals_stated_links(kb, tmp_path, links, seed):
    rng = random.Random(seed)

    def quad():
        source, name = rng.choice("ghi"), rng.choice([":code", ":flag"])
        return f":{source}", f":{source}{rng.randrange(3)}", name, str(rng.randrange(3))

    quads, saved = {(":g", ":g0", ":code", "0"), *(quad() for _ in range(5))}, tmp_path / "kb.orq"
    kb(_text(quads), ONTOLOGY, link_on=":code", links=links).save(saved)
    for _ in range(8):
        changed = rng.choice([quad(), quad(), rng.choice(sorted(quads))])
        verb = "DELETE" if changed in quads else "INSERT"
        KnowledgeBase(saved).update(f"{PREFIXES} {verb} DATA {{ {_text([changed])} }}")
        quads ^= {changed}
        ours = KnowledgeBase(saved)
        theirs = kb(_text([*quads, *_stated_links(quads)]), ONTOLOGY, links=links)
        assert figures(ours) == figures(theirs)
        assert [ask(ours, q) for q in (FLAGS, LINKED)] == [ask(theirs, q) for q in (FLAGS, LINKED)]
        assert "in link-on" not in str(ours.check())


@MODES
def test_within_a_bound_on_memory(write, cli, tmp_path, set_limits, monkeypatch, links):
    set_limits(partition_rows=4, partition_samples=2)
    monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)
    files = write("data.trig", DATA + test_faults.many(":x :p {} .", 30)), write("o.ttl", ONTOLOGY)
    flags = "--link-on", ":code", "--links", links, "--memory", "1TB"
    saved = tmp_path / "kb.orq"
    assert cli("load", *files, *flags, "-o", saved).code == 0
    whole = KnowledgeBase(*files, link_on=":code", links=links)
    base = KnowledgeBase(saved)
    assert figures(base) == figures(whole)
    base.update(PREFIXES + "DELETE DATA { GRAPH :crm { :a :code 7 } }")
    assert ask(base, FLAGS) == [':a "DE"', ':b "FR"']


@pytest.mark.parametrize("way", ["live", "copy"])
def test_links_follow_a_remote_store(remote, store, way):
    data = DATA.replace("7.0", "8")
    base = remote(data, ONTOLOGY, link_on=":code", trust="crm > web", remote=way)
    assert ask(base, FLAGS) == [':a "DE"', ':b "FR"']
    store.update("INSERT DATA { GRAPH :web { :b :code 7 } }")
    assert ask(base, "SELECT ?flag { :b :flag ?flag }") == ['"DE"']


@pytest.mark.parametrize(
    "key", [":code a owl:InverseFunctionalProperty .", "owl:Thing owl:hasKey (:code) ."]
)
def test_a_conflict_on_a_key_points_to_the_option(write, cli, key):
    files = write("data.trig", DATA), write("onto.ttl", key)
    asked = PREFIXES + "ASK { :a :code 7 }"
    for command in ["check"], ["review"], ["explain", asked]:
        for format in "table", "json":
            assert (
                "--link-on :code links them"
                in cli(command[0], *files, *command[1:], "-f", format).out
            )
    assert "--link-on :code" in cli("check", *files, "-f", "html").out
    assert "--link-on :code" in cli("query", *files, asked).err
    assert "--link-on :code" in cli("repair", *files).err
    linked = cli("check", *files, "--link-on", ":code", "-f", "json")
    assert (linked.code, json.loads(linked.out)["advice"]) == (0, [])


@quietly
def test_no_link_is_promised_that_the_option_would_not_make(kb):
    data = ":g { :a :code 1 ; :flag 2 . :b :code 1 ; :flag 2 }"
    assert "makes no link" in str(
        kb(data, "owl:Thing owl:hasKey (:code) .", link_on=":code").check()
    )
    assert "by owl:sameAs" in str(kb(data, "owl:Thing owl:hasKey (:code :flag) .").check())
