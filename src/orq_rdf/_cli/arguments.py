"""The commands and their options."""

from argparse import Action, ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import Any

RESULT_FORMATS = ("table", "csv", "tsv", "json", "xml")
GRAPH_FORMATS = ("turtle", "nt", "nq", "trig")

_EXIT_CODES = """exit codes:
  0  done
  1  check found conflicts
  2  bad usage or bad input
  3  a feature that is not supported
  4  some answers stayed undecided at the time limit"""


class _Command(ArgumentParser):
    """Lets options stand between the positional arguments."""

    _parsing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._parsing:
            return super().parse_known_args(args, namespace)
        self._parsing = True
        return self.parse_known_intermixed_args(args, namespace)


class _Version(Action):
    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"orq-rdf {version('orq-rdf')}")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="orq-rdf",
        description="Query RDF data that contradicts its ontology.",
        epilog=_EXIT_CODES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=_Command
    )

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    query = command("query", "answers under one semantics")
    _add_knowledge_base(query)
    _add_query(query)
    _add_semantics(query)
    _add_output(query, RESULT_FORMATS + GRAPH_FORMATS)

    compare = command("compare", "every candidate answer against several semantics")
    _add_knowledge_base(compare)
    _add_query(compare)
    compare.add_argument(
        "-s",
        "--semantics",
        dest="compared",
        action="extend",
        type=lambda names: names.split(","),
        metavar="NAME,...",
        help="may repeat, or be all (default: iar, grounded, pareto-ar, pareto-brave, brave)",
    )
    _add_effort(compare)
    _add_output(compare, ("table", "csv", "json"))

    explain = command("explain", "why one answer holds, or does not")
    _add_knowledge_base(explain)
    _add_query(explain)
    explain.add_argument(
        "terms",
        nargs="*",
        default=[],
        metavar="TERM",
        help="an IRI, prefixed name or literal for each variable",
    )
    _add_semantics(explain)
    explain.add_argument(
        "--show",
        type=int,
        default=5,
        metavar="N",
        help="causes, and conflicts of a fact (default: 5)",
    )
    _add_output(explain, ("table", "json", "dot"))

    repair = command("repair", "write a consistent subset of the data")
    _add_knowledge_base(repair)
    repair.add_argument(
        "-s",
        "--semantics",
        dest="picking",
        metavar="NAME",
        help="grounded (default), trivial or any iar",
    )
    repair.add_argument(
        "--one", choices=("pareto", "global", "completion"), help="one whole optimal repair instead"
    )
    repair.add_argument("--removed", metavar="FILE", help="write the rest here")
    _add_effort(repair)
    _add_output(repair, (*GRAPH_FORMATS, "json"), default="trig, or turtle with no named graph")

    check = command("check", "the conflicts, and how far the priorities settle them")
    _add_knowledge_base(check)
    _add_output(check, ("table", "json"))

    rewrite = command("rewrite", "the rewritten query, as SPARQL that any store can run")
    _add_ontology(rewrite)
    _add_query(rewrite)
    _add_output(rewrite, ())

    solve = command("solve", "decide precomputed conflicts and causes")
    solve.add_argument("conflicts", metavar="CONFLICTS", help="a .lp or ORBITS JSON file, or -")
    solve.add_argument("answers", metavar="ANSWERS", help="the causes, in either format")
    _add_semantics(solve)
    _add_output(solve, ("table", "csv", "tsv", "json"))

    export = command("export", "write a query's conflicts and causes, for solve or other solvers")
    _add_knowledge_base(export)
    _add_query(export)
    export.add_argument(
        "-f", "--format", choices=("lp", "json"), type=str.lower, default="lp", help="default: lp"
    )
    export.add_argument(
        "-o", "--output", dest="folder", metavar="DIR", required=True, help="made if it is missing"
    )

    semantics = command("semantics", "installed semantics and where each comes from")
    _add_output(semantics, ("table", "json"))
    return parser


def _add_files(parser: ArgumentParser, flag: str, name: str, help: str) -> None:
    parser.add_argument(
        flag, dest=name, action="append", default=[], metavar="FILE", help=f"{help}; may repeat"
    )


def _add_knowledge_base(parser: ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="an RDF file or folder; - is standard input")
    _add_ontology(parser)
    _add_files(parser, "--data", "more_data", "more data")
    _add_files(parser, "--priority", "priority", "ranks, preferences and rules, in RDF")
    _add_files(parser, "--constraints", "constraints", "an ASK denial, SHACL shapes, or a folder")
    parser.add_argument(
        "--cycles",
        metavar="STRATEGY",
        help="make the priority acyclic: going-up, going-down, refined-going-up or grounded",
    )
    parser.add_argument(
        "--max-conflicts",
        type=int,
        metavar="N",
        help="refuse a constraint with more conflicts than this (default: 20 million)",
    )


def _add_ontology(parser: ArgumentParser) -> None:
    parser.add_argument("ontology", metavar="ONTOLOGY", help="an OWL or RDFS file")
    _add_files(parser, "--import", "imports", "another ontology file")
    parser.add_argument("--base", metavar="IRI", help="resolve relative IRIs against this")
    parser.add_argument(
        "--strict",
        action="store_true",
        help="refuse, not warn, when an axiom or shape cannot be used",
    )
    parser.add_argument(
        "--lenient", action="store_true", help="skip malformed statements, and count them"
    )


def _add_query(parser: ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="a SPARQL file, -, or the query text")


def _add_semantics(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-s",
        "--semantics",
        default="grounded",
        metavar="NAME",
        help="one of those that `orq-rdf semantics` lists (default: grounded)",
    )
    _add_effort(parser)


def _add_effort(parser: ArgumentParser) -> None:
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="bound on the deciding")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="worker processes")


def _add_output(parser: ArgumentParser, formats: Sequence[str], default: str = "") -> None:
    parser.set_defaults(formats=formats)
    if formats:
        parser.add_argument(
            "-f",
            "--format",
            choices=formats,
            type=str.lower,
            help=f"default: by the extension of -o, else {default or formats[0]}",
        )
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, whole or not at all")
