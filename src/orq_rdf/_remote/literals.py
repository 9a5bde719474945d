"""Fetching the values that may be ill-typed, outside a property's range, or of the wrong kind.

The store only passes over what is plainly right. The rest is fetched, and judged here.
"""

from collections import defaultdict

from orq_rdf._conflicts.gaps.datatypes import is_misspelt_datatype
from orq_rdf._conflicts.mismatches import wants_literals
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import DataRange, excludes, is_datatype
from orq_rdf._rdf.plainly_valid import PLAINLY_VALID
from orq_rdf._rdf.terms import XSD, Term, iri, literal, literal_parts, rdfs
from orq_rdf._rdf.values import KINDS
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.sparql import chunks

# The kind of a value is the IRI of its datatype, or one of these.
_RESOURCE, _TAGGED, _OTHER = "resource", "tagged", "other"
_KIND = (
    f'IF(isIRI(?o) || isBlank(?o), "{_RESOURCE}", IF(isLiteral(?o),'
    f' IF(LANG(?o) = "", STR(DATATYPE(?o)), "{_TAGGED}"), "{_OTHER}"))'
)
_SAMPLES = {_RESOURCE: "<urn:orq:any>", _TAGGED: '"a"@en'}


def suspect_values(dataset: Dataset, ontology: Ontology) -> set[Quad]:
    kinds: dict[Term, set[str]] = defaultdict(set)  # of the values of each property
    query = f"SELECT DISTINCT ?p ({_KIND} AS ?kind) WHERE {{ {dataset.quad} }}"
    for row in dataset.results.every(query, "?p ?kind"):
        kinds[row["p"]].add(literal_parts(row["kind"]).lexical if "kind" in row else _OTHER)
    return _possibly_invalid(dataset, ontology, kinds) | _of_wrong_kind(dataset, ontology, kinds)


def _of_wrong_kind(dataset: Dataset, ontology: Ontology, in_use: dict[Term, set[str]]) -> set[Quad]:
    """One fact of each data property that has an IRI, and object property that has a literal."""
    found: set[Quad] = set()
    for name, kinds in in_use.items():
        is_data = wants_literals(ontology, name)
        if is_data and _RESOURCE in kinds:
            found |= dataset.example(f"{dataset.of_property(name)} FILTER(isIRI(?o))")
        elif is_data is False and kinds != {_RESOURCE}:
            found |= dataset.example(f"{dataset.of_property(name)} FILTER(isLiteral(?o))")
    return found


def _possibly_invalid(
    dataset: Dataset, ontology: Ontology, in_use: dict[Term, set[str]]
) -> set[Quad]:
    groups: dict[str, list[Term]] = defaultdict(list)  # properties, by the test that finds them
    of_ranges = set()
    for name, kinds in in_use.items():
        ranges = list(ontology.datatypes.get(Role(name), ()))
        for kind in kinds:
            test = f"{_KIND} = {literal(kind)}"
            if not all(_holds_all(each, kind) for each in ranges):
                groups[test].append(name)
                of_ranges.add(test)
            elif kind in PLAINLY_VALID:
                # In some stores `$` also matches before a last line feed.
                valid = f'REGEX(STR(?o), "^({PLAINLY_VALID[kind]})$") && !REGEX(STR(?o), "\\\\s")'
                groups[f"{test} && !({valid})"].append(name)
            elif (kind in KINDS and kind != XSD + "string") or is_misspelt_datatype(iri(kind)):
                groups[test].append(name)
    found: set[Quad] = set()
    for test, names in groups.items():
        for chunk in chunks(names):
            pattern = f"{dataset.among('?p', chunk)} {dataset.quad} FILTER({test})"
            # Virtuoso loses only values that it could read, so those were well typed.
            found |= dataset.matching(pattern, skips_lost=test not in of_ranges)
    return found


def _holds_all(datatype: DataRange, kind: str) -> bool:
    """Whether the range excludes no well-typed value of the kind."""
    if not isinstance(datatype, str):
        return False
    if not is_datatype(datatype):
        return True
    if kind in _SAMPLES:
        return not excludes(datatype, _SAMPLES[kind])
    is_wider = kind == XSD + "integer" and datatype == iri(XSD + "decimal")
    return is_wider or (kind != _OTHER and datatype in (rdfs("Literal"), iri(kind)))
