"""One function for each command. Each imports only what it needs, to start quickly."""

from __future__ import annotations

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from orq_rdf._cli.printing import check_paths, chosen_format, emit, remark
from orq_rdf._errors import InputError
from orq_rdf._wording import aligned, counted

if TYPE_CHECKING:
    from orq_rdf._knowledge_base import KnowledgeBase


def query(arguments: Namespace) -> int:
    from orq_rdf._output.results import write_answers
    from orq_rdf._semantics.registry import registry

    name = registry().find(arguments.semantics).name
    text = _query(arguments)
    base = _knowledge_base(arguments)
    result = base.query(text, name)
    emit(arguments, write_answers(result._answers, chosen_format(arguments), result._prefixes))
    counts = base.check()
    found = counted(len(result._answers.rows), "answer")
    if result.type == "ASK":
        found = str(result.askAnswer).lower()
    state = f"{counted(counts.conflicts, 'conflict')} among {counted(counts.facts, 'fact')}"
    remark(f"{found} under {name}; {state}")
    return 0


def check(arguments: Namespace) -> int:
    report = _knowledge_base(arguments).check()
    emit(arguments, report.to_json() if chosen_format(arguments) == "json" else str(report))
    return 1 if report.conflicts else 0


def rewrite(arguments: Namespace) -> int:
    from orq_rdf._knowledge_base import KnowledgeBase

    text = _query(arguments)
    check_paths(arguments)
    ontology = [arguments.ontology, *arguments.imports]
    base = KnowledgeBase([], ontology, strict=arguments.strict, base=arguments.base)
    emit(arguments, base.rewrite(text))
    return 0


def semantics(arguments: Namespace) -> int:
    from orq_rdf._semantics.registry import registry

    header = ("name", "answers", "from")
    rows = [(each.name, each.description, origin) for each, origin in registry().installed]
    if chosen_format(arguments) == "json":
        keys = ("name", "description", "origin")
        emit(arguments, json.dumps([dict(zip(keys, row, strict=True)) for row in rows]) + "\n")
    else:
        emit(arguments, aligned(header, rows))
    return 0


def _knowledge_base(arguments: Namespace) -> KnowledgeBase:
    from orq_rdf._knowledge_base import KnowledgeBase

    check_paths(arguments)
    return KnowledgeBase(
        [arguments.data, *arguments.more_data],
        [arguments.ontology, *arguments.imports],
        priority=arguments.priority,
        strict=arguments.strict,
        base=arguments.base,
    )


def _query(arguments: Namespace) -> str | Path:
    given: str = arguments.query
    if given == "-" or os.path.exists(given):
        return Path(given)
    if (
        "{" in given
        or "describe " in given.lower()
        or given.lower().startswith(("select ", "ask "))
    ):
        return given
    raise InputError(f"{given}: no such file")
