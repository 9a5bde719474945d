"""The SPARQL 1.1 service description."""

from urllib.parse import quote

import pyoxigraph

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import TYPE, Term, iri, literal, orq, rdfs
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.settings import ServerSettings
from orq_rdf._tasks.answer import Answers
from orq_rdf._tasks.candidates import Row

_SD, _FORMAT = "http://www.w3.org/ns/sparql-service-description#", "http://www.w3.org/ns/formats/"
_FORMATS = """SPARQL_Results_JSON SPARQL_Results_XML SPARQL_Results_TSV SPARQL_Results_CSV
    Turtle N-Triples N-Quads TriG JSON-LD RDF_XML""".split()


def _sd(name: str) -> Term:
    return iri(_SD + name)


def description(url: str, asked: Parameters, settings: ServerSettings) -> Answers:
    """Describe the endpoint at `url`: `/sparql`, or the path below it that names the semantics."""
    semantics, is_in_path = asked.semantics(), bool(asked.path_semantics)
    base = url.rpartition("/")[0] if is_in_path else url
    try:
        pyoxigraph.NamedNode(base)
    except ValueError:
        raise InputError("the Host header is malformed") from None

    def endpoint(name: str) -> Term:
        return iri(f"{base}/{quote(name, safe='')}")

    languages = ["SPARQL11Query", "SPARQL11Update"] if settings.allow_updates else ["SPARQL11Query"]
    service = "_:service"
    rows: list[Row] = [
        (service, TYPE, _sd("Service")),
        (service, _sd("endpoint"), endpoint(semantics) if is_in_path else iri(base)),
        (service, _sd("feature"), _sd("UnionDefaultGraph")),
        *((service, _sd("supportedLanguage"), _sd(name)) for name in languages),
        *((service, _sd("resultFormat"), iri(_FORMAT + name)) for name in _FORMATS),
        (service, orq("defaultSemantics"), endpoint(semantics)),
    ]
    for each, _ in registry().installed:
        rows += [
            (service, orq("semantics"), endpoint(each.name)),
            (endpoint(each.name), rdfs("label"), literal(each.name)),
            (endpoint(each.name), rdfs("comment"), literal(each.description)),
        ]
    return Answers("CONSTRUCT", (), rows, [], Prefixes({"sd": _SD, "formats": _FORMAT}))
