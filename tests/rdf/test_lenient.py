"""`--lenient` on Turtle loses the bad triple, keeps its record, and makes nothing up."""

import random

import pytest

from orq_rdf import InputError, OrqWarning
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.terms import is_blank
from tests.support import seeds

PREFIX = "@prefix : <e:> .\n"
BAD_TERMS = [
    "<http://e/a#b#c>",
    "<e:a b>",
    "nowhere:x",
    '"a"@en_US',
    '"a\\qb"',
    '"1"^^<e:a b>',
    ":Paris,_Texas",
    ":Mercury_(planet)",
    "6,5m",
    '"The "Big" Ship"',
    "N/A",
]


def read(text, lenient=True):
    document = parse(File("a.ttl", content=text.encode()), Parsing("a:/", lenient))
    assert set(document.terms()) == {term for quad in document.quads() for term in quad}
    return sorted(tuple("_" if is_blank(t) else t for t in quad) for quad in document.quads())


def drawn_record(draw, subject, depth=0):
    """Tokens, in which each object that is an IRI is different."""
    tokens = [subject] if subject else []
    for predicate in draw.sample([":p", ":q", "a", "<e:r>"], draw.randint(1, 3)):
        tokens.append(predicate)
        for _ in range(draw.randint(1, 2)):
            if depth < 2 and draw.random() < 0.25:
                tokens += ["[", *drawn_record(draw, None, depth + 1), "]", ","]
            else:
                tokens += [draw.choice([f":o{draw.randrange(10**9)}"] * 3 + ['"a ; b ."']), ","]
        tokens[-1] = ";"
    return tokens[:-1]


def drawn_file(draw):
    return [each for n in range(3) for each in [*drawn_record(draw, f":s{n}"), "."]]


def joined(tokens):
    return PREFIX + "".join(each + ("\n" if each in ";." else " ") for each in tokens)


def test_a_bad_object_costs_its_triple():
    for seed in seeds(120):
        tokens = drawn_file(draw := random.Random(seed))
        place = draw.choice([n for n, each in enumerate(tokens) if each.startswith(":o")])
        expected = [q for q in read(joined(tokens), False) if q[2] != f"<e{tokens[place]}>"]
        tokens[place] = draw.choice(BAD_TERMS)
        line = joined(tokens[:place]).count("\n") + 1
        with pytest.warns(OrqWarning, match=f"skipped 1 malformed statement, at line {line}$"):
            assert read(joined(tokens)) == expected, joined(tokens)


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_a_fault_in_the_punctuation_makes_no_triple_up():
    for seed in seeds(400):
        tokens = drawn_file(draw := random.Random(seed))
        stated, place = set(read(joined(tokens), False)), draw.randrange(len(tokens))
        tokens[place] = {".": draw.choice(["", ";"]), ";": draw.choice(["", "."])}.get(
            tokens[place], ""
        )
        text = joined(filter(None, tokens))
        try:
            read(text, False)  # the slip may give other Turtle that is sound
        except InputError:
            assert set(read(text)) <= stated, text


@pytest.mark.parametrize(
    ("faulty", "kept", "lost"),
    [
        (":a :p 1 ; :q ; :r 2 .", ":a :p 1 ; :r 2 .", 1),
        (':a :q "St. Louis ;\n :r 2 .', ":a :r 2 .", 1),
        (':a :q "one\ntwo" ;\n :r 2 .', ":a :r 2 .", 1),
        (':a :q "The "Big Old" Ship" ; :r 2 .', ":a :r 2 .", 1),
        (":a :q :Apple_Inc. ; :r 2 .", ":a :r 2 .", 1),
        (":a no:p 1, 2 ; :r 2 .", ":a :r 2 .", 2),
        ("<a b> :p 1 ; :q [ :r 2 ] .", "[] :r 2 .", 2),
        (":g { :a :p 1, <a b> }", ":g { :a :p 1 }", 1),
        (":a :p 1, <a b> {| :q 2 |} .", ":a :p 1 .", 3),
        (":a :p 1 ;\n:b :q 2 ; :r 3 .", ":a :p 1 .", 2),
        (":a :p 1 .\n :q :x ; :r 3 .", ":a :p 1 .", 2),
        ("Exported on Monday\n:a :p 1 ; :q 2 .", ":a :p 1 ; :q 2 .", 1),
    ],
)
def test_what_is_kept_of_a_record(faulty, kept, lost):
    with pytest.warns(OrqWarning, match=f"skipped {lost} malformed"):
        found = read(f"{PREFIX}{faulty}\n:z :p 0 .")
    assert found == read(f"{PREFIX}{kept} :z :p 0 .", False)


@pytest.mark.parametrize("bad", ["<e:a b/>", "<e:{/>"])
@pytest.mark.parametrize(("directive", "name"), [("@prefix : {} .", ":x"), ("BASE {}", "<x>")])
def test_a_malformed_prefix_or_base_costs_the_triples_that_use_it(directive, name, bad):
    uses = f'<e:a> <e:p> 2, {name}, "3"^^{name} . {name} {{ <e:a> <e:p> 4 }}'
    with pytest.warns(OrqWarning, match="skipped 3 malformed statements, at line 3$"):
        found = read(f"{PREFIX}:a :p 1 .\n{directive.format(bad)}\n{uses}")
    assert found == read(f"{PREFIX}:a :p 1, 2 .", False)


def test_a_directive_without_its_dot_cannot_be_skipped():
    with pytest.raises(InputError, match=r"line 3: .*this cannot be skipped"):
        read(f"{PREFIX}:a :p 1 .\n@prefix x: <a:>\n:g {{ x:a :p 2 . }}\n")


@pytest.mark.parametrize("first", ["Exported on Monday", "<!-- a dump -->", '{"log": 1}'])
def test_a_stray_first_line_does_not_cost_the_prefixes(first):
    text = f"{PREFIX}:a :p 1 .\n:b :p 2 ."
    with pytest.warns(OrqWarning, match="at line 1$"):
        assert read(f"{first}\n{text}") == read(text, False)
