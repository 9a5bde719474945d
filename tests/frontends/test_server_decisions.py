"""`--decisions`, and the views of the data that the page asks for."""

import json
import warnings
from contextlib import ExitStack, contextmanager, nullcontext
from types import SimpleNamespace

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._rdf.terms import XSD
from orq_rdf._server.decision_views import offers
from orq_rdf._server.decisions_file import DecisionsFile
from orq_rdf._server.page_data import VIEWS
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.replies import RefusedError
from orq_rdf._tasks.check.check import check
from orq_rdf._tasks.check.tangles import Tangles
from orq_rdf.server import create_app
from tests import product, upstreams
from tests.oracle.random_case import random_case
from tests.servers import TOKEN
from tests.support import PREFIXES, ask, sample, seeds

pytest.importorskip("httpx")
TestClient = pytest.importorskip("starlette.testclient").TestClient

ONTOLOGY = ":in a owl:FunctionalProperty . :Ferry owl:disjointWith :Tug ."
DATA = """:one { :elm :in "GB" ; rdfs:label "Ulme"@de, "Elm"@en . :oak :in "FR" . :ash a :Tug }
    :two { :elm :in "IE" . :ash a :Ferry } :web { :elm :in "US" }"""
RANKS = ":one orq:rank 1 . :two orq:rank 1 ."
HERE = "http://127.0.0.1:7878"


def ex(name):
    return f"<http://example.org/{name}>"


def elm(value):
    return ex("elm"), ex("in"), json.dumps(value, ensure_ascii=False)


@contextmanager
def page_of(kb, file, url=HERE, client="127.0.0.1", **options):
    """It opens no socket."""
    app = create_app(kb, decisions=file, **{"workers": 1} | options)
    with TestClient(app, url, headers={"Origin": url}, client=(client, 1)) as page:
        yield page


def send(page, action, triple, **headers):
    return page.post(f"/_page/{action}", data={"term": list(triple)}, headers=headers)


def countries(page):
    asked = {"query": "SELECT ?c { ?x <http://example.org/in> ?c } ORDER BY ?c"}
    return page.get("/sparql", params=asked, headers={"Accept": "text/csv"}).text.split()[1:]


@pytest.fixture(params=["files", "store", "remote"])
def anywhere(request, kb, write, tmp_path):
    with ExitStack() as stack:
        made = kb(DATA, ONTOLOGY, RANKS)
        if request.param == "store":
            made.save(tmp_path / "kb.orq")
            made = KnowledgeBase(tmp_path / "kb.orq")
        if request.param == "remote":
            store = stack.enter_context(upstreams.mock())
            store.hold(upstreams.nquads(DATA))
            made = KnowledgeBase(store.url, tmp_path / "onto.ttl", priority=tmp_path / "trust.ttl")
        yield made


@pytest.mark.parametrize("anywhere", sample(["remote", "store", "files"], 2), indirect=True)
def test_a_choice_shows_in_every_worker_and_changes_only_its_file(anywhere, tmp_path):
    file, inputs = (
        tmp_path / "decisions.ttl",
        {each: each.read_bytes() for each in tmp_path.iterdir()},
    )
    with page_of(anywhere, file, workers=2) as page:
        assert [countries(page) for _ in range(2)] == [["FR"]] * 2
        assert send(page, "confirm", elm("IE")).status_code == 204
        assert [countries(page) for _ in range(4)] == [["FR", "IE"]] * 4
        assert page.get("/_page/questions").json()["tied"] == 2
        assert send(page, "withdraw", elm("IE")).status_code == 204
        assert countries(page) == ["FR"]
    assert all(each.read_bytes() == content for each, content in inputs.items())


@pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")
def test_any_fact_is_found_and_can_be_confirmed(anywhere, tmp_path):
    decisions = DecisionsFile(tmp_path / "decisions.ttl", anywhere._backend)
    decisions.confirm((ex("oak"), ex("in"), '"FR"'))
    again = DecisionsFile(tmp_path / "decisions.ttl", anywhere._backend).backend

    (fact,) = VIEWS["thing"](again, Parameters([("term", ex("oak"))]))["facts"]
    assert (fact["sources"], fact["word"], fact["confirmed"]) == ((ex("one"),), "kept", True)
    assert VIEWS["labels"](again, Parameters([("term", ex("elm")), ("term", ex("oak"))])) == {
        ex("elm"): "Elm"
    }


def test_decisions_follow_the_updates_of_a_store(kb, tmp_path, monkeypatch):
    monkeypatch.setenv("ORQ_RDF_TOKEN", TOKEN)
    kb(DATA, ONTOLOGY, RANKS).save(tmp_path / "kb.orq")
    stored, file = KnowledgeBase(tmp_path / "kb.orq"), tmp_path / "decisions.ttl"
    with page_of(stored, file, "http://kb.example", "192.0.2.1", allow_updates=True) as page:
        assert send(page, "confirm", elm("IE")).status_code == 401
        page.headers["Authorization"] = f"Bearer {TOKEN}"
        assert send(page, "confirm", elm("IE")).status_code == 204
        update = PREFIXES + 'INSERT DATA { :fir :in "NO" . :elm :in "NZ" }'
        assert page.post("/sparql", data={"update": update}).status_code == 204
        assert countries(page) == ["FR", "IE", "NO"]
        assert send(page, "withdraw", elm("IE")).status_code == 204
        assert send(page, "confirm", elm("NZ")).status_code == 204
        assert countries(page) == ["FR", "NO", "NZ"]


def test_a_store_that_was_updated_in_place_shows_its_confirmations(kb, tmp_path):
    kb(DATA, ONTOLOGY, '<< :elm :in "GB" >> orq:confirmed true .').save(tmp_path / "kb.orq")
    stored = KnowledgeBase(tmp_path / "kb.orq")
    stored.update('INSERT DATA { :elm :in "NZ" }')
    (tangle,) = VIEWS["thing"](stored._backend, Parameters([("term", ex("elm"))]))["tangles"]
    assert stored._backend.current().contents.triples.unsorted
    assert [each["triple"] for each in tangle["rivals"] if each["confirmed"]] == [elm("GB")]


def test_the_file_keeps_what_it_held_and_serves_as_a_priority(kb, write, tmp_path):
    odd = 'a "b" >> .\n#\u2028é\\'
    data = f"{DATA} :elm owl:sameAs :alias . :alias :in {elm(odd)[2]} ."
    file = write("decisions.ttl", "<< :ash a :Tug >> orq:confirmed true . # by phone")
    decisions = DecisionsFile(file, kb(data, ONTOLOGY, RANKS)._backend)
    file.write_text(held := file.read_text() + "\n# meanwhile")
    for _ in range(2):
        decisions.confirm(elm(odd))

    assert file.read_text().startswith(held) and file.read_text().count("confirmed") == 2
    both = KnowledgeBase(tmp_path / "data.trig", tmp_path / "onto.ttl", priority=file)
    assert [str(row.c) for row in both.query("SELECT ?c { :elm :in ?c }")] == [odd]
    assert (
        both.check().undecided == VIEWS["questions"](decisions.backend, Parameters([]))["tied"] == 0
    )
    decisions.withdraw(elm(odd))
    assert file.read_text() == held + "\n"


@pytest.mark.parametrize(
    ("triple", "action", "cause"),
    [
        (elm("IE"), "confirm", 'already answered with :elm :in "GB"'),
        (elm("XX"), "confirm", "is not a fact"),
        (("_:x", ex("in"), '"DE"'), "confirm", "has a blank node"),
        (elm("GB"), "withdraw", "a statement that says more"),
        (elm("GB"), "undo", "a statement that says more"),
        (elm("IE"), "undo", "is saved any more"),
    ],
)
def test_a_refusal_changes_nothing(triple, action, cause, kb, write):
    file = write("decisions.ttl", '<< :elm :in "GB" >> orq:confirmed true ; orq:rank 2 .')
    decisions = DecisionsFile(file, kb(DATA + ' _:x :in "DE" .', ONTOLOGY)._backend)
    before = file.read_bytes(), decisions.backend
    with pytest.raises(RefusedError) as refusal:
        getattr(decisions, action)(triple)
    assert cause in refusal.value.reply.body.decode()
    assert (file.read_bytes(), decisions.backend) == before


def questions(decisions):
    return VIEWS["questions"](decisions.backend, Parameters([("count", "9")]))["questions"]


def test_a_reopened_decision_is_kept_or_replaced_and_that_is_undone(anywhere, write):
    held = '<< :ash a :Tug >> orq:confirmed true . << :elm :in "GB" >> orq:confirmed true ;\n'
    file = write("decisions.ttl", held + '  orq:seen "IE", << :fir :in "NO" >> . # by phone\n')
    before, decisions = file.read_text(), DecisionsFile(file, anywhere._backend)
    for choice in "GB", "US":
        [question] = questions(decisions)
        assert [(each["triple"], each["confirmed"]) for each in question["choices"]] == [
            (elm("GB"), True),
            (elm("US"), False),
        ]
        decisions.confirm(elm(choice), question["stamp"])
        assert questions(decisions) == []
        assert file.read_text().count("confirmed") == 2 and "# by phone" in file.read_text()
        state = decisions.backend.current()
        assert elm(choice) in state.contents.triples.decode(state.graph.grounded.kept.nonzero()[0])
        decisions.undo(elm(choice))
        assert file.read_text() == before


@pytest.mark.filterwarnings("ignore:.*a blank node counts")
def test_a_choice_records_its_rivals_but_none_that_came_after_the_question(kb, tmp_path):
    made, file = kb(DATA + " :elm :in [] .", ONTOLOGY, RANKS), tmp_path / "decisions.ttl"
    decisions = DecisionsFile(file, made._backend)
    stamp = questions(decisions)[0]["stamp"]
    made.update('INSERT DATA { :elm :in "NZ" }')
    with pytest.raises(RefusedError):
        decisions.confirm(elm("GB"), stamp)
    decisions.confirm(elm("GB"), questions(decisions)[0]["stamp"])
    decisions.confirm((ex("oak"), ex("in"), '"FR"'))
    records = [line.split("<urn:orq:seen> ")[1] for line in file.read_text().splitlines()]
    assert records == ['"IE", "NZ", "US", [] .', "() ."]
    made.update('INSERT DATA { :oak :in "BE" }')
    assert [each["text"] for each in questions(decisions)] == [":oak :in ?", ":ash a ?"]


@pytest.mark.parametrize(
    ("written", "left"),
    [
        ("  << :alias :in 1.50 >>\r\n  orq:confirmed true .\r\n", ""),
        ("<<:elm :in 1.5>> orq:confirmed true. # a dot. here\n", "# a dot. here\n"),
        (":elm :in 1.5 {| orq:confirmed true ; rdfs:comment '''a .\nb''' |} .", ""),
        (":d rdf:subject :elm ; rdf:predicate :in ; rdf:object 1.5 .\n:d orq:confirmed true .", ""),
        ("PREFIX x: <urn:orq:>\n<< :elm :in 1.5 >> x:confirmed true .", "PREFIX x: <urn:orq:>\n"),
        ("<< :elm :in 1.5 >> orq:confirmed true . << :elm :in 1.5 >> orq:seen 2 .\n", ""),
    ],
)
def test_a_decision_is_withdrawn_however_it_is_written(written, left, kb, write):
    other = "<< :ash a :Tug >> orq:confirmed true .\n"
    made = kb(":elm :in 1.5, 2 ; owl:sameAs :alias . :ash a :Tug .", ONTOLOGY)
    file, value = write("decisions.ttl", other + written), f'"1.5"^^<{XSD}decimal>'
    DecisionsFile(file, made._backend).withdraw((ex("elm"), ex("in"), value))
    assert file.read_text() == PREFIXES + other + left


@pytest.mark.parametrize("head", ["", "PREFIX a: <urn:a:>\r\nPREFIX b: <urn:b:>\r\n"])
def test_a_decision_is_withdrawn_from_a_file_with_a_byte_order_mark(head, kb, tmp_path):
    file, start = tmp_path / "decisions.ttl", f"\ufeff{head}".encode()
    file.write_bytes(start + f"<< {' '.join(elm('GB'))} >> <urn:orq:confirmed> true .".encode())
    DecisionsFile(file, kb(DATA, ONTOLOGY)._backend).withdraw(elm("GB"))
    assert file.read_bytes() == start


def test_a_file_that_cannot_hold_decisions_is_left_alone(kb, tmp_path):
    backend, file = kb(DATA, ONTOLOGY)._backend, tmp_path / "decisions.ttl"
    decisions = DecisionsFile(file, backend)
    file.write_text("not Turtle")
    with pytest.raises(RefusedError, match="needs mending"):
        decisions.confirm(elm("GB"))
    assert file.read_text() == "not Turtle"
    for path in (file, tmp_path, tmp_path / "missing" / "decisions.ttl"):
        with pytest.raises(InputError, match=path.name):
            DecisionsFile(path, backend)


def test_with_no_token_only_the_local_page_may_write(kb, tmp_path):
    made, file = kb(DATA, ONTOLOGY), tmp_path / "decisions.ttl"
    with page_of(made, file, cors=["*"], allow_hosts=["kb.example"]) as page:
        for origin in ("http://127.0.0.1:1", "http://pages.example", "null", ""):
            assert send(page, "confirm", elm("GB"), Origin=origin).status_code == 403
        proxied = {"Host": "kb.example", "Origin": "http://kb.example"}
        assert "need a token" in send(page, "confirm", elm("GB"), **proxied).text
        for terms in (elm("GB")[:2], (*elm("GB")[:2], '"GB" . # more'), ("", "", "")):
            assert send(page, "withdraw", terms).status_code == 400
    with page_of(made, file, client="192.0.2.1") as page:
        assert "need a token" in send(page, "confirm", elm("GB")).text
    with page_of(made, None) as page:
        assert "see --decisions" in send(page, "confirm", elm("GB")).text
    assert not file.exists()


def test_beyond_loopback_it_does_not_start_without_a_token(cli, write, tmp_path, monkeypatch):
    pytest.importorskip("uvicorn")
    listener = SimpleNamespace(getsockname=lambda: ("192.0.2.1", 1))
    monkeypatch.delenv("ORQ_RDF_TOKEN", raising=False)
    monkeypatch.setattr("orq_rdf._server.listening.bound", lambda *_: nullcontext(listener))
    files = write("data.trig", DATA), write("onto.ttl", ONTOLOGY)
    done = cli("serve", *files, "--decisions", tmp_path / "decisions.ttl")
    assert done.code == 2 and "set ORQ_RDF_TOKEN" in done.err


@pytest.mark.parametrize(
    ("filters", "subjects"),
    [
        ({}, ["elm", "ash"]),
        ({"source": ex("web")}, ["elm"]),
        ({"source": ex("web"), "status": "kept"}, []),
        ({"source": ex("nobody")}, []),
        ({"constraint": ":Ferry owl:disjointWith :Tug"}, ["ash"]),
        ({"constraint": ":Ferry owl:disjointWith :Tug", "status": "defeated"}, []),
    ],
)
def test_conflicts_are_filtered(filters, subjects, kb):
    backend = kb(DATA, ONTOLOGY, RANKS)._backend
    found = VIEWS["conflicts"](backend, Parameters(list(filters.items())))["tangles"]
    assert [each["rivals"][0]["triple"][0] for each in found] == list(map(ex, subjects))


def test_many_rivals_are_one_ranked_list(kb):
    data = " ".join(f":s{n} {{ :elm :in {n} }}" for n in range(300))
    backend = kb(data, ONTOLOGY, ":s7 orq:rank 2 . :s5 orq:rank 1 .")._backend
    (tangle,) = VIEWS["conflicts"](backend, Parameters([("source", ex("s299"))]))["tangles"]

    assert (tangle["facts"], tangle["conflicts"]) == (300, "44,850")
    shown = [(each["sources"][0], each["word"]) for each in tangle["rivals"]]
    assert shown[:2] == [(ex("s7"), "kept"), (ex("s5"), "defeated")]
    assert (ex("s299"), "defeated") in shown and len(shown) < 50


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(10))
def test_lists_and_choices_agree_with_the_conflicts(seed, tmp_path):
    made = product.load(random_case(seed), tmp_path)
    decisions = DecisionsFile(tmp_path / "decisions.ttl", made._backend)
    tangles = Tangles(made._backend.current()).some(0, 1000, 1000)
    assert sum(each.total_conflicts for each in tangles) == made.check().conflicts
    assert len({r.row for each in tangles for r in each.rivals}) == made.check().facts_in_conflict

    for _ in range(made.check().undecided):
        for question in VIEWS["questions"](decisions.backend, Parameters([]))["questions"]:
            decisions.confirm(question["choices"][0]["triple"])
    assert VIEWS["questions"](decisions.backend, Parameters([]))["questions"] == []
    assert check(decisions.backend.current()).conflicts == made.check().conflicts


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(10))
def test_confirm_is_offered_exactly_where_it_succeeds_and_is_undone(seed, tmp_path):
    backend, file = product.load(random_case(seed), tmp_path)._backend, tmp_path / "decisions.ttl"
    file.touch()
    decisions, state = DecisionsFile(file, backend), backend.current()
    for fact in state.contents.triples.decode(state.contents.facts.nonzero()[0]):
        [offer], before = offers(decisions.backend.current(), [fact]), file.read_text()
        if not (offer["can_confirm"] or offer["confirmed"]):
            with pytest.raises(RefusedError):
                decisions.confirm(fact, None, offer["replaces"])
        elif offer["can_confirm"]:
            decisions.confirm(fact, None, offer["replaces"])
            decisions.undo(fact)
            assert file.read_text() == before
            decisions.confirm(fact, None, offer["replaces"])
            assert offers(decisions.backend.current(), [fact])[0]["can_withdraw"]


def test_a_withdrawal_that_takes_nothing_out_is_refused_though_the_fact_is_gone(kb, write):
    file = write("decisions.ttl", '<< :fir :in "NO" >> orq:confirmed true ; orq:rank 2 .')
    with warnings.catch_warnings(action="ignore"):
        decisions = DecisionsFile(file, kb(DATA, ONTOLOGY)._backend)
    with pytest.raises(RefusedError, match="says more"):
        decisions.withdraw((ex("fir"), ex("in"), '"NO"'))


def test_nothing_is_offered_against_another_input(kb, write):
    made = kb(DATA + ' _:x :in "DE" .', ONTOLOGY, '<< :elm :in "GB" >> orq:confirmed true .')
    file = write("decisions.ttl", "<< :ash a :Tug >> orq:confirmed true .")
    state = DecisionsFile(file, made._backend).backend.current()
    found = offers(state, [elm("GB"), elm("IE")])
    assert [(each["can_confirm"], each["can_withdraw"]) for each in found] == [(False, False)] * 2


@pytest.mark.parametrize("anywhere", sample(["files", "store", "remote"], 1), indirect=True)
def test_queries_follow_an_edit_by_hand(anywhere, write, tmp_path):
    with page_of(anywhere, tmp_path / "decisions.ttl") as page:
        for value in "IE", "GB":
            write("decisions.ttl", f'<< :elm :in "{value}" >> orq:confirmed true .')
            assert countries(page) == ["FR", value]
        file = write("decisions.ttl", "not Turtle")
        broken = page.get("/sparql?query=ASK{}")
        assert broken.status_code == 409 and str(tmp_path) not in broken.text
        file.unlink()
        assert countries(page) == ["FR"]


def test_of_a_long_chain_a_list_shows_true_rivals(kb, write):
    data = " ".join(f":n{n} :next :n{n + 1} ." for n in range(30))
    made = kb(data, constraints=write("path.rq", "ASK { ?x :next ?y . ?y :next ?z }"))
    (tangle,) = Tangles(made._backend.current()).some(0, 2, 6)
    things = {term for each in tangle.rivals for term in each.fact.triple[::2]}
    assert (tangle.total_facts, len(tangle.rivals), len(things)) == (30, 3, 4)


def test_confirmations_that_an_update_sets_in_conflict_are_named(kb, write, tmp_path):
    denial = write("linked.rq", "ASK { ?x a :Tug ; :tows ?y . ?y a :Ferry }")
    kb(":ash a :Tug ; :tows :oak .", constraints=denial).save(tmp_path / "kb.orq")
    made = KnowledgeBase(tmp_path / "kb.orq")
    facts = [":ash a :Tug", ":ash :tows :oak", ":oak a :Ferry"]
    file = write("decisions.ttl", "".join(f"<< {f} >> orq:confirmed true ." for f in facts))
    with warnings.catch_warnings(action="ignore"), page_of(made, file) as page:
        assert page.get("/sparql?query=ASK{}").status_code == 200
        made.update("INSERT DATA { :oak a :Ferry }")
        for path in ["/sparql?query=ASK{}", "/_page/conflicts"]:
            response = page.get(path)
            assert response.status_code == 409 and str(tmp_path) not in response.text
            assert all(each in response.text for each in ["saved decisions", "linked.rq", *facts])
        made.update("DELETE DATA { :oak a :Ferry }")
        assert page.get("/sparql?query=ASK{}").status_code == 200


def test_the_axioms_follow_a_decision_on_a_link(kb, write):
    ontology = """[ owl:onProperty :port ; owl:hasValue :whitby ] rdfs:subClassOf :Local .
        [] a owl:AllDifferent ; owl:members (:aber :whitby) ."""
    base = kb(":v :port :h . :t :port :whitby . :h owl:sameAs :aber, :whitby .", ontology)
    file = write("decisions.ttl", "<< :h owl:sameAs :whitby >> orq:confirmed true .")
    decided = KnowledgeBase._over(DecisionsFile(file, base._backend).backend)
    assert ask(decided, "SELECT ?x { ?x a :Local } ORDER BY ?x") == [":t", ":v"]


def test_a_decision_on_a_reifier_of_a_live_store_is_refused(write):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(DATA + ':web { :oak :in "US" ~ :claim }'))
        live = KnowledgeBase(store.url, write("onto.ttl", ONTOLOGY))._backend
        ranked = DecisionsFile(write("ranks.ttl", ":one orq:rank 1 ."), live).backend
        assert ask(KnowledgeBase._over(ranked), "SELECT ?c { :oak :in ?c }") == ['"FR"']
        with pytest.raises(InputError, match="claim> is no source"):
            DecisionsFile(write("decisions.ttl", ":claim orq:confirmed true ."), live)
