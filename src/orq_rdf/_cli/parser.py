"""The parser of the command line, and how it tells which operand is which."""

import os
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from typing import Any, NoReturn

from orq_rdf._api.project import is_project
from orq_rdf._base.urls import without_secrets
from orq_rdf._base.wording import visible
from orq_rdf._cli.colour import takes_colour
from orq_rdf._cli.help import OPERANDS
from orq_rdf._knowledge.store.magic import is_store

_SHOWN = {
    "KB": "(DATA ONTOLOGY | PROJECT | STORE)",
    "ONTOLOGY": "(ONTOLOGY | PROJECT | STORE)",
    "TERM": "[TERM ...]",
}


class Parser(ArgumentParser):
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


class CommandParser(Parser):
    """Lets options stand between the operands, and names those: data, ontology, query, terms."""

    _parsing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._parsing:
            return super().parse_known_args(args, namespace)
        self._parsing = True
        namespace, rest = self.parse_known_intermixed_args(args, namespace)
        if "operands" in namespace and not rest:
            self._name_operands(namespace)
        return namespace, rest

    def _name_operands(self, namespace: Namespace) -> None:
        (first, *more), given = namespace.operand_names, namespace.operands
        files = ["data", "ontology"] if first == "KB" else ["ontology"]
        names = ["data"] if is_project(given[0]) or is_store(given[0]) else files
        if "QUERY" in more or ("[QUERY]" in more and len(given) > len(names)):
            names.append("query")
        if len(given) < len(names):
            if names[:2] != ["data", "ontology"]:
                self.error("QUERY is missing")
            why = f"{given[0]} is not a store made by `orq-rdf load` nor a .toml project file"
            if not (os.path.exists(given[0]) or "://" in given[0]):
                why = f"{given[0]}: no such file"
            elif given[0].endswith(".gz"):
                why += " (a gzipped store must be unpacked)"
            self.error(f"{why}, or an argument is missing")
        namespace.terms = given[len(names) :]
        if namespace.terms and "TERM" not in more:
            self.error(f"one argument too many: {namespace.terms[0]}")
        vars(namespace).update(
            {"data": None, "ontology": None} | dict(zip(names, given, strict=False))
        )


def add_operands(parser: ArgumentParser, *names: str) -> None:
    """Add the positional arguments as one list, since a store takes the place of two."""
    shown = [_SHOWN.get(name, name) for name in names]
    parser.usage = f"%(prog)s [options] {' '.join(shown)}"
    parser.set_defaults(operand_names=names)
    parser.add_argument(
        "operands",
        nargs="+",
        metavar=" ".join(names),
        help=" ".join(OPERANDS[name.strip("[]")] for name in names),
    )
