"""The values of literals, and the value spaces of datatypes."""

import itertools

import pyoxigraph
import pytest

from orq_rdf._rdf.datatypes import are_disjoint, excludes, is_datatype
from orq_rdf._rdf.terms import OWL, RDF, RDFS, XSD, iri, literal
from orq_rdf._rdf.values import identity, is_ill_typed, is_known, spelling_key

NAMESPACES = {"": XSD, "owl": OWL, "rdf": RDF, "rdfs": RDFS, "ex": "http://example.org/"}
HUGE = "9" * 5000


def datatype(name):
    prefix, _, local = name.rpartition(":")
    return iri(NAMESPACES[prefix] + local)


def term(text):
    """`int 01` stands for `"01"^^xsd:int`; N-Triples stands for itself."""
    if text[0] in '"<_':
        return text
    name, _, lexical = text.partition(" ")
    return literal(lexical, datatype(name)[1:-1])


# Each row spells one value, and no two rows the same.
VALUES = [
    ["integer 1", "integer 01", "int +1", "decimal 1.0", "decimal 1.", "owl:rational 2/2"],
    ["integer 0", "nonNegativeInteger -0", "decimal -0.0"],
    ["decimal .5", "decimal 0.50", "owl:rational 1/2"],
    ["owl:rational 1/3"],
    ["decimal 0." + "3" * 60],
    ["decimal 0." + "3" * 61],
    [f"integer {HUGE}", f"decimal {HUGE}.0", f"owl:rational {HUGE}/1"],
    [f"integer {HUGE[:-1]}8"],
    ["double 1", "double 10E-1"],
    ["double 0", "double -0", "double 1e-999"],
    ["double NaN"],
    ["double INF", "double +INF", "double 1e999"],
    ["float NaN"],
    ["float INF", "float 1e39", "float 1e99999999999999999999"],
    ["float 1", "float 1.00000001", "float 1.000000059604644775390625"],
    ["float 1.0000001", "float 1.00000005960464477539062500001"],
    ["boolean true", "boolean 1"],
    ["boolean false", "boolean 0"],
    ["string 1"],
    ["string a", "token a", "NCName a", "language a", "rdf:PlainLiteral a@"],
    ['"a"@en', "rdf:PlainLiteral a@EN"],
    ['"a"@en--ltr'],
    ["anyURI a"],
    ["<a>"],
    ["_:a"],
    ["hexBinary 0f", "hexBinary 0F"],
    ["base64Binary Dw==", "base64Binary D w = ="],
    ["base64Binary "],
    [
        "dateTime 2020-01-01T00:00:00Z",
        "dateTime 2019-12-31T24:00:00-00:00",
        "dateTime 2019-12-31T23:30:00-00:30",
        "dateTimeStamp 2020-01-01T14:00:00.000+14:00",
    ],
    ["dateTime 2020-01-01T00:00:00"],
    ["dateTime 2020-01-01T00:00:00." + "0" * 40 + "1"],
    ["dateTime 10000-01-01T00:00:00", "dateTime 9999-12-31T24:00:00"],
    ["dateTime 0000-01-01T00:00:00", "dateTime -0001-12-31T24:00:00"],
    ["date 2020-01-01Z", "date 2020-01-01+00:00"],
    ["date 0000-02-29"],
    ["time 00:00:00", "time 24:00:00"],
    ["time 12:00:00Z", "time 13:00:00+01:00"],
    ["gYear 2020"],
    [f"gYear {HUGE}"],
    ["gYearMonth 2020-01"],
    ["gMonthDay --02-29"],
    ["gMonth --01"],
    ["gDay ---31"],
    ["duration P1Y", "yearMonthDuration P12M"],
    ["duration P1D", "dayTimeDuration PT24H", "duration PT86400.0S"],
    ["duration -P1D"],
    ["duration -P0D", "yearMonthDuration P0M", "dayTimeDuration PT0S"],
]


def test_identity_is_shared_by_the_spellings_of_one_value_only():
    identities = [{identity(term(text)) for text in row} for row in VALUES]
    assert [row for row, found in zip(VALUES, identities, strict=True) if len(found) > 1] == []
    assert len(set().union(*identities)) == len(VALUES)
    assert all(is_known(term(text)) for row in VALUES for text in row)


def test_spelling_keys_are_equal_when_oxigraph_stores_one_literal():
    def stored(text):
        store = pyoxigraph.Store()
        store.load(f"<urn:s> <urn:p> {term(text)} .", pyoxigraph.RdfFormat.N_TRIPLES)
        return next(iter(store)).object

    texts = [text for row in VALUES for text in row if len(text) < 50 and text[0] not in "<_"]
    objects = {text: stored(text) for text in texts}
    assert [
        (a, b)
        for a, b in itertools.combinations(texts, 2)
        if (spelling_key(term(a)) == spelling_key(term(b))) != (objects[a] == objects[b])
    ] == []


@pytest.mark.parametrize(
    "text",
    [
        *("boolean yes", "boolean TRUE", "byte 300", "unsignedInt -1", "positiveInteger 0"),
        *("integer ", "integer 1.0", "integer 1_0", "integer  1", "integer 1\n", "integer ١"),
        *("long 9223372036854775808", "decimal 1e1", "decimal .", "decimal NaN"),
        *("double inf", "double -NaN", "float 1f", "owl:rational 1/0", "owl:rational 1"),
        *("token a  b", "normalizedString a\tb", "NCName a:b", "Name 1a", "language en_GB"),
        *("hexBinary 0", "base64Binary Dx==", "base64Binary Dw", "rdf:PlainLiteral a"),
        *("date 2021-02-29", "date 1900-02-29", "date 2020-13-01", "date 02020-01-01"),
        *("dateTime 2020-01-01", "dateTime 2020-01-01T24:00:01", "time 12:00:60"),
        *("time 12:00:00+14:01", "dateTimeStamp 2020-01-01T00:00:00", "gYear 20", "gDay ---00"),
        *("duration P", "duration P1DT", "duration P1.5D", "yearMonthDuration P1D"),
        "dayTimeDuration P1M",
    ],
)
def test_ill_typed(text):
    assert is_ill_typed(term(text))
    assert not is_known(term(text))
    assert identity(term(text)) == spelling_key(term(text)) == term(text)


def test_a_literal_of_an_unknown_datatype_is_neither_known_nor_ill_typed():
    unknown = term("ex:metres 1")
    assert not is_known(unknown)
    assert not is_ill_typed(unknown)
    assert identity(unknown) == unknown


@pytest.mark.parametrize(
    ("name", "not_excluded", "excluded"),
    [
        ("integer", ["decimal 1.0", "owl:rational 4/2", "ex:n a"], ["decimal 1.5", "double 1"]),
        ("integer", [f"decimal {HUGE}.0"], [f"decimal {HUGE}.1", "string 1", "boolean 1"]),
        ("byte", ["integer 127", "long -128"], ["integer 128", "byte 300"]),
        ("decimal", ["int 1", "owl:rational 3/40"], ["owl:rational 1/3", "float 1"]),
        ("owl:real", ["int 1", "owl:rational 1/3"], ["double 1"]),
        ("double", ["double NaN"], ["integer 1", "float 1"]),
        ("string", ["token a", "rdf:PlainLiteral a@"], ['"a"@en', "anyURI a", "rdf:XMLLiteral a"]),
        ("token", ["string a b"], ["string a  b"]),
        ("rdf:PlainLiteral", ["string a", '"a"@en'], ["integer 1"]),
        ("rdf:langString", ['"a"@en'], ["string a"]),
        ("dateTimeStamp", ["dateTime 2020-01-01T00:00:00Z"], ["dateTime 2020-01-01T00:00:00"]),
        ("dateTime", ["dateTimeStamp 2020-01-01T00:00:00Z"], ["date 2020-01-01"]),
        ("dayTimeDuration", ["duration P1D", "yearMonthDuration P0M"], ["duration P1M"]),
        ("yearMonthDuration", ["duration P1M"], ["duration P1D"]),
        ("rdfs:Literal", ["int 1", "ex:n a", "rdf:XMLLiteral a"], ["<a>", "_:a", "boolean yes"]),
        ("ex:n", ["int 1", "<a>", "boolean yes"], []),
    ],
)
def test_excludes(name, not_excluded, excluded):
    texts = not_excluded + excluded
    assert [text for text in texts if excludes(datatype(name), term(text))] == excluded
    assert is_datatype(datatype(name)) == (name != "ex:n")


@pytest.mark.parametrize(
    ("names", "disjoint"),
    [
        ("", False),
        ("integer decimal owl:real rdfs:Literal", False),
        ("nonNegativeInteger nonPositiveInteger", False),
        ("language NCName rdf:PlainLiteral", False),
        ("dayTimeDuration yearMonthDuration", False),
        ("integer ex:n", False),
        ("integer string ex:n", True),
        ("positiveInteger nonPositiveInteger", True),
        ("unsignedByte negativeInteger", True),
        ("double float", True),
        ("double decimal", True),
        ("string rdf:langString", True),
        ("date dateTime", True),
    ],
)
def test_are_disjoint(names, disjoint):
    assert are_disjoint([datatype(name) for name in names.split()]) == disjoint
