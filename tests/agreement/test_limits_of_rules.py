"""What a script sees where rules and paths meet their limits."""

import pytest

from orq_rdf import IncompleteError
from tests.support import PREFIXES, ask

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

TRANSITIVE = ":p a owl:TransitiveProperty ."
CHAIN = " ".join(f":n{i} :p :n{i + 1} ." for i in range(200))


def test_a_query_above_the_limit_is_undecided(cli, write, set_limits, tmp_path):
    set_limits(closure_pairs=1000)
    files = write("data.ttl", CHAIN), write("onto.ttl", TRANSITIVE)
    cli("load", *files, "-o", tmp_path / "kb.orq")
    for kb in files, [tmp_path / "kb.orq"]:
        run = cli("query", *kb, "SELECT * { ?x :p ?y }")
        assert (run.code, run.out) == (4, "")
        assert "its closure" in run.err
        assert cli("query", *kb, "SELECT DISTINCT ?x { ?x :p [] }").code == 0


@pytest.mark.parametrize(
    ("command", "more"), [("compare", []), ("explain", [":n0", ":n9"]), ("export", ["-o", "out"])]
)
def test_so_is_each_command_with_that_query(
    cli, write, monkeypatch, set_limits, tmp_path, command, more
):
    set_limits(closure_pairs=1000)
    monkeypatch.chdir(tmp_path)
    files = write("data.ttl", CHAIN), write("onto.ttl", TRANSITIVE)
    assert cli(command, *files, "SELECT * { ?x :p ?y }", *more).code == 4


@pytest.mark.parametrize("constraint", ["", ":q a owl:IrreflexiveProperty ."])
def test_a_rule_whose_body_is_too_large_leaves_its_head_undecided(kb, set_limits, constraint):
    set_limits(closure_pairs=1000)
    hub = " ".join(f":in{i} :p :hub . :hub :p :out{i} ." for i in range(100))
    rules = ":q owl:propertyChainAxiom ( :p :p ) . :q owl:propertyChainAxiom ( :r :r ) ."
    base = kb(hub + ":a :r :b . :b :r :c .", rules + constraint)
    with pytest.raises(IncompleteError, match="its closure"):
        ask(base, "SELECT ?x ?y { ?x :q ?y }")


def test_a_graph_above_the_limit_is_incomplete(kb, set_limits):
    set_limits(closure_pairs=1000)
    with pytest.raises(IncompleteError, match="its closure"):
        kb(CHAIN, TRANSITIVE).graph()


def test_check_fails_on_conflicts_that_are_too_many_to_list(cli, write, set_limits):
    set_limits(unfolded_facts=50_000)
    ladder = " ".join(
        f":n{i} :p :l{i}, :r{i} . :l{i} :p :n{i + 1} . :r{i} :p :n{i + 1} ." for i in range(30)
    )
    denied = "[] owl:sourceIndividual :n0 ; owl:assertionProperty :p ; owl:targetIndividual :n30 ."
    files = write("data.ttl", ladder), write("onto.ttl", TRANSITIVE + denied)
    assert cli("check", *files).code == 1


def test_a_fact_that_a_limit_leaves_open_is_not_called_tied(kb, set_limits):
    set_limits(closure_pairs=0)
    axioms = ":q owl:propertyChainAxiom ( :p :p ) ; a owl:IrreflexiveProperty ."
    axioms += ":p a owl:InverseFunctionalProperty . :flag a owl:FunctionalProperty ."
    base = kb(":g { :a :p :c . :b :p :c . :c :p :d . :x :flag 1, 2 }", axioms)
    report = base.check(partial=True)
    assert "undecided  :a :p :c" in str(report) and "tied      :x :flag 1" in str(report)
    assert str(report).count("tied or undecided") == 2  # the total, and that of each source
    assert "tied or undecided" in base._repr_html_()
    page = base.conflicts(partial=True)._repr_html_()
    assert page.count(">undecided<") == page.count(">tied<") == 2


# The conflict of the two steps is not listed. The first ties with :Whole, which loses to :Bit.
DOUBTED = ":a :p :b . :b :p :c . :a a :Whole ."
PARTS = (
    TRANSITIVE
    + """
    [] owl:sourceIndividual :a ; owl:assertionProperty :p ; owl:targetIndividual :c .
    :p rdfs:domain :Part . :Whole owl:disjointWith :Part, :Bit ."""
)


def test_an_update_settles_no_fact_that_is_in_doubt(kb, set_limits):
    set_limits(unfolded_facts=-(10**6))
    more, rank = "GRAPH :top { :a a :Bit }", ":top orq:rank 1 . :top { :x :y :z }"
    base, fresh = kb(DOUBTED + rank, PARTS), kb(DOUBTED + rank + more, PARTS)
    base.update(PREFIXES + f"INSERT DATA {{ {more} }}")
    assert base.check(partial=True).undecided == fresh.check(partial=True).undecided == 3


def test_a_fact_that_depends_on_one_in_doubt_is_no_tie(cli, write, set_limits):
    set_limits(unfolded_facts=-(10**6))
    given = write("data.ttl", DOUBTED), write("onto.ttl", PARTS), "SELECT ?x { ?x a :Whole }"
    assert "ties bear" not in cli("query", *given).err
    assert cli("review", *given).code == 4


def test_a_path_goes_on_through_any_spelling_within_its_graph(kb):
    base = kb(":g { :a :p 1 . :b :p 01, :c } :h { :c :p :d }")
    query = "SELECT ?y { GRAPH ?g { :a (:p|^:p)+ ?y } FILTER isIRI(?y) } ORDER BY ?y"
    assert ask(base, query) == [":a", ":b", ":c"]


def test_a_hidden_conflict_can_close_a_cycle_that_drops_a_distant_pair(kb, set_limits):
    pairs = """<< :a :p :b >> orq:preferredTo << :b :p :c >> .
        << :b :p :c >> orq:preferredTo << :a :p :b >> .
        << :x a :Whole >> orq:preferredTo << :x a :Bit >> ."""
    given = DOUBTED + ":x a :Whole, :Bit .", PARTS, pairs
    assert not ask(kb(*given, cycles="going-up"), "ASK { :x a :Whole }")
    set_limits(unfolded_facts=-(10**6))
    with pytest.raises(IncompleteError):
        ask(kb(*given, cycles="going-up"), "ASK { :x a :Whole }")
