"""`orq:tolerance`: near values back each other, and settle on one where they are tied."""

import csv
import gzip
import itertools
import random
from decimal import Decimal

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from tests import upstreams
from tests.support import PREFIXES, SHARED, ask, needs_shared, seeds

FUNCTIONAL = ":lat a owl:FunctionalProperty ."
TOLERANCE = ":lat orq:tolerance 0.001 ."
LAT = "SELECT ?v { :x :lat ?v }"
GROUPED = {"listed_pairs_per_fact": 0, "spare_listed_pairs": 0, "conflicts_per_node": 0}


def sources(*values):
    return " ".join(f":g{n} {{ :x :lat {value} }}" for n, value in enumerate(values))


def offered(base):
    return [sorted(each.text.split()[-1] for each in asked.choices) for asked in base.review()]


@pytest.mark.parametrize(
    ("values", "winner"),
    [
        (["45.1", "45.101"], "45.101"),
        (["45.1", "45.1010000000000000000000000000000001"], None),
        (["45.1002", "45.1001"], "45.1001"),
        (["1.0001", "1.001", "1.0019"], "1.001"),
        (["1.101", "1.1e0"], "1.101"),
        (["1.099", '"1.1"^^xsd:float'], "1.099"),
        (["40", "40.0", "4e1"], "40"),
        (["7", "7.00000", "7.0001"], "7"),
        (["-0.0005", "0.0005"], "-0.0005"),
        (['"NaN"^^xsd:double', '"NaN"^^xsd:float', "1"], None),
        (['"INF"^^xsd:double', '"INF"^^xsd:float', "1"], None),
        (['"1.0001"', "1"], None),
    ],
)
def test_near_numbers_settle_in_any_order(values, winner, kb):
    for order in values, values[::-1]:
        base = kb(sources(*order), FUNCTIONAL, TOLERANCE)

        assert ask(base, LAT) == ([winner] if winner else [])
        assert bool(offered(base)) == (not winner)


@pytest.mark.parametrize(
    ("values", "winner"),
    [
        (['"SAO PAULO"', '"São Paulo"', '"sao-paulo"'], "São Paulo"),
        (['" St  Mary\'s"', '"St. Mary\'s"', '"ST MARYS"'], "St. Mary's"),
        (['"Lodz"@pl', '"Łódź"@PL'], "Łódź"),
        (['"Paris"@en', '"paris"@fr'], None),
        (['"C"', '"C++"'], None),
        (['"-15"', '"15"'], None),
        (['"1.5 m"', '"15 m"'], None),
        (['".5"', '"5"'], None),
        (['"1-23"', '"12-3"'], None),
        (['"Gate A-1, No.5"', '"GATE A1 NO 5"'], "Gate A-1, No.5"),
        (['"कल"', '"काल"'], None),
    ],
)
def test_spellings_settle_on_the_most_careful(values, winner, kb):
    base = kb(sources(*values), FUNCTIONAL + ":lat orq:tolerance orq:Spelling .")

    assert [str(row[0]) for row in base.query(PREFIXES + LAT)] == ([winner] if winner else [])


@pytest.mark.parametrize(
    ("values", "choices"),
    [("1 1.0001 5", ["1.0001", "5"]), ("1.001 1.002 1.003 1.004", ["1.002", "1.004"])],
)
def test_far_values_stay_tied(values, choices, kb):
    base = kb(sources(*values.split()), FUNCTIONAL, TOLERANCE)

    assert offered(base) == [choices]
    assert sorted(ask(base, LAT, "pareto-brave")) == choices


@pytest.mark.parametrize(
    ("stated", "winner"),
    [
        (":g0 orq:rank 1 .", "1"),
        (":g0 orq:preferredTo :g2 .", "1"),
        (":g0 orq:preferredTo :g2 . :g2 orq:preferredTo :g1 .", "1"),
        ("<< :x :lat 5 >> orq:confirmed false .", "1.0001"),
    ],
)
def test_what_is_stated_comes_first(stated, winner, kb):
    assert ask(kb(sources(1, 1.0001, 5), FUNCTIONAL, TOLERANCE + stated), LAT) == [winner]


@pytest.mark.parametrize("ties", ["votes", "learned"])
@pytest.mark.parametrize(
    ("ontology", "constraint"),
    [
        (FUNCTIONAL, None),
        (":Port rdfs:subClassOf [ owl:onProperty :lat ; owl:maxCardinality 1 ] .", None),
        ("", ":S sh:targetClass :Port ; sh:property [ sh:path :lat ; sh:maxCount 1 ] ."),
        ("", "ASK { ?x :lat ?a , ?b FILTER(?a != ?b) }"),
    ],
)
def test_near_values_back_each_other(ties, ontology, constraint, kb, write):
    typed = " ".join(f":g{n} {{ :x a :Port }}" for n in range(5))
    file = constraint and write("no.rq" if "ASK" in constraint else "shapes.ttl", constraint)
    for rest in (5, 5), (1.0004, 1.0005):
        data = sources(1.00011, 1.0002, 1.0003, *rest) + typed
        base = kb(data, ontology, TOLERANCE, constraints=file, break_ties=ties)

        assert ask(base, "SELECT ?v { :x a :Port ; :lat ?v }") == ["1.00011"]
        assert not offered(base)


def test_a_source_counts_once(kb):
    data = sources("1.0001, 1.0002, 1.0003", 5, 5)

    assert ask(kb(data, FUNCTIONAL, TOLERANCE, break_ties="votes"), LAT) == ["5"]


def test_learning_takes_near_values_for_agreement(kb):
    data = [f":a {{ :x{n} :lat {n}.0001 }} :b {{ :x{n} :lat {n}.0002 }}" for n in range(30)]
    data += [f":c {{ :x{n} :lat {n}.5 }}" for n in range(30)]
    data += [":b { :x :lat 70 } :c { :x :lat 60 }"]

    assert ask(kb(" ".join(data), FUNCTIONAL, TOLERANCE, break_ties="learned"), LAT) == ["70"]


def test_subproperties_inherit_and_only_those_counted_together_compare(kb):
    below = (
        ":gps rdfs:subPropertyOf :lat . :lat rdfs:subPropertyOf :at . :lon rdfs:subPropertyOf :at ."
    )
    ontology = FUNCTIONAL + below + ":lon a owl:FunctionalProperty . :at orq:tolerance 0.001 ."
    data = sources(1, 5) + ":h { :x :gps 1.0001 } :i { :x :lon 5.0001, 9 } :j { :x :lon 5.0002 }"

    assert ask(kb(data, ontology, break_ties="votes"), LAT) == ["1.0001"]
    assert ask(kb(":x :gps 1, 2 .", ontology + ":gps orq:tolerance 1 ."), LAT) == ["1"]


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_values_of_linked_names_are_near(links, kb):
    data = ":a { :x :lat 1 } :b { :y :lat 1.0001 } :links { :x owl:sameAs :y }"
    base = kb(data, FUNCTIONAL, TOLERANCE + ":links orq:rank 1 .", links=links)

    assert ask(base, LAT) == ["1.0001"]


def test_review_offers_pooled_values_of_things_linked_by_a_value(kb):
    values = {"a": "1", "b": "1.0001", "c": "5", "d": "5.0"}
    data = " ".join(f":{g} {{ :{g}1 :code 7 ; :lat {value} }}" for g, value in values.items())

    assert offered(kb(data, FUNCTIONAL, TOLERANCE, link_on=":code")) == [["1.0001", "5"]]


@pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")
@pytest.mark.parametrize("remote", ["live", "copy"])
def test_a_remote_store_has_near_values_too(remote, write):
    with upstreams.oxigraph() as store:
        store.hold(upstreams.nquads(sources(1, 1.0001, 5) + TOLERANCE + ":y :lon 2 ."))
        ontology = write("onto.ttl", FUNCTIONAL + ":lon orq:tolerance 1 .")
        base = KnowledgeBase(store.url, ontology, break_ties="votes", remote=remote)

        assert ask(base, LAT) == ["1.0001"]


@pytest.mark.parametrize("ties", ["votes", "learned"])
def test_explain_says_why_also_from_a_store(ties, write, cli, tmp_path):
    data = write("data.trig", sources(1, 1.0001, 5) + FUNCTIONAL + TOLERANCE)
    cli("load", data, "--break-ties", ties, "-o", tmp_path / "kb.orq")
    query = write("lat.rq", "ASK { :x :lat 1.0001 }")

    for given in [data, "--break-ties", ties], [tmp_path / "kb.orq"]:
        text = " ".join(cli("explain", *given, query).out.split())
        assert "the values are near, and the winner is more precise" in text
        assert "(near values back each other)" in text
        assert ties == "learned" or "votes: 2 sources over 1" in text


def test_updates_give_what_a_load_would(kb):
    base = kb(sources(1.0001, 5), FUNCTIONAL, break_ties="votes")
    for update, answers in [
        ("INSERT DATA { GRAPH :h { :x :lat 1 } }", []),
        (f"INSERT DATA {{ {TOLERANCE} }}", ["1.0001"]),
        ("INSERT DATA { GRAPH :i { :x :lat 5.001 } }", []),
        ("DELETE DATA { GRAPH :h { :x :lat 1 } }", ["5.001"]),
        ("INSERT DATA { :y :lat 3 }", ["5.001"]),
    ]:
        base.update(PREFIXES + update)
        assert ask(base, LAT) == answers


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (":lat orq:tolerance -1 .", "a number of 0 or more"),
        (':lat orq:tolerance "0.1" .', "a number of 0 or more"),
        (':lat orq:tolerance "NaN"^^xsd:double .', "a number of 0 or more"),
        (":lat orq:tolerance orq:spelling .", "or orq:Spelling, in :lat"),
        (":lat orq:tolerance 1, 2 .", ":lat has more than one orq:tolerance: 1 and 2"),
        ("[] orq:tolerance 1 .", "is for a property"),
        (":latt orq:tolerance 1 .", "did you mean :lat?"),
        (":lat orq:tolerence 1 .", "did you mean orq:tolerance?"),
    ],
)
def test_mistakes_are_refused(stated, message, kb):
    with pytest.raises(InputError, match=message):
        ask(kb(sources(1, 2), FUNCTIONAL, stated), LAT)


@pytest.mark.parametrize(
    ("stated", "message"),
    [(":depth orq:tolerance 1 .", "no fact has"), (TOLERANCE, 'numbers, but has .* "1"')],
)
def test_a_tolerance_that_applies_to_nothing_earns_a_warning(stated, message, kb):
    with pytest.warns(OrqWarning, match=message):
        ask(kb(sources('"1"', '"2"'), FUNCTIONAL, stated), LAT)


def preferences(base):
    """Each pair of the priority, as its two values, with the reason."""
    state = base._backend.current()
    value = lambda row: Decimal(state.contents.triples[row][2].split('"')[1])  # noqa: E731
    listed = state.priority.better, state.priority.worse
    pairs = [*zip(*listed, strict=True), *zip(*state.priority.group_priority.pairs(), strict=True)]
    return {(value(a), value(b)): state.why_preferred(a, b) for a, b in pairs}


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(30))
def test_against_the_definition(seed, kb, write, set_limits):
    chance = random.Random(seed)
    claims = [(f":g{chance.randrange(6)}", chance.randrange(10)) for _ in range(7)]
    quads = [f"{g} {{ :x :lat {value}{chance.choice(['', '.0'])} }}" for g, value in claims]
    stated = chance.choice(["", ":g0 orq:rank 1 .", ":g0 orq:preferredTo :g1, :g2 ."])
    ties, most = chance.choice([None, "votes"]), chance.choice([1, 1, 2])
    shape = f":S sh:targetNode :x ; sh:property [ sh:path :lat ; sh:maxCount {most} ] ."

    def load(tolerance, ties):
        data = " ".join(chance.sample(quads, len(quads)))
        return kb(data, "", stated + tolerance, constraints=write("s.ttl", shape), break_ties=ties)

    values = {value for _, value in claims}
    reach = 0 if most > 1 and max(values) - min(values) <= 1 else 1

    def votes(value):
        return len({source for source, other in claims if abs(other - value) <= reach})

    if chance.random() < 0.5:
        set_limits(**GROUPED)
    before, base = preferences(load("", None)), load(":lat orq:tolerance 1 .", ties)
    after = preferences(base)

    assert before.items() <= after.items()
    assert after == preferences(load(":lat orq:tolerance 1 .", ties))
    for a, b in itertools.permutations(values, 2) if len(values) > most else ():
        if (a, b) in before or (b, a) in before or "cycle" in after.get((b, a), ""):
            continue
        if ties and votes(a) != votes(b):
            assert (a, b) in after or votes(a) < votes(b)
        else:
            is_turned = "cycle" in after.get((a, b), "")
            assert is_turned or ((a, b) in after) + ((b, a) in after) == (abs(a - b) == 1)
    while values:  # there is no cycle
        best = values - {b for a, b in after if a in values}
        assert best
        values -= best


@pytest.mark.parametrize("semantics", ["grounded", "pareto-brave", "global-brave", "completion-ar"])
@pytest.mark.parametrize("values", ["1 1.0001 1.0002 1.0003", "1 1.0001 5 5.0001 5.0002 9"])
def test_groups_give_what_lists_do(semantics, values, kb, set_limits, tmp_path):
    listed = kb(sources(*values.split()), FUNCTIONAL, TOLERANCE)
    expected = sorted(ask(listed, LAT, semantics)), offered(listed)
    set_limits(**GROUPED)
    kb(sources(*values.split()), FUNCTIONAL, TOLERANCE).save(tmp_path / "kb.orq")
    grouped = KnowledgeBase(tmp_path / "kb.orq")

    assert len(grouped._backend.current().conflicts.groups)
    assert (sorted(ask(grouped, LAT, semantics)), offered(grouped)) == expected


@pytest.mark.parametrize("ties", [None, "votes", "learned"])
def test_a_large_group_is_never_listed(ties, kb):
    data = sources(*(f"1.000{n:04}" for n in range(2000)), *(range(2, 500) if ties else ()))
    base = kb(data, FUNCTIONAL, TOLERANCE, break_ties=ties, max_conflicts=1000)

    assert ask(base, LAT) == ["1.0000000"]


@needs_shared
def test_airports(write):
    folder, air = SHARED / "airports", "PREFIX : <http://example.org/air/>\n"
    tolerances = {"lat": Decimal("0.001"), "elevation": 1}
    axioms = (f":{p} a owl:FunctionalProperty ; orq:tolerance {t} ." for p, t in tolerances.items())
    base = KnowledgeBase(
        folder / "sources",
        write("o.ttl", air + "".join(axioms)),
        link_on="<http://example.org/air/icao>",
    )
    with gzip.open(folder / "reference.tsv.gz", "rt") as file:
        reference = {row["icao"]: row for row in csv.DictReader(file, delimiter="\t")}

    def right(name):
        rows = base.query(air + f"SELECT DISTINCT ?code ?v {{ ?a :icao ?code ; :{name} ?v }}")
        pairs = ((reference.get(str(code), {}).get(name), value) for code, value in rows)
        return sum(abs(Decimal(a) - Decimal(b)) <= tolerances[name] for a, b in pairs if a)

    assert right("lat") >= 2800
    assert right("elevation") >= 2300
