"""Read the user's constraints, which are SPARQL denials and SHACL shapes, and compile them.

A denial is an `ASK` query that must not hold. Both are kept as written, since their compiled form
depends on the prefixes and links of the data.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.annotated import with_annotated_facts
from orq_rdf._conflicts.constraints.model import Constraint, of_axiom
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.documents import ParsedInput
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.imports import follow_imports
from orq_rdf._rdf.read.inputs import InputReader, InputSet
from orq_rdf._rdf.read.merge import DATA, load
from orq_rdf._rdf.terms import Term, Triple, is_blank, is_iri
from orq_rdf._shacl.accounting import IMPORTS, account_for
from orq_rdf._shacl.embedded import embedded_shapes, has_shacl, in_use
from orq_rdf._shacl.graph import SHACL, ShapeGraph, require_well_formed, sh
from orq_rdf._shacl.model import TargetedShape
from orq_rdf._shacl.shapes import LeftOutPart, ShapeReader
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, Pattern, variables_of, walk
from orq_rdf._sparql.algebra.patterns import in_scope, union
from orq_rdf._sparql.algebra.scope import require_positive
from orq_rdf._sparql.passes.comparisons import compare_things
from orq_rdf._sparql.passes.names import use_main_names_in_pattern
from orq_rdf._sparql.syntax.lazy import parse_lazily
from orq_rdf.formats import QUERY_EXTENSIONS
from orq_rdf.options import Options


@dataclass
class CompiledConstraints:
    """The denials and the shapes, and what could not be used of the shapes."""

    denials: list[Constraint]
    shapes: list[TargetedShape]
    graph: ShapeGraph
    left_out: list[LeftOutPart]
    foreign: list[Triple]  # the axioms and facts among the shapes


@dataclass(frozen=True)
class ConstraintSources:
    """The constraints as they were written, which is how a store keeps them."""

    denials: list[tuple[str, str, str | None]]  # name, text and base
    shapes: list[Triple]  # with only those `owl:imports` that were not found
    shape_files: str
    shape_prefixes: dict[str, str]
    without_shapes: list[str]  # the names of the files that have none
    shapes_see: str  # the mode: "inferred" or "stated"
    paths: list[str] = field(default_factory=list, compare=False)  # not stored
    _compiled: dict[object, CompiledConstraints] = field(
        default_factory=dict, compare=False, repr=False
    )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_compiled": {}}  # a constraint holds a closure, which pickle refuses

    def compiled(self, prefixes: Prefixes) -> CompiledConstraints:
        """Compile the denials and shapes, once for a knowledge base and all its later states."""
        key = tuple(prefixes.declared.items())
        if key not in self._compiled:
            known = Prefixes({"sh": SHACL} | self.shape_prefixes | prefixes.declared)
            graph = ShapeGraph(((s, p, o) for s, p, o in self.shapes), known)
            shapes = ShapeReader(graph, self.shape_files, self.shape_prefixes)
            denials = [_denial(*each, prefixes) for each in self.denials]
            account = account_for(graph, shapes)
            self._compiled[key] = CompiledConstraints(
                denials, shapes.targeted, graph, account.reasons, account.foreign
            )
        return self._compiled[key]

    def foreign(self, contents: Contents) -> list[Triple]:
        """The axioms and facts that stand among the shapes, and nowhere else."""
        stated, triples = self.compiled(contents.prefixes), contents.triples
        main = contents.identity.main_name
        foreign = [(main(s), main(p), main(o)) for s, p, o in stated.foreign]
        unused = _not_among(foreign, contents.ontology.schema.triples)
        rows = triples.with_predicates({predicate for _, predicate, _ in unused})
        return _not_among(unused, triples.decode(rows))

    def with_axioms(self, contents: Contents) -> list[Constraint]:
        """The constraints that are patterns: the ontology's denials, and then these."""
        ontology = contents.ontology
        axioms = [of_axiom(each, ontology.schema) for each in ontology.axioms.denials]
        own = self.compiled(contents.prefixes).denials
        apart = partial(compare_things, identity=ontology.identity, is_query=False)
        own = _adapted(
            _adapted(own, apart), partial(use_main_names_in_pattern, identity=ontology.identity)
        )
        return _adapted(axioms, apart) + own

    def read_by_shapes(self, contents: Contents) -> list[Constraint]:
        """One pattern, if there are shapes, that matches all they read. It is never violated."""
        shapes = self.compiled(contents.prefixes).shapes
        triples = dict.fromkeys(triple for each in shapes for triple in each.patterns())
        main = contents.identity.main_name
        pattern = union(Bgp(((s, main(p), main(o)),)) for s, p, o in triples)
        return [Constraint("the shapes", pattern)] if triples else []


def _adapted(
    constraints: list[Constraint], adapt: Callable[[Pattern], Pattern]
) -> list[Constraint]:
    return [replace(each, pattern=adapt(each.pattern)) for each in constraints]


def without_blank_labels(triple: Iterable[Term]) -> tuple[Term, ...]:
    """The triple with all blank nodes alike, since a file that is read twice gets other labels."""
    return tuple("" if is_blank(term) else term for term in triple)


def _not_among(triples: list[Triple], others: Iterable[Triple]) -> list[Triple]:
    """The triples that the others lack."""
    known = set(map(without_blank_labels, others)) if triples else set()
    return [each for each in triples if without_blank_labels(each) not in known]


def read_constraints(options: Options, others: InputSet) -> ConstraintSources:
    """Read the files. Shapes are read together, since one may refer to a shape in another file.

    Their imports are followed. One that `others` read, as data or ontology, counts as found.
    The shapes of the ontology join them, unless a profile chooses just a part of the ontology.
    """
    denials, given, reader = [], {}, InputReader(others.parsing)
    for number, each in enumerate(reader.expand(options.constraints, QUERY_EXTENSIONS), 1):
        if isinstance(each, File) and each.extension in QUERY_EXTENSIONS:
            denials.append((each.name, each.text(), others.parsing.base or each.iri))
        else:
            given[each.name if isinstance(each, File) else f"graph {number}"] = reader.parse(each)
    others.check_shapes(list(given.values()))
    imported, missing = follow_imports(list(given.values()), reader.parse_import)
    own = [*given.values(), *imported]
    read = {each.identity for each in own} - {None}
    ontologies = [] if options.profile else others.parsed["ontology"]
    embedded = [each for each in embedded_shapes(ontologies) if each.identity not in read]
    files = ", ".join([*given, *(each.name for each in embedded if has_shacl(each.document))])
    triples, prefixes = _merged(own, embedded, files)
    elsewhere = others.ontology_iris() if missing else set()
    absent = {iri for iri in missing if iri.rstrip("#/") not in elsewhere}
    # An import that was found now only leads a query to the prefixes that are declared there.
    found = {o for _, p, o in triples if p == IMPORTS and is_iri(o) and o[1:-1] not in absent}
    return ConstraintSources(
        denials,
        [(s, sh("prefixes") if p == IMPORTS and o in found else p, o) for s, p, o in triples],
        files,
        prefixes.declared,
        [name for name, each in given.items() if not _has_shapes(each)],
        options.shapes,
        reader.paths(),
    )


def _merged(
    own: list[ParsedInput], embedded: list[ParsedInput], files: str
) -> tuple[list[Triple], Prefixes]:
    """All the triples of the files of shapes, and those of the ontology's shapes."""
    kinds = {"data": own, "ontology": embedded}
    loaded = load({kind: [each.document for each in kinds[kind]] for kind in kinds})
    triples = loaded.triples.decode(np.arange(len(loaded.triples)))
    prefixes = Prefixes({"sh": SHACL} | loaded.prefixes.declared)
    if embedded:
        is_own = loaded.triples.graphs.count(loaded.origins & DATA > 0) > 0
        wanted = set(loaded.triples.decode(np.flatnonzero(is_own)))
        wanted |= in_use(ShapeGraph(triples, prefixes), (subject for subject, _, _ in wanted))
        triples = [each for each in triples if each in wanted]
    require_well_formed(ShapeGraph(triples, prefixes), files)
    return triples, loaded.prefixes


def _has_shapes(source: ParsedInput) -> bool:
    return any(SHACL in term or term == IMPORTS for term in source.document.terms())


def _denial(name: str, text: str, base: str | None, prefixes: Prefixes) -> Constraint:
    query = parse_lazily(text, name=name, base=base, prefixes=prefixes.declared)
    if query.form != "ASK" or query.select.offset or query.select.limit == 0:
        raise InputError(f"{name}: a denial must be a plain ASK query")
    instead = "removing facts must be able to satisfy it"
    require_positive(query, f"in the denial {name}", instead, plain=True)
    for node in walk(query.select.pattern):
        if isinstance(node, Filter) and (free := variables_of(node.condition) - in_scope(node)):
            raise InputError(f"{name}: a FILTER uses {min(free)}, which its group never binds")
    return Constraint(name, with_annotated_facts(query.select.pattern))
