"""The W3C's tests of SPARQL Update, driven by their manifests."""

import pyoxigraph
import pytest
from pyoxigraph import CanonicalizationAlgorithm, Dataset, DefaultGraph, NamedNode, Quad, RdfFormat

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._sparql.syntax.update import parse_update
from tests.knowledge.support import stated_quads
from tests.manifests import entries, needs_suites, parameters, triples_in

pytestmark = [needs_suites, pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")]

EVALUATION = entries("UpdateEvaluationTest")
VALID = entries("PositiveUpdateSyntaxTest11")
INVALID = entries("NegativeUpdateSyntaxTest11") | {
    name: test
    for name, test in entries("NegativeSyntaxTest11").items()
    if test.one("action").path.suffix == ".ru"
}
_LOAD = "LOAD is refused, since no request may read a file or reach a host"
EXCLUDED = {
    "sparql11/update-silent/load-silent": _LOAD,
    "sparql11/update-silent/load-into-silent": _LOAD,
    **{f"sparql11/syntax-update-1/test_{n}": _LOAD for n in (1, 2, 3, 4, 37, 41, 49)},
    "sparql11/syntax-update-1/test_54": "two operations may use one label, for two blank nodes",
}


def quads_of(state):
    files = [(each, DefaultGraph()) for each in state.every("data")]
    files += [(g.one("graph"), NamedNode(g.one("label").value)) for g in state.every("graphData")]
    return [Quad(*triple, graph) for file, graph in files for triple in triples_in(file.path)]


def canonical(quads):
    dataset = Dataset(quads)
    dataset.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def parse(test):
    path = test.one("action").path
    return parse_update(path.read_text(), path.name, path.as_uri(), Prefixes({}))


def test_the_manifests_are_read_whole():
    assert (len(EVALUATION), len(VALID), len(INVALID)) == (94, 42, 21)


@pytest.mark.parametrize("test", parameters(EVALUATION, EXCLUDED))
def test_evaluation(test, tmp_path):
    action, data = test.one("action"), tmp_path / "data.nq"
    pyoxigraph.serialize(quads_of(action), data, RdfFormat.N_QUADS)
    base = KnowledgeBase(data)
    base.update(action.one("request").path)
    assert canonical(stated_quads(base)) == canonical(quads_of(test.one("result")))


@pytest.mark.parametrize("test", parameters(VALID, EXCLUDED))
def test_valid_syntax(test):
    assert isinstance(parse(test), list)


@pytest.mark.parametrize("test", parameters(INVALID, EXCLUDED))
def test_invalid_syntax(test):
    with pytest.raises(InputError):
        KnowledgeBase([]).update(test.one("action").path)
