"""Finding the individuals that are in disjoint classes, by one scan of the store.

Each group of classes is a bit, and the store adds up an individual's bits to its *profile*: if tugs
are 1 and tankers 2, a vessel that is both has 3. Few profiles differ, so they are judged here, and
only the individuals with a bad one are fetched.
"""

from collections.abc import Callable, Sequence

from orq_rdf._knowledge.selections import CHUNK
from orq_rdf._rdf.terms import Term, literal_parts
from orq_rdf._remote.endpoint.dataset import Dataset
from orq_rdf._remote.endpoint.sparql import union

_BITS = 60  # a sum must fit in 64
MAX_GROUPS = 4 * _BITS


def individuals_with_bad_profiles(
    dataset: Dataset,
    groups: Sequence[tuple[str, Sequence[Term]]],
    is_bad: Callable[[list[int]], bool],
) -> dict[Term, list[int]]:
    """Each with the numbers of its groups.

    A group is a pattern over the individual `?x`, and the names that `?a` can take in it.
    """
    words = range(len(groups) // _BITS + 1)
    tables: dict[str, list[str]] = {}
    for index, (pattern, names) in enumerate(groups):
        bits = " ".join(str(1 << index % _BITS if index // _BITS == w else 0) for w in words)
        tables.setdefault(pattern, []).extend(f"({name} {bits})" for name in names)
    columns = " ".join(f"?w{word}" for word in words)
    body = union(
        f"VALUES (?a {columns}) {{ {' '.join(rows)} }} {pattern}"
        for pattern, rows in tables.items()
    )
    sums = " ".join(f"(SUM(?w{word}) AS ?m{word})" for word in words)
    members = f"SELECT DISTINCT ?x {columns} WHERE {{ {body} FILTER(isIRI(?x)) }}"
    summed = f"{{ SELECT ?x {sums} WHERE {{ {{ {members} }} }} GROUP BY ?x }}"
    key = "CONCAT({})".format(', " ", '.join(f"STR(?m{word})" for word in words))

    def groups_of(profile: Term) -> list[int]:
        parts = literal_parts(profile).lexical.split()
        number = sum(dataset.results.number(f'"{n}"') << w * _BITS for w, n in enumerate(parts))
        return [index for index in range(len(groups)) if number >> index & 1]

    every = dataset.results.every
    rows = every(f"SELECT DISTINCT ({key} AS ?key) WHERE {{ {summed} }}", "?key")
    good = [row["key"] for row in rows if not is_bad(groups_of(row["key"]))]
    if len(good) == len(rows):
        return {}
    known = "|".join(literal_parts(each).lexical for each in good[:CHUNK])
    test = f'FILTER(!CONTAINS("|{known}|", CONCAT("|", {key}, "|")))'
    rows = every(f"SELECT ?x ({key} AS ?key) WHERE {{ {summed} {test} }}", "?x")
    return {row["x"]: groups_of(row["key"]) for row in rows}
