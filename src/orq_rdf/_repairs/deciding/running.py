"""Call a plugin's `decide` on parts, and check that it keeps its contract."""

import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

from orq_rdf._base.errors import OrqError, PluginError
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.semantics.base import Semantics

# Decides parts until a deadline, by `time.monotonic`. They are independent, so it may do so in any
# order and any place.
Runner = Callable[[Semantics, Iterable[Part], float], Iterator[tuple[Part, Verdict]]]
# Gives a runner for all the stages of one decision. It is not called if nothing is left to decide.
OpenRunner = Callable[[], AbstractContextManager[Runner]]


def run_here(
    semantics: Semantics, parts: Iterable[Part], deadline: float = math.inf
) -> Iterator[tuple[Part, Verdict]]:
    """The runner for work with no deadline, since nothing here could enforce one."""
    assert deadline == math.inf
    for part in parts:
        for verdict in verdicts(semantics, part):
            yield part, verdict


def pickled(semantics: Semantics, part: Part) -> bytes:
    try:
        return pickle.dumps((semantics, part))
    except Exception as error:
        raise PluginError(f"the semantics '{semantics.name}' cannot be pickled: {error}") from error


def verdicts(semantics: Semantics, part: Part) -> Iterator[Verdict]:
    """Check the plugin's verdicts, and convert them to plain integers that can be pickled."""
    said: dict[int, bool] = {}
    with as_plugin_error(semantics):
        for candidates, truth, witness in semantics.decide(part):
            numbers, holds = list(map(int, candidates)), bool(truth)
            for number in numbers:
                if number not in part.candidates:
                    raise IndexError(f"there is no candidate {number}")
                if said.setdefault(number, holds) != holds:
                    raise ValueError(f"candidate {number} is said both to hold and to fail")
            facts = None if witness is None else list(map(int, witness))
            if facts and not 0 <= min(facts) <= max(facts) < part.graph.size:
                raise IndexError("a witness holds a fact that is not in the part")
            yield Verdict(numbers, holds, facts)


@contextmanager
def as_plugin_error(semantics: Semantics) -> Iterator[None]:
    """Report any exception in the block as a `PluginError` that names the semantics."""
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, OrqError) else repr(error)
        raise PluginError(f"the semantics '{semantics.name}' failed: {cause}", error) from error
