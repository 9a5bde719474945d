"""What the product must say about a case."""

from functools import cached_property
from itertools import permutations

from orq_rdf._repairs import definitions
from orq_rdf._repairs.problems import OVER_REPAIRS
from tests.oracle import matching
from tests.oracle.chase import Chase, Rules
from tests.oracle.conflicts import conflicts


def priority(case, conflicts):
    """Among facts that share a conflict: the stated pair if there is one, else the higher rank."""

    def rank(fact):
        of_sources = [case.ranks.get(source, 0) for source in case.sources.get(fact, ())]
        return case.ranks.get(fact, max(of_sources, default=0))

    return {
        (one, other)
        for conflict in conflicts
        for one, other in permutations(conflict, 2)
        if (one, other) in case.pairs
        or ((other, one) not in case.pairs and rank(one) > rank(other))
    }


class Reference:
    def __init__(self, case):
        self.case = case
        self._rules = Rules(case.ontology.axioms)
        self._chases = {}

    def chase(self, facts, depth=0):
        key = (frozenset(facts), depth)
        if key not in self._chases:
            in_order = [fact for fact in self.case.facts if fact in facts]
            self._chases[key] = Chase(self._rules, in_order, self.case.individuals, depth)
        return self._chases[key]

    def consistent(self, facts):
        return self.chase(facts).consistent

    @cached_property
    def conflicts(self):
        return conflicts(self.case.facts, self.consistent)

    @cached_property
    def priority(self):
        return priority(self.case, self.conflicts)

    @cached_property
    def repairs(self):
        return definitions.repairs(self.case.facts, self.conflicts)

    def optimal_repairs(self, kind):
        return definitions.optimal_repairs(kind, self.case.facts, self.conflicts, self.priority)

    @cached_property
    def attacks(self):
        return definitions.attacks(self.conflicts, self.priority)

    @cached_property
    def trivial(self):
        return definitions.unattacked(self.case.facts, self.attacks)

    @cached_property
    def grounded(self):
        return definitions.grounded_repair(self.case.facts, self.attacks)

    @property
    def figures(self):
        """Those of `check`."""
        defeated = definitions.attacked_by(self.grounded, self.attacks)
        return {
            "facts": len(self.case.facts),
            "conflicts": len(self.conflicts),
            "facts_in_conflict": len(frozenset().union(*self.conflicts)),
            "trivial": len(self.trivial),
            "grounded": len(self.grounded),
            "defeated": len(defeated),
            "undecided": len(set(self.case.facts) - self.grounded - defeated),
        }

    def certain_answers(self, query, facts):
        return matching.answers(query, self.chase(facts, matching.depth_needed(query)).triples)

    def answers(self, query, semantics):
        if semantics not in OVER_REPAIRS:
            kept = {"trivial": self.trivial, "grounded": self.grounded}[semantics]
            return self.certain_answers(query, kept)
        kind, mode = OVER_REPAIRS[semantics]
        repairs = self.optimal_repairs(kind)
        if mode == "iar":
            return self.certain_answers(query, frozenset.intersection(*repairs))
        each = [set(self.certain_answers(query, repair)) for repair in repairs]
        return set.union(*each) if mode == "brave" else set.intersection(*each)
