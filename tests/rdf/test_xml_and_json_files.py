"""RDF/XML, OWL/XML and JSON-LD: exact text, bad terms, limits and damaged files."""

import json
import random
import re
import warnings

import pyoxigraph
import pytest
import rdflib
from rdflib.compare import isomorphic

from orq_rdf import InputError, OrqError, OrqWarning
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.terms import OWL, RDF, TYPE, literal, owl

pytestmark = pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")


def triples(text, lenient=False, name="a"):
    document = parse(File(name, content=text.encode()), Parsing("http://b/x/y", lenient))
    return [quad[:3] for quad in document.quads()]


def values(text, **options):
    return [value for _, predicate, value in triples(text, **options) if predicate == "<e:p>"]


def rdf_xml(body, root=""):
    return f'<rdf:RDF xmlns:rdf="{RDF}" xmlns="e:" xmlns:e="e:" {root}>\n{body}</rdf:RDF>'


def xml_literal(text):
    return literal(text, RDF + "XMLLiteral")


@pytest.mark.parametrize(
    ("element", "value"),
    [
        ('<p xml:lang="">a</p>', '"a"'),
        ("<p> <![CDATA[<&]]>b<!-- c -->d<?e f?> </p>", '" <&bd "@en'),
        ("<p> </p>", '" "@en'),
        ("<p>a\r\nb\rc&#13;</p>", r'"a\nb\nc\r"@en'),
        ('<q e:p="a\r\n\tb&#10;" xml:lang=""/>', r'"a  b\n"'),
        ('<p xml:base="" rdf:resource="z"/>', "<http://b/x/z>"),
        ('<q xml:base="../u/"><A xml:base="v#w"><p rdf:resource=""/></A></q>', "<http://b/u/v>"),
        ('<p resource="#z"/>', "<http://b/x/y#z>"),
        ('<p rdf:parseType="Literal"/>', xml_literal("")),
        ('<p rdf:parseType="Other">&amp;<!--a--></p>', xml_literal("&amp;<!--a-->")),
        (
            '<p rdf:parseType="Literal"><b e:z="&lt;" a=\'"\'><e:i/><u xmlns=""/></b></p>',
            xml_literal(
                '<b xmlns="e:" xmlns:e="e:" a="&quot;" e:z="&lt;"><e:i></e:i><u xmlns=""></u></b>'
            ),
        ),
        (
            '<p rdf:version="1.2" xmlns:i="http://www.w3.org/2005/11/its" i:dir="rtl">a</p>',
            '"a"@en--rtl',
        ),
        (
            '<p rdf:version="1.2" rdf:parseType="Triple"><A rdf:about="e:a"/></p>',
            f"<<( <e:a> {TYPE} <e:A> )>>",
        ),
    ],
)
def test_rdf_xml_gives_the_exact_value(element, value):
    assert values(rdf_xml(f"<A>{element}</A>", 'xml:lang="en"')) == [value]


EVERY_FORM = rdf_xml(
    """<A rdf:ID="a" e:q="1" rdf:type="B" xml:lang="en"><rdf:li>x</rdf:li><rdf:li rdf:nodeID="n."/>
    <p rdf:ID="s" rdf:datatype="e:t">2</p><p rdf:parseType="Resource"><q/></p><p e:q="3"/>
    <p rdf:parseType="Collection"><A rdf:nodeID="n."/><rdf:Description rdf:about=""/></p>
    <p rdf:parseType="Collection"/><p><A xml:base="e:/f/"><q rdf:resource="e:g" e:p="4"/></A></p>
    </A>"""
)


def test_rdf_xml_agrees_with_rdflib():
    ours = "".join(" ".join(triple) + " .\n" for triple in triples(EVERY_FORM))
    theirs = rdflib.Graph().parse(data=EVERY_FORM, format="xml", publicID="http://b/x/y")
    assert isomorphic(rdflib.Graph().parse(data=ours, format="nt"), theirs)


def test_rdf_xml_that_does_not_mention_rdf():
    assert values('<A xmlns="e:"><p>a</p></A>', name="a.rdf") == ['"a"']


@pytest.mark.parametrize(
    "bad",
    [
        '<p xml:lang="en_US">a</p>',
        '<p rdf:resource="a b"/>',
        '<p rdf:datatype="a b">a</p>',
        '<p rdf:nodeID="1"/>',
        '<p xmlns="">a</p>',
        '<p rdf:version="1.2" rdf:parseType="Triple"><A rdf:about="a b"/></p>',
    ],
)
def test_lenient_skips_a_bad_term_in_rdf_xml(bad):
    text = rdf_xml(f"<A>\n{bad}\n<p>b</p></A>")
    with pytest.raises(InputError, match=r"line 3: .*--lenient"):
        values(text)
    with pytest.warns(OrqWarning, match="skipped 1 malformed statement, at line 3"):
        assert values(text, lenient=True) == ['"b"']


@pytest.mark.parametrize(
    "body",
    [
        '<A rdf:resource="e:a"/>',
        '<A><p rdf:about="e:a"/></A>',
        '<A><p rdf:parseType="Resource" e:q="a"/></A>',
        '<A><p rdf:parseType="Triple"><A/></p></A>',
    ],
)
def test_misplaced_syntax_that_would_lose_a_name_or_a_triple(body):
    with pytest.raises(InputError, match=r"line 2: .*--lenient"):
        triples(rdf_xml(body))
    with pytest.warns(OrqWarning, match="skipped 1 malformed statement, at line 2"):
        assert triples(rdf_xml(body), lenient=True)


@pytest.mark.parametrize(
    "body", ['<A><p rdf:datatype="e:t"><A/></p></A>', '<A rdf:ID="a"/><A rdf:ID="a"/>']
)
def test_what_rdf_xml_does_not_allow_but_is_read_is_named(body):
    with pytest.warns(OrqWarning, match="first at line 2"):
        assert triples(rdf_xml(body))


@pytest.mark.parametrize(
    "bad",
    [
        {"@value": "a", "@language": "en_US"},
        {"@value": "a", "@type": "a b"},
        {"@value": 1, "@language": "en"},
        {"@id": "e:a b"},
        {"@id": "e:a> . #"},
        {"@id": "e:\\u0041"},
    ],
)
def test_only_lenient_skips_a_bad_term_in_json_ld(bad):
    with pytest.raises(InputError, match="--lenient"):
        values(json.dumps({"e:p": [bad, "b"]}))
    with pytest.warns(OrqWarning, match="skipped 1 statement "):
        assert values(json.dumps({"e:p": [bad, "b"]}), lenient=True) == ['"b"']


def chain(length, link, **more):
    return {f"t{n}": link(f"t{n + 1}") for n in range(length)} | {f"t{length}": "e:"} | more


@pytest.mark.parametrize(
    "context",
    [
        chain(9_000, lambda term: term + ":x/"),
        [None, chain(9_000, str)],
        chain(9_000, str, t9000="t0"),
        chain(9_000, lambda term: {"@id": "e:p", "@type": term}),
        {"s": {"@id": "e:s", "@context": chain(9_000, lambda term: {"@reverse": term})}},
    ],
    ids=["prefix", "alias", "cycle", "type", "scoped"],
)
@pytest.mark.parametrize("key", ["@context", r"\u0040c\u006Fntext"])
def test_a_long_chain_of_definitions_is_refused(context, key):
    with pytest.raises(InputError, match="nested more than 100"):
        triples(f'{{"{key}": {json.dumps(context)}, "t0": 1}}')


def test_a_wide_context_is_read():
    context = chain(90, str, t90="e:p") | {f"w{n}": "t0" for n in range(500)}
    assert values(json.dumps({"@context": context, "w0": "a"})) == ['"a"']


def test_limits_in_rdf_xml():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    quoting = '<A><p rdf:parseType="Triple">' * 101 + "</p></A>" * 101
    for text, message in [
        (f'<!DOCTYPE a [<!ENTITY e0 "<A/>">{entities}]>' + rdf_xml("&e9;"), "entities expand"),
        (rdf_xml(quoting, 'rdf:version="1.2"'), "triple terms are nested"),
        (rdf_xml('<A><p rdf:parseType="Literal">' + "<b>" * 9_000), "elements are nested"),
    ]:
        with pytest.raises(InputError, match=message):
            triples(text)


SIGNED = "<!-- Generated by the OWL API (version 4.5.29) -->"


@pytest.mark.parametrize(
    ("base", "written", "comment", "meant"),
    [
        ("http://e/o", "/A", "", "http://e/o/A"),
        ("http://e/o", "#A", "", "http://e/o#A"),
        ("http://e/o#", "A", "", "http://e/o#A"),
        ("http://e/o#", "#A", SIGNED, "http://e/o#A"),
        ("urn:e:o", ":A", "", "urn:e:o:A"),
        ("http://e/o", "_A", SIGNED, "http://e/o_A"),
        ("http://e/o", "A", "", "http://e/A"),
        ("http://e/o", "e:A", SIGNED, "e:A"),
    ],
)
def test_owl_xml_names_as_protege_writes_them(base, written, comment, meant):
    text = f"""<Ontology xmlns="{OWL}" xml:base="{base}">
        <Declaration><Class IRI="{written}"/></Declaration></Ontology>{comment}"""
    assert (f"<{meant}>", TYPE, owl("Class")) in triples(text)


def test_functional_syntax_keeps_what_its_words_say():
    found = triples(
        """Ontology(AnnotationPropertyDomain(<e:a> <e:A>) AnnotationPropertyRange(<e:b> <e:A>)
        SubAnnotationPropertyOf(<e:c> <e:d>)
        DataPropertyAssertion(<e:p> <e:i> "a@b@en"^^rdf:PlainLiteral)
        DataPropertyAssertion(<e:p> <e:i> "c@"^^rdf:PlainLiteral))"""
    )
    declared = {subject for subject, _, kind in found if kind == owl("AnnotationProperty")}
    assert declared == {"<e:a>", "<e:b>", "<e:c>", "<e:d>"}
    assert {value for _, role, value in found if role == "<e:p>"} == {'"a@b"@en', '"c"'}


SEEDS = {
    "rdfxml": '<!DOCTYPE a [<!ENTITY e "e:">]>'
    + EVERY_FORM.replace(
        "<p e:q",
        """<p rdf:parseType="Literal" rdf:annotation="&e;r"><b e:c="d">e</b></p>
        <p rdf:version="1.2" rdf:parseType="Triple" rdf:annotationNodeID="m"><A/></p><p e:q""",
    ),
    "owlxml": f"""<Ontology xmlns="{OWL}" xml:base="e:/o"><Prefix name="" IRI="e:"/>
        <Import>e:i</Import><SubClassOf><Annotation><AnnotationProperty IRI="#n"/>
        <Literal xml:lang="en">a</Literal></Annotation><Class abbreviatedIRI=":A"/>
        <ObjectMinCardinality cardinality="1"><ObjectInverseOf><ObjectProperty IRI="p"/>
        </ObjectInverseOf></ObjectMinCardinality></SubClassOf><AnnotationPropertyDomain>
        <AnnotationProperty IRI="n"/><IRI>A</IRI></AnnotationPropertyDomain>
        <ObjectPropertyAssertion><ObjectProperty IRI="p"/><AnonymousIndividual nodeID="a"/>
        <NamedIndividual IRI="/b"/></ObjectPropertyAssertion></Ontology>""",
    "jsonld": """{"@context": {"e": "e:/", "p": {"@id": "e:p", "@type": "@id",
        "@container": "@list",
        "@context": {"@language": "en", "@base": "b"}}, "r": {"@reverse": "p"}}, "@id": "_:a",
        "p": ["x", {"@value": "1", "@type": "e:t"}], "r": {"@graph": [{"@type": "A", "e:q": 1.5}]},
        "e:j": {"@value": {"a": null}, "@type": "@json"},
        "e:l": {"@value": "", "@language": "en"}}""",
}


def damaged(text, chance):
    """The text with a few words, strings or whole elements swapped for others of their kind."""
    for _ in range(chance.randint(1, 3)):
        kind = chance.choice([r'"[^"]*"', r'"[^"]*"', r"<[^<>]*/>", r'\S+="[^"]*"', r"\w+", r"\W"])
        if found := list(re.finditer(kind, text)):
            old, new = chance.choice(found), chance.choice(found)[0]
            new = chance.choice([new, new, new, f"{old[0]} {new}", "", '""', '"#é %"', "null"])
            text = text[: old.start()] + new + text[old.end() :]
    return text


def check_read_or_refused(text, lenient):
    try:
        with warnings.catch_warnings(action="ignore"):
            found = triples(text, lenient)
    except OrqError:
        return False
    lines = "".join(" ".join(triple) + " .\n" for triple in found)
    assert len(list(pyoxigraph.parse(lines, pyoxigraph.RdfFormat.N_TRIPLES))) == len(found), text
    return True


@pytest.mark.parametrize("syntax", SEEDS)
def test_a_damaged_file_gives_sound_triples_or_an_error(syntax):
    chance = random.Random(0)
    read = [check_read_or_refused(damaged(SEEDS[syntax], chance), n % 2) for n in range(300)]
    assert set(read) == {True, False}
