"""Turn a property that transitivity and chains derive into a finite automaton.

If `:in` follows from `:in / :partOf`, and `:partOf` is transitive, then the automaton of `:in`
accepts the paths `:in / :partOf*`. This is the construction of Horrocks and Sattler. It ends for
the *regular* chains that OWL 2 allows, in which a property recurs only as its first or last step.
"""

from itertools import count, pairwise
from typing import NamedTuple

from orq_rdf._ontology.identity import SUBSTITUTION
from orq_rdf._ontology.model import Role, Rule
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Triple, is_variable
from orq_rdf._sparql.rewriting.heads import Head, heads_of
from orq_rdf._sparql.rewriting.plan import Edge, leaves
from orq_rdf._sparql.rules.program import body_plan

FROM, TO, _VIA = "?.from", "?.to", "?.via"
START, END = 0, 1
# Beyond this, the closure is quicker, since it applies all rules at once.
MOST_MOVES = 100


class Move(NamedTuple):
    """A match of the pattern leads from one state to another. Without `TO`, it ends at `FROM`."""

    source: int
    pattern: tuple[Triple, ...]
    target: int


class Automaton:
    """The automaton of a role. It is unfinished if it has more than `MOST_MOVES`.

    It stands for the rules of the heads that are `is_chained`, so a move is matched without those.
    """

    def __init__(self, role: Role, ontology: Ontology) -> None:
        self._ontology, self._states = ontology, count(END + 1)
        self.moves: list[Move] = []
        self.skips: list[tuple[int, int]] = []  # from state to state, with no step in the data
        self.is_recursive = self.has_inverses = False
        self._add(role, START, END)

    def _add(self, role: Role, source: int, target: int) -> None:
        roles, first, last = self._ontology.roles, next(self._states), next(self._states)
        self.skips += [(source, first), (last, target)]
        self.moves.append(Move(first, (_triple(FROM, role, TO),), last))
        self.has_inverses |= role.inverse
        subs, done = roles.subs([role]), set[Role]()
        same = set(subs).intersection(roles.supers(role))
        for sub in subs:
            if len(self.moves) > MOST_MOVES or sub in done:
                continue
            for chain in _chains(sub, self._ontology):
                if chain == [sub, sub] and (last, first) in self.skips:
                    continue  # the role's own transitivity covers this
                if sub not in same:
                    self._add(sub, first, last)
                    done.update(roles.subs([sub]))
                    break
                if len(chain) == 2 and same.issuperset(chain):
                    self._repeat(sub, first, last)
                elif chain[0] in same:
                    self._add_chain(chain[1:], last, last)
                elif chain[-1] in same:
                    self._add_chain(chain[:-1], first, first)
                else:
                    self._add_chain(chain, first, last)
                self.has_inverses |= sub.inverse

    def _repeat(self, role: Role, first: int, last: int) -> None:
        self.is_recursive = True
        self.skips.append((last, first))
        if not _is_plain(Head(Role(role.property), transitive=True), self._ontology):
            # Unlike a path, transitivity also leads to an implied individual and back.
            loop = _triple(FROM, role, _VIA), _triple(_VIA, role, FROM)
            self.moves.append(Move(first, loop, last))

    def _add_chain(self, chain: list[Role], source: int, target: int) -> None:
        self.is_recursive |= source == target
        states = [source, *(next(self._states) for _ in chain[1:]), target]
        for role, ends in zip(chain, pairwise(states), strict=True):
            self._add(role, *ends)


def is_chained(head: Head, ontology: Ontology) -> bool:
    """Whether an automaton can stand for all the rules of the head."""
    rules = _rules(head, ontology)
    return (
        isinstance(head.concept, Role)
        and all(_steps(rule) and rule.axiom not in ontology.unused_rules for rule in rules)
        and (head.transitive or _is_plain(head, ontology))
    )


def only_repeats(head: Head, ontology: Ontology) -> bool:
    """Whether the head has just the pairs that two or more steps of its property connect."""
    return head.transitive and is_chained(head, ontology) and _is_plain(head, ontology)


def _is_plain(head: Head, ontology: Ontology) -> bool:
    """Whether its chains match triple by triple, and never through an implied individual."""
    plans = (body_plan(rule, ontology) for rule in _rules(head, ontology))
    return all(isinstance(leaf, Edge) for plan in plans for leaf in leaves(plan))


def _rules(head: Head, ontology: Ontology) -> list[Rule]:
    return [r for r in ontology.rules[head.concept] if r.is_transitivity == head.transitive]


def _chains(role: Role, ontology: Ontology) -> list[list[Role]]:
    heads = sorted(heads_of([role], ontology, transitive=True))
    chains = [_steps(r) for h in heads if is_chained(h, ontology) for r in _rules(h, ontology)]
    return [[step.inverted() for step in each[::-1]] for each in chains] if role.inverse else chains


def _steps(rule: Rule) -> list[Role]:
    """The roles along the body, or none if it is no chain between the ends of the head."""
    nodes, steps = [rule.head[0]], []
    for subject, name, value in rule.body:
        if nodes[-1] not in (subject, value) or name == TYPE:
            return []
        steps.append(Role(name, inverse=subject != nodes[-1]))
        nodes.append(subject if steps[-1].inverse else value)
    is_path = len(set(filter(is_variable, nodes))) == len(nodes) > 2 and nodes[-1] == rule.head[2]
    return steps if is_path and rule.axiom != SUBSTITUTION else []


def _triple(start: str, role: Role, stop: str) -> Triple:
    return (stop, role.property, start) if role.inverse else (start, role.property, stop)
