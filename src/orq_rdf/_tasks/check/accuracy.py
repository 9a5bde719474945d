"""What `--break-ties learned` found out about the sources."""

from dataclasses import dataclass

from orq_rdf._base.wording import abridged, aligned
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term
from orq_rdf._tasks.check.triage import source_and_name

_SHOWN_SOURCES, _SHOWN_COPIERS = 50, 20


@dataclass(frozen=True)
class Accuracy:
    source: Term | None  # None for the default graph
    name: str
    accuracy: float
    claims: int


@dataclass(frozen=True)
class Accuracies:
    sources: list[Accuracy]  # the most accurate first
    copiers: list[list[str]]  # families, by name, the largest first

    def table(self) -> list[str]:
        rows = [[s.name, f"{s.accuracy:>8.1%}", f"{s.claims:>9,}"] for s in self.sources]
        lines = aligned(["source", "accuracy", "claims".rjust(9)], rows).splitlines()
        return abridged(lines, _SHOWN_SOURCES + 2) if rows else []

    def families(self) -> list[str]:
        lines = [", ".join(abridged(each, _SHOWN_COPIERS)) for each in self.copiers]
        return abridged(lines, _SHOWN_COPIERS)


def accuracies(state: State) -> Accuracies | None:
    if (learned := state.priority.learned) is None:
        return None
    sources, families = [], dict[int, list[str]]()
    for term, accuracy, claims, family in zip(*learned.sources[:4], strict=True):
        source, name = source_and_name(term, state.contents.prefixes)
        families.setdefault(family, []).append(name)
        if claims:
            sources.append(Accuracy(source, name, round(accuracy, 4), claims))
    copiers = [each for each in families.values() if len(each) > 1]
    sources.sort(key=lambda each: -each.accuracy)
    return Accuracies(sources, sorted(copiers, key=len, reverse=True))
