"""Queries with variables as classes and properties, and their answers in a chase."""

from collections import defaultdict

from tests.oracle.chase import is_implied
from tests.oracle.matching import variables
from tests.oracle.syntax import THING, TYPE, Branch, Query, Triple, is_variable

MAX_ATOMS = 4  # the chase must be as deep, and grows fast


def opened(rng, query):
    """The first branch, with variables for some names. Equal names often share theirs."""
    branch, names = query.branches[0], {}

    def variable(name, odds):
        if is_variable(name) or rng.random() > odds:
            return name
        key = name if rng.random() < 0.7 else rng.choice([*names, len(names)])
        return names.setdefault(key, f"?k{len(names)}")

    atoms = tuple(
        Triple(s, variable(p, 0.25), variable(o, 0.7))
        if p == TYPE
        else Triple(s, variable(p, 0.5), o)
        for s, p, o in branch.atoms[:MAX_ATOMS]
    )
    shown = [name for name in names.values() if rng.random() < 0.6][:2]
    selected = [name for name in query.selected if name in variables(atoms)]
    shown = [name for name in shown if name in variables(atoms)]
    return Query((*selected, *shown), (Branch(atoms),))


def open_answers(query, chased, stated):
    """A variable matches the `stated` triples and those that follow, but for `owl:Thing`."""
    visible = {triple for triple in chased if triple[1:] != (TYPE, THING)} | set(stated)
    reflexive = [p for s, p, o in chased if s == o == "_:anyone"]
    rows, bound, waiting = [{}], set(), list(query.branches[0].atoms)
    while waiting:
        atom = max(waiting, key=lambda atom: len(bound.intersection(atom)))
        waiting.remove(atom)
        shared = sorted(bound.intersection(atom))
        bound = bound.union(variables([atom])) & {*query.selected, *variables(waiting)}
        matches = defaultdict(set)
        # Whatever the query names exists, so the reflexive properties hold for it.
        loops = {
            Triple(atom.object, p, atom.object) for p in reflexive if not is_variable(atom.object)
        }
        for triple in chased if atom[1:] == (TYPE, THING) else visible | loops:
            match = {term: at for term, at in zip(atom, triple, strict=True) if is_variable(term)}
            fits = tuple(match.get(term, term) for term in atom) == triple
            if fits and not any(is_implied(match.get(name, "")) for name in query.selected):
                matches[tuple(map(match.get, shared))].add(_only(match, bound))
        joined = {
            _only(row, bound) | more
            for row in rows
            for more in matches[tuple(map(row.get, shared))]
        }
        rows = list(map(dict, joined))
    return {tuple(map(row.get, query.selected)) for row in rows}


def _only(row, names):
    return frozenset(item for item in row.items() if item[0] in names)
