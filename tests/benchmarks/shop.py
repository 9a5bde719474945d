"""Small warm queries on the Berlin SPARQL Benchmark's shop, against Oxigraph."""

import json
import lzma
import statistics
import time
from collections import Counter
from functools import partial

import pyoxigraph
from rdflib import Literal

from orq_rdf import KnowledgeBase
from orq_rdf._rdf.interop import to_rdflib
from tests.benchmarks.measure import Figure
from tests.benchmarks.workload import has_shared
from tests.support import SHARED

SHOP = SHARED / "shop"
RUNS = 6
# For each mix, the targets for the geometric mean and for the worst of its ratios.
TARGETS = {"explore": (10, None), "bi": (1, 4), "first": (None, 30)}
# These have a LIMIT and no order, so any rows will do.
ANY_ROWS = ("first-peek", "first-page")


def shop(options):
    """The shop's queries, warm and in one process, in processor time against pyoxigraph."""
    if not has_shared():
        return
    data = _data(options)
    kb, store = KnowledgeBase(data), pyoxigraph.Store()
    store.bulk_load(path=data)
    ratios = {}
    for name, texts in _queries(options).items():
        own, answers = _warm(partial(_ask, kb), texts)
        other, expected = _warm(partial(_ask_oxigraph, store), texts)
        compared = len if name in ANY_ROWS else _values
        if differ := sum(
            compared(a) != compared(b) for a, b in zip(answers, expected, strict=True)
        ):
            yield Figure(f"{name}: results that differ", differ, at_most=0)
        ratios[name] = own / other
        yield Figure(f"{name}: {own * 1000:.2f} ms / {other * 1000:.2f} ms", own / other)
    yield from _summary(ratios)


def _summary(ratios):
    for mix, (mean, worst) in TARGETS.items():
        if own := [ratio for name, ratio in ratios.items() if name.startswith(mix)]:
            yield Figure(f"{mix}: geometric mean", statistics.geometric_mean(own), at_most=mean)
            yield Figure(f"{mix}: worst", max(own), at_most=worst)


def _data(options):
    path = options.work / "shop.nt"
    if not path.exists():
        options.work.mkdir(parents=True, exist_ok=True)
        path.write_bytes(lzma.decompress((SHOP / "products-1000.nt.xz").read_bytes()))
    return path


def _queries(options):
    """The texts of each query, one for each set of parameters."""
    queries = json.loads((SHOP / "queries.json").read_text())
    return {name: texts for name, texts in queries.items() if name.startswith(tuple(options.only))}


def _warm(ask, texts, clock=time.process_time):
    """The median time and the results. Only the first set of parameters was asked before."""
    ask(texts[0])
    times, results = [], []
    for run in range(RUNS):
        start = clock()
        results.append(ask(texts[run % len(texts)]))
        times.append(clock() - start)
    return statistics.median(times), results[: len(texts)]


def _ask(kb, text):
    result = kb.query(text)
    return [(Literal(bool(result)),)] if result.type == "ASK" else list(result)


def _ask_oxigraph(store, text):
    result = store.query(text)
    if isinstance(result, pyoxigraph.QueryBoolean):
        return [(Literal(bool(result)),)]
    return list(result)


def _values(rows):
    return Counter(tuple(map(_value, row)) for row in rows)


def _value(term):
    """Oxigraph respells literals, and sums floats in another order."""
    if isinstance(term, pyoxigraph.NamedNode | pyoxigraph.Literal):
        term = to_rdflib(str(term))
    if not isinstance(term, Literal) or term.value is None:
        return term
    return f"{float(term.value):.4g}" if isinstance(term.value, float) else term.value
