"""Finding in the store the values that may be ill-typed, or outside a property's range.

The store only passes over what is plainly right. The rest is fetched, and judged here.
"""

from collections import defaultdict

from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import DataRange, excludes, is_datatype
from orq_rdf._rdf.plainly_valid import PLAINLY_VALID
from orq_rdf._rdf.terms import XSD, Term, iri, literal, rdfs
from orq_rdf._rdf.values import KINDS
from orq_rdf._remote.endpoint.census import KIND, OTHER, RESOURCE, TAGGED, Census
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.sparql import chunks

_SAMPLES = {RESOURCE: "<urn:orq:any>", TAGGED: '"a"@en'}


def doubtful(dataset: Dataset, ontology: Ontology, census: Census) -> set[Quad]:
    groups: dict[str, list[Term]] = defaultdict(list)
    of_ranges = set()
    for name, kinds in census.kinds.items():
        ranges = list(ontology.datatypes.get(Role(name), ()))
        for kind in kinds:
            test = f"{KIND} = {literal(kind)}"
            if not all(_holds_all(each, kind) for each in ranges):
                groups[test].append(name)
                of_ranges.add(test)
            elif kind in PLAINLY_VALID:
                # In some stores `$` also matches before a last line feed.
                valid = f'REGEX(STR(?o), "^({PLAINLY_VALID[kind]})$") && !REGEX(STR(?o), "\\\\s")'
                groups[f"{test} && !({valid})"].append(name)
            elif kind in KINDS and kind != XSD + "string":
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
    return is_wider or (kind != OTHER and datatype in (rdfs("Literal"), iri(kind)))
