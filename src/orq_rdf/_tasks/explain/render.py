"""An explanation as text, as JSON and as a drawing."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from itertools import count

from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.wording import abridged, counted, visible
from orq_rdf._tasks.display import Preview, folded
from orq_rdf._tasks.explain.model import ConflictOfFact, FactVerdict, Reasoning
from orq_rdf._tasks.facts import Fact
from orq_rdf.formats import Report

_SHOWN_OF_REPAIR, _SHOWN_STEPS, _LABEL_WIDTH = 10, 20, 44
_VERDICTS = {"holds": "holds", "fails": "does not hold", "undecided": "is undecided"}
_COLOURS = {"kept": "#cfe5ee", "defeated": "#f6d2cf", "undecided": "#fbeec1"}


class Explanation(MayBeIncomplete, Report):
    """Why one answer holds or does not. Print it, or use `to_json` or `to_dot`."""

    def __init__(self, reasoning: Reasoning, shortfall: Shortfall) -> None:
        self._reasoning, self._shortfall = reasoning, shortfall

    @property
    def holds(self) -> bool | None:
        """`None` if the answer stayed undecided."""
        return {"holds": True, "fails": False}.get(self._reasoning.verdict)

    def _dictionary(self) -> object:
        return asdict(self._reasoning)

    def to_dot(self) -> str:
        """For Graphviz."""
        return "\n".join(_dot(self._reasoning)) + "\n"

    def __str__(self) -> str:
        return visible("\n\n".join(map("\n".join, _blocks(self._reasoning)))) + "\n"

    def __repr__(self) -> str:
        return str(self).rstrip()

    def _repr_html_(self) -> str:
        reasoning = self._reasoning
        rows = [[role, fact.text, fact.origin, fact.word] for role, fact in _roles(reasoning)]
        summary = f"{_headline(reasoning)} {reasoning.reason}"
        table = Preview(["role", "fact", "sources", "status"], rows, len(rows), summary)
        return table.html() + folded("In full", str(self))


def _roles(reasoning: Reasoning) -> Iterator[tuple[str, Fact]]:
    """The facts of the causes, and their rivals."""
    for number, cause in enumerate(reasoning.causes, 1):
        yield from ((f"cause {number}", fact) for fact in cause.facts)
    shown = {fact for cause in reasoning.causes for fact in cause.facts}
    conflicts = (conflict for standing in reasoning.standings for conflict in standing.conflicts)
    rivals = dict.fromkeys(rival for conflict in conflicts for rival in conflict.rivals)
    yield from (("rival", rival) for rival in rivals if rival not in shown)
    for part in reasoning.parts:
        title = f"{part.explanation.answer_text} ({part.kind})"
        yield from ((f"{title}: {role}", fact) for role, fact in _roles(part.explanation))


def _headline(reasoning: Reasoning) -> str:
    return f"{reasoning.answer_text} {_VERDICTS[reasoning.verdict]} under {reasoning.semantics}."


def _blocks(reasoning: Reasoning) -> Iterator[list[str]]:
    yield [f"{_headline(reasoning)} {reasoning.reason}"]
    is_only = len(reasoning.causes) == 1 and reasoning.more_causes == 0
    for number, cause in enumerate(reasoning.causes, 1):
        title = "Cause" if is_only else f"Cause {number}"
        facts = [f"  {fact}" for fact in cause.facts] or ["  no fact is needed"]
        axioms = [f"  with  {axiom}" for axiom in cause.axioms]
        steps = [f"  so    {step}" for step in abridged(cause.derived, _SHOWN_STEPS)]
        yield [title, *facts, *axioms, *steps]
    if reasoning.causes and reasoning.more_causes != 0:
        more = reasoning.more_causes
        yield [f"… and {'many more causes' if more is None else counted(more, 'more cause')}"]
    for standing in reasoning.standings:
        lines = [line for conflict in standing.conflicts for line in _conflict_lines(conflict)]
        if standing.more_conflicts:
            lines.append(f"  … and {counted(standing.more_conflicts, 'more conflict')}")
        yield [_title(standing), *lines]
    if reasoning.more_standings:
        yield [f"… and the chain goes on through {counted(reasoning.more_standings, 'more fact')}"]
    if repair := reasoning.repair:
        for title, listed in ("That repair keeps", repair.kept), ("and so lacks", repair.left_out):
            lines = abridged(list(map(str, listed)), _SHOWN_OF_REPAIR)
            yield [title, *(f"  {line}" for line in lines)]
    for part in reasoning.parts:
        first, *rest = ([f"  {line}" for line in block] for block in _blocks(part.explanation))
        yield [part.title, *first]
        yield from rest
    if reasoning.more_parts:
        yield [f"… and {reasoning.more_parts:,} more, counted or lost"]


def _title(standing: FactVerdict) -> str:
    outcomes = {conflict.outcome for conflict in standing.conflicts}
    if standing.used:
        return f"{standing.fact.text} survives"
    if standing.fact.status == "defeated" and outcomes & {"loses", "tied"}:
        return f"{standing.fact.text} is defeated"
    return f"{standing.fact.text} is disputed"


def _conflict_lines(conflict: ConflictOfFact) -> list[str]:
    why = [
        f"    constraint  {conflict.constraint}",
        *(f"    with        {each}" for each in conflict.axioms),
    ]
    if not conflict.rivals:
        return ["  it contradicts itself", *why]
    first = conflict.against or conflict.rivals[0]
    verb = {
        "wins": "it beats",
        "defended": "its rival is defeated:",
        "loses": "it loses to",
        "tied": "it does not beat",
        "conflicts": "it conflicts with",
        "left out": "a repair keeps instead",
        "prevails": "it is kept rather than",
    }[conflict.outcome]
    return [
        f"  {verb} {first}",
        *(f"    together with  {other}" for other in conflict.rivals if other != first),
        *why,
        *([f"    priority    {conflict.priority}"] if conflict.priority else []),
        *([f"    advice      {conflict.advice}"] if conflict.advice else []),
    ]


def _quoted(*lines: str, listed: bool = False) -> str:
    """Quote a Graphviz label, escaping its backslashes and HTML entities.

    `listed` lines are flush left and hang, so that it shows where each one starts.
    """
    first, rest = (" ", "     ") if listed else ("", "")
    wrapper = textwrap.TextWrapper(_LABEL_WIDTH, first, rest, break_on_hyphens=False)
    wrapped = [
        line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        for each in lines
        for line in wrapper.wrap(each)
    ]
    text = "".join(f"{line}\\l" for line in wrapped) if listed else "\\n".join(wrapped)
    return f'"{text}"'


def _dot(reasoning: Reasoning) -> Iterator[str]:
    names: dict[Fact, str] = {}

    def node(fact: Fact) -> str:
        return names.setdefault(fact, f"fact{len(names)}")

    yield "digraph explanation {"
    yield '  rankdir=BT; node [shape=box, style="rounded,filled", fillcolor=white, fontname=sans];'
    yield "  edge [fontname=sans, fontsize=10];"
    standings: list[FactVerdict] = []
    answers, causes = count(1), count(1)
    waiting: list[tuple[str, list[str], Reasoning]] = [("answer", [], reasoning)]
    for name, title, each in waiting:
        yield f"  {name} [label={_quoted(*title, _headline(each))}, penwidth=2];"
        for number, cause in enumerate(each.causes, 1):
            steps, own = abridged(cause.derived, _SHOWN_STEPS), f"cause{next(causes)}"
            label = _quoted(f"cause {number}", *cause.axioms, *steps, listed=True)
            yield f"  {own} [label={label}, shape=note, fontsize=10]; {own} -> {name};"
            yield from (f"  {node(fact)} -> {own};" for fact in cause.facts)
        for part in each.parts:
            waiting.append((own := f"part{next(answers)}", [part.title], part.explanation))
            yield f"  {own} -> {name};"
        standings += each.standings
    drawn: set[frozenset[Fact]] = set()
    for standing in standings:
        own = node(standing.fact)
        for conflict in standing.conflicts:
            if (facts := frozenset([standing.fact, *conflict.rivals])) in drawn:
                continue
            drawn.add(facts)
            for rival in conflict.rivals or [standing.fact]:
                # An arrow points at the fact that loses.
                ranked = rival == conflict.against and conflict.priority is not None
                direction = (
                    ("back" if conflict.outcome == "wins" else "forward") if ranked else "none"
                )
                label = _quoted(conflict.constraint, conflict.priority or "", listed=True)
                style = f'dir={direction}, color="#b3261e", style=dashed'
                yield f"  {node(rival)} -> {own} [label={label}, {style}];"
        if standing.more_conflicts:
            label = _quoted(counted(standing.more_conflicts, "more conflict"))
            yield f"  more_{own} [label={label}, shape=plaintext];"
            yield f"  more_{own} -> {own} [dir=none, style=dotted];"
    for fact, name in names.items():
        label = _quoted(fact.text, fact.origin and f"(from {fact.origin})")
        yield f'  {name} [label={label}, fillcolor="{_COLOURS[fact.status]}"];'
    yield "}"
