"""Updates are split into tokens as queries are."""

import pytest

from orq_rdf import InputError


@pytest.mark.parametrize(
    "term",
    [
        "TRUE",
        "False",
        '"TRUE"',
        '"a"@TRUE',
        '"a"@graph',
        ":TRUE",
        "'1'^^xsd:int",
        "-1.5",
        "<u:a#b>",
    ],
)
def test_an_update_reads_a_term_as_a_query_does(kb, term):
    base = kb("")
    assert base.update(f"INSERT DATA {{ :a :p {term} }}").inserted == 1
    assert base.query(f"ASK {{ :a :p {term} }}")
    assert base.update(f"DELETE DATA {{:a :p {term}.}}").deleted == 1


def test_a_boolean_in_upper_case_is_the_usual_one(kb):
    base = kb(":a :p true {| :sure false |} .")
    assert base.update("DELETE DATA { :a :p TRUE {|:sure FALSE|}}").absent == 0


@pytest.mark.parametrize(
    "rest",
    ["GRAPH :g {}\n. :a :p }", "\n:a :p 'open }", "}\nINSERT DATA {}", "} ;\nASK {}"],
)
def test_an_error_names_its_line(kb, rest):
    with pytest.raises(InputError, match="line 3"):
        kb("").update("PREFIX e: <u:>\nINSERT DATA { " + rest)


def test_an_invalid_iri_is_named_as_the_cause(kb):
    with pytest.raises(InputError, match="Invalid IRI"):
        kb("").update("INSERT DATA { :a :p <u:x^y#z> }")
