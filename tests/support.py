"""Paths, marks and small helpers that several test files use."""

import json
import math
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DEMO = ROOT / "ontologies" / "demo"
SHARED = ROOT.parent / "shared" / "data"

# `ORQ_FULL=1 pytest` runs whole suites and all combinations in place of samples.
FULL = bool(os.environ.get("ORQ_FULL"))

slow = pytest.mark.skipif(not FULL, reason="it is slow, and runs with ORQ_FULL=1")

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="there is no ../shared/data beside the checkout"
)

FIGURES = (
    "facts",
    "conflicts",
    "facts_in_conflict",
    "trivial",
    "grounded",
    "defeated",
    "undecided",
)


def seeds(count):
    """`ORQ_SEEDS=20 pytest` tries twenty times as many."""
    return range(math.ceil(count * float(os.environ.get("ORQ_SEEDS", "1"))))


def sample(cases, size):
    """The first few, or all with `ORQ_FULL=1`."""
    return cases if FULL else cases[:size]


def figures(kb):
    report = kb.check()
    return {name: getattr(report, name) for name in FIGURES}


PREFIXES = """\
PREFIX : <http://example.org/>
PREFIX orq: <urn:orq:>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX sh: <http://www.w3.org/ns/shacl#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""


def left_out(kb):
    """What `check` lists as not used, one to a line."""
    return "\n".join(json.loads(kb.check(partial=True).to_json())["left_out"])


def ask(kb, query, semantics="grounded", **options):
    """The rows as the table prints them, in order, with one space between cells."""
    result = kb.query(PREFIXES + query, semantics, **options)
    table = result.serialize(format="table").decode().splitlines()
    return (
        table[0] == "true" if query.startswith("ASK") else [" ".join(r.split()) for r in table[2:]]
    )
