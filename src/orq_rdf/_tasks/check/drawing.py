"""A small conflict graph as SVG: numbered facts on a circle. Points are complex numbers."""

import cmath
from collections.abc import Iterator

from orq_rdf._tasks.check.tangles import Tangle

_CIRCLE, _MARGIN, _FACT, _JOINT, _ARROW = 108, 22, 14, 4, 9


def drawing(tangle: Tangle) -> str:
    count = len(tangle.facts)
    radius = _CIRCLE * min(count + 2, 8) / 8 if count > 1 else 0
    points = [cmath.rect(radius, cmath.tau * (index / count - 0.5)) for index in range(count)]
    half = max(abs(point.imag) for point in points) + _MARGIN
    box = f"{-_CIRCLE - _MARGIN} {-half:.0f} {2 * (_CIRCLE + _MARGIN)} {2 * half:.0f}"
    facts = (
        f'<g class="{fact.status}" transform="translate({_at(point)})">'
        f'<circle r="{_FACT}"/><text dy=".35em">{number}</text></g>'
        for number, (fact, point) in enumerate(zip(tangle.facts, points, strict=True), 1)
    )
    return (
        f'<svg viewBox="{box}" role="img" aria-label="conflicts among the facts listed">'
        f"{''.join(_conflicts(tangle, points))}{''.join(facts)}</svg>"
    )


def _conflicts(tangle: Tangle, points: list[complex]) -> Iterator[str]:
    graph = tangle.graph
    priority = set(zip(graph.better.tolist(), graph.worse.tolist(), strict=True))
    for conflict in graph.conflicts:
        is_open = all(tangle.facts[fact].status != "defeated" for fact in conflict)
        losers = {worse for better, worse in priority if better in conflict and worse in conflict}
        yield f'<g class="{"tie" if is_open and not losers else "ordered"}">'
        middle = sum(points[fact] for fact in conflict) / len(conflict)
        if len(conflict) == 1:
            yield f'<circle cx="{middle.real:.1f}" cy="{middle.imag:.1f}" r="{_FACT + 4}"/>'
        else:
            yield from (_spoke(middle, points[fact], fact in losers) for fact in conflict)
        if len(conflict) > 2:
            corners = (middle + _JOINT * step for step in (1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j))
            yield f'<polygon points="{" ".join(map(_at, corners))}"/>'
        yield "</g>"


def _spoke(middle: complex, fact: complex, loses: bool) -> str:
    direction = cmath.rect(1, cmath.phase(fact - middle))
    tip = fact - direction * (_FACT + 1)
    head = (tip, tip - direction * _ARROW * (1 + 0.35j), tip - direction * _ARROW * (1 - 0.35j))
    arrow = f'<polygon points="{" ".join(map(_at, head))}"/>' if loses else ""
    return f'<path d="M{_at(middle)} {_at(tip)}"/>{arrow}'


def _at(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
