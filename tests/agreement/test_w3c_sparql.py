"""The W3C's tests of SPARQL 1.0 and 1.1 Query, read in place and answered with duplicates."""

import csv
import io
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pyoxigraph
import pytest
from pyoxigraph import BlankNode, Literal, NamedNode, Quad, QueryResultsFormat, RdfFormat

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._sparql.syntax.parse import parse_query
from orq_rdf._tasks.answer import answer
from orq_rdf._tasks.write_answers import write_answers
from tests.manifests import entries, having, needs_suites, parameters, path_of, triples_in
from tests.support import FULL

pytestmark = [needs_suites, pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")]

QUERIES = entries("QueryEvaluationTest", "CSVResultFormatTest")
SYNTAX = {
    name: test
    for kind in ("PositiveSyntaxTest", "NegativeSyntaxTest")
    for name, test in entries(kind, kind + "11").items()
    if test.one("action").path.suffix == ".rq"
}
REASONS = {
    "the spellings of one value, such as 1 and 01, match each other and are one distinct value": [
        "distinct/distinct-1",
        "distinct/distinct-9",
        "expr-equals/eq-graph-1",
        "expr-equals/eq-graph-2",
        "open-world/open-eq-01",
    ],
    "a fact with an ill-typed literal contradicts itself, and is in no repair": [
        f"open-world/open-eq-{number:02}" for number in (7, 8, 10, 11, 12)
    ],
    "as in XSD 1.1, a date with a time zone differs from one without": ["open-world/date-2"],
    "after an operand, < is read as an operator and starts no IRI": ["syntax-sparql3/syn-bad-26"],
}
EXCLUDED = {f"sparql10/{name}": reason for reason, names in REASONS.items() for name in names}
DEFAULT = "<urn:test:default>"
FORMATS = {".srx": "xml", ".srj": "json", ".tsv": "tsv", ".csv": "csv"}


def sample(tests):
    """Every third test, or all with `ORQ_FULL=1`."""
    return tests if FULL else dict(list(tests.items())[::3])


def parsed(path):
    return parse_query(path.read_text(encoding="utf-8"), base=path.as_uri())


@cache
def loaded(graphs):
    """A knowledge base of pairs of a graph's name and the IRI of its file."""
    quads = [
        Quad(*quad.triple, NamedNode(name[1:-1]))
        for name, file in graphs
        for quad in pyoxigraph.parse(
            path=path_of(file[1:-1]), base_iri=file[1:-1], rename_blank_nodes=True
        )
    ]
    with TemporaryDirectory() as folder:
        pyoxigraph.serialize(quads, path := Path(folder, "data.nq"))
        return KnowledgeBase(path)


def answered(query, action):
    """The manifest's dataset is given as the protocol gives one: our default graph is a union."""
    default = [(DEFAULT, str(each.term)) for each in action.every("data")]
    named = tuple(str(each.term) for each in action.every("graphData"))
    files = dict.fromkeys([*named, *query.default_graphs, *query.named_graphs])
    if not (query.default_graphs or query.named_graphs):
        query = replace(query, default_graphs=(DEFAULT,), named_graphs=named)
    backend = loaded((*default, *zip(files, files, strict=True)))._backend
    return answer(backend, query, "grounded", Effort(), duplicates=True)


def read(content, format):
    """A truth value, or a list of rows that map names to terms."""
    if format == "csv":
        rows = csv.DictReader(io.StringIO(content.decode()))
        return [
            {k: BlankNode(v[2:]) if v[:2] == "_:" else Literal(v) for k, v in row.items()}
            for row in rows
        ]
    result = pyoxigraph.parse_query_results(content, QueryResultsFormat.from_extension(format))
    if isinstance(result, pyoxigraph.QueryBoolean):
        return bool(result)
    names = result.variables
    return [{name.value: row[name] for name in names if row[name] is not None} for row in result]


def read_from_rdf(path):
    for result in having("boolean", path):
        return result.one("boolean").value == "true"
    solutions = [each for result in having("solution", path) for each in result.every("solution")]
    solutions.sort(key=lambda each: int(each.one("index").value) if each.one("index") else 0)
    return [
        {each.one("variable").value: each.one("value").term for each in solution.every("binding")}
        for solution in solutions
    ]


def as_rows(triples):
    return [dict(zip("spo", each, strict=True)) for each in set(triples)]


def canonical(rows, is_ordered=False):
    """The same for two results that differ only in blank nodes, or in how a value is spelled."""
    if isinstance(rows, bool):
        return rows
    quads = []
    for place, row in enumerate(rows):
        node = NamedNode(f"row:{place}") if is_ordered else BlankNode()
        quads.append(Quad(node, NamedNode("row:"), NamedNode("row:")))
        quads += (Quad(node, NamedNode(f"variable:{name}"), term) for name, term in row.items())
    store = pyoxigraph.Store()  # which respells literals
    store.extend(quads)
    dataset = pyoxigraph.Dataset(store)
    dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


@pytest.mark.parametrize("test", parameters(sample(QUERIES), EXCLUDED))
def test_query(test):
    action, path = test.one("action"), test.one("result").path
    query, format = parsed(action.one("query").path), FORMATS.get(path.suffix)
    answers = answered(query, action)
    if query.form in ("CONSTRUCT", "DESCRIBE"):
        written = pyoxigraph.parse(write_answers(answers, "nt"), RdfFormat.N_TRIPLES)
        found, expected = as_rows(each.triple for each in written), as_rows(triples_in(path))
    else:
        found = read(write_answers(answers, format or "json").encode(), format or "json")
        expected = read(path.read_bytes(), format) if format else read_from_rdf(path)
    if test.one("resultCardinality"):  # REDUCED may drop any repeated row
        found, expected = (
            [dict(each) for each in {frozenset(row.items()) for row in rows}]
            for rows in (found, expected)
        )
    is_ordered = query.form == "SELECT" and bool(query.select.order)
    assert found == expected or canonical(found, is_ordered) == canonical(expected, is_ordered)


@pytest.mark.parametrize("test", parameters(sample(SYNTAX), EXCLUDED))
def test_syntax(test):
    if test.kind.startswith("Positive"):
        assert parsed(test.one("action").path).form
    else:
        with pytest.raises(InputError):
            parsed(test.one("action").path)


def test_the_manifests_are_whole():
    assert (len(QUERIES), len(SYNTAX)) == (518, 302)
