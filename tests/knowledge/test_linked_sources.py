"""A link on the name of a graph links the individuals, and leaves the sources apart."""

import random
from collections import Counter
from itertools import product

import pytest
import rdflib

from tests.support import PREFIXES, ask, seeds

pytestmark = pytest.mark.parametrize("links", ["trusted", "disputed"])

FLAG = ":flag a owl:FunctionalProperty ."
RECORDS = """:reg { :reg :flag "NO" ; :updated 2020 ; :by :state }
    :ins { :ins :flag "MT" ; :updated 2024 ; :by :firm }
    :links { :ins owl:sameAs :reg . :firm owl:sameAs :co } :co :stars 5 . :state :stars 1 ."""
TRUSTED_LINK = "<< :ins owl:sameAs :reg >> orq:confirmed true ."


def rule(form, text):
    return f"[] a orq:Rule ; orq:on :flag ; orq:{form} '''{text}''' ."


@pytest.mark.parametrize(
    ("priority", "flag"),
    [
        (":reg orq:rank 2 . :ins orq:rank 1 .", '"NO"'),
        (":reg orq:rank 1 . :ins orq:rank 2 .", '"MT"'),
        (":reg orq:preferredTo :ins .", '"NO"'),
        (":ins orq:preferredTo :reg .", '"MT"'),
        ('<< :reg :flag "NO" >> orq:confirmed true .', '"NO"'),
        (rule("highest", "?fact orq:source/:updated ?value"), '"MT"'),
        (rule("lowest", "?fact orq:source/:updated ?value"), '"NO"'),
        (rule("highest", "?fact orq:source/:by/:stars ?value"), '"MT"'),
        (rule("lowest", "?fact orq:source/:by+/:stars ?value"), '"NO"'),
        (rule("highest", "?fact orq:source ?s . GRAPH ?s { ?s :updated ?value }"), '"MT"'),
        (rule("lowest", "?fact orq:source ?s ; rdf:subject ?s . ?s :updated ?value"), '"NO"'),
        (rule("when", "ASK { ?better orq:source :reg }"), '"NO"'),
        (rule("when", "ASK { ?better orq:source ?s FILTER(?s = :reg) }"), '"NO"'),
        (rule("when", "ASK { ?better orq:source ?s . ?s :by :co }"), '"MT"'),
        (
            rule(
                "when",
                "ASK { ?better orq:source/:updated ?b . ?worse orq:source/:updated ?w"
                " FILTER(?b > ?w) }",
            ),
            '"MT"',
        ),
    ],
)
def test_each_source_keeps_its_priority(kb, links, priority, flag):
    base = kb(RECORDS, FLAG, priority + TRUSTED_LINK, links=links)

    assert ask(base, "SELECT ?x ?f { ?x :flag ?f }") == [f":ins {flag}", f":reg {flag}"]


def test_linked_sources_vote_apart(kb, links):
    data = ":a { :x :flag 1 } :b { :x :flag 1 } :c { :x :flag 2 } :a owl:sameAs :b ."

    assert ask(kb(data, FLAG, links=links, break_ties="votes"), "SELECT ?f { :x :flag ?f }") == [
        "1"
    ]


NAMES = [f":n{number}" for number in range(5)]
QUERIES = [
    "SELECT DISTINCT ?g ?s ?o { GRAPH ?g { ?s :p ?o } }",
    "SELECT DISTINCT ?g ?o { GRAPH ?g { ?g :p ?o } }",
    "SELECT DISTINCT ?g ?v { GRAPH ?g { ?s :p ?o } ?g :q ?v }",
    "SELECT DISTINCT ?g ?v { GRAPH ?g { ?s :p ?o } ?v :q+ ?g }",
    "SELECT DISTINCT ?g ?v { GRAPH ?g { ?s :p ?o } OPTIONAL { ?g :q ?v } }",
    "SELECT DISTINCT ?g { GRAPH ?g { ?s :p ?o } FILTER NOT EXISTS { ?g :q ?v } }",
    "SELECT DISTINCT ?g { ?g :q ?v FILTER EXISTS { GRAPH ?g { ?s :p ?o } } }",
    "SELECT DISTINCT ?g { GRAPH ?g { ?s :p ?o } MINUS { ?v :q ?g } }",
    "SELECT DISTINCT ?o { VALUES ?g { NAME } GRAPH ?g { ?s :p ?o } }",
    "SELECT DISTINCT ?o { BIND(NAME AS ?g) GRAPH ?g { ?s :p ?o } }",
    "SELECT DISTINCT ?o { BIND(IRI(STR(NAME)) AS ?g) GRAPH ?g { ?s :p ?o } }",
    "SELECT DISTINCT ?g ?o { ?x :q [] BIND(?x AS ?g) GRAPH ?g { ?s :p ?o } }",
    "SELECT DISTINCT ?o { GRAPH ?g { ?s :p ?o } FILTER(?g = NAME) }",
    "SELECT DISTINCT ?g { GRAPH ?g { ?s :p ?o } FILTER(?s = ?g) }",
    "SELECT DISTINCT ?g ?h { GRAPH ?g { ?s :p [] } GRAPH ?h { ?s :q [] } FILTER(?g != ?h) }",
    "SELECT DISTINCT ?t ?c { GRAPH ?g { ?s :p ?o } BIND(STR(?g) AS ?t) BIND(?g AS ?c) }",
    "SELECT (COUNT(DISTINCT ?g) AS ?n) { GRAPH ?g { ?s :p ?o } }",
    "SELECT DISTINCT ?g { { SELECT DISTINCT ?g { GRAPH ?g { ?s :p ?o } } ORDER BY ?g LIMIT 2 } }",
]


@pytest.mark.parametrize("seed", seeds(2))
def test_against_each_graph_under_every_name(kb, links, seed):
    rng = random.Random(seed)
    pairs, things = [rng.sample(NAMES, 2) for _ in range(2)], {name: {name} for name in NAMES}
    for one, other in pairs:
        things.update(dict.fromkeys(both := things[one] | things[other], both))
    quads = [(*rng.choices(NAMES, k=3), predicate) for predicate in [":p"] * 5 + [":q"] * 3]
    # A disputed link counts within a graph only if that graph has it, so every graph does.
    stated = [f"{g} {{ {s} {p} {o} }}" for g, s, o, p in quads]
    stated += [f"{g} {{ {s} owl:sameAs {o} }}" for g, *_ in quads for s, o in pairs]
    spread = [
        f"{g} {{ {one} {p} {other} }}"
        for g, s, o, p in quads
        for one, other in product(things[s], things[o])
    ]
    dataset = rdflib.Dataset(default_union=True)
    dataset.parse(data=PREFIXES + " ".join(spread), format="trig")
    base = kb(" ".join(stated), links=links)

    for query in QUERIES:
        query = PREFIXES + query.replace("NAME", rng.choice(quads)[0])
        assert Counter(map(tuple, base.query(query))) == Counter(
            map(tuple, dataset.query(query))
        ), query


@pytest.mark.parametrize("names", ["all", "one"])
def test_counts_and_repeated_rows_go_by_graph(kb, links, names):
    base = kb(RECORDS, links=links)
    query = "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s :flag ?f } } GROUP BY ?g"

    assert [(g[-3:], int(n)) for g, n in base.query(query, names=names)] == [("ins", 1), ("reg", 1)]
    [(last,)] = base.query("SELECT (MAX(?g) AS ?m) { GRAPH ?g { ?s :flag [] } }", names=names)
    assert last.endswith("/reg")
    query = "SELECT ?g ?f { GRAPH ?g { ?g :flag ?f } }"
    rows = base.query(query, names=names, duplicates=True)
    assert sorted((g[-3:], str(f)) for g, f in rows) == [("ins", "MT"), ("reg", "NO")]


def test_describing_a_graph_describes_its_thing(kb, links):
    graph = kb(RECORDS, links=links).query('DESCRIBE ?g { GRAPH ?g { [] :flag "NO" } }').graph

    assert {"NO", "MT"} <= set(map(str, graph.objects()))
