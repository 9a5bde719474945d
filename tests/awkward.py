"""A plugin that proves the easy candidates, and then stalls or dies.

A candidate is easy if the fact of its first cause is in just one conflict.
"""

import os
import signal
from pathlib import Path

from orq_rdf.plugin import QuantifiedProgram, Semantics, Verdict, hookimpl

ENDLESS = {
    "grounding": "n(1..3000). :- n(A), n(B), n(C), n(D), A * B + C * D = -A.",
    "search": "1 { in(P, 1..19) } 1 :- P = 1..20. :- in(P, H), in(Q, H), P < Q.",
}


class Awkward(Semantics):
    def __init__(self, name):
        self.name = self.description = name

    def decide(self, part):
        conflicts_of = part.graph.conflicts_of
        easy = [c for c in part.candidates if len(conflicts_of[min(part.causes(c)[0])]) == 1]
        yield Verdict(easy, True)
        if len(easy) == len(part.candidates):
            return
        # The tests learn from this folder which processes have come this far.
        folder = Path(os.environ["AWKWARD_PROCESSES"])
        is_first = not any(folder.iterdir())
        (folder / str(os.getpid())).touch()
        if self.name in ENDLESS:
            QuantifiedProgram(ENDLESS[self.name]).is_coherent()
        elif self.name == "dies" or is_first:
            os.kill(os.getpid(), signal.SIGKILL)
        yield Verdict(set(part.candidates).difference(easy), False)


@hookimpl
def orq_rdf_semantics():
    return map(Awkward, [*ENDLESS, "dies", "dies-once"])
