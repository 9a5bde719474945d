"""The answers to a query among plain triples, by joining one atom after another."""

from collections import defaultdict

from tests.oracle.chase import is_implied
from tests.oracle.syntax import TYPE, is_variable


def depth_needed(query):
    """How deep a chase must be for the query's answers in it to be the certain ones."""
    return max(sum(atom.predicate != TYPE for atom in branch.atoms) for branch in query.branches)


def answers(query, triples):
    """A set of tuples. A true ASK has the one empty tuple."""
    return {
        tuple(binding[variable] for variable in query.selected)
        for branch in query.branches
        for binding in _solutions(branch, query.selected, triples)
    }


def variables(atoms):
    return sorted({term for atom in atoms for term in atom if is_variable(term)})


def _solutions(branch, selected, triples):
    named = {*selected, *variables(branch.unequal), *dict(branch.values)}
    return [
        binding
        for binding in _join(branch.atoms, named, triples)
        if all(binding.get(one, one) != binding.get(other, other) for one, other in branch.unequal)
        and all(binding[variable] in terms for variable, terms in branch.values)
    ]


def _join(atoms, named, triples):
    """Bindings of the `named` variables, which match no implied individual."""
    bindings, bound, waiting = [{}], set(), list(atoms)
    while waiting:
        # Following shared variables, and forgetting spent ones, keeps the bindings few.
        atom = max(waiting, key=lambda atom: len(bound.intersection(atom)))
        waiting.remove(atom)
        shared = sorted(bound.intersection(atom))
        bound = bound.union(variables([atom])) & named.union(variables(waiting))

        matches = defaultdict(list)
        for match in _matches(atom, named, triples):
            matches[tuple(match[variable] for variable in shared)].append(match)
        rows = {
            frozenset(item for item in (binding | match).items() if item[0] in bound)
            for binding in bindings
            for match in matches[tuple(binding[variable] for variable in shared)]
        }
        bindings = [dict(row) for row in rows]
    return bindings


def _matches(atom, named, triples):
    for triple in triples:
        if triple.predicate == atom.predicate:
            match = {term: at for term, at in zip(atom, triple, strict=True) if is_variable(term)}
            fits = tuple(match.get(term, term) for term in atom) == triple
            if fits and not any(is_implied(match[variable]) for variable in named & match.keys()):
                yield match
