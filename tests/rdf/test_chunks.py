"""Reading in chunks and columns gives the terms, numbers and errors of the streaming parser."""

import io
import random
import re
import subprocess
import sys
import warnings

import pyoxigraph
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyoxigraph import RdfFormat

from orq_rdf import OrqError
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.read.syntaxes.chunks import read_chunks
from orq_rdf._rdf.read.syntaxes.columns import split
from orq_rdf._rdf.read.syntaxes.plain_turtle import split_turtle
from orq_rdf._rdf.read.syntaxes.quads import part_of, text_of
from orq_rdf._rdf.terms import RDF, XSD
from tests.support import seeds

PIECES = [
    *'aZ0 .<>"\\#_:@^/?%-|{\t\r\0\x7f\x85é\u2028\ue000\ufffe😀[]',
    "%41",
    "//",
    "\\n",
    "\\u0041",
]
words = st.lists(st.sampled_from(PIECES), max_size=3).map("".join)
starts = st.sampled_from(["http://e.org/", "http://e", "http://e:", "urn:", "A+b:", ""])
iris = st.just("<a:b>") | st.builds("<{}{}>".format, starts, words)
nodes = iris | st.builds("_:{}{}".format, st.sampled_from(["", "b", "0a"]), words)
endings = ["", "@en", "@en-GB", "@de--rtl", "@e", "@abcdefghi", f"^^<{XSD}int>", f"^^<{XSD}string>"]
literals = st.builds('"{}"{}'.format, words, st.sampled_from([*endings, f"^^<{RDF}langString>"]))
quoted = st.sampled_from(["<<( {} <a:p> {} )>>", "<<({}<a:p>{})>>"])
terms = nodes | literals | st.builds(str.format, quoted, nodes, nodes | literals)
tails = st.sampled_from([" .\n"] * 6 + [" .\r\n", ".\n", " . # <a:g> .\n", "  .\n", "\n"])


@st.composite
def lines(draw):
    """A sound line with one or two terms changed."""
    parts = ["<a:s>", "<a:p>", '"a b"', "<a:g>"][: draw(st.integers(3, 4))]
    for place in draw(st.lists(st.integers(0, len(parts) - 1), min_size=1, max_size=2)):
        parts[place] = draw(terms)
    return " ".join(parts) + draw(tails)


@settings(max_examples=len(seeds(1000)), derandomize=True, deadline=None)
@given(lines())
def test_what_is_split_is_what_pyoxigraph_reads(line):
    text = f"<a:s> <a:p> _:b .\n{line}".encode()
    if part := split(text):
        expected = [list(map(text_of, each)) for each in pyoxigraph.parse(text, RdfFormat.N_QUADS)]
        assert [[part.terms[each] for each in quad] for quad in part.quads] == expected


@pytest.mark.parametrize(
    "value",
    [
        "<http://e.org/é?a=%41#b>",
        "_:b.1",
        '"a <b> ."',
        '"a\\u00e9 \\"b\\""@en-GB',
        f'"x y"^^<{XSD}string>',
        '<<( _:a <a:p> "x y"@en-GB )>>',
        '"\\"@en-GB y"@de-At',
    ],
)
@pytest.mark.parametrize("tail", [" .\n", " <a:g> .\r\n", " _:g .\n"])
def test_ordinary_lines_are_split(value, tail):
    text = f"<a:s> <a:p> {value}{tail}".encode()
    terms, [quad], _ = split(text)
    [expected] = pyoxigraph.parse(text, RdfFormat.N_QUADS)
    assert [terms[each] for each in quad] == list(map(text_of, expected))


NODES = ["<a:s>", ":s", "p:o.1", ":", "_:b", "<a:é#b>"]
VALUES = [
    "1",
    "-2.50",
    "3e-1",
    "true",
    '"a b ."',
    '"\\"; é"@en-GB',
    '"1"^^p:int',
    '"x"^^xsd:string',
]
STRAYS = [
    "a",
    "<<",
    ">>",
    ",",
    ";",
    ".",
    "[]",
    "#",
    "<b>",
    "q:x",
    "1.",
    ":a.#",
    '"',
    "\0",
    '"\\\\"',
]


def plain_turtle(draw):
    def term(choices, may_quote=True):
        if may_quote and draw.random() < 0.15:
            return [
                "<<",
                *term(NODES[:3], False),
                draw.choice(["a", ":p"]),
                *term(choices, False),
                ">>",
            ]
        return [draw.choice(choices)]

    nodes, tokens, mark = draw.sample(NODES, 3), [], "."
    for last in [False] * draw.randrange(6) + [True]:
        tokens += term(nodes) if mark == "." else []
        tokens += [draw.choice(["a", ":p", "<a:q>"])] if mark != "," else []
        tokens += [*term(nodes + VALUES), mark := "." if last else draw.choice(",;.")]
    if draw.random() < 0.5:
        place = draw.randrange(len(tokens))
        tokens[place : place + draw.randrange(2)] = draw.sample(STRAYS, draw.randrange(2))
    gaps = [" ", " ", "\n\t", "\r\n"]
    return "".join(draw.choice([*gaps, *["", ""] * (t in ",;.")]) + t for t in tokens) + "\n"


def test_turtle_that_is_split_is_what_pyoxigraph_reads():
    prefixes, split_up = {"": "http://e.org/", "p": "a:", "xsd": XSD}, 0
    prologue = "".join(f"PREFIX {name}: <{iri}> " for name, iri in prefixes.items())

    def merged(part):
        triples = load({"data": [Document([part])]}).triples
        terms = [triples.terms[each] for each in range(len(triples.terms))]
        return terms, [triples[row] for row in range(len(triples))]

    for seed in seeds(800):
        text = plain_turtle(random.Random(seed))
        if part := split_turtle(text.encode(), prefixes, "DEFAULT"):
            expected = part_of(pyoxigraph.parse(prologue + text, RdfFormat.TRIG, base_iri="a:/"))
            assert merged(part) == merged(expected), text
            split_up += 1
    assert split_up > len(seeds(800)) / 3


@pytest.fixture(autouse=True)
def small_chunks(set_limits):
    set_limits(chunk_bytes=300)


PARSING = Parsing("a:/")
STATEMENTS = {
    "nq": [
        "<a:s#> <a:p> <a:o#> <a:g#> .",
        '_:b# <a:p> "a b#"@EN .',
        f'<a:s#> <a:p> "#"^^<{XSD}string> .\r',
        "<a:s#>\t<a:p> <<( _:b# <a:p> _:c# )>>.",
        "",
    ],
    "trig": [
        ":s# :p :o#, # ;\n  a [ :p (1 _:b#) ] .",
        "<s#> :p true .",
        ":s# a :C# ; :p 1.#, 'x' .".replace("'", '"'),
        "<< :s# :p _:b# >> :q << :s :p # >> .",
        ':g# {\n :s :p "}#" .\n :t :p :o# .\n :u :p :o .\n}',
        "@prefix : <http://e.org/#/> .",
        "BASE <b#/>",
    ],
}
FAULTS = [
    '<a:s> <a:p> "open .',
    "<a:s> <a:p> <a b> .",
    "<a:s> <a:p> .",
    "}",
    '<a:s> <a:p> "\udcff" .',
]
FAULTS += [
    ":s :p :a\\b .",
    "<:a> :p :o .",
    ":s :p <a:{> .",
    ':s :p "a"@abcdefghi .',
    ":s :p <a:b\n<a:c> .",
]
MISLEADING = [
    "<a:s> <a:p> <<( _:b <a:p> <<( _:c <a:p> _:b )>> )>> .",
    ':s :p """a .\n' + "b .\n" * 80 + '""" .',
    ":s :p :o ; # a.\n" + "# b.\n" * 60 + ":q :r .",
]


def drawn(draw, extension):
    kinds = draw.sample(STATEMENTS[extension], 3)
    statements = ["@prefix : <http://e.org/> ."] if extension == "trig" else []
    return statements + [
        re.sub("#(?!string)", lambda _: str(draw.randrange(4)), draw.choice(kinds))
        for _ in range(24)
    ]


def outcome(text, extension, lenient):
    file = File(f"data.{extension}", content=text.encode(errors="surrogateescape"))
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            loaded = load({"data": [parse(file, Parsing("a:/", lenient))]})
        except OrqError as error:
            return str(error)
    triples = loaded.triples
    return (
        [triples.terms[each] for each in range(len(triples.terms))],
        [(triples[row], triples.graphs[row]) for row in range(len(triples))],
        list(loaded.prefixes.declared.items()),
        [str(each.message) for each in said],
    )


@pytest.mark.parametrize("extension", STATEMENTS)
@pytest.mark.parametrize("seed", seeds(8))
def test_a_file_in_chunks_is_the_file_as_a_stream(extension, seed, set_limits):
    draw = random.Random(seed)
    statements = drawn(draw, extension)
    if seed % 2:
        statements.insert(draw.randint(1, 24), draw.choice(FAULTS + MISLEADING))
    text, lenient = "\n".join(statements), seed % 4 == 1
    if not seed % 2:
        syntax = RdfFormat.from_extension(extension)
        assert len(read_chunks(io.BytesIO(text.encode()), syntax, PARSING).parts) > 1
    expected = outcome(text, extension, lenient)
    set_limits(small_file_bytes=1)
    assert outcome(text, extension, lenient) == expected


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_found_in_chunks(fault):
    text = f"PREFIX : <a:>\n{fault}\n:s :p <a:o>, 'b' .\n".replace("'", '"')
    stream = io.BytesIO(text.encode(errors="surrogateescape"))
    assert read_chunks(stream, RdfFormat.TRIG, PARSING) is None


def test_no_cut_is_within_a_string_of_many_lines():
    text = (b'<a:s> <a:p> """' + b"A sentence.\n" * 30 + b'""" .\n') * 3
    assert len(read_chunks(io.BytesIO(text), RdfFormat.TRIG, PARSING).parts) == 3


def test_a_system_that_refuses_large_pipes(monkeypatch):
    def refusing(*_):
        raise PermissionError

    monkeypatch.setattr("fcntl.fcntl", refusing)
    assert read_chunks(io.BytesIO(b"<a:s> a <a:C> .\n"), RdfFormat.TRIG, PARSING).size == 1


@pytest.mark.parametrize("more", ["", "<< [] :p :o >> :q :r .", "_:b9 :p :o ."])
def test_anonymous_nodes_get_the_labels_of_the_stream(more, set_limits):
    text = "PREFIX : <a:>\n" + "<< :s :p :o >> :q [ :r (1) ] .\n" * 25 + more

    def terms():
        files = [
            File(f"{n}.ttl", content=each.encode())
            for n, each in enumerate(["_:b7 a _:b30 .", text, "_:b12 a [] ."])
        ]
        loaded = load({"data": [parse(each, PARSING) for each in files]})
        return [loaded.triples.terms[each] for each in range(len(loaded.triples.terms))]

    expected = terms()
    set_limits(small_file_bytes=100)
    assert terms() == expected


def test_a_small_file_does_not_import_arrow(write):
    code = (
        "import sys, orq_rdf; orq_rdf.KnowledgeBase(sys.argv[1]); print('pyarrow' in sys.modules)"
    )
    command = [sys.executable, "-c", code, write("data.ttl", ":a a :Tug .")]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "False\n"
