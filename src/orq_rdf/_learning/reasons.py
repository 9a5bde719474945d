"""Why a learned score prefers one fact to another, in words."""

from orq_rdf._base.arrays import ints
from orq_rdf._base.wording import counted
from orq_rdf._learning.model import FIT, GUARD, HABITS, LIKENESS, Learned
from orq_rdf._rdf.triples import Triples

_BEYOND_SOURCES = {
    HABITS: "the winner is likelier, by how common each value is and which these sources mix up",
    LIKENESS: "the winner is closer to the other texts that were given",
    FIT: "the winner fits the rest of the data better",
}


def reason(learned: Learned, triples: Triples, better: int, worse: int) -> str:
    rows = [better, worse]
    *_, basis, score, support, voices = learned.standing(triples, ints(rows))
    if basis[0] == GUARD:
        return "learned: the doubt is about the values, not about what makes them conflict"
    by_sources, in_all = support[0] - support[1], score[0] - score[1]
    other = FIT if FIT in basis else int(basis.max())
    if other in _BEYOND_SOURCES and by_sources <= (in_all / 2 if other == FIT else 0):
        return f"learned: {_BEYOND_SOURCES[other]}"
    sides = []
    for row, independent in zip(rows, voices.tolist(), strict=True):
        count, accuracy = len(triples.graphs[row]), learned.sources.mean_accuracy(triples, row)
        copies = f", worth {independent:.1f} independent" if count > independent + 0.5 else ""
        sides.append(f"{counted(count, 'source')} ({accuracy:.1%} accurate{copies})")
    return f"learned: the word of {sides[0]} outweighs that of {sides[1]}"
