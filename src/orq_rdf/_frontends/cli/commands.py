"""One function for each command. Each imports only what it needs, to start quickly."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.wording import aligned, counted
from orq_rdf._frontends.cli.effort import effort_of, report_undecided
from orq_rdf._frontends.cli.parsing_aside import parser_aside
from orq_rdf._frontends.cli.printing import chosen_format, emit, emit_files, remark

if TYPE_CHECKING:
    from orq_rdf._knowledge.backends.base import Backend
    from orq_rdf._knowledge.state import State
    from orq_rdf._sparql.algebra.nodes import Query


def query(arguments: Namespace) -> int:
    state, parsed = _with_query(arguments)
    from orq_rdf._repairs.semantics.registry import registry
    from orq_rdf._tasks.answer import GRAPH_FORMS, answer
    from orq_rdf._tasks.formats import formats_of, write_answers

    semantics = registry().find(arguments.semantics)
    format = chosen_format(arguments, formats_of(parsed.form))
    with effort_of(arguments) as effort:
        answers = answer(state, parsed, semantics, effort)
    if answers.undecided == [(None,) * len(answers.variables)] and not answers.rows:
        remark(f"the result stayed undecided under {semantics.name}; try a longer --timeout")
        return 4
    emit(arguments, write_answers(answers, format))
    found = counted(len(answers.rows), "triple" if answers.form in GRAPH_FORMS else "answer")
    if answers.form == "ASK":
        found = "true" if answers.rows else "false"
    remark(f"{found} under {semantics.name}; {_summary(state)}")
    short = answers.prefixes.short
    return report_undecided(
        ["  ".join(short(t) if t else "-" for t in row) for row in answers.undecided]
    )


def compare(arguments: Namespace) -> int:
    state, parsed = _with_query(arguments)
    from orq_rdf._tasks.compare import compare

    with effort_of(arguments) as effort:
        table = compare(state, parsed, arguments.compared, effort)
    writers = {"table": table.__str__, "csv": table.to_csv, "json": table.to_json}
    emit(arguments, writers[chosen_format(arguments)]())
    undecided = f"; {table.undecided:,} undecided under some" * bool(table.undecided)
    remark(f"{counted(len(table), 'candidate answer')}{undecided}")
    return 4 if table.undecided else 0


def explain(arguments: Namespace) -> int:
    state, parsed = _with_query(arguments)
    from orq_rdf._repairs.semantics.registry import registry
    from orq_rdf._tasks.explain.explain import explain

    semantics = registry().find(arguments.semantics)
    with effort_of(arguments) as effort:
        why = explain(state, parsed, arguments.terms, semantics, effort, arguments.show)
    writers = {"table": why.__str__, "json": why.to_json, "dot": why.to_dot}
    emit(arguments, writers[chosen_format(arguments)]())
    return 4 if why.holds is None else 0


def repair(arguments: Namespace) -> int:
    from orq_rdf._tasks.repair import repair, undecided_facts

    state = _backend(arguments).whole()
    with effort_of(arguments) as effort:
        found = repair(state, arguments.picking, arguments.one, effort)
    output, removed = arguments.output or "-", arguments.removed
    if chosen_format(arguments) == "json":
        if removed:
            raise InputError("JSON already lists the removed facts; drop --removed or choose RDF")
        emit(arguments, found.to_json())
    elif output == removed:
        raise InputError("the repair and the removed facts need a file each")
    else:
        output, removed = (sys.stdout.buffer if each == "-" else each for each in (output, removed))
        found.write(output, removed=removed, format=arguments.format)
    remark(str(found))
    return report_undecided(undecided_facts(found), "fact")


def check(arguments: Namespace) -> int:
    from orq_rdf._tasks.check.check import check

    report = check(_backend(arguments).current())
    writers = {"table": report.__str__, "json": report.to_json, "html": report.to_html}
    emit(arguments, writers[chosen_format(arguments)]())
    return 1 if report.conflicts else 0


def rewrite(arguments: Namespace) -> int:
    state, parsed = _with_query(arguments, matched=False)
    from orq_rdf._sparql.rewriting.to_sparql import rewritten

    emit(arguments, rewritten(parsed, state.contents.ontology))
    return 0


def solve(arguments: Namespace) -> int:
    from orq_rdf._rdf.read.files import File
    from orq_rdf._repairs.semantics.registry import registry
    from orq_rdf._tasks.exchange.problem import Problem, on_one_line, write_names

    semantics = registry().find(arguments.semantics)
    with effort_of(arguments) as effort:
        problem = Problem.read(File.named(arguments.conflicts), File.named(arguments.answers))
        holding, undecided = problem.solve(semantics, effort)
    emit(arguments, write_names(holding, chosen_format(arguments)))
    remark(
        f"{counted(len(holding), 'answer')} of {len(problem.names):,} under {semantics.name};"
        f" {counted(len(problem.graph.conflicts), 'conflict')}"
    )
    return report_undecided(list(map(on_one_line, undecided)))


def export(arguments: Namespace) -> int:
    state, parsed = _with_query(arguments)
    from orq_rdf._tasks.exchange.export import Export

    found = Export(state, parsed)
    emit_files(arguments, found.files(arguments.format))
    remark(
        f"{counted(len(found.names), 'candidate answer')}, {counted(len(found.causes), 'cause')}"
        f" and {counted(len(found.graph.conflicts), 'conflict')} written to {arguments.folder}"
    )
    return 0


def load(arguments: Namespace) -> int:
    from orq_rdf._knowledge.backends.stored import require_replaceable, save

    require_replaceable(arguments.output)
    state = _backend(arguments).whole()
    save(state, arguments.output)
    remark(f"{_summary(state)} written to {arguments.output}")
    return 0


def update(arguments: Namespace) -> int:
    from orq_rdf._knowledge.backends.stored import Stored
    from orq_rdf._rdf.read.files import is_endpoint

    if is_endpoint(arguments.store):
        raise UnsupportedError("an endpoint is only read; send the update to the store itself")
    request = _text_or_file(arguments.update)
    counts = Stored(arguments.store).update(request)
    remark(f"{counted(counts.inserted, 'quad')} inserted, {counts.deleted:,} deleted")
    return 0


def serve(arguments: Namespace) -> int:
    from orq_rdf._frontends.cli.serving import serve

    serve(arguments, lambda: _backend(arguments))
    return 0


def semantics(arguments: Namespace) -> int:
    from orq_rdf._repairs.semantics.registry import registry

    header = ("name", "answers", "from")
    rows = [(each.name, each.description, origin) for each, origin in registry().installed]
    if chosen_format(arguments) == "json":
        keys = ("name", "description", "origin")
        emit(arguments, json.dumps([dict(zip(keys, row, strict=True)) for row in rows]) + "\n")
    else:
        emit(arguments, aligned(header, rows))
    return 0


def _summary(state: State) -> str:
    facts = counted(state.total_facts, "fact")
    return f"{counted(len(state.conflicts.sets), 'conflict')} among {facts}"


def _backend(arguments: Namespace) -> Backend:
    from orq_rdf._knowledge.backends.open import open_backend
    from orq_rdf._knowledge.state import Options

    given = {each.name: getattr(arguments, each.name, None) for each in fields(Options)}
    options = Options(**{name: value for name, value in given.items() if value is not None})
    ontology = [*filter(None, [arguments.ontology]), *arguments.imports]
    data = [*filter(None, [arguments.data]), *getattr(arguments, "more_data", ())]
    return open_backend(data, ontology, options)


def _with_query(arguments: Namespace, matched: bool = True) -> tuple[State, Query]:
    given = _text_or_file(arguments.query)
    with parser_aside() as parser:
        if "semantics" in arguments:
            from orq_rdf._repairs.semantics.registry import registry

            registry().find(arguments.semantics)  # a typo should not cost a load
        backend = _backend(arguments)
        parsed = backend.current().parse(given, parser)
    return backend.for_query(parsed) if matched else backend.current(), parsed


def _text_or_file(given: str) -> str | Path:
    if not given.strip():
        raise InputError("expected SPARQL text or a file, but the argument is empty")
    if given == "-" or os.path.exists(given):
        return Path(given)
    if (
        "{" in given
        or "describe " in given.lower()
        or given.lower().startswith(("select ", "ask "))
    ):
        return given
    raise InputError(f"{given}: no such file")
