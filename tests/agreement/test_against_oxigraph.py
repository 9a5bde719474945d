"""With no ontology and no conflict, the product is an ordinary SPARQL engine."""

import pyoxigraph
import pytest

from orq_rdf._rdf.terms import is_iri, is_literal
from orq_rdf._sparql.syntax.parse import parse_query
from tests.oracle.algebra import Dataset
from tests.oracle.random_sparql import random_dataset, random_query
from tests.support import PREFIXES, seeds

QUERIES = 25


def by_product(base, text, duplicates=False):
    result = base.query(text, duplicates=duplicates)
    if result.type == "ASK":
        return [()] * result.askAnswer
    if result.type == "SELECT":
        lines = result.serialize(format="tsv").decode().splitlines()[1:]
        return sorted(tuple(line.split("\t")) for line in lines)
    return sorted(tuple(term.n3() for term in triple) for triple in result)


def by_oxigraph(store, text):
    result = store.query(text, use_default_graph_as_union="FROM" not in text)
    if isinstance(result, pyoxigraph.QueryBoolean):
        return [()] * bool(result)
    return sorted({tuple("" if term is None else str(term) for term in row) for row in result})


def by_the_standard(store, text, duplicates=False):
    query, graphs = parse_query(text), {}
    for quad in store:
        graphs.setdefault(str(quad.graph_name), set()).add(tuple(map(str, quad.triple)))
    default, named = query.default_graphs, query.named_graphs
    if not (default or named):
        default, named = graphs, filter(is_iri, graphs)
    triples = set().union(*map(graphs.get, default))
    rows = Dataset(triples, {name: graphs[name] for name in named}).solutions(query.select)
    if query.form == "DESCRIBE":
        return sorted(each for each in triples if any(each[0] in row.values() for row in rows))
    if query.form == "CONSTRUCT":
        filled = {tuple(row.get(t, t) for t in each) for row in rows for each in query.template}
        return sorted(
            (s, p, o)
            for s, p, o in filled
            if is_iri(s) and is_iri(p) and (is_iri(o) or is_literal(o))
        )
    found = [tuple(row.get(name, "") for name in query.select.variables) for row in rows]
    return sorted(found if duplicates else set(found))


@pytest.mark.parametrize("seed", seeds(2))
def test_generated_queries(kb, seed):
    data, store = random_dataset(seed), pyoxigraph.Store()
    store.load(PREFIXES + data, pyoxigraph.RdfFormat.TRIG)
    base, departures, answered = kb(data), [], 0
    for number in range(seed * QUERIES, (seed + 1) * QUERIES):
        text = PREFIXES + random_query(number)
        found = by_product(base, text)
        assert found == by_the_standard(store, text), data + text
        answered += bool(found)
        departures += [text] * (found != by_oxigraph(store, text))

    assert len(departures) <= 1, departures  # of the kinds that the generator lists
    assert answered >= QUERIES // 4


@pytest.mark.parametrize("seed", seeds(1))
def test_generated_queries_with_duplicates(kb, seed):
    data, store = random_dataset(seed), pyoxigraph.Store()
    store.load(PREFIXES + data, pyoxigraph.RdfFormat.TRIG)
    base = kb(data)
    for number in range(seed * QUERIES, (seed + 1) * QUERIES):
        text = PREFIXES + random_query(number)
        if (query := parse_query(text)).form == "SELECT" and query.select.limit is None:
            assert by_product(base, text, True) == by_the_standard(store, text, True), text
