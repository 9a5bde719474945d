"""Read and write conflicts and causes as the facts of a logic program.

One file has `conf(0). inConf(0,4). inConf(0,7). pref(4,7).`: facts 4 and 7 conflict, and 4 is
preferred. The other has `cause("a",0). inCause("a",0,4).`: fact 4 is a cause of the answer a.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, group, positions, shared_keys
from orq_rdf._base.compression import plain_name
from orq_rdf._base.errors import InputError
from orq_rdf._base.sets import Sets
from orq_rdf._exchange.atoms import Atoms, AtomTable
from orq_rdf._exchange.stated import StatedAnswers, StatedConflicts
from orq_rdf._repairs.graph import ConflictGraph

_ESCAPE = re.compile(r"\\(.)")


def read_conflicts(name: str, text: str) -> StatedConflicts:
    atoms = Atoms(name, text)
    declared, members, pairs = atoms.tables(("conf", 1), ("inConf", 2), ("pref", 2))
    facts, numbers = _renumbered(atoms, members.columns[-1], *pairs.columns)
    rows, conflicts = _sets(atoms, declared, members, numbers, "conf")
    if not conflicts.sizes.all():
        offset = declared.offsets[rows[conflicts.sizes == 0].min()]
        raise atoms.error(offset, "the conflict has no facts: no inConf names it")
    better, worse = (numbers[column] for column in pairs.columns)
    return StatedConflicts(
        facts, conflicts, better, worse, lambda pair: atoms.where(pairs.offsets[pair])
    )


def read_answers(name: str, text: str) -> StatedAnswers:
    atoms = Atoms(name, text)
    tables = atoms.tables(("cause", 2), ("inCause", 3), ("cause", 1), ("inCause", 2))
    named, single = (concatenated(t.offsets for t in each) for each in (tables[:2], tables[2:]))
    if len(named) and len(single):
        offset = max(named.min(), single.min())
        raise atoms.error(offset, "causes that name their answer are mixed with some that do not")
    declared, members = tables[2:] if len(single) else tables[:2]
    facts, numbers = _renumbered(atoms, members.columns[-1])
    rows, causes = _sets(atoms, declared, members, numbers, "cause")
    if len(single):
        stem = Path(plain_name(name)).stem
        return StatedAnswers(facts, [stem], np.zeros(len(rows), np.int64), causes)
    answers, numbers = _renumbered(atoms, declared.columns[0])
    return StatedAnswers(facts, unquoted(name, answers), numbers[declared.columns[0][rows]], causes)


def write_conflicts(graph: ConflictGraph) -> str:
    pairs = zip(graph.better.tolist(), graph.worse.tolist(), strict=True)
    conflicts = _written("conf", "inConf", map(str, range(len(graph.conflicts))), graph.conflicts)
    return conflicts + "".join(f"pref({better},{worse}).\n" for better, worse in pairs)


def write_answers(names: list[str], owners: Ints, causes: Sets) -> str:
    """Write answers and their causes as facts. The names must need no escaping."""
    keys = (f'"{names[owner]}",{cause}' for cause, owner in enumerate(owners.tolist()))
    return _written("cause", "inCause", keys, causes)


def _written(declaring: str, member: str, keys: Iterable[str], sets: Sets) -> str:
    return "".join(
        f"{declaring}({key}).\n" + "".join(f"{member}({key},{fact}).\n" for fact in facts)
        for key, facts in zip(keys, sets, strict=True)
    )


def unquoted(name: str, terms: list[str]) -> list[str]:
    """Terms as names outside a logic program, where a string has no quotes."""
    spellings: dict[str, str] = {}
    for term in terms:
        plain = _ESCAPE.sub(_unescaped, term[1:-1]) if term.startswith('"') else term
        if (other := spellings.setdefault(plain, term)) != term:
            raise InputError(f"{name}: {other} and {term} would have the same name; rename one")
    return list(spellings)


def _unescaped(escape: re.Match[str]) -> str:
    return "\n" if escape[1] == "n" else escape[1]


def _renumbered(atoms: Atoms, *columns: Ints) -> tuple[list[str], Ints]:
    """The terms that the columns use, and for each term of the file its place among those."""
    used = np.bincount(concatenated(columns), minlength=len(atoms.terms)) > 0
    return [atoms.terms[term] for term in np.flatnonzero(used).tolist()], np.cumsum(used) - 1


def _sets(
    atoms: Atoms, declared: AtomTable, members: AtomTable, facts: Ints, predicate: str
) -> tuple[Ints, Sets]:
    """The conflicts or causes: for each, the row of `declared` that declares it, and its facts."""
    keys, wanted = shared_keys(declared.columns, members.columns[:-1])
    rows, _ = group(keys)
    owners = positions(keys[rows], wanted)
    if (owners < 0).any():
        row = owners.argmin()
        arguments = ",".join(atoms.terms[column[row]] for column in members.columns[:-1])
        raise atoms.error(members.offsets[row], f"{predicate}({arguments}) is missing")
    return rows, Sets.collected(owners, facts[members.columns[-1]], len(rows))
