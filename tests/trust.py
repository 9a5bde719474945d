"""Conflicting sources with a known truth: the published sets, and seeded ones."""

import warnings
from typing import NamedTuple

import numpy as np

from orq_rdf import KnowledgeBase
from orq_rdf._base.arrays import group_rows
from tests.support import SHARED

# Right answers under grounded. For the hospitals, the F1 of the removed facts against the wrong.
TARGETS = {
    "flights-1": 369,
    "flights-4": 358,
    "flights-8": 334,
    "speech": 1370,
    "web": 2289,
    "music": 555,
    "entailment": 735,
    "links": 1694,
    "hospital": 0.95,
    "hospital-swapped": 0.75,
}
FUNCTIONAL = (
    "<x:p> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
    " <http://www.w3.org/2002/07/owl#FunctionalProperty> .\n"
)


def published(name, **options):
    """The knowledge base, and its true triples."""
    folder = SHARED / "trust" / name
    if (folder / "constraints").is_dir():
        options["constraints"] = folder / "constraints"
    with warnings.catch_warnings(action="ignore"):
        kb = KnowledgeBase(folder / "data.nq.gz", folder / "onto.ttl", **options)
    rows = [line.split("\t") for line in (folder / "truth.tsv").read_text().splitlines()[1:]]
    return kb, {tuple(row) for row in rows}


def _right(state, truth):
    triples, whole = state.contents.triples, len(next(iter(truth))) == 3
    decoded = triples.decode(np.arange(len(triples)))
    return np.array([(each if whole else each[::2]) in truth for each in decoded])


def right_answers(state, truth):
    return int((_right(state, truth) & state.graph.grounded.kept).sum())


def figure(name, state, truth):
    """What the target of a published set is about."""
    if not name.startswith("hospital"):
        return right_answers(state, truth)
    removed, wrong = ~state.graph.grounded.kept, state.contents.facts & ~_right(state, truth)
    return float(2 * (removed & wrong).sum() / (removed.sum() + wrong.sum()))


def vote(state, truth):
    """The right answers of a vote, as the mean over all ways to break its ties."""
    triples = state.contents.triples
    item, votes = group_rows(triples.subjects, triples.predicates)[1], triples.graphs.sizes
    most = np.zeros(len(item), np.int64)
    np.maximum.at(most, item, votes)
    wins = votes == most[item]
    return float((wins * _right(state, truth) / np.bincount(item, wins)[item]).sum())


class Crowd(NamedTuple):
    """Sources of random accuracy. Copiers repeat the worst of them nine times in ten."""

    items: int
    sources: int
    values: int
    coverage: float
    copiers: int = 0
    least_accuracy: float = 0.4

    def made(self, seed):
        """Lines of N-Quads, and the true triples."""
        draw = np.random.default_rng(seed)
        accuracy = np.sort(draw.uniform(self.least_accuracy, 0.95, self.sources))
        truth = draw.integers(self.values, size=self.items)

        def answers(items, chance):
            slip = draw.integers(1, min(self.values, 30), size=len(items))
            return (truth[items] + slip * (draw.random(len(items)) > chance)) % self.values

        worst, lines = answers(np.arange(self.items), accuracy[0]), [FUNCTIONAL]
        for source in range(self.sources + self.copiers):
            items = np.flatnonzero(draw.random(self.items) < self.coverage)
            said = answers(items, accuracy[source] if source < self.sources else 0.6)
            if not 0 < source < self.sources:
                said = np.where(
                    draw.random(len(items)) < (0.9 if source else 1), worst[items], said
                )
            pairs = zip(items.tolist(), said.tolist(), strict=True)
            lines += [f"<x:i{item}> <x:p> <x:v{value}> <x:s{source}> .\n" for item, value in pairs]
        return lines, {(f"<x:i{i}>", "<x:p>", f"<x:v{v}>") for i, v in enumerate(truth.tolist())}


CROWDS = {
    "many values": Crowd(1000, 8, 1000, 0.7),
    "many values, copiers": Crowd(1000, 8, 1000, 0.7, 6),
    "five values": Crowd(1000, 8, 5, 0.7),
    "five values, copiers": Crowd(1000, 8, 5, 0.7, 6),
    "two values": Crowd(1000, 9, 2, 0.7, 0, 0.55),
    "two values, copiers": Crowd(1000, 9, 2, 0.7, 5, 0.55),
    "three sources": Crowd(1000, 3, 1000, 1),
    "300 rare sources": Crowd(2000, 300, 4, 0.015),
    "100 sources, 80 copiers": Crowd(1500, 100, 1000, 0.1, 80),
}


class Panel(NamedTuple):
    """Careful sources that are 90% right, and some of each of the other `kinds`."""

    kinds: tuple[str, ...]
    each: int
    values: int
    skew: float = 0  # the share of the items that have the first value, beyond chance
    careful: int = 3
    items: int = 200

    def made(self, seed):
        """Lines of N-Quads, and the true triples."""
        draw, size = np.random.default_rng(seed), self.items
        names = np.array(["".join(draw.choice(list("abcdefghik"), 9)) for _ in range(self.values)])
        truth = draw.integers(self.values, size=size) * (draw.random(size) >= self.skew)

        def answers(accuracy):
            slip = draw.integers(1, self.values, size=size) * (draw.random(size) > accuracy)
            return names[(truth + slip) % self.values]

        original = answers(0.6)
        kinds = {
            "constant": lambda: [names[0]] * size,
            "random": lambda: draw.choice(names, size),
            "copying": lambda: original,
            "abbreviating": lambda: [f"{name[:4]}." for name in answers(0.95)],
        }
        said = [answers(0.9) for _ in range(self.careful)]
        said += [kinds[kind]() for kind in self.kinds for _ in range(self.each)]
        lines = [
            f'<x:i{item}> <x:p> "{value}" <x:s{source}> .\n'
            for source, values in enumerate(said)
            for item, value in enumerate(values)
        ]
        true = {(f"<x:i{item}>", "<x:p>", f'"{name}"') for item, name in enumerate(names[truth])}
        return [FUNCTIONAL, *lines], true


KINDS = ("constant", "random", "copying", "abbreviating")
PANELS = [
    Panel(kinds, each, values, skew)
    for kinds in [(), *((kind,) for kind in KINDS), KINDS]
    for each in ((2, 4) if kinds else (0,))
    for values in (2, 5, 1000)
    for skew in (0, 0.9)
]


def against_votes(lines, truth, path, ontology=None):
    """The right answers of `learned`, and of `votes`."""
    path.write_text("".join(lines))
    ways = (KnowledgeBase(path, ontology, break_ties=each) for each in ("learned", "votes"))
    return [right_answers(each._backend.current(), truth) for each in ways]


def learned_from(lines, path):
    path.write_text("".join(lines))
    return KnowledgeBase(path, break_ties="learned")
