"""Small warm queries on the Berlin SPARQL Benchmark's shop, against Oxigraph."""

import json
import lzma
import random
import shutil
import statistics
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import pyoxigraph
from rdflib import Literal

from orq_rdf import KnowledgeBase, UnsupportedError
from orq_rdf._rdf.interop import to_rdflib
from tests.benchmarks.measure import Figure
from tests.benchmarks.serving import connected, oxigraph_serving
from tests.benchmarks.workload import has_shared
from tests.servers import serving
from tests.support import SHARED

SHOP = SHARED / "shop"
BSBM = "http://www4.wiwiss.fu-berlin.de/bizer/bsbm/v01/"
RUNS, COPIES, IN_CONFLICT = 6, 10, 0.05
FUNCTIONAL = [
    f"<{BSBM}vocabulary/{name}>"
    for name in ("validFrom", "deliveryDays", "validTo", "rating1", "productPropertyNumeric1")
]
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
    asks = partial(_ask, kb), partial(_ask_oxigraph, store)
    yield from _compare(_queries(options), *asks, TARGETS)


def shop_growth(options):
    """Explore beside nine renamed copies of the data, which it does not match, against without."""
    if not has_shared():
        return
    data = _data(options)
    with tempfile.TemporaryDirectory() as folder:
        files, text = [data], data.read_text()
        for number in range(1, COPIES):
            files.append(Path(folder) / f"{number}.nt")
            files[-1].write_text(text.replace(f"{BSBM}instances/", f"urn:copy{number}:"))
        asks = partial(_ask, KnowledgeBase(files)), partial(_ask, KnowledgeBase(data))
    yield from _compare(_queries(options, "explore"), *asks, {"explore": (1.5, 1.5)})


def shop_conflicts(options):
    """Explore with 5% of the facts in conflicts that ranks resolve, against the clean data."""
    if not has_shared():
        return
    data = _data(options)
    with tempfile.TemporaryDirectory() as name:
        quads, ontology, ranks = (Path(name) / each for each in ("shop.nq", "o.ttl", "r.ttl"))
        quads.write_text("".join(_with_rivals(data, random.Random(options.seed))))
        functional = "a <http://www.w3.org/2002/07/owl#FunctionalProperty> .\n"
        ontology.write_text("".join(f"{each} {functional}" for each in FUNCTIONAL))
        ranks.write_text("<urn:shop> <urn:orq:rank> 2 . <urn:rival> <urn:orq:rank> 1 .")
        kbs = KnowledgeBase(quads, ontology, priority=ranks), KnowledgeBase(data)
    yield Figure("conflicts", kbs[0].check().conflicts)
    for semantics in ("grounded", "pareto-ar"):
        asks, queries = [partial(_ask, kb, semantics=semantics) for kb in kbs], {}
        for name, texts in _queries(options, "explore").items():
            with suppress(UnsupportedError):  # pareto-ar takes no OPTIONAL or DESCRIBE
                asks[1](texts[0])
                queries[name] = texts
        for figure in _compare(queries, *asks, {"explore": (2, 2)}):
            yield figure._replace(label=f"{semantics}, {figure.label}")


def _with_rivals(data, rng):
    """The quads of the shop, and for some values the value of another subject."""
    triples = [line[:-2].split(" ", 2) for line in data.read_text().splitlines()]
    yield from (f"{' '.join(triple)} <urn:shop> .\n" for triple in triples)
    values = {name: [each for each in triples if each[1] == name] for name in FUNCTIONAL}
    single = [triple for own in values.values() for triple in own]
    for subject, name, value in rng.sample(single, round(len(triples) * IN_CONFLICT / 2)):
        while (rival := rng.choice(values[name])[2]) == value:
            pass
        yield f"{subject} {name} {rival} <urn:rival> .\n"


def shop_served(options):
    """The shop's queries over one HTTP connection, by the clock against Oxigraph's server."""
    if not has_shared():
        return
    if not shutil.which("oxigraph"):
        print("  skipped: the oxigraph command is not installed")
        return
    data = _data(options)
    with (
        tempfile.TemporaryDirectory() as folder,
        oxigraph_serving(data, Path(folder)) as theirs,
        serving(data) as ours,
        connected(ours.url) as own,
        connected(theirs) as other,
    ):
        asks = partial(_request, own), partial(_request, other)
        yield from _compare(_queries(options), *asks, {}, time.perf_counter, _read)


def _compare(queries, ask, ask_other, targets, clock=time.process_time, read=lambda result: result):
    """For each query the ratio of the times and whether the results agree, and a summary."""
    ratios = {}
    for name, texts in queries.items():
        (own, results), (other, expected) = (_warm(each, texts, clock) for each in (ask, ask_other))
        essence = _count if name in ANY_ROWS else _values
        pairs = zip(map(read, results), map(read, expected), strict=True)
        if differ := sum(essence(one) != essence(another) for one, another in pairs):
            yield Figure(f"{name}: results that differ", differ, at_most=0)
        ratios[name] = own / other
        yield Figure(f"{name}: {own * 1000:.2f} / {other * 1000:.2f} ms", own / other)
    for mix in TARGETS:
        if own := [ratio for name, ratio in ratios.items() if name.startswith(mix)]:
            mean, worst = targets.get(mix, (None, None))
            yield Figure(f"{mix}: geometric mean", statistics.geometric_mean(own), at_most=mean)
            yield Figure(f"{mix}: worst", max(own), at_most=worst)


def _data(options):
    path = options.work / "shop.nt"
    if not path.exists():
        options.work.mkdir(parents=True, exist_ok=True)
        path.write_bytes(lzma.decompress((SHOP / "products-1000.nt.xz").read_bytes()))
    return path


def _queries(options, mix=""):
    """The texts of each query, one for each set of parameters."""
    queries = json.loads((SHOP / "queries.json").read_text())
    chosen = (name for name in queries if name.startswith(tuple(options.only)))
    return {name: queries[name] for name in chosen if name.startswith(mix)}


def _warm(ask, texts, clock):
    """The median time and the results. Only the first set of parameters was asked before."""
    ask(texts[0])
    times, results = [], []
    for run in range(RUNS):
        start = clock()
        results.append(ask(texts[run % len(texts)]))
        times.append(clock() - start)
    return statistics.median(times), results[: len(texts)]


def _ask(kb, text, semantics="grounded"):
    result = kb.query(text, semantics)
    if result.type == "ASK":
        return ["ask"], [(Literal(bool(result)),)]
    return list(map(str, result.vars or "spo")), list(result)


def _ask_oxigraph(store, text):
    return _rows(store.query(text))


def _rows(result):
    """The names of the columns, and the rows."""
    if isinstance(result, pyoxigraph.QueryBoolean):
        return ["ask"], [(Literal(bool(result)),)]
    if isinstance(result, pyoxigraph.QuerySolutions):
        return [each.value for each in result.variables], list(result)
    return "spo", list(result)


def _request(connection, text):
    accept = "application/sparql-results+json, application/n-triples"
    headers = {"Content-Type": "application/sparql-query", "Accept": accept}

    def send():
        connection.request("POST", "/sparql", text.encode(), headers)
        return connection.getresponse()

    try:
        response = send()
    except ConnectionError:  # the server closed it as idle while the other server was timed
        connection.close()
        response = send()
    body = response.read()
    assert response.status == 200, body
    return body


def _read(body):
    if body.startswith(b"{"):
        return _rows(pyoxigraph.parse_query_results(body, pyoxigraph.QueryResultsFormat.JSON))
    return _rows(quad.triple for quad in pyoxigraph.parse(body, pyoxigraph.RdfFormat.N_TRIPLES))


def _count(result):
    return len(result[1])


def _values(result):
    names, rows = result
    return Counter(frozenset(zip(names, map(_value, row), strict=True)) for row in rows)


def _value(term):
    """Oxigraph respells literals, and sums floats in another order."""
    if isinstance(term, pyoxigraph.NamedNode | pyoxigraph.Literal):
        term = to_rdflib(str(term))
    if not isinstance(term, Literal) or term.value is None:
        return term
    return f"{float(term.value):.4g}" if isinstance(term.value, float) else term.value
