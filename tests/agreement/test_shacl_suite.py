"""The W3C's tests of SHACL Core and SHACL-SPARQL, read in place."""

from collections import Counter

import pytest
from pyoxigraph import BlankNode

from orq_rdf import InputError, KnowledgeBase
from tests.manifests import SUITES, having, parameters

SUITE = SUITES.parent / "shacl"

pytestmark = [
    pytest.mark.skipif(not SUITE.is_dir(), reason="there is no ../shared/suites/shacl"),
    pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning"),
]

EXCLUDED = {}  # each test that must fail, with the reason
COMPARED = """
    focusNode sourceConstraintComponent value resultSeverity sourceShape sourceConstraint
""".split()
STEPS = "inversePath alternativePath zeroOrMorePath oneOrMorePath zeroOrOnePath".split()


def listed_in(path):
    for manifest in having("entries", path):
        for test in manifest.one("entries").members():
            yield test.path.relative_to(SUITE).as_posix(), test
    for manifest in having("include", path):
        for included in manifest.every("include"):
            yield from listed_in(included.path)


TESTS = dict(listed_in(SUITE / "manifest.ttl")) if SUITE.is_dir() else {}


def term(node):
    """All blank nodes count as alike, since each reading of a file gives them other labels."""
    return node and ("[]" if isinstance(node.term, BlankNode) else str(node.term))


def path(node):
    if term(node) != "[]":
        return term(node)
    parts = tuple(map(path, node.members()))
    return parts or next((step, path(node.one(step))) for step in STEPS if node.one(step))


def results(report):
    return Counter(
        (path(each.one("resultPath")), *(term(each.one(name)) for name in COMPARED))
        for each in report.every("result")
    )


def messages(report):
    return {term(text) for each in report.every("result") for text in each.every("resultMessage")}


def test_the_manifests_list_every_test():
    assert Counter(name.split("/")[0] for name in TESTS) == {"core": 98, "sparql": 22}


@pytest.mark.parametrize("test", parameters(TESTS, EXCLUDED))
def test_the_report_is_the_expected_one(test, tmp_path):
    data, shapes = (test.one("action").one(each).path for each in ("dataGraph", "shapesGraph"))
    expected = test.one("result")

    def validate():
        return KnowledgeBase(data, constraints=shapes).check(partial=True).graph

    if expected.value.endswith("#Failure"):
        with pytest.raises(InputError, match=r"SHACL (does not allow|requires)"):
            validate()
        return
    validate().serialize(file := tmp_path / "report.nt", format="nt", encoding="utf-8")
    [report] = (each for each in having("type", file) if each.kind == "ValidationReport")
    assert results(report) == results(expected)
    assert messages(report) >= messages(expected)
    assert term(report.one("conforms")) == term(expected.one("conforms"))
