"""Update the grounded repair, and look for a cycle in the priority, from the facts that changed."""

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct, positions
from orq_rdf._base.digraph import on_cycle
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.store.image import DEFEATED, GONE, KEPT, Flags, Image
from orq_rdf._knowledge.updates import index
from orq_rdf._repairs.grounded import grounded_repair


def settle_again(image: Image, changed: Ints) -> tuple[Ints, Flags]:
    """The rows whose flags change, and their new flags. `changed` gained or lost a conflict.

    The facts that this can reach are settled against those around them, which stay as they were.
    """
    stored, attacks = image.columns.conflicts, image.columns.attacked
    rows = _attacked_from(image, changed)
    numbers, conflicts = index.conflicts(image, rows, attacking=True)
    facts = distinct(concatenated([rows, conflicts.items]))
    is_inside, before = positions(rows, facts) >= 0, image.flags[facts]
    local = Sets(conflicts.offsets, np.searchsorted(facts, conflicts.items))
    attacked = attacks[stored.places(numbers)] & is_inside[local.items]
    # A conflict with a defeated fact from outside attacks nothing, and a tied one stays tied.
    live = np.flatnonzero(local.count((~is_inside & (before & DEFEATED > 0))[local.items]) == 0)
    attacked, local = attacked[local.places(live)], local.take(live)
    held = ~is_inside & (before & KEPT == 0)
    grouped = index.groups(image, rows)
    grouped = grouped.renumbered(np.searchsorted(facts, grouped.trees.facts.items))
    kept, defeated, _ = grounded_repair(
        local, local.transposed(len(facts)), attacked, grouped, held
    )
    after = before & ~(KEPT | DEFEATED) | kept * KEPT | defeated * DEFEATED
    differs = is_inside & (after != before)
    return facts[differs], after[differs]


def _attacked_from(image: Image, changed: Ints) -> Ints:
    """The facts, those that they attack, and so on, with whole groups.

    No other fact can change, since its status depends only on its attackers.
    """
    stored, attacks = image.columns.conflicts, image.columns.attacked
    inside = np.zeros(len(image.flags), np.bool_)
    fresh = distinct(changed)
    region = [fresh]
    while len(fresh):
        inside[fresh] = True
        numbers, conflicts = index.conflicts(image, fresh)
        attacked = attacks[stored.places(numbers)]
        # A fact does not reach its rivals through a conflict in which only it is attacked.
        is_fresh = np.isin(conflicts.items, fresh)
        others = conflicts.count(is_fresh)[conflicts.owners] - is_fresh > 0
        members = index.groups(image, fresh).groups.facts.items
        reached = np.append(conflicts.items[attacked & others], members)
        fresh = distinct(reached[~inside[reached]])
        region.append(fresh)
    return np.sort(concatenated(region))


def closes_cycle(image: Image, worse: Ints) -> bool:
    """Whether the priority may have a cycle below these facts. In doubt, as for a group, it may."""
    seen, fresh, found = np.zeros(len(image.flags), np.bool_), distinct(worse), []
    while len(fresh):
        if len(index.groups(image, fresh)):
            return True
        seen[fresh] = True
        pairs = index.places(image, "better", fresh)
        found.append(pairs := pairs[image.flags[image.columns.worse[pairs]] & GONE == 0])
        below = image.columns.worse[pairs]
        fresh = distinct(below[~seen[below]])
    pairs = concatenated(found)
    return bool(on_cycle(image.columns.better[pairs], image.columns.worse[pairs]).any())
