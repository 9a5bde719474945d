"""N-Triples and N-Quads: quoted triples on any line, and a first line that misleads."""

import random
import warnings

import pyoxigraph
import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.reification import REIFIES
from orq_rdf._rdf.terms import triple_parts
from tests.support import ask, seeds

pytestmark = pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")

FACT = "<a:s> <a:p> <a:o>"


def quads(text, name="a.nq", lenient=False):
    return list(parse(File(name, content=text.encode()), Parsing("a:/", lenient)).quads())


@pytest.fixture(params=["stream", "columns"])
def any_size(request, set_limits):
    set_limits(chunk_bytes=300)
    if request.param == "columns":
        set_limits(small_file_bytes=1)


def drawn_term(draw, is_object, depth=0):
    """A term as text, or a quoted triple as a tuple."""
    if draw.random() < 0.4 and depth < 2:
        return drawn_term(draw, False, depth + 1), "<a:p>", drawn_term(draw, True, depth + 1)
    literals = ['"<< a >> ."', '"\\" # b"@en', '"1"^^<a:t#x>']
    return draw.choice(["<a:s>", "<a:b#c>", "_:b.1", *literals * is_object])


def written(term, gap):
    if isinstance(term, str):
        return term
    return f"<<{gap}{(gap or ' ').join(written(each, gap) for each in term)}{gap}>>"


@pytest.mark.parametrize("seed", seeds(6))
def test_each_quoted_triple_has_one_reifier(any_size, seed):
    draw, lines, stated = random.Random(seed), [], set()
    for _ in range(12):
        quad = drawn_term(draw, False), "<a:q>", drawn_term(draw, True), draw.choice(["", "<a:g>"])
        gap, end = draw.choice([" ", "\t", ""]), draw.choice([" .\n", ".\r\n", " . # << a\n"])
        lines.append(" ".join(written(each, gap) for each in quad) + end)
        stated.add(quad)
    found = quads("".join(lines))
    reified = {s: triple_parts(o) for s, p, o, _ in found if p == REIFIES}

    def quoted(term):
        return tuple(map(quoted, reified[term])) if term in reified else term

    default = str(pyoxigraph.DefaultGraph())
    rest = {
        (quoted(s), p, quoted(o), g.replace(default, "")) for s, p, o, g in found if p != REIFIES
    }
    assert rest == stated
    assert len(set(map(quoted, reified))) == len(reified)
    assert {(s, g) for s, p, _, g in found if p == REIFIES} >= {
        (term, quad[3]) for quad in found for term in quad[:3] if term in reified
    }


@pytest.mark.parametrize("name", ["a.nt", "a.nq", "a"])
def test_what_a_dump_says_of_one_triple_belongs_together(tmp_path, name):
    lines = [f"{FACT} .", f'<< {FACT} >> <a:from> "2011" .', f'<< {FACT} >> <a:to> "2012" .']
    for order in lines, lines[::-1]:
        (path := tmp_path / name).write_text("\n".join(order))
        query = "SELECT ?a ?b { ?r <a:from> ?a ; <a:to> ?b }"
        assert ask(KnowledgeBase(path), query) == ['"2011" "2012"']


def test_ranks_in_a_dump_hold_within_a_limit_on_memory(cli, write, tmp_path, any_size):
    facts = [f'<a:s> <a:p> "{n}"' for n in (1, 2)]
    rank = '<urn:orq:rank> "{}"^^<http://www.w3.org/2001/XMLSchema#integer>'
    lines = (f"{t} <a:g> .\n<< {t} >> {rank.format(n)} <a:g> .\n" for n, t in enumerate(facts))
    (data := tmp_path / "d.nq").write_text("".join(lines))
    onto, store = write("o.ttl", "<a:p> a owl:FunctionalProperty ."), tmp_path / "kb.orq"
    assert cli("load", data, onto, "-o", store, "--memory", "1GB").code == 0
    assert ask(KnowledgeBase(store), "SELECT ?v { <a:s> <a:p> ?v }") == ['"2"']


@pytest.mark.parametrize(
    "bad",
    [
        "<< <a:s> <a:p> <a b> >> <a:q> <a:o> <a:g> .",
        "<< <a:s> <a:p> >> <a:q> <a:o> .",
        f"<< {FACT} <a:q> <a:o> .",
        f"<< {FACT} >> <a:q> <a:o>",
        f"<a:s> << {FACT} >> <a:o> .",
        f"<a:s> <a:p> <a:o> << {FACT} >> .",
        f"<< {FACT} <a:g> >> <a:q> <a:o> .",
    ],
)
def test_a_fault_among_quoted_triples_has_its_own_line(any_size, bad):
    good = f"<< {FACT} >> <a:q> << {FACT} >> <a:g> .\n"
    text = good * 3 + bad + "\n" + good
    with pytest.raises(InputError, match="line 4: "):
        quads(text)
    with pytest.warns(OrqWarning, match="1 malformed statement, at line 4"):
        assert set(quads(text, lenient=True)) == set(quads(good))


@pytest.mark.parametrize("name", ["a.nq", "a.nt", "a.ttl", "a"])
@pytest.mark.parametrize(
    "bad",
    [
        "<> <a:p> <a:o> <a:g> .",
        "<a:s> <a:p> <a b> <a:g> .",
        "<a:s> <a:p> <a:o> <a:g>",
        "<a:s> <a:p>",
        "Exported on Monday",
        "subject,predicate,object",
        '{"error": "timeout"}',
        '["started"]',
        '<?xml version="1.0"?>',
        "<!doctype html>",
        "<a href='x'>",
        "Class: unknown",
        "format-version: 1",
    ],
)
def test_a_malformed_line_counts_the_same_first_as_later(name, bad):
    lines = [f'<a:s> <a:p> "a, {n}" <a:g> .' for n in range(3)]
    for place in 0, 1:
        text = "\n".join([*lines[:place], bad, *lines[place:]])
        with pytest.raises(InputError, match=f"line {place + 1}: .*N-Quads"):
            quads(text, name)
        with pytest.warns(OrqWarning, match=f"1 malformed statement, at line {place + 1}$"):
            assert quads(text, name, lenient=True) == quads("\n".join(lines))


@pytest.mark.parametrize(
    ("long", "short"), [("ntriples", "nt"), ("nquads", "nq"), ("turtle", "ttl"), ("rdfs", "rdf")]
)
def test_a_repair_has_the_syntax_of_each_name_that_is_read(cli, write, tmp_path, long, short):
    data = write("d.trig", ":g { :a :p 1 }")
    outputs = [tmp_path / f"out.{each}" for each in (long, short)]
    assert [cli("repair", data, data, "-o", each).code for each in outputs] == [0, 0]
    assert outputs[0].read_bytes() == outputs[1].read_bytes()


def test_short_forms_of_turtle_are_read_on_any_line_of_a_dump():
    lines = [f"{FACT} .", "<a:s> a <a:C> .", "<a:s> <a:p> <a:x> {| <a:q> 1 |} ."]
    with warnings.catch_warnings(action="error"):
        assert (
            len(quads("\n".join(lines), "a.nt")) == len(quads("\n".join(lines[::-1]), "a.nt")) == 5
        )
