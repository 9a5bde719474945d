"""The Python API: its public names, and ordinary mistakes."""

import importlib
import re

import pytest

from orq_rdf import InputError
from tests.support import DEMO

QUERY = "SELECT ?x { ?x a :A }"


@pytest.mark.parametrize("name", ["orq_rdf", "orq_rdf.plugin", "orq_rdf.testing", "orq_rdf.server"])
def test_the_manual_describes_every_public_name(name):
    module = importlib.import_module(name)
    manual = "".join(page.read_text() for page in (DEMO.parents[1] / "docs").glob("*.md"))
    incidental = {
        "annotations",
        "TYPE_CHECKING",
        *"api formats options plugin server testing".split(),
    }
    public = {each for each in dir(module) if not each.startswith("_")} - incidental
    assert public == set(module.__all__)
    assert [each for each in public if not re.search(rf"[`@ ]{each}[`(]", manual)] == []


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda kb: kb.explain(QUERY, kb.query(QUERY).bindings[0]), "a row of terms"),
        (lambda kb: kb.explain(QUERY, None), "a row of terms"),
        (lambda kb: kb.explain(QUERY, [1]), "an rdflib term, text or None"),
        (lambda kb: kb.query(QUERY, semantics=None), "the name of a semantics"),
        (lambda kb: kb.query("queries/all.rq"), "give Path"),
        (lambda kb: kb.update("new.ru"), "give Path"),
    ],
)
def test_ordinary_mistakes_are_named(kb, mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(kb(":x a :A ."))


def test_a_row_of_a_result_can_be_explained(kb):
    base = kb(":x a :A .")
    assert [base.explain(QUERY, row).holds for row in base.query(QUERY)] == [True]
