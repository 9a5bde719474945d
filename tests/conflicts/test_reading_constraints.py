"""The files of `--constraints`: malformed shapes, `--lenient`, folders and zip files."""

import pytest

from orq_rdf import InputError, OrqWarning
from tests.rdf.test_packed import zipped
from tests.support import PREFIXES

DATA = ":a a :C ; :p 1, 2 ."
ONE_VALUE = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:maxCount 1 {} ] ."


@pytest.mark.parametrize("bad", ['sh:pattern "("', 'sh:pattern "a" ; sh:flags "z"'])
@pytest.mark.parametrize(
    "place",
    [
        "{}",
        "sh:or ( [ sh:nodeKind sh:IRI ] [ {} ] )",
        "sh:or ( [ sh:class :D ] [ {} ] )",
        "sh:not [ {} ]",
        "sh:xone ( [ {} ] )",
        "sh:qualifiedValueShape [ {} ] ; sh:qualifiedMaxCount 1",
    ],
)
def test_a_bad_pattern_is_an_error_wherever_it_stands(kb, write, place, bad):
    shapes = write("s.ttl", ONE_VALUE.format("; " + place.format(bad)))
    with pytest.raises(InputError, match=r"s\.ttl: :S at :p: sh:pattern has an invalid regular"):
        kb(DATA, constraints=shapes)


@pytest.mark.parametrize("bad", ["sh:or :x", "sh:or ([ sh:nodeKind :x ])", "sh:not [ sh:in 1 ]"])
def test_so_is_any_malformed_parameter(kb, write, bad):
    with pytest.raises(InputError, match=r"s\.ttl: :S at :p: "):
        kb(DATA, constraints=write("s.ttl", ONE_VALUE.format("; " + bad)))


def test_lenient_covers_shapes(kb, write):
    shapes = write("s.ttl", ONE_VALUE.format("; rdfs:seeAlso <a b>"))
    with pytest.raises(InputError, match="--lenient"):
        kb(DATA, constraints=shapes)
    with pytest.warns(OrqWarning, match="s.ttl: skipped 1 malformed statement"):
        assert kb(DATA, constraints=shapes, lenient=True).check().conflicts == 1


def test_a_zip_file_may_hold_denials_and_shapes_of_any_name(kb, tmp_path):
    files = {"one.shacl": PREFIXES + ONE_VALUE.format(""), "two.rq": PREFIXES + "ASK { ?x :q 3 }"}
    (tmp_path / "c.zip").write_bytes(zipped(files))
    assert kb(DATA + ":a :q 3 .", constraints=tmp_path / "c.zip").check().conflicts == 2
