"""How right `--break-ties learned` is, how little its constants matter, and what it costs."""

import gzip
import random
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from orq_rdf import KnowledgeBase
from orq_rdf._knowledge.state import State
from orq_rdf._learning import claims, copying, evidence, learn, vote
from tests import trust
from tests.benchmarks.measure import Figure
from tests.support import SHARED

CONSTANTS = {
    learn: "IMAGINED SLIPS FLOOR LIKENESS_WEIGHT BLAME STARTS LEANING TRIAL_ROUNDS ROUNDS",
    copying: "IMAGINED DOUBT CIRCLE NEIGHBOURS SUSPECT",
    evidence: "CONTEXT UNSEEN IMAGINED_HABITS VARIETY ATTENTIVE IMAGINED_ITEMS",
    vote: "IMAGINED",
    claims: "FEW_VALUES FEW_SOURCES",
}


def _learned(state):
    options = replace(state.settings.options, break_ties="learned")
    return State.of(state.contents, replace(state.settings, options=options))


def _timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def _cost(state):
    """The CPU time of learning, and of turning what was learned into a key for each fact."""
    contents, confirmed = state.contents, state.contents.facts & False
    rows = (~state.graph.conflict_free).nonzero()[0]
    return _timed(
        lambda: learn.learn(contents, state.conflicts, confirmed).keys(contents.triples, rows)
    )[1]


def learning(options):
    """Right answers on the published sets, and on seeded sources against a vote."""
    for name, target in trust.TARGETS.items():
        kb, truth = trust.published(name, break_ties="learned")
        state = kb._backend.current()
        yield Figure(name, trust.figure(name, state, truth), at_least=target)
        if not name.startswith("hospital"):  # which has one source
            yield Figure(f"{name}, vote", round(trust.vote(state, truth)))
        loading = _timed(lambda name=name: trust.published(name))[1]
        yield Figure(f"{name}, learning / loading", _cost(state) / loading, at_most=2)
    with tempfile.TemporaryDirectory() as folder:
        for name, crowd in trust.CROWDS.items():
            lines, truth = crowd.made(options.seed)
            state = trust.learned_from(lines, Path(folder, "data.nq"))._backend.current()
            right = trust.right_answers(state, truth)
            yield Figure(name, right, at_least=round(trust.vote(state, truth)))
        path, seeds = Path(folder, "data.nq"), range(options.seed, options.seed + 5)
        pairs = [trust.against_votes(*p.made(seed), path) for p in trust.PANELS for seed in seeds]
        below = sum(learned < votes for learned, votes in pairs)
        yield Figure(f"below the vote, of {len(pairs)} panels", below, at_most=len(pairs) // 100)
        pairs = list(_subsets_of_flights(random.Random(options.seed), path))
        below = sum(learned < votes for learned, votes in pairs)
        yield Figure(f"below the vote, of {len(pairs)} subsets of flight sources", below)
        learned, votes = min(pairs, key=lambda pair: pair[0] - pair[1])
        yield Figure(f"the worst of those, against {votes}", learned)


def _subsets_of_flights(draw, path):
    """The right answers of learning and of votes, with only some of the sources."""
    folder, truth = SHARED / "trust" / "flights-1", trust.published("flights-1")[1]
    with gzip.open(folder / "data.nq.gz", "rt") as lines:
        quads = [(line.split()[-2], line) for line in lines]
    sources = sorted({source for source, _ in quads})
    for size in [5, 10, 20] * 40:
        chosen = draw.sample(sources, size)
        lines = [line for source, line in quads if source in chosen]
        yield trust.against_votes(lines, truth, path, folder / "onto.ttl")


def learning_constants(options):
    """The worst share of its target that a published set reaches, with one constant tripled."""
    sets = {name: trust.published(name) for name in trust.TARGETS}
    for module, names in CONSTANTS.items():
        for constant in names.split():
            with patch.object(module, constant, 3 * getattr(module, constant)):
                worst, name = min(
                    (trust.figure(n, _learned(kb._backend.current()), truth) / trust.TARGETS[n], n)
                    for n, (kb, truth) in sets.items()
                )
            label = f"{module.__name__.rpartition('.')[2]}.{constant}, on {name}"
            yield Figure(label, 100 * worst, "%", at_least=97)


def learning_cost(options):
    """The CPU time of learning against that of loading, for --facts quads."""
    size = options.facts
    crowds = {
        "3 sources": trust.Crowd(size // 3, 3, 10**6, 1),
        "35 sources, with copiers": trust.Crowd(size // 28, 25, 10**6, 0.8, 10),
        "1,000 sources, 5 for an item": trust.Crowd(size // 5, 1000, 5, 0.005),
        "1,000 sources for each item": trust.Crowd(size // 1000, 900, 10**6, 1, 100),
        "1,000 sources for each item, 20 values": trust.Crowd(size // 1000, 900, 20, 1, 100),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.nq")
        for name, crowd in crowds.items():
            path.write_text("".join(crowd.made(options.seed)[0]))
            state, loading = _timed(lambda: KnowledgeBase(path)._backend.current())
            yield Figure(f"{name}, loading", loading, "s")
            yield Figure(f"{name}, learning / loading", _cost(state) / loading, at_most=2)
