"""Match a transitive property by a search from a known end, so that its closure is not needed.

If `:partOf` is transitive, `:wheel :partOf ?y` is matched as the path `:wheel :partOf+ ?y`, whose
steps are all that holds of `:partOf` without its transitivity.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from orq_rdf._base.arrays import Ints
from orq_rdf._base.limits import limits
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import Term, is_literal, is_variable
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Steps
from orq_rdf._sparql.algebra.patterns import used_twice
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.paths import path_table
from orq_rdf._sparql.evaluation.tables import GRAPH, Table, stacked
from orq_rdf._sparql.rewriting.heads import Head, heads_in
from orq_rdf._sparql.rewriting.plan import AllOf, AnyOf, Edge, Plan
from orq_rdf._sparql.rewriting.rewrite import rewrite
from orq_rdf._sparql.rules.derived import Derived

_START, _MIDDLE = "?.start", "?.middle"


@dataclass(frozen=True)
class TransitiveSearch:
    ontology: Ontology
    matcher: Matcher
    derive: Callable[[frozenset[Head]], Derived | None]

    def split(
        self, plan: Plan, used: frozenset[Term], given: Sequence[Table]
    ) -> tuple[Plan, list[Table]]:
        """What is left of the plan, and a table for each of its parts that a search can match."""
        if not self._transitive(plan):
            return plan, []
        parts = plan.parts if isinstance(plan, AllOf) else (plan,)
        used |= used_twice(part.variables for part in parts) | {GRAPH}
        known, found = self.matcher.narrowed(given), dict[Plan, Table]()
        for part in sorted(parts, key=lambda part: len(part.variables)):
            needed = used & (part.variables | {GRAPH})
            if not self._transitive(part):
                if len(part.variables) == 1:  # as `?x :name "wheel"`, which may give the start
                    known = known.narrowed([self._direct(part, needed, {})])
            elif (table := self._searched(part, needed, known)) is not None:
                found[part], known = table, known.narrowed([table])
        if not found:
            return plan, []
        return AllOf(tuple(part for part in parts if part not in found)), list(found.values())

    def _transitive(self, plan: Plan) -> set[Head]:
        return {head for head in heads_in(plan, self.ontology) if head.transitive}

    def _direct(self, plan: Plan, needed: frozenset[Term], domains: dict[Term, Ints]) -> Table:
        """The matches that need no transitivity."""
        heads = heads_in(plan, self.ontology) - self._transitive(plan)
        derived = self.derive(heads) if heads else None
        return replace(self.matcher, domains=domains, derived=derived).match(plan, needed)

    def _searched(self, part: Plan, needed: frozenset[Term], known: Matcher) -> Table | None:
        searches: list[tuple[Edge, Role]] = []
        for branch in part.parts if isinstance(part, AnyOf) else (part,):
            if heads := self._transitive(branch):
                if not (isinstance(branch, Edge) and self._can_search(branch, known)):
                    return None
                searches += [
                    (branch, role)
                    for role in branch.roles
                    if Head(Role(role.property), transitive=True) in heads
                ]
        tables = [self._direct(part, needed, known.domains)]
        tables += [self._chains(*each, known) for each in searches]
        return known.joiner.project(stacked([each.only(needed) for each in tables]), needed)

    def _can_search(self, edge: Edge, known: Matcher) -> bool:
        ends, properties = (edge.subject, edge.object), {role.property for role in edge.roles}
        starts = [len(known.domains[end]) for end in ends if end in known.domains]
        starts += [1 for end in ends if not is_variable(end)]
        rules = (rule for name in properties for rule in self.ontology.rules.get(Role(name), ()))
        return (
            any(count <= limits().searched_starts for count in starts)
            and not any(map(is_literal, ends))
            and not any(rule.axiom in self.ontology.unused_rules for rule in rules)
            # Which spelling of a counted value is shown depends on all values of the subject.
            and properties.isdisjoint(known.joiner.counted.properties)
        )

    def _chains(self, edge: Edge, role: Role, known: Matcher) -> Table:
        """The matches of the edge that one transitive role gives."""
        name, ontology = role.property, self.ontology

        def steps(operand: Operand, domains: dict[Term, Ints]) -> Table:
            assert isinstance(operand.pattern, Bgp)
            plan = rewrite(operand.pattern.triples, operand.needed, ontology)
            return self._direct(plan, operand.needed, domains)

        start, stop = (edge.object, edge.subject) if role.inverse else (edge.subject, edge.object)
        path = Path(start, Steps("+", (name,)), stop)
        table = path_table(path, edge.variables, known, steps, linked=False)
        for end in edge.variables if edge.resource else edge.variables & {edge.subject}:
            table = table.take(known.joiner.terms.are_resources(table[end]))
        # Unlike a path, transitivity also leads to an implied individual and back.
        loop = Bgp(((_START, name, _MIDDLE), (_MIDDLE, name, _START)))
        loops = steps(Operand(loop, frozenset([_START, GRAPH])), {})
        slots = [(start, loops[_START]), (stop, loops[_START])]
        return stacked(
            [table, known.bound([*slots, *loops.only([GRAPH]).columns.items()], loops.why)]
        )
