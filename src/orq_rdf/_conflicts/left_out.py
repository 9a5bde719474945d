"""Telling the user where conflicts or answers may be missed."""

from collections.abc import Sequence

import numpy as np

from orq_rdf._base.arrays import Ints
from orq_rdf._base.errors import UnsupportedError, warn
from orq_rdf._base.wording import abridged, counted
from orq_rdf._conflicts.constraints.shape_graph import SHAPE_CLASSES
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Axiom
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import Triple, is_iri, owl
from orq_rdf._sparql.rules.derived import TOO_LARGE


def axioms_left_out(contents: Contents, in_full: bool = True) -> list[str]:
    return contents.ontology.left_out() + _equalities(contents, in_full)


def report_gaps(contents: Contents, shapes_left_out: list[str], strict: bool) -> None:
    """Warn once about all that is left out, or with `strict` refuse it."""
    _report(axioms_left_out(contents, in_full=False), shapes_left_out, strict)
    for noun, lacking, empty in (
        ("class", "instance", contents.ontology.unsatisfiable_classes()),
        ("property", "value", contents.ontology.unsatisfiable_properties()),
    ):
        if empty:
            names = ", ".join(abridged(list(map(contents.prefixes.short, empty)), 5))
            warn(f"{counted(len(empty), noun)} can have no {lacking}: {names}")


def report_limits(contents: Contents, doubtful: Ints, strict: bool) -> None:
    """Tell of the rules that this data does not allow, and of the facts that are in doubt."""
    _report(contents.ontology.left_out(contents.ontology.unused_rules), [], strict)
    warn_of_doubt(contents, doubtful)


def refuse_rules(contents: Contents, too_large: set[Axiom]) -> None:
    """Refuse a query for which these rules were left out, if there are any."""
    quote = contents.ontology.schema.quote
    _report([f"{quote(axiom)}: {TOO_LARGE}" for axiom in sorted(too_large)], [], strict=True)


def warn_of_doubt(contents: Contents, doubtful: Ints) -> None:
    if len(doubtful):
        warn(
            f"rules put {counted(len(doubtful), 'fact')} in more conflicts than can be listed, such"
            f" as {contents.prefixes.triple(contents.triples[int(doubtful[0])])}; they stay"
            " undecided under every semantics, with all that depends on them"
        )


def _report(axioms: list[str], shapes_left_out: list[str], strict: bool) -> None:
    left_out = axioms + shapes_left_out
    kinds = {"axiom": axioms, "shape constraint": shapes_left_out}
    what = " and ".join(counted(len(items), noun) for noun, items in kinds.items() if items)
    listed = "\n  ".join(["", *abridged(left_out, 20 if strict else 5)])
    if left_out and strict:
        raise UnsupportedError(
            f"{what} cannot be used in full; remove those parts, or drop --strict:{listed}"
        )
    if left_out:
        warn(
            f"{what} cannot be used in full, so answers and conflicts that depend on the rest"
            f" are missed (`orq-rdf check` lists all):{listed}"
        )


def warn_of_strays(contents: Contents, shapes: Sequence[Triple]) -> None:
    """Shapes given as data and priorities in other terms do nothing."""
    triples, given = contents.triples, {subject for subject, _, _ in shapes}
    rows = triples.with_classes(SHAPE_CLASSES)
    found = triples.terms.decode(triples.subjects[rows])
    if any(not given or (is_iri(shape) and shape not in given) for shape in found):
        warn("SHACL shapes are used only if their file is given with --constraints")
    if (contents.origins & PRIORITY).any() and not any(map(is_ours, triples.used_predicates())):
        warn("the priority files state no priority: they use no property in <urn:orq:>")


def _equalities(contents: Contents, in_full: bool) -> list[str]:
    triples = contents.triples
    rows = triples.with_predicates([owl("sameAs")])
    rows = rows[(triples.subjects[rows] != triples.objects[rows]) & ~contents.hidden[rows]]
    if links := contents.ontology.links:
        rows = np.setdiff1d(rows, links.rows(triples))
    why = "links are ignored, so different names are taken for different things"
    if contents.ontology.axioms.reading.links != "ignored":
        why = "only individuals are linked, and no class, property, graph or literal"
    shown = rows if in_full else rows[:1]
    more = f", and {len(rows) - 1:,} more" if len(rows) > len(shown) else ""
    return [f"{contents.prefixes.triple(link)}{more}: {why}" for link in triples.decode(shown)]
