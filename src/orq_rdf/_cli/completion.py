"""Scripts that let a shell complete commands, options, their values and file names."""

from argparse import ArgumentParser

import shtab

from orq_rdf._repairs.semantics.registry import registry

_FILES = {"FILE", "STORE", "UPDATE", "OLD", "NEW", "QUERY", "CONFLICTS", "ANSWERS"}


def completion_script(parser: ArgumentParser, shell: str) -> str:
    _add_hints(parser, [each.semantics.name for each in registry().installed])
    return shtab.complete(parser, shell)


def _add_hints(parser: ArgumentParser, semantics: list[str]) -> None:
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                _add_hints(command, semantics)
        elif "--semantics" in action.option_strings:
            action.choices = semantics
        elif action.metavar == "DIR":
            vars(action)["complete"] = shtab.DIRECTORY
        elif action.metavar in _FILES or action.dest == "operands":
            vars(action)["complete"] = shtab.FILE
