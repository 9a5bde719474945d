"""One function for each command. Each imports only what it needs, to start quickly."""

from __future__ import annotations

import gc
import ipaddress
import json
from argparse import Namespace
from typing import TYPE_CHECKING

from orq_rdf._api.project import is_project
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.progress import stage
from orq_rdf._base.wording import aligned, counted
from orq_rdf._cli.opening import (
    effort_of,
    given_for,
    inputs_of,
    opened_base,
    requested,
    text_or_file,
)
from orq_rdf._cli.printing import (
    chosen_format,
    emit,
    emit_files,
    require_choice_of_csv,
)
from orq_rdf._cli.screen import alert, end_progress, remark
from orq_rdf._cli.streams import standard_output
from orq_rdf.formats import FORMATS

if TYPE_CHECKING:
    from orq_rdf._knowledge.state import QueryInput, State
    from orq_rdf._sparql.algebra.nodes import Query


def query(arguments: Namespace) -> int:
    with requested(arguments) as (backend, text, parse):
        from orq_rdf._tasks.answer import GRAPH_FORMS, answer
        from orq_rdf._tasks.write_answers import formats_of, write_answers

        def parse_and_check(state: State, text: QueryInput) -> Query:
            parsed = parse(state, text)
            chosen_format(arguments, formats_of(parsed.form))  # refuses before the work
            return parsed

        semantics, names, effort = arguments.semantics, arguments.names, effort_of(arguments)
        answers = answer(
            backend,
            text,
            semantics,
            effort,
            parse_and_check,
            names,
            find_ties=True,
            duplicates=arguments.duplicates,
            ranges=arguments.ranges,
        )
    if answers.wholly_undecided:
        return _ending(answers.shortfall)
    format = chosen_format(arguments, formats_of(answers.form))
    require_choice_of_csv(arguments, answers)
    with stage("writing"):
        written = write_answers(answers, format)
    emit(arguments, written, format == "table")
    found = counted(len(answers.rows), "triple" if answers.form in GRAPH_FORMS else "answer")
    if answers.form == "ASK":
        found = "true" if answers.rows else "false"
    state = backend.outline()
    ties = "; ties bear on this result, and `orq-rdf review` lists them" if answers.has_ties else ""
    found += f" under {arguments.semantics}"
    remark(f"{found}; {_summary(state)}{ties}{_advice_on_ties(state)}")
    return _ending(answers.shortfall)


def compare(arguments: Namespace) -> int:
    with requested(arguments) as (backend, text, parse):
        from orq_rdf._tasks.compare import compare

        table = compare(
            backend, text, arguments.compared, effort_of(arguments), parse, arguments.names
        )
    _emit_report(arguments, table)
    remark(counted(len(table), "candidate answer"))
    return _ending(table._shortfall)


def explain(arguments: Namespace) -> int:
    with requested(arguments) as (backend, text, parse):
        from orq_rdf._tasks.explain.explain import explain

        terms, show, effort = arguments.terms, arguments.show, effort_of(arguments)
        why = explain(
            backend, text, terms, arguments.semantics, effort, show, parse, arguments.names
        )
    _emit_report(arguments, why)
    return _ending(why._shortfall)


def repair(arguments: Namespace) -> int:
    from orq_rdf._tasks.repair import repair

    effort = effort_of(arguments)
    with stage("repairing"):
        backend = opened_base(arguments)._backend
        found = repair(
            backend, arguments.picking, arguments.one, effort, arguments.names, arguments.clean
        )
    output, removed = arguments.output or "-", arguments.removed
    if chosen_format(arguments) == "json":
        if removed:
            raise InputError("JSON already lists the removed facts; drop --removed or choose RDF")
        emit(arguments, found.to_json())
        remark("json is a report of the removed facts, not the data; for that use -f jsonld")
    elif output == removed:
        raise InputError("the repair and the removed facts need a file each")
    else:
        output, removed = (standard_output() if each == "-" else each for each in (output, removed))
        with stage("writing"):
            found.write(output, removed=removed, format=arguments.format)
    remark(str(found))
    return _ending(found._shortfall)


def check(arguments: Namespace) -> int:
    with stage("checking"):
        report = opened_base(arguments).check(baseline=arguments.baseline, partial=True)
    _emit_report(arguments, report)
    if arguments.write_baseline:
        report.write_baseline(arguments.write_baseline)
        remark(f"{counted(report.conflicts, 'conflict')} written to {arguments.write_baseline}")
    code = _ending(report._shortfall)
    if arguments.fail_on == "never":
        return 0
    is_accepted = arguments.write_baseline and not arguments.baseline
    return 1 if report._finds(arguments.fail_on) and not is_accepted else code


def review(arguments: Namespace) -> int:
    if "query" in arguments:
        with requested(arguments) as (backend, text, parse):
            from orq_rdf._tasks.review import review

            found = review(backend, text, parse)
    else:
        with stage("finding questions"):
            found = opened_base(arguments).review(partial=True)
    _emit_report(arguments, found)
    advice = "; answer one with `<< s p o >> orq:confirmed true`, or in `serve --decisions FILE`"
    remark(counted(len(found), "open question") + (advice if found else ""))
    return _ending(found._shortfall)


def rewrite(arguments: Namespace) -> int:
    with requested(arguments) as (backend, text, parse):
        from orq_rdf._tasks.rewrite import rewrite

        state = backend.current()
        rewritten = rewrite(parse(state, text), state)
    emit(arguments, rewritten)
    return 0


def solve(arguments: Namespace) -> int:
    from orq_rdf._exchange.solve import SolveInput, forall_exists, on_one_line, write_names
    from orq_rdf._exchange.stats import Stats
    from orq_rdf._rdf.read.files import File
    from orq_rdf._repairs.semantics.registry import registry

    semantics = registry().find(arguments.semantics)
    if arguments.encoding == "forall-exists":
        semantics = forall_exists(semantics)
    stats = Stats() if arguments.stats else None
    effort = effort_of(arguments)
    with stage("reading"):
        problem = SolveInput.read(File.named(arguments.conflicts), File.named(arguments.answers))
    holding, undecided = problem.solve(semantics, effort, stats)
    emit(arguments, write_names(holding, chosen_format(arguments)))
    if stats:
        alert(str(stats))
    remark(
        f"{counted(len(holding), 'answer')} of {len(problem.names):,} under {semantics.name};"
        f" {counted(len(problem.graph.conflicts), 'conflict')}"
    )
    return _ending(Shortfall(undecided=list(map(on_one_line, undecided))))


def export(arguments: Namespace) -> int:
    with requested(arguments) as (backend, text, parse):
        from orq_rdf._exchange.export import Export

        found = Export(backend, text, parse, arguments.names)
    with stage("writing"):
        emit_files(arguments, found.files(arguments.format))
    remark(
        f"{counted(len(found.names), 'candidate answer')}, {counted(len(found.causes), 'cause')}"
        f" and {counted(len(found.graph.conflicts), 'conflict')} written to {arguments.folder}"
    )
    return _ending(Shortfall(found.gaps))


def load(arguments: Namespace) -> int:
    from orq_rdf._knowledge.backends.saving import require_replaceable, save

    require_replaceable(arguments.output)
    if arguments.memory or arguments.scheduler:
        from orq_rdf._cli.partitioned import loaded_in_partitions

        state = loaded_in_partitions(arguments, *inputs_of(arguments))
    else:
        with stage("reading"):
            state = opened_base(arguments)._backend.whole()
        with stage("writing"):
            state = save(state, arguments.output, overwrite=arguments.overwrite)
    remark(f"{_summary(state)} written to {arguments.output}{_advice_on_ties(state)}")
    return 0


def update(arguments: Namespace) -> int:
    from orq_rdf._api.project import with_project
    from orq_rdf._knowledge.backends.stored import Stored
    from orq_rdf._rdf.read.files import is_endpoint
    from orq_rdf.api import learn_scores, store_in

    store = arguments.store
    if is_project(store):
        keywords = with_project({"data": store})
        store, *more = keywords["data"]
        if more:
            raise InputError(f"{arguments.store}: to be updated, its data must be one store")
        store_in(keywords)
    if is_endpoint(store):
        raise UnsupportedError("an endpoint is only read; send the update to the store itself")
    request = text_or_file(arguments.update)
    with stage("updating"):
        counts = Stored(store, learner=learn_scores).update(request)
    remark(f"{counted(counts.inserted, 'quad')} inserted, {counts.deleted:,} deleted")
    return 0


def serve(arguments: Namespace) -> int:
    from orq_rdf._server.settings import TOKEN_VARIABLE, ServerSettings, require

    require("uvicorn")
    from orq_rdf._server.dispatching import Dispatcher
    from orq_rdf._server.listening import bound, listen
    from orq_rdf._tasks.completeness import notice_of_gaps

    settings = ServerSettings(**given_for(arguments, ServerSettings))
    # Before the data is read, so that a port in use does not cost a load.
    with bound(arguments.host, arguments.port) as listener:
        address, port, *_ = listener.getsockname()
        if settings.token is None and not ipaddress.ip_address(address).is_loopback:
            if settings.decisions is not None:
                raise InputError(f"beyond loopback, decisions need a token; set {TOKEN_VARIABLE}")
            alert(f"warning: whoever reaches this port can read the data; set {TOKEN_VARIABLE}")
        backend = opened_base(arguments)._backend
        dispatcher = Dispatcher(backend, settings)
        if notice := notice_of_gaps(backend.last_read()):
            remark(notice)
        end_progress()
        gc.freeze()
        gc.set_threshold(10_000, 10, 10)  # unlike a command, a server lives to see its garbage
        try:
            dispatcher.start()
            url = f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
            remark(f"serving {url}sparql, and a page at {url}")
            listen(dispatcher, listener)
        finally:
            dispatcher.stop()
    return 0


def semantics(arguments: Namespace) -> int:
    from orq_rdf._repairs.semantics.registry import registry

    rows = [(each.name, each.description, origin) for each, origin in registry().installed]
    if chosen_format(arguments) == "json":
        keys = ("name", "description", "origin")
        emit(arguments, json.dumps([dict(zip(keys, row, strict=True)) for row in rows]) + "\n")
    else:
        emit(arguments, aligned(("name", "answers", "from"), rows), is_table=True)
    return 0


def demo(arguments: Namespace) -> int:
    from orq_rdf._cli.demo import write_demo

    if not arguments.target:
        raise InputError("expected a folder, but the argument is empty")
    advice = write_demo(arguments.target)
    if "quiet" not in arguments:
        emit(arguments, advice)
    return 0


def completion(arguments: Namespace) -> int:
    from orq_rdf._cli.arguments import build_parser
    from orq_rdf._cli.completion import completion_script

    emit(arguments, completion_script(build_parser(), arguments.shell) + "\n")
    return 0


def _ending(shortfall: Shortfall) -> int:
    """Say what the result lacks, if anything, and give the exit code."""
    if shortfall:
        alert(shortfall.message(most_undecided=len(shortfall.undecided)))
    return 4 if shortfall else 0


def _summary(state: State) -> str:
    counts = state.totals
    return f"{counted(counts.conflicts, 'conflict')} among {counted(counts.facts, 'fact')}"


def _advice_on_ties(state: State) -> str:
    """What to try, if ties are left and the user gave no priority."""
    counts = state.totals
    if state.settings.options.break_ties or counts.hidden or not (counts.conflicts and counts.tied):
        return ""
    return "; with no priority given, try --trust, or --break-ties votes or learned"


def _emit_report(arguments: Namespace, report: object) -> None:
    format = chosen_format(arguments)
    with stage("writing"):
        text = FORMATS[format].writer(report)
    emit(arguments, text, format == "table")
