"""Where results and remarks go."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from orq_rdf._errors import InputError
from orq_rdf._output.files import replacing

_FORMAT_OF_EXTENSION = {"srj": "json", "srx": "xml", "ttl": "turtle", "txt": "table"}
_INPUTS = ("data", "more_data", "ontology", "imports", "priority", "query", "conflicts", "answers")


def chosen_format(arguments: Namespace) -> str:
    extension = Path(arguments.output or "").suffix[1:].lower()
    implied = _FORMAT_OF_EXTENSION.get(extension, extension)
    formats: list[str] = arguments.formats
    return arguments.format or (implied if implied in formats else formats[0])


def check_paths(arguments: Namespace) -> None:
    """Fail before the work, rather than after it."""
    given = [getattr(arguments, name, []) for name in _INPUTS]
    inputs = [each for value in given for each in ([value] if isinstance(value, str) else value)]
    if getattr(arguments, "query", None) == "-" and inputs.count("-") > 1:
        raise InputError("standard input can hold the query or RDF, not both")
    if "answers" in arguments and inputs.count("-") > 1:
        raise InputError("standard input can hold the conflicts or the answers, not both")
    output = arguments.output
    if output in (None, "-"):
        return
    if not os.path.isdir(os.path.dirname(output) or "."):
        raise InputError(f"{output}: cannot be written: no such folder")
    if os.path.isfile(output) and any(
        os.path.isfile(each) and os.path.samefile(each, output) for each in inputs
    ):
        raise InputError(f"{output}: is one of the inputs; choose another output file")


def emit(arguments: Namespace, text: str) -> None:
    if arguments.output in (None, "-"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    else:
        with replacing(arguments.output) as stream:
            stream.write(text.encode())


def remark(text: str) -> None:
    print(text, file=sys.stderr)
