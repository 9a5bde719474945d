"""Damaged Turtle and N-Quads are refused, and two harmless departures from them are read."""

import random
import re

import pytest
from pyoxigraph import RdfFormat

from orq_rdf import InputError
from orq_rdf._base.compression import BLOCK
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.quads import is_well_formed
from tests.support import sample

BASE = Parsing("http://example.org/")
SAMPLES = {
    RdfFormat.TRIG: rb'''@prefix : <http://e/> . # it's "one
:a a :T ; :n "A#", 'x"'@en-GB, ""^^:d, """l ""
m""" ;
  :p <r#'>, _:b, 1.5e3, :c%20d\'e, "\u00e9\n\""@ar--rtl .
:g { [ :q ( 1 "z" ) ] :r <<( :a :b "c" )>> {| :k 'v' |} . }
''',
    RdfFormat.N_QUADS: rb"""<a:a> <a:p> "it's" . # a comment
_:b <a:p> "\"\u00e9\\"@en <a:g> .
<a:a> <a:p> "1"^^<a:d#t> .
<a:a> <a:p> <<( _:c <a:p> "y" )>> .
""",
}
NAMES = {RdfFormat.TRIG: "a.ttl", RdfFormat.N_QUADS: "a.nq"}
NOISE = [*(bytes([c]) for c in b"\"'<>\n\r \\#.:;@^{}(\0\xe9"), b'"""', b"\\u003E", b"<<(", b""]


def damaged(text, chance):
    for _ in range(chance.randint(1, 3)):
        place = chance.randrange(len(text))
        text = text[:place] + chance.choice(NOISE) + text[place + chance.choice([0, 1, 3]) :]
    return text


@pytest.mark.parametrize("syntax", SAMPLES)
def test_what_loads_is_well_formed(syntax):
    chance, loaded = random.Random(0), 0
    for _ in range(400):
        text = damaged(SAMPLES[syntax], chance)
        try:
            parse(File(NAMES[syntax], content=text), BASE)
        except InputError:
            continue
        loaded += 1
        text = re.sub(rb"^@prefix : <[^<>\n]*>", b"@prefix : <a:>", text)  # unused, it may be bad
        assert any(is_well_formed(text, each, BASE.base) for each in SAMPLES), text
    assert loaded > 10


@pytest.mark.parametrize(
    "text",
    [
        ':a :name "Avocet ;\n a :Tug ;\n :pipe 12" .',
        ":a :name 'Avocet ,\r :b, 12' .",
        "@base <http://e/ .\n:a :p <b> .",
        "@prefix x: <http://e/ . :a :p <b> .",
        "<:a> a :A .",
        r":caf\u00e9 a :A .",
        r":a :p <a:b\u003E.#> .",
    ],
)
def test_faults_that_would_change_the_meaning(text):
    with pytest.raises(InputError, match="line 2"):
        parse(File("a.ttl", content=f"@prefix : <a:> .\n{text}".encode()), BASE)


@pytest.mark.parametrize("name", NAMES.values())
@pytest.mark.parametrize("small_file_bytes", [1, 1 << 20])
def test_a_surrogate_pair_is_one_character_wherever_a_block_ends(
    name, small_file_bytes, set_limits
):
    set_limits(small_file_bytes=small_file_bytes)
    line = rb'<a:s> <a:p> "\uD83D\ude00 \\ud83d\\\uD83D\uDE00" .'
    for padding in (0, BLOCK - 20):
        document = parse(File(name, content=b"#" * padding + b"\n" + line), BASE)
        assert document.pairs("<a:p>") == [("<a:s>", r'"😀 \\ud83d\\😀"')]
    with pytest.raises(InputError, match="line 1"):
        parse(File(name, content=rb'<a:s> <a:p> "\\uD83D\uDE00" .'), BASE)


@pytest.mark.parametrize("name", ["a.ttl", "a"])
@pytest.mark.parametrize(
    ("directive", "use"), [("@prefix x: <http://e/a b#> .", "x:o"), ("BASE <file:///a b/>", "<o>")]
)
def test_a_malformed_prefix_or_base_is_a_fault_only_if_it_is_used(name, directive, use):
    text = f"@prefix : <a:> .\n{directive}\n:s :p :o .\n:s :p :o"
    document = parse(File(name, content=f"{text} .".encode()), BASE)
    assert (set(document.pairs("<a:p>")), document.prefixes) == ({("<a:s>", "<a:o>")}, {"": "a:"})
    with pytest.raises(InputError, match="line 2"):
        parse(File(name, content=f"{text}, {use} .".encode()), BASE)
    quoting = parse(File(name, content=f'{text}, """\n{directive}""" .'.encode()), BASE)
    assert f'"\\n{directive}"' in quoting.terms()


@pytest.mark.parametrize("name", NAMES.values())
@pytest.mark.parametrize(
    "before", ['<a:s> <a:p> """\n', "<a:s> <a:p> <a\n#> . ", '<a"> <a:p> "\n" . ']
)
def test_a_stray_quote_does_not_hide_deep_nesting(cli, tmp_path, name, before):
    deep = "<a:s> <a:p> " + "<<( <a:s> <a:p> " * 50_000 + "<a:o>" + " )>>" * 50_000
    (path := tmp_path / name).write_text(f'{before}{deep} . # "\n"""')
    assert cli("check", path, path).code == cli("check", path, path, "--lenient").code == 2


@pytest.mark.parametrize("lenient", sample([False, True], 1))
def test_a_string_of_many_lines_beyond_the_limit(lenient):
    text = b'\n<a:s> <a:p> """' + b"x\n" * (9 << 20) + b'""" .'
    with pytest.raises(InputError, match=r"line 2: .* longer than 16 MB"):
        parse(File("a.ttl", content=text), Parsing(lenient=lenient))


@pytest.mark.parametrize("encoding", [b"undefined", b"punycode", b"idna", b"unicode_escape"])
def test_a_declared_codec_that_is_not_for_files(encoding):
    with pytest.raises(InputError):
        parse(File("a", content=b'<?xml version="1.0" encoding="%s"?>\\ud800\xff' % encoding), BASE)


@pytest.mark.parametrize("text", [b"<< :a :p :b >> :q true .", b"<a:s> <a:p> <<( :a :p :b )>> ."])
def test_a_missing_prefix_is_named_in_a_file_of_one_line(text):
    with pytest.raises(InputError, match="prefix : has not been declared"):
        parse(File("a.ttl", content=text), BASE)
