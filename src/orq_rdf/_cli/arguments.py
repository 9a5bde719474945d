"""The parser of the command line, built from a list of commands and the rows of their options."""

import sys
from argparse import (
    SUPPRESS,
    Action,
    ArgumentParser,
    BooleanOptionalAction,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

from orq_rdf._base.errors import InputError
from orq_rdf._base.urls import without_secrets
from orq_rdf._base.wording import visible
from orq_rdf._cli.colour import takes_colour
from orq_rdf._cli.operands import named_operands
from orq_rdf.options import LOADING, Option

_OVERVIEW = """examples:
  orq-rdf demo port && cd port
  orq-rdf check orq.toml
  orq-rdf query orq.toml hazardous.rq
  orq-rdf query --help

exit codes:
  0  done
  1  check found conflicts, or diff a difference
  2  bad usage, bad input, or output that could not be written
  3  a feature that is not supported
  4  the result is incomplete: undecided at a limit, or open to what we cannot use"""
_QUERY_HELP = "QUERY is a SPARQL file, -, or the query text."
# How the usage line shows each operand, and its help.
_OPERANDS = {
    "KB": (
        "(DATA [ONTOLOGY] | PROJECT | STORE)",
        "DATA is an RDF file, a folder, an endpoint's URL or -. ONTOLOGY has OWL axioms or SHACL"
        " shapes. A PROJECT, such as orq.toml, names both and holds options. load makes a STORE.",
    ),
    "ONTOLOGY": ("(ONTOLOGY | PROJECT | STORE)", "ONTOLOGY is an OWL or RDFS file."),
    "QUERY": ("QUERY", _QUERY_HELP),
    "[QUERY]": ("[QUERY]", _QUERY_HELP),
    "TERM": ("[TERM ...]", "A TERM for each variable is an IRI, a prefixed name or a literal."),
}
_BELOW_HEADING = {"serving": "If ORQ_RDF_TOKEN is set, clients must send it as a bearer token."}


class Command(NamedTuple):
    run: Callable[[Namespace], int]  # gives the exit code; its name is that of the command
    summary: str
    examples: Sequence[str]  # they run in the folder that `demo` writes
    options: Mapping[str, Option]  # one with no heading is a positional argument
    operands: str = ""  # keys of `_OPERANDS`, for a command that opens a knowledge base


def command(summary: str, **more: Any) -> Callable[[Callable[[Namespace], int]], Command]:
    """Make a function a `Command`."""
    return partial(Command, summary=summary, **more)


def given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """The values of those of the options that have one."""
    return {name: value for name in names if (value := vars(arguments).get(name)) is not None}


def build_parser(commands: Iterable[Command]) -> ArgumentParser:
    parser = _BaseParser(
        prog="orq-rdf",
        description="Query RDF data that contradicts its ontology.",
        epilog=_OVERVIEW,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    add = parser.add_subparsers(
        title="commands",
        dest="command",
        metavar="COMMAND",
        required=True,
        parser_class=_CommandParser,
    ).add_parser
    for each in commands:
        add(each.run.__name__, help=each.summary, command=each)
    return parser


class _Version(Action):
    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"orq-rdf {version('orq-rdf')}")
        parser.exit()


class _BaseParser(ArgumentParser):
    """Takes --quiet, and colours its help on a terminal."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False)
        self.add_argument(
            "-q",
            "--quiet",
            action="store_true",
            default=SUPPRESS,  # so that it counts before the command too
            help="no warnings, progress or summary; errors and undecided answers still show",
        )

    def error(self, message: str) -> NoReturn:
        super().error(visible(without_secrets(message)))

    def print_help(self, file: Any = None) -> None:
        if takes_colour(sys.stdout):
            from rich_argparse import RawDescriptionRichHelpFormatter

            class Coloured(RawDescriptionRichHelpFormatter):
                group_name_formatter = str
                help_markup = text_markup = False

            self.formatter_class = Coloured
        super().print_help(file)


class _CommandParser(_BaseParser):
    """Lets options stand between the operands, and names those: data, ontology, query, terms."""

    _is_parsing = False

    def __init__(self, command: Command, **options: Any) -> None:
        examples = [f"\n  orq-rdf {command.run.__name__} {each}" for each in command.examples]
        epilog = "".join(["examples:", *examples])
        super().__init__(description=command.summary, epilog=epilog, **options)
        formats = command.options["format"].choices if "format" in command.options else ()
        self.set_defaults(run=command.run, formats=formats)
        self._operands = command.operands.split()
        if self._operands:  # as one list, since some may be left out
            usage, helps = zip(*(_OPERANDS[name] for name in self._operands), strict=True)
            self.usage = f"%(prog)s [options] {' '.join(usage)}"
            self.add_argument("operands", nargs="+", metavar=command.operands, help=" ".join(helps))
        headings = dict.fromkeys(row.heading for row in command.options.values() if row.heading)
        groups = {
            each: self.add_argument_group(each, _BELOW_HEADING.get(each)) for each in headings
        }
        for name, row in command.options.items():
            if row.heading:
                groups[row.heading].add_argument(*row.spellings(name), **_as_keywords(name, row))
            else:
                choices = row.choices or None
                nargs = "+" if row.kind is list else "?" if row.may_be_left_out else None
                self.add_argument(
                    name, nargs=nargs, help=row.help, metavar=row.metavar, choices=choices
                )

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._is_parsing:  # `parse_known_intermixed_args` calls this method
            return super().parse_known_args(args, namespace)
        self._is_parsing = True
        namespace, rest = self.parse_known_intermixed_args(args, namespace)
        if self._operands and not rest:
            self._name_operands(namespace)
        return namespace, rest

    def _name_operands(self, namespace: Namespace) -> None:
        try:
            named = named_operands(self._operands, namespace.operands)
        except InputError as error:
            self.error(str(error))
        for name in "data", "ontology":  # the operand goes before the files that flags add
            named[name] = [*filter(None, [named.get(name)]), *(vars(namespace).get(name) or ())]
        vars(namespace).update(named)


def _as_keywords(name: str, row: Option) -> dict[str, Any]:
    """What `add_argument` needs to know of an option."""
    # A loading option that is not given has no value, since a project or a store may give it one.
    default = None if name in LOADING else row.default
    keywords = {"dest": name, "help": row.help, "default": default}
    if row.kind is bool:
        return keywords | {"action": "store_true" if default is False else BooleanOptionalAction}
    keywords |= {"metavar": row.metavar, "choices": row.choices or None}
    if isinstance(row.metavar, tuple):
        keywords["nargs"] = len(row.metavar)
    if row.kind in (list, dict):
        return keywords | {"action": "append", "help": f"{row.help}; may repeat", "default": None}
    return keywords | {"type": row.kind, "required": row.is_required}
