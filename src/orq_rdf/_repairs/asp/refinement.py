"""Turn a counterexample into rules that keep the outer program from repeating its mistake.

Once its guesses are fixed, a ground program is stratified: a function of its inputs. A
counterexample is kept as its guesses alone, and that function is added to the outer program with
the demand that it fail. This rules out every outer answer set that the same guesses refute.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import clingo

from orq_rdf._base.arrays import ints
from orq_rdf._base.digraph import on_cycle


class _GroundRule(NamedTuple):
    """A ground rule. A constraint has head 0. A plain body has no weights."""

    head: int
    choice: bool
    body: Sequence[int]
    weights: Sequence[int] | None = None
    bound: int = 0


class Recorder(clingo.Observer):
    """Records a program's ground rules. It is `normal` if guesses determine its answer sets."""

    def __init__(self, facts: set[int]) -> None:
        self.rules: list[_GroundRule] = []
        self.facts = facts
        self.normal = True

    def rule(self, choice: bool, head: Sequence[int], body: Sequence[int]) -> None:
        if len(head) != 1:
            self._add(choice, head, body)
        elif body or choice:
            self.rules.append(_GroundRule(head[0], choice, body))
        else:
            self.facts.add(head[0])

    def weight_rule(
        self, choice: bool, head: Sequence[int], lower_bound: int, body: Sequence[tuple[int, int]]
    ) -> None:
        weights = [weight for _, weight in body]
        self.normal &= all(weight >= 0 for weight in weights)
        self._add(choice, head, [literal for literal, _ in body], weights, lower_bound)

    def _add(
        self,
        choice: bool,
        heads: Sequence[int],
        body: Sequence[int],
        weights: Sequence[int] | None = None,
        bound: int = 0,
    ) -> None:
        self.normal &= choice or len(heads) < 2
        for head in heads if heads or choice else [0]:
            self.rules.append(_GroundRule(head, choice, body, weights, bound))


class Refiner:
    """Adds counterexamples to the outer program. `inputs` maps inner atoms to outer literals."""

    def __init__(self, recorded: Recorder, inputs: Mapping[int, int]) -> None:
        self._inputs, self._facts = inputs, recorded.facts
        self._rules = rules = [rule for rule in recorded.rules if rule.head not in self._facts]
        self.guessed = {rule.head for rule in rules if rule.choice} | _negated_on_cycles(rules)
        # A rule is looked at only once all it waits for is there, so a small guess costs little.
        self._waits: list[int] = []
        self._waiting_for: dict[int, list[int]] = defaultdict(list)
        self._choosing: dict[int, list[int]] = defaultdict(list)
        for index, rule in enumerate(rules):
            plain = rule.body if rule.weights is None else ()
            atoms = {a for a in plain if a > 0 and a not in inputs and a not in self._facts}
            for atom in atoms:
                self._waiting_for[atom].append(index)
            if rule.choice:
                self._choosing[rule.head].append(index)
            self._waits.append(len(atoms) + rule.choice)
        self._ready = [index for index, waits in enumerate(self._waits) if not waits]

    def rule_out(self, guess: set[int], outer: clingo.Backend) -> None:
        """Forbid each outer answer set under which these guessed atoms are a counterexample."""
        rules, derivable = self._firing(guess)
        copies = {atom: outer.add_atom() for atom in derivable}
        fails = outer.add_atom()

        def translated(literal: int) -> int | bool:
            atom, sign = abs(literal), 1 if literal > 0 else -1
            if atom in self._inputs:
                return sign * self._inputs[atom]
            if literal < 0 and atom in self.guessed:
                return atom not in guess
            return sign * copies[atom] if atom in copies else (atom in self._facts) == (literal > 0)

        for rule in rules:
            head, body = [copies.get(rule.head, fails)], list(map(translated, rule.body))
            if rule.weights is not None:
                terms = list(zip(body, rule.weights, strict=True))
                bound = rule.bound - sum(weight for value, weight in terms if value is True)
                outer.add_weight_rule(head, bound, [each for each in terms if type(each[0]) is int])
            elif not any(value is False for value in body):
                outer.add_rule(head, [value for value in body if value is not True])
        for atom in guess:
            outer.add_rule([fails], [-copies[atom]] if atom in copies else [])
        outer.add_rule([], [-fails])

    def _firing(self, guess: set[int]) -> tuple[list[_GroundRule], list[int]]:
        """The rules that some input lets fire under the guess, and the atoms that they derive."""
        arrived: Counter[int] = Counter()
        ready = list(self._ready)

        def notify(indices: Iterable[int]) -> None:
            for index in indices:
                arrived[index] += 1
                if arrived[index] == self._waits[index]:
                    ready.append(index)

        for atom in guess:
            notify(self._choosing.get(atom, ()))
        derivable: dict[int, None] = {}
        for index in ready:
            head = self._rules[index].head
            # Deriving an atom that was guessed false is a failure, as a constraint's body is.
            if head and head not in derivable and (head in guess or head not in self.guessed):
                derivable[head] = None
                notify(self._waiting_for.get(head, ()))
        return [self._rules[index] for index in ready], list(derivable)


def _negated_on_cycles(rules: list[_GroundRule]) -> set[int]:
    """The atoms that must be guessed too, for the rest of the program to be stratified."""
    # A chosen atom is guessed anyway, which already cuts the cycles through its negation.
    chosen = {-rule.head for rule in rules if rule.choice}
    edges = [(each, r.head) for r in rules if r.head for each in r.body if each not in chosen]
    literals, heads = ints(edge[0] for edge in edges), ints(edge[1] for edge in edges)
    return set((-literals[on_cycle(abs(literals), heads) & (literals < 0)]).tolist())
