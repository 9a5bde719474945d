"""The report of `check` as one page, which runs nothing and fetches nothing."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

from orq_rdf._base.wording import abridged, counted
from orq_rdf._tasks.check.drawing import drawing
from orq_rdf._tasks.check.tangles import Tangle
from orq_rdf._tasks.explain.model import STATUSES, Fact

if TYPE_CHECKING:
    from orq_rdf._tasks.check.check import Check, Details

_SHOWN_ROWS, _SHOWN_SOURCES, _SHOWN_NOTES, _LONGEST_LABEL = 15, 50, 50, 300
_SHOWN_VIOLATED = 3
# A literal is matched too, so that nothing in it is taken for an IRI.
_TERM = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>\s]*([/#][^<>\s/#]+>)')

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Conflicts in the data</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; background: #f4f6f8;
  max-width: 1080px; margin: 0 auto; padding: 24px; print-color-adjust: exact }
h1 { font-size: 28px; margin: 8px 0 20px }
h2 { font-size: 19px; margin: 0 }
h3 { font-size: 15px; margin: 0 0 2px }
section { background: #fff; border: 1px solid #dde3e9; border-radius: 10px; padding: 20px 24px;
  margin-bottom: 18px }
p { margin: 2px 0 14px }
p, small, th { color: #5a6775 }
code { font: 13px ui-monospace, monospace }
code, small { overflow-wrap: anywhere }
small { display: block; font-size: 12px }
small code { font-size: inherit }
.kept { --colour: #2a7f9e; --ink: #fff }
.defeated { --colour: #bf4238; --ink: #fff }
.undecided { --colour: #f0b23e; --ink: #1d2733 }
.conflicts { --colour: #66788c }
.tiles { display: flex; flex-wrap: wrap; gap: 16px; margin: 0 0 18px }
.tiles div { flex: 1; border-left: 4px solid var(--colour, #c5ced7); padding-left: 12px }
.tiles b { display: block; font-size: 26px; line-height: 1.2 }
.bar { display: flex; height: 14px }
.bar span { background: var(--colour); min-width: 2px }
table { width: 100%; border-collapse: collapse }
th { font-size: 13px; font-weight: 500 }
td, th { padding: 4px 0 4px 14px; text-align: right; font-variant-numeric: tabular-nums }
td { border-top: 1px solid #edf0f3 }
td:first-child, th:first-child { text-align: left; padding-left: 0 }
td:not(:first-child) { width: 72px }
td:last-child { width: 28% }
figure { display: flex; flex-wrap: wrap; gap: 12px 28px; align-items: center; margin: 0;
  padding: 16px 0; border-top: 1px solid #edf0f3; break-inside: avoid }
figcaption { flex: 1 1 320px }
ol { list-style: none; margin: 10px 0 0; padding: 0 }
ol li { display: flex; gap: 10px; margin: 5px 0; line-height: 1.25 }
ol b { flex: 0 0 22px; height: 22px; border-radius: 50%; font-size: 12px; line-height: 22px;
  text-align: center; background: var(--colour); color: var(--ink) }
svg { width: 300px; max-width: 100% }
svg circle { fill: var(--colour, none) }
svg text { fill: var(--ink); font-size: 13px; font-weight: 600; text-anchor: middle }
.tie { stroke: #d98e04; fill: #d98e04; stroke-width: 1.8 }
.ordered { stroke: #8997a6; fill: #8997a6; stroke-width: .7 }
svg polygon { stroke: none }
</style>
<h1>Conflicts in the data</h1>
"""


def page(report: Check, details: Details, tangles: Sequence[Tangle]) -> str:
    blockers = [(_fact(each.fact), {"undecided": each.blocks}) for each in details.blockers]
    sources = [
        (_code(each.name), {str(status): getattr(each, status) for status in STATUSES})
        for each in details.sources
    ]
    constraints = [(_axiom(text), {"conflicts": n}) for text, n in details.constraints.items()]
    sections = [
        _summary(report),
        _section(
            "What to look at first",
            "The undecided facts that block the most others. Correct these, or give them a"
            " priority.",
            _chart(["fact", "blocks"], blockers, _SHOWN_ROWS),
        ),
        _section(
            "Facts by source",
            "A fact counts for each source that holds it.",
            _chart(["source", *STATUSES], sources, _SHOWN_SOURCES, details.more_sources),
        ),
        _section(
            "Conflicts by axiom",
            "Each conflict counts once, for one axiom or constraint that it violates.",
            _chart(["axiom or constraint", "conflicts"], constraints, _SHOWN_ROWS),
        ),
        _section(
            "The most tangled parts",
            "A line is a conflict, and is amber for a tie that still needs a priority. An arrow"
            " points at the less preferred fact. A square joins three facts or more, and a ring"
            " marks a fact that contradicts itself. Point at a label for its full IRIs.",
            "".join(map(_figure, tangles)),
        ),
        _section("Classes that can have no instance", "", _list(details.unsatisfiable)),
        _section("Left out, in whole or in part", "", _list(details.left_out)),
    ]
    return f"{_HEAD}{''.join(sections)}</html>\n"


def _summary(report: Check) -> str:
    counts = {"kept": report.grounded, "defeated": report.defeated, "undecided": report.undecided}
    tiles = "".join(
        f'<div class="{name}"><b>{count:,}</b>{name}</div>'
        for name, count in ({"facts": report.facts, "conflicts": report.conflicts} | counts).items()
    )
    return (
        f'<section><div class="tiles">{tiles}</div><p>Facts in a conflict:'
        f" {report.facts_in_conflict:,}. Kept facts make up the grounded repair, defeated ones lose"
        " to it, and the priority does not settle the rest.</p>"
        f"{_bar(counts, report.facts)}</section>\n"
    )


def _section(title: str, meaning: str, body: str) -> str:
    return body and f"<section><h2>{title}</h2><p>{meaning}</p>{body}</section>\n"


def _chart(
    header: Sequence[str], rows: Sequence[tuple[str, Mapping[str, int]]], most: int, more: int = 0
) -> str:
    """A table whose rows are a label, as HTML, and the numbers that its bar is made of."""
    if not rows:
        return ""
    shown, more = rows[:most], more + len(rows[most:])
    longest = max(sum(counts.values()) for _, counts in shown)
    lines = (
        f"<tr><td>{label}{''.join(f'<td>{count:,}' for count in counts.values())}"
        f"<td>{_bar(counts, longest)}\n"
        for label, counts in shown
    )
    titles = "".join(f"<th>{title}" for title in header)
    rest = f"<small>and {more:,} more</small>" * bool(more)
    return f"<table><tr>{titles}<th>\n{''.join(lines)}</table>{rest}"


def _bar(counts: Mapping[str, int], whole: int) -> str:
    parts = (
        f'<span class="{name}" style="width:{count / whole:.2%}"></span>'
        for name, count in counts.items()
        if count
    )
    return f'<div class="bar">{"".join(parts)}</div>'


def _figure(tangle: Tangle) -> str:
    title = (
        f"{counted(tangle.total_facts, 'fact')} in {counted(tangle.total_conflicts, 'conflict')},"
        f" {tangle.total_undecided:,} undecided"
    )
    if len(tangle.facts) < tangle.total_facts:
        title += f" ({len(tangle.facts)} drawn)"
    facts = "".join(
        f'<li class="{fact.status}"><b>{number}</b>{_fact(fact)}\n'
        for number, fact in enumerate(tangle.facts, 1)
    )
    violated = "".join(
        f"<small>violates {_axiom(text)}</small>" for text in tangle.constraints[:_SHOWN_VIOLATED]
    )
    if more := len(tangle.constraints[_SHOWN_VIOLATED:]):
        violated += f"<small>and {more:,} more</small>"
    caption = f"<figcaption><h3>{title}</h3>{violated}<ol>{facts}</ol></figcaption>"
    return f"<figure>{drawing(tangle)}{caption}</figure>\n"


def _list(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{_code(line)}\n" for line in abridged(list(lines), _SHOWN_NOTES))
    return items and f"<ul>{items}</ul>"


def _fact(fact: Fact) -> str:
    origin = f", from {fact.origin}" * bool(fact.sources)
    lines = f"{_code(_brief(fact.text))}<small>{fact.status}{_text(_brief(origin))}</small>"
    return f'<div title="{_text(str(fact))}">{lines}</div>'


def _axiom(text: str) -> str:
    return f'<span title="{_text(text)}">{_code(_brief(text))}</span>'


def _brief(text: str) -> str:
    return _TERM.sub(lambda term: f"<…{term[1]}" if term[1] else term[0], text)


def _code(text: str) -> str:
    return f"<code>{_text(text)}</code>"


def _text(text: str) -> str:
    """All that comes from the input goes through here."""
    return escape(text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}…")
