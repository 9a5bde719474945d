"""The commands. Each declares its help and options, calls `KnowledgeBase` or an edge, and prints.

Each imports the engine only once it runs, so that `--help` and bad usage are quick.
"""

from __future__ import annotations

import gc
import ipaddress
import json
import re
from argparse import Namespace
from functools import partial
from typing import TYPE_CHECKING, Any

from orq_rdf._base.errors import InputError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.progress import stage
from orq_rdf._base.wording import aligned, counted
from orq_rdf._cli.allocation import return_freed_memory
from orq_rdf._cli.arguments import Command, build_parser, command, given
from orq_rdf._cli.opening import backend_of, keywords_of, opened, opened_with_query, text_or_file
from orq_rdf._cli.output import chosen_format, emit, emit_files, emit_report, protect_inputs
from orq_rdf._cli.screen import alert, end_progress, remark
from orq_rdf._cli.streams import standard_output
from orq_rdf.formats import DICTIONARY, DRAWING, PAGE, ROWS, SOLUTIONS, TEXT, TRIPLES, fitting
from orq_rdf.options import LOADING, REQUEST, SERVING, Option, Options

if TYPE_CHECKING:
    from orq_rdf._knowledge.state import State

_EFFORT = ("timeout", "jobs", "scheduler")
_ASKING = ("semantics", *_EFFORT, "names")


def _request(*names: str) -> dict[str, Option]:
    return {name: REQUEST[name] for name in names}


def _changed(name: str, **changes: Any) -> dict[str, Option]:
    """An option of a request, as one command has it."""
    return {name: REQUEST[name]._replace(**changes)}


def _output(*contents: str, default: str = "table") -> dict[str, Option]:
    """-f and -o, for a result that gives these contents."""
    help = f"default: by the extension of -o, else {default}"
    return _changed("format", help=help, choices=fitting(*contents)) | _request("output")


def _operand(metavar: str, help: str, may_be_left_out: bool = False) -> Option:
    return Option(help, heading="", metavar=metavar, may_be_left_out=may_be_left_out)


@command(
    "start a project: propose an ontology and links from the data",
    options={
        "data": _operand("DATA", "RDF files or folders")._replace(kind=list),
        "folder": REQUEST["output"]._replace(
            help="made if it is missing; no file is replaced", metavar="DIR", is_required=True
        ),
    }
    | {name: LOADING[name] for name in ("ontology", "context", "base", "lenient")},
    examples=["merge/sources -o fleet"],
)
def init(arguments: Namespace) -> int:
    from orq_rdf._cli.init import write_project

    advice = write_project(arguments.folder, given(arguments, LOADING))
    if "quiet" not in arguments:
        emit(arguments, advice)
    return 0


@command(
    "answers under one semantics",
    operands="KB QUERY",
    options=LOADING
    | _request(*_ASKING, "ranges", "duplicates")
    | _output(TEXT, SOLUTIONS, TRIPLES),
    examples=[
        "orq.toml hazardous.rq",
        "orq.toml 'SELECT ?x { ?x a :Tanker }' -s pareto-ar -o tankers.csv",
        "data.trig onto.ttl hazardous.rq --trust 'registry > sensors, crawl'",
    ],
)
def query(arguments: Namespace) -> int:
    kb, parsed = opened_with_query(arguments)
    # Not `kb.query`, whose result needs rdflib, which would double the time of a small query.
    from orq_rdf._repairs.semantics.registry import registry
    from orq_rdf._tasks.answer import answer
    from orq_rdf._tasks.write_answers import count_of, formats_of, formulas_in, write_answers
    from orq_rdf.api import effort_of

    format = chosen_format(arguments, formats_of(parsed.form))
    effort = effort_of(**given(arguments, _EFFORT))
    options = given(arguments, ["semantics", "names", "ranges", "duplicates"])
    with stage("answering"):
        answers = answer(kb._backend, parsed, effort=effort, find_ties=True, **options)
    if answers.wholly_undecided:
        return _exit_code(answers.shortfall)
    # A name such as `a.csv` does not say whether a program or a spreadsheet will open it.
    if format == "csv" and not arguments.format and (cell := next(formulas_in(answers), None)):
        raise InputError(
            f"{arguments.output}: a spreadsheet may run the cell {cell[:40]!r} as a formula;"
            " give -f excel to keep such cells as text, or -f csv to write them as they are"
        )
    with stage("writing"):
        written = write_answers(answers, format)
    emit(arguments, written, format == "table")
    state = kb._backend.outline()
    found = f"{count_of(answers)} under {registry().find(arguments.semantics).name}"
    ties = "; ties bear on this result, and `orq-rdf review` lists them" if answers.has_ties else ""
    remark(f"{found}; {_summary(state)}{ties}{_advice_on_ties(state)}")
    _remark_on_keys(state)
    return _exit_code(answers.shortfall)


@command(
    "every candidate answer against several semantics",
    operands="KB QUERY",
    options=LOADING
    | _request(*_ASKING)
    | _changed(
        "semantics",
        help="those to compare, or all (default: iar, grounded, pareto-ar, pareto-brave, brave)",
        kind=list,
        metavar="NAME,...",
    )
    | _output(TEXT, ROWS, DICTIONARY),
    examples=["orq.toml hazardous.rq", "orq.toml hazardous.rq -s iar,grounded,brave"],
)
def compare(arguments: Namespace) -> int:
    names = arguments.semantics and ",".join(arguments.semantics).split(",")
    kb, parsed = opened_with_query(arguments)
    with stage("answering"):
        table = kb.compare(parsed, names, partial=True, **given(arguments, [*_EFFORT, "names"]))
    emit_report(arguments, table)
    remark(counted(len(table), "candidate answer"))
    return _exit_code(table._shortfall)


@command(
    "why one answer holds, or does not",
    operands="KB QUERY TERM",
    options=LOADING | _request(*_ASKING, "show") | _output(TEXT, DICTIONARY, DRAWING),
    examples=["orq.toml hazardous.rq :bittern"],
)
def explain(arguments: Namespace) -> int:
    options = given(arguments, [*_ASKING, "show"])
    kb, parsed = opened_with_query(arguments)
    with stage("answering"):
        why = kb.explain(parsed, arguments.terms, partial=True, **options)
    emit_report(arguments, why)
    return _exit_code(why._shortfall)


@command(
    "write a consistent subset of the data",
    operands="KB",
    options=LOADING
    | _request(*_ASKING, "one", "removed", "clean")
    | _changed("semantics", help="grounded (default), trivial or any iar", default=None)
    | _output(TRIPLES, DICTIONARY, default="trig, or turtle with no named graph"),
    examples=["orq.toml -o clean.trig --removed removed.trig", "orq.toml --one pareto"],
)
def repair(arguments: Namespace) -> int:
    options = given(arguments, [*_ASKING, "one", "clean"])
    with stage("repairing"):
        kb = opened(arguments)
        found = kb.repair(partial=True, **options)
    _remark_on_keys(kb._backend.outline())
    output, removed = arguments.output or "-", arguments.removed
    if chosen_format(arguments) == "json":
        if removed:
            raise InputError("JSON already lists the removed facts; drop --removed or choose RDF")
        emit_report(arguments, found)
        remark("json is a report of the removed facts, not the data; for that use -f jsonld")
    elif output == removed:
        raise InputError("the repair and the removed facts need a file each")
    else:
        output, removed = (standard_output() if each == "-" else each for each in (output, removed))
        with stage("writing"):
            found.write(output, removed=removed, format=arguments.format)
    remark(str(found))
    return _exit_code(found._shortfall)


@command(
    "the violations of shapes, the conflicts, and how far the priorities settle them",
    operands="KB",
    options=LOADING
    | _request("fail_on", "baseline", "write_baseline")
    | _output(TEXT, ROWS, DICTIONARY, PAGE, TRIPLES),
    examples=[
        "orq.toml",
        "shapes/fleet.ttl --constraints shapes/shapes.ttl -f turtle",
        "orq.toml --write-baseline known.txt",
        "orq.toml --baseline known.txt --fail-on undecided",
        "data.trig onto.ttl --break-ties votes -o report.html",
    ],
)
def check(arguments: Namespace) -> int:
    with stage("checking"):
        report = opened(arguments).check(baseline=arguments.baseline, partial=True)
    emit_report(arguments, report)
    if report.conflicts and not report.violations and chosen_format(arguments) in fitting(TRIPLES):
        conflicts = counted(report.conflicts, "conflict")
        remark(f"a validation report is only about shapes; -f table shows the {conflicts}")
    if arguments.write_baseline:
        report.write_baseline(arguments.write_baseline)
        known = counted(report.conflicts, "conflict")
        if report.violations:
            known += f" and {counted(report.violations, 'violation')}"
        remark(f"{known} written to {arguments.write_baseline}")
    code = _exit_code(report._shortfall)
    if arguments.fail_on == "never":
        return 0
    is_accepted = arguments.write_baseline and not arguments.baseline
    if arguments.fail_on == "undecided" and report.reopened:  # no baseline answers a question
        remark(f"new rivals reopen {counted(report.reopened, 'decision')}; see `orq-rdf review`")
        return 1
    return 1 if report._finds(arguments.fail_on) and not is_accepted else code


@command(
    "the ties, as questions: all, or those that bear on a query",
    operands="KB [QUERY]",
    options=LOADING
    | _changed(
        "fail_on",
        help="exit with 1 if a question is open, or never (default)",
        default="never",
        choices=("undecided", "never"),
    )
    | _output(TEXT, ROWS, DICTIONARY),
    examples=["orq.toml", "orq.toml hazardous.rq -f json"],
)
def review(arguments: Namespace) -> int:
    kb, parsed = opened_with_query(arguments) if "query" in arguments else (opened(arguments), None)
    with stage("finding questions"):
        found = kb.review(parsed, partial=True)
    emit_report(arguments, found)
    advice = "; answer in a `--priority` file, or in `serve --decisions FILE`"
    remark(counted(len(found), "open question") + (advice if found else ""))
    code = _exit_code(found._shortfall)
    return 1 if found and arguments.fail_on == "undecided" else code


@command(
    "the rewritten query, as SPARQL that any store can run",
    operands="ONTOLOGY QUERY",
    options={
        name: row
        for name, row in LOADING.items()
        if row.heading == "input" and name not in ("data", "remote")
    }
    | _request("output"),
    examples=["onto.ttl hazardous.rq"],
)
def rewrite(arguments: Namespace) -> int:
    kb, parsed = opened_with_query(arguments)
    with stage("rewriting"):
        rewritten = kb.rewrite(parsed)
    emit(arguments, rewritten)
    return 0


@command(
    "write a query's conflicts and causes, for solve or other solvers",
    operands="KB QUERY",
    options=LOADING
    | _request("names")
    | _changed("format", help="default: lp", choices=("lp", "json"), default="lp")
    | {
        "folder": REQUEST["output"]._replace(
            help="made if it is missing", metavar="DIR", is_required=True
        )
    },
    examples=["orq.toml hazardous.rq -o problem"],
)
def export(arguments: Namespace) -> int:
    kb, parsed = opened_with_query(arguments)
    from orq_rdf._exchange.export import Export
    from orq_rdf._tasks.hints import give_hints

    give_hints(parsed, kb._backend)
    with stage("answering"):
        found = Export(kb._backend, parsed, arguments.names)
    with stage("writing"):
        emit_files(arguments, found.files(arguments.format), kb._backend.outline().files)
    remark(
        f"{counted(len(found.names), 'candidate answer')}, {counted(len(found.causes), 'cause')}"
        f" and {counted(len(found.graph.conflicts), 'conflict')} written to {arguments.folder}"
    )
    return _exit_code(Shortfall(found.gaps))


@command(
    "decide precomputed conflicts and causes",
    options={
        "conflicts": _operand("CONFLICTS", "a .lp or ORBITS JSON file, or -"),
        "answers": _operand("ANSWERS", "the causes, in either format"),
    }
    | _request("semantics", *_EFFORT, "without", "encoding", "stats")
    | _output(TEXT, ROWS, DICTIONARY),
    examples=["problem/conflicts.lp problem/answers.lp -s pareto-ar"],
)
def solve(arguments: Namespace) -> int:
    from orq_rdf._exchange.solve import SolveInput, forall_exists, on_one_line, write_names
    from orq_rdf._exchange.stats import Stats
    from orq_rdf._rdf.read.files import File
    from orq_rdf._repairs.deciding.decider import Effort
    from orq_rdf._repairs.semantics.registry import registry

    semantics = registry().find(arguments.semantics)
    if arguments.encoding == "forall-exists":
        semantics = forall_exists(semantics)
    stats = Stats() if arguments.stats else None
    runner = None
    if arguments.scheduler is not None:
        from orq_rdf._dask import cluster_runner

        runner = cluster_runner(arguments.scheduler)
    without = frozenset(arguments.without or ())
    effort = Effort(**given(arguments, _request("timeout", "jobs")), runner=runner, without=without)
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
    return _exit_code(Shortfall(undecided=list(map(on_one_line, undecided))))


@command(
    "write a store, to query and update without the original files",
    operands="KB",
    options=LOADING
    | _changed("output", help="the file to write", metavar="STORE", is_required=True)
    | _request("overwrite", "memory")
    | _changed("scheduler", help="run the partitions on this Dask cluster", heading="large data"),
    examples=["orq.toml -o port.orq"],
)
def load(arguments: Namespace) -> int:
    from orq_rdf._knowledge.backends.saving import require_replaceable, save

    memory = None if arguments.memory is None else _bytes_of(arguments.memory)
    require_replaceable(arguments.output)
    if memory or arguments.scheduler:
        from orq_rdf._bulk.loading import BulkLoad
        from orq_rdf.api import learn_scores

        if memory:
            return_freed_memory(memory)
        bulk = BulkLoad(arguments.output, memory, arguments.scheduler, arguments.overwrite)
        options, protect = Options(**keywords_of(arguments)), partial(protect_inputs, arguments)
        state = bulk.run(options, learn_scores, protect, remark)
    else:
        kb = opened(arguments)
        with stage("writing"):
            save(kb._backend.whole(), arguments.output, overwrite=arguments.overwrite)
        state = kb._backend.outline()
    remark(f"{_summary(state)} written to {arguments.output}{_advice_on_ties(state)}")
    _remark_on_keys(state)
    return 0


@command(
    "the kept facts, or the answers, that were gained and lost, and why",
    options={
        "old": _operand("OLD", "a project file, a store or data; the options below apply to both"),
        "new": _operand("NEW", "the same, after a change"),
        "query": _operand("QUERY", "a SPARQL file, -, or its text", may_be_left_out=True),
    }
    | LOADING
    | _request(*_ASKING)
    | _output(TEXT, ROWS, DICTIONARY),
    examples=["orq.toml port.orq", "orq.toml port.orq hazardous.rq -f json"],
)
def diff(arguments: Namespace) -> int:
    if [arguments.old, arguments.new, arguments.query].count("-") > 1:
        raise InputError("standard input can hold only one of OLD, NEW and QUERY")
    sparql = None if arguments.query is None else text_or_file(arguments.query)
    old, new = (
        opened(Namespace(**vars(arguments) | {"data": [each, *(arguments.data or ())]}))
        for each in (arguments.old, arguments.new)
    )
    with stage("comparing"):
        found = old.diff(new, sparql, partial=True, **given(arguments, _ASKING))
    emit_report(arguments, found)
    if arguments.output or chosen_format(arguments) != "table":
        remark(found._summary())
    return _exit_code(found._shortfall) or int(bool(found))


@command(
    "apply SPARQL Update to a store, or replace one of its sources",
    options={
        "store": _operand("STORE", "a store made by load, or a project file that names one"),
        "update": _operand("UPDATE", "a SPARQL Update file, -, or its text", may_be_left_out=True),
    }
    | _request("replace"),
    examples=["port.orq 'INSERT DATA { :heron a :Tug }'"],
)
def update(arguments: Namespace) -> int:
    from orq_rdf.api import one_update, open_for_update

    sparql = None if arguments.update is None else text_or_file(arguments.update)
    request = one_update(sparql, arguments.replace)
    with stage("updating"):
        counts = open_for_update(arguments.store).update(request)
    remark(f"{counted(counts.inserted, 'quad')} inserted, {counts.deleted:,} deleted")
    return 0


@command(
    "a SPARQL endpoint, and a page to query it from",
    operands="KB",
    options=LOADING | _request("host", "port") | SERVING,
    examples=["orq.toml --port 8000"],
)
def serve(arguments: Namespace) -> int:
    from orq_rdf._server.settings import TOKEN_VARIABLE, ServerSettings, require

    require("uvicorn")
    from orq_rdf._server.dispatching import Dispatcher
    from orq_rdf._server.listening import bound, listen
    from orq_rdf._tasks.completeness import notice_of_gaps

    settings = ServerSettings(**given(arguments, SERVING))
    # Before the data is read, so that a port in use does not cost a load.
    with bound(arguments.host, arguments.port) as listener:
        address, port, *_ = listener.getsockname()
        if settings.token is None and not ipaddress.ip_address(address).is_loopback:
            if settings.decisions is not None:
                raise InputError(f"beyond loopback, decisions need a token; set {TOKEN_VARIABLE}")
            alert(f"warning: whoever reaches this port can read the data; set {TOKEN_VARIABLE}")
        backend = backend_of(arguments)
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


@command(
    "installed semantics and where each comes from",
    options=_output(TEXT, DICTIONARY),
    examples=["-f json"],
)
def semantics(arguments: Namespace) -> int:
    from orq_rdf._repairs.semantics.registry import registry

    rows = [(each.name, each.description, origin) for each, origin in registry().installed]
    if chosen_format(arguments) == "json":
        keys = ("name", "description", "origin")
        emit(arguments, json.dumps([dict(zip(keys, row, strict=True)) for row in rows]) + "\n")
    else:
        emit(arguments, aligned(("name", "answers", "from"), rows), is_table=True)
    return 0


@command(
    "write the examples to a folder, to try the commands on",
    options={"target": _operand("DIR", "made if it is missing; no file is replaced")},
    examples=["port"],
)
def demo(arguments: Namespace) -> int:
    from orq_rdf._cli.demo import write_demo

    advice = write_demo(arguments.target)
    if "quiet" not in arguments:
        emit(arguments, advice)
    return 0


@command(
    "a script that lets a shell complete these commands",
    options={"shell": Option("the shell to write for", "", choices=("bash", "zsh", "fish"))},
    examples=[
        "bash > ~/.local/share/bash-completion/completions/orq-rdf",
        "zsh > ~/.zfunc/_orq-rdf   # a folder in $fpath",
        "fish > ~/.config/fish/completions/orq-rdf.fish",
    ],
)
def completion(arguments: Namespace) -> int:
    from orq_rdf._cli.completion import completion_script

    emit(arguments, completion_script(build_parser(COMMANDS), arguments.shell) + "\n")
    return 0


COMMANDS = [each for each in globals().values() if isinstance(each, Command)]


def _exit_code(shortfall: Shortfall) -> int:
    """Say what the result lacks, if anything, and give the exit code."""
    if shortfall:
        alert(shortfall.message(most_undecided=len(shortfall.undecided)))
    return 4 if shortfall else 0


def _bytes_of(size: str) -> int:
    match = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])(I)?)?B?", size.upper())
    base = 1024 if match and match[3] else 1000
    if not match or not (number := int(float(match[1]) * base ** " KMGT".index(match[2] or " "))):
        raise InputError(f"--memory: '{size}' is no size; write it as 500MB, 8GB or 1.5GiB")
    return number


def _summary(state: State) -> str:
    counts = state.totals
    return f"{counted(counts.conflicts, 'conflict')} among {counted(counts.facts, 'fact')}"


def _remark_on_keys(state: State) -> None:
    from orq_rdf._tasks.keys import advice_on_keys

    for advice in advice_on_keys(state).values():
        remark(f"a key has conflicts: {advice}")


def _advice_on_ties(state: State) -> str:
    """What to try, if ties are left and the user gave no priority."""
    counts = state.totals
    has_priority = state.settings.options.break_ties or state.settings.orders or counts.hidden
    if has_priority or not (counts.conflicts and counts.tied):
        return ""
    return "; with no priority given, try --trust, or --break-ties votes or learned"
