"""JSON-LD as people publish it: schema.org, numbers, and text before the JSON."""

import json

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._rdf.terms import XSD
from tests.rdf.test_xml_and_json_files import triples, values
from tests.support import ask

pytestmark = pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")


def described(record, context="https://schema.org"):
    found = triples(json.dumps({"@context": context, "id": "e:a"} | record))
    return [f"{p} {o}".replace("http://schema.org/", "") for s, p, o in found if s == "<e:a>"]


@pytest.mark.parametrize("context", ["https://schema.org", ["http://schema.org/", {"x": "e:x"}]])
def test_id_and_type_of_schema_org(write, tmp_path, context):
    things = [{"id": "http://example.org/m", "type": each} for each in ("Person", "schema:Place")]
    (data := tmp_path / "d.jsonld").write_text(json.dumps({"@context": context, "@graph": things}))
    axiom = "<http://schema.org/Person> owl:disjointWith <http://schema.org/Place> ."
    assert KnowledgeBase(data, write("o.ttl", axiom)).check().conflicts == 1


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ({"url": "https://e.org/a"}, ["<url> <https://e.org/a>"]),
        ({"sameAs": ["e:b", "no link"]}, ["<sameAs> <e:b>", '<sameAs> "no link"']),
        ({"contentUrl": "/a.csv"}, ["<contentUrl> <http://b/a.csv>"]),
        ({"isPartOf": "#site"}, ["<isPartOf> <http://b/x/y#site>"]),
        ({"image": {"id": "e:i"}}, ["<image> <e:i>"]),
        ({"license": "MIT", "logo": ""}, ['<license> "MIT"', '<logo> ""']),
        ({"name": "https://e.org/a"}, ['<name> "https://e.org/a"']),
        ({"birthDate": "1990-01-02"}, ['<birthDate> "1990-01-02"']),
        ({"dct:title": "t"}, ['<http://purl.org/dc/terms/title> "t"']),
        ({"x": {"@value": "1", "type": "xsd:int"}}, [f'<x> "1"^^<{XSD}int>']),
    ],
)
def test_the_values_of_schema_org(record, expected):
    assert described(record) == expected


def test_a_document_may_add_to_schema_org():
    own = {"@base": "http://e/", "url": "e:own", "logo": "image", "dct": "e:/"}
    record = {"url": "e:b", "image": "i.png", "logo": "l", "dct:t": "t"}
    expected = ['<e:own> "e:b"', "<image> <http://e/i.png>", '<image> "l"', '<e:/t> "t"']
    assert described(record, ["https://schema.org", own]) == expected


@pytest.mark.parametrize(
    ("written", "datatype", "lexical"),
    [
        ("6.5", "decimal", "6.5"),
        ("-0.00025", "decimal", "-0.00025"),
        ("7", "decimal", "7"),
        ("0.1", "decimal", "0.1"),
        ("10.05", "decimal", "10.05"),
        ("0.12345678901234567890123456789012", "decimal", "0.12345678901234567890123456789012"),
        ("1e21", "integer", "1" + "0" * 21),
        ("123456789012345678901234567890", "positiveInteger", "123456789012345678901234567890"),
        ("6.5", "double", "6.5E0"),
        ("6.5", "float", "6.5E0"),
        ('"6.5E0"', "decimal", "6.5E0"),
    ],
)
def test_a_number_is_spelled_as_its_datatype_allows(written, datatype, lexical):
    typed = f'"@type": "{XSD}{datatype}"'
    for text in [
        f'{{"e:p": {{"@value": {written}, {typed}}}}}',
        f'{{"@context": {{"e:p": {{{typed}}}}}, "e:p": {written}}}',
    ]:
        assert values(text) == [f'"{lexical}"^^<{XSD}{datatype}>']


def test_a_decimal_from_json_is_an_answer(tmp_path):
    context = {"p": {"@id": "http://example.org/p", "@type": XSD + "decimal"}}
    (data := tmp_path / "d.jsonld").write_text(json.dumps({"@context": context, "p": [6.5, 7]}))
    assert ask(KnowledgeBase(data), "SELECT (SUM(?d) AS ?n) { [] :p ?d }") == ["13.5"]


@pytest.mark.parametrize("comment", ["// a, b\n// c, d\n", "/* {\n*/\n", "# a\n\n"])
def test_comments_before_json_are_passed(comment):
    assert values(comment + '{"e:p": "a"}') == ['"a"']
    with pytest.raises(InputError, match=r"line 3: .*JSON-LD"):
        values(comment + '{"e:p": }')


@pytest.mark.parametrize("lenient", [False, True])
@pytest.mark.parametrize("name", ["a.jsonld", "a"])
@pytest.mark.parametrize("lead", [")]}'\n", "callback(", "HTTP/1.1 200 OK\n\n", "var data = "])
def test_other_text_before_json_is_an_error_of_json(lead, name, lenient):
    with pytest.raises(InputError, match=r"line 1: .*\(read as JSON-LD\)"):
        values(lead + '{"@id": "e:a", "e:p": "a"}', name=name, lenient=lenient)


@pytest.mark.parametrize(
    ("record", "named"),
    [
        ({"@id": "e:a b", "e:p": 1}, "<e:a b> is malformed"),
        ({"@Type": "e:A", "e:p": 1}, '"@Type" is no keyword'),
        ({"e:p": {"@value": 1, "@annotation": {"e:q": 2}}}, '"@annotation" is no keyword'),
        ({"@context": {"@vocab": "e:"}, "first name": 1, "p": 2}, '"e:first name"'),
    ],
)
def test_what_json_ld_would_drop_is_refused_by_name(record, named):
    with pytest.raises(InputError, match=named):
        triples(json.dumps([record, {"e:p": 1}]))
