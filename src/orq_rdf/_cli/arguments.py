"""The commands and their options."""

import re
from argparse import Action, ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable, Sequence

from orq_rdf._cli.help import OVERVIEW, examples_of
from orq_rdf._cli.parser import CommandParser, Parser, add_operands
from orq_rdf.formats import DICTIONARY, DRAWING, PAGE, ROWS, SOLUTIONS, TEXT, TRIPLES, fitting


class _Version(Action):
    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"orq-rdf {version('orq-rdf')}")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = Parser(
        prog="orq-rdf",
        description="Query RDF data that contradicts its ontology.",
        epilog=OVERVIEW,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(
        title="commands",
        dest="command",
        metavar="COMMAND",
        required=True,
        parser_class=CommandParser,
    )

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, epilog=examples_of(name)
        )

    query = command("query", "answers under one semantics")
    _add_knowledge_base(query, "QUERY")
    _add_semantics(query)
    _group(query, "output")(
        "--ranges", action="store_true", help="the least and greatest value of each aggregate"
    )
    _add_output(query, fitting(TEXT, SOLUTIONS, TRIPLES))
    _add_duplicates(_group(query, "output"))

    compare = command("compare", "every candidate answer against several semantics")
    _add_knowledge_base(compare, "QUERY")
    _group(compare, "deciding")(
        "-s",
        "--semantics",
        dest="compared",
        action="extend",
        type=lambda names: names.split(","),
        metavar="NAME,...",
        help="may repeat, or be all (default: iar, grounded, pareto-ar, pareto-brave, brave)",
    )
    _add_effort(compare)
    _add_output(compare, fitting(TEXT, ROWS, DICTIONARY))

    explain = command("explain", "why one answer holds, or does not")
    _add_knowledge_base(explain, "QUERY", "TERM")
    _add_semantics(explain)
    _group(explain, "output")(
        "--show",
        type=int,
        default=5,
        metavar="N",
        help="causes, and conflicts of a fact (default: 5)",
    )
    _add_output(explain, fitting(TEXT, DICTIONARY, DRAWING))

    repair = command("repair", "write a consistent subset of the data")
    _add_knowledge_base(repair)
    _group(repair, "deciding")(
        "-s",
        "--semantics",
        dest="picking",
        metavar="NAME",
        help="grounded (default), trivial or any iar",
    )
    _group(repair, "deciding")(
        "--one", choices=("pareto", "global", "completion"), help="one whole optimal repair instead"
    )
    _group(repair, "output")("--removed", metavar="FILE", help="write the rest here")
    repair.add_argument(
        "--clean",
        action="store_true",
        help="drop the annotations of removed facts, and write RDF 1.1, which rdflib can read",
    )
    _add_effort(repair)
    _add_output(repair, fitting(TRIPLES, DICTIONARY), default="trig, or turtle with no named graph")

    check = command("check", "the conflicts, and how far the priorities settle them")
    _add_knowledge_base(check)
    gate = _group(check, "gating a pipeline")
    gate(
        "--fail-on",
        choices=("conflicts", "undecided", "never"),
        default="conflicts",
        help="exit with 1 on any conflict (default), only on ties, or never",
    )
    gate("--baseline", metavar="FILE", help="only conflicts that it lacks count")
    gate("--write-baseline", metavar="FILE", help="record the conflicts as known")
    _add_output(check, fitting(TEXT, ROWS, DICTIONARY, PAGE))

    review = command("review", "the ties, as questions: all, or those that bear on a query")
    _add_knowledge_base(review, "[QUERY]")
    _add_output(review, fitting(TEXT, ROWS, DICTIONARY))

    rewrite = command("rewrite", "the rewritten query, as SPARQL that any store can run")
    add_operands(rewrite, "ONTOLOGY", "QUERY")
    _add_ontology(rewrite)
    _add_output(rewrite, ())

    solve = command("solve", "decide precomputed conflicts and causes")
    solve.add_argument("conflicts", metavar="CONFLICTS", help="a .lp or ORBITS JSON file, or -")
    solve.add_argument("answers", metavar="ANSWERS", help="the causes, in either format")
    _add_semantics(solve)
    _add_experiments(solve)
    _add_output(solve, fitting(TEXT, ROWS, DICTIONARY))

    export = command("export", "write a query's conflicts and causes, for solve or other solvers")
    _add_knowledge_base(export, "QUERY")
    _group(export, "output")(
        "-f", "--format", choices=("lp", "json"), type=str.lower, default="lp", help="default: lp"
    )
    _group(export, "output")(
        "-o", "--output", dest="folder", metavar="DIR", required=True, help="made if it is missing"
    )

    for each in (query, compare, explain, repair, export):
        _group(each, "output")(
            "--names",
            choices=("all", "one"),
            default="all",
            help="show all the linked names of a thing (default), or its most trusted one",
        )

    load = command("load", "write a store, to query and update without the original files")
    _add_knowledge_base(load)
    _group(load, "output")(
        "-o", "--output", metavar="STORE", required=True, help="the file to write"
    )
    _group(load, "output")(
        "--overwrite", action="store_true", help="replace that store even if it has updates"
    )
    add = _group(load, "large data")
    add("--memory", type=_size, metavar="SIZE", help="stay within this, such as 1GB, by spilling")
    add("--scheduler", metavar="ADDRESS", help="run the partitions on this Dask cluster")

    update = command("update", "apply SPARQL Update to a store")
    update.add_argument("store", metavar="STORE", help="a store made by load")
    update.add_argument("update", metavar="UPDATE", help="a SPARQL Update file, -, or its text")
    update.set_defaults(output=None)

    serve = command("serve", "a SPARQL endpoint, and a page to query it from")
    _add_knowledge_base(serve)
    _add_serving(serve)

    semantics = command("semantics", "installed semantics and where each comes from")
    _add_output(semantics, ("table", "json"))

    demo = command("demo", "write the examples to a folder, to try the commands on")
    demo.add_argument("target", metavar="DIR", help="made if it is missing; no file is replaced")
    demo.set_defaults(output=None)

    completion = command("completion", "a script that lets a shell complete these commands")
    completion.add_argument("shell", choices=("bash", "zsh", "fish"), help="the shell to write for")
    completion.set_defaults(output=None)
    return parser


def _size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])(I)?)?B?", text.upper())
    base = 1024 if match and match[3] else 1000
    if not match or not (size := int(float(match[1]) * base ** " KMGT".index(match[2] or " "))):
        raise ArgumentTypeError(f"'{text}' is no size; write it as 500MB, 8GB or 1.5GiB")
    return size


def _group(parser: ArgumentParser, title: str) -> Callable[..., Action]:
    """The function that adds an option under this heading of the help."""
    existing = (each for each in parser._action_groups if each.title == title)
    return (next(existing, None) or parser.add_argument_group(title)).add_argument


def _add_files(add: Callable[..., Action], flag: str, name: str, help: str) -> None:
    add(flag, dest=name, action="append", default=[], metavar="FILE", help=f"{help}; may repeat")


def _add_knowledge_base(parser: ArgumentParser, *more: str) -> None:
    add_operands(parser, "KB", *more)
    _add_files(_group(parser, "input"), "--data", "more_data", "more data")
    _group(parser, "input")(
        "--remote",
        choices=("copy", "live", "auto"),
        help="download an endpoint's data, or query it in place (default: by size; serve: live)",
    )
    _add_ontology(parser)
    conflicts, priority = _group(parser, "conflicts"), _group(parser, "priority")
    _add_files(priority, "--priority", "priority", "ranks, preferences and rules, in RDF")
    priority(
        "--by-file",
        action=BooleanOptionalAction,
        help="a triple outside named graphs has its file as source (default with --break-ties)",
    )
    priority("--trust", metavar="ORDER", help="order the sources, as in 'crm > shop, billing'")
    _add_files(
        conflicts, "--constraints", "constraints", "an ASK denial, SHACL shapes, or a folder"
    )
    conflicts(
        "--shapes",
        choices=("inferred", "stated"),
        help="what shapes see: what follows (default), or what a validator sees",
    )
    priority(
        "--break-ties",
        choices=("votes", "learned"),
        help="order what the stated priority leaves tied",
    )
    priority(
        "--cycles",
        metavar="STRATEGY",
        help="make the priority acyclic: going-up, going-down, refined-going-up or grounded",
    )
    conflicts(
        "--max-conflicts",
        type=int,
        metavar="N",
        help="refuse to list more conflicts of a constraint (default: 20 million)",
    )


def _add_ontology(parser: ArgumentParser) -> None:
    add = _group(parser, "input")
    _add_files(add, "--import", "imports", "another ontology file")
    add(
        "--profile",
        choices=("rl", "ql"),
        help="use just this much of the ontology: RL and QL, or QL",
    )
    add(
        "--links",
        choices=("trusted", "disputed", "ignored"),
        help="owl:sameAs always holds (default), can lose like any fact, or is not used",
    )
    add("--context", action="append", metavar="URL=FILE", help="a JSON-LD context; may repeat")
    add("--base", metavar="IRI", help="resolve relative IRIs against this")
    add(
        "--strict",
        action=BooleanOptionalAction,
        help="refuse if any axiom or shape cannot be used",
    )
    add("--lenient", action=BooleanOptionalAction, help="skip malformed statements, and count them")


def _add_duplicates(add: Callable[..., Action]) -> None:
    add(
        "--duplicates",
        action=BooleanOptionalAction,
        help="keep repeated rows (default, except under ar and brave), or merge them",
    )


def _add_semantics(parser: ArgumentParser) -> None:
    _group(parser, "deciding")(
        "-s",
        "--semantics",
        default="grounded",
        metavar="NAME",
        help="one of those that `orq-rdf semantics` lists (default: grounded)",
    )
    _add_effort(parser)


def _add_effort(parser: ArgumentParser) -> None:
    add = _group(parser, "deciding")
    add("--timeout", type=float, metavar="SECONDS", help="bound on the deciding")
    add("--jobs", type=int, default=1, metavar="N", help="worker processes")
    add("--scheduler", metavar="ADDRESS", help="decide on this Dask cluster")


def _add_experiments(parser: ArgumentParser) -> None:
    add = _group(parser, "experiments, which change no answer")
    add(
        "--without",
        action="append",
        default=[],
        metavar="NAME",
        help="switch off localisation, binary, sharing, prefilter (trivial, grounded) or bounds"
        " (no-search, greedy, pareto); may repeat",
    )
    add("--encoding", choices=["forall-exists"], help="the other program for global-ar")
    add("--stats", action="store_true", help="report each grounded step and each stage")


def _add_serving(parser: ArgumentParser) -> None:
    parser.set_defaults(output=None)
    token = "If ORQ_RDF_TOKEN is set, clients must send it as a bearer token."
    add = parser.add_argument_group("serving", token).add_argument
    add("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    add("--port", type=int, default=7878, help="0 takes a free one (default: 7878)")
    add("-s", "--semantics", metavar="NAME", help="where a request names none (default: grounded)")
    _add_duplicates(add)
    add("--timeout", type=float, metavar="SECONDS", help="bound on a query (default: 30)")
    add("--workers", type=int, metavar="N", help="queries at once (default: 2 to 4, by the cores)")
    add("--max-body", type=int, metavar="BYTES", help="bound on a request (default: 1 million)")
    add("--max-memory", type=int, metavar="BYTES", help="bound on a query (default: what is free)")
    add("--scheduler", metavar="ADDRESS", help="decide on this Dask cluster")
    add("--cors", action="append", metavar="ORIGIN", help="let its pages ask, or *; may repeat")
    add(
        "--allow-host",
        dest="allow_hosts",
        action="append",
        metavar="NAME",
        help="a name under which a local proxy passes requests on; may repeat",
    )
    add("--refresh", type=float, metavar="SECONDS", help="allow a copy or snapshot to be this old")
    add("--allow-updates", action="store_true", help="take SPARQL Update; needs a STORE and token")
    add("--update-url", metavar="URL", help="where a remote store takes those updates")
    add("--decisions", metavar="FILE", help="the Turtle file where the page saves choices")


def _add_output(parser: ArgumentParser, formats: Sequence[str], default: str = "") -> None:
    parser.set_defaults(formats=formats)
    add = _group(parser, "output")
    if formats:
        add(
            "-f",
            "--format",
            choices=formats,
            type=str.lower,
            help=f"default: by the extension of -o, else {default or formats[0]}",
        )
    add("-o", "--output", metavar="FILE", help="write here, whole or not at all")
