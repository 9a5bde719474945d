"""Where a result goes and in which format, and the checks that keep it from replacing an input."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from orq_rdf._api.project import inputs_in, is_project, with_project
from orq_rdf._base.atomic import replacing, replacing_together
from orq_rdf._base.compression import packing, require_known_packing
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.wording import visible
from orq_rdf._cli.arguments import given
from orq_rdf._cli.colour import coloured_table, takes_colour
from orq_rdf._cli.streams import standard_output
from orq_rdf._knowledge.store.magic import is_store, require_no_store
from orq_rdf.formats import FORMATS, TRIPLES, extension_of, implied_format, promises_a_format
from orq_rdf.options import LOADING, context_files


def chosen_format(arguments: Namespace, fitting: Sequence[str] = ()) -> str:
    """Take the format from -f, else from the name of -o, else the first `fitting` one."""
    output, fitting = arguments.output or "", fitting or arguments.formats
    implied = implied_format(output, fitting) or implied_format(output, arguments.formats)
    chosen: str = arguments.format or implied or fitting[0]
    if chosen not in fitting:
        raise InputError(f"this result comes as {', '.join(fitting)}, not as {chosen}")
    return chosen


def check_paths(arguments: Namespace) -> None:
    """Refuse bad input and output paths before the work, rather than after it."""
    if "operands" in arguments:
        _require_first_operand(arguments.operands[0])
    if _inputs(arguments).count("-") > 1:
        if vars(arguments).get("query") == "-":
            raise InputError("standard input can hold the query or RDF, not both")
        if "answers" in arguments:
            raise InputError("standard input can hold the conflicts or the answers, not both")
    if "folder" in arguments:
        folder = arguments.folder
        if folder in ("", "-") or (os.path.exists(folder) and not os.path.isdir(folder)):
            raise InputError(f"-o needs a folder, and '{folder}' is not one")
    for output in set(given(arguments, ["output", "removed"]).values()) - {"", "-"}:
        if not os.path.isdir(os.path.dirname(output) or "."):
            raise InputError(f"{output}: cannot be written: no such folder")
        _refuse_overwriting(arguments, output)
        require_known_packing(output)
        if arguments.formats and not arguments.format:
            _require_fitting_name(output, arguments.formats)


def protect_inputs(arguments: Namespace, files_read: Sequence[str]) -> None:
    """Also refuse to replace what only reading reveals: imports, and the files of a folder."""
    if output := vars(arguments).get("output"):
        _refuse_overwriting(arguments, output, files_read)


def _require_first_operand(path: str) -> None:
    """Report a missing first file. A mistyped store would be taken for data, shifting the rest."""
    if path == "-" or ":/" in path:
        return
    try:
        os.stat(path)
    except OSError as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"{path}: {cause}") from None


def _require_fitting_name(output: str, formats: Sequence[str]) -> None:
    if promises_a_format(output) and not implied_format(output, formats):
        raise InputError(
            f"{output}: this result cannot be written as {extension_of(output)};"
            f" the formats are {', '.join(formats)}"
        )


def _inputs(arguments: Namespace) -> list[str | os.PathLike[str]]:
    """The files that the command line and its project file name."""
    loading = given(arguments, LOADING)
    keywords = with_project(loading)
    return [
        *filter(is_project, loading.get("data", ())),
        *inputs_in(keywords),
        *context_files(keywords.get("context")).values(),
        *given(arguments, ["query", "conflicts", "answers", "baseline"]).values(),
    ]


def _refuse_overwriting(arguments: Namespace, output: str, files_read: Sequence[str] = ()) -> None:
    if arguments.command == "load" and is_store(output):
        return  # a store can be written anew from itself, and guards its own updates
    if os.path.isfile(output):
        inputs = filter(os.path.isfile, [*_inputs(arguments), *files_read])
        if any(os.path.samefile(each, output) for each in inputs):
            raise InputError(f"{output}: is one of the inputs; choose another output file")
    require_no_store(output)


def emit(arguments: Namespace, text: str, is_table: bool = False) -> None:
    """Write to the file of -o, or else to standard output."""
    content = text.encode(errors="backslashreplace")  # a file's name need not be Unicode
    if (output := vars(arguments).get("output")) not in (None, "-"):
        with stage("writing"), replacing(output) as stream, packing(stream, output) as packed:
            packed.write(content)
    elif is_table and takes_colour(sys.stdout):
        sys.stdout.buffer.write(coloured_table(visible(text)).encode())
    else:
        standard_output().write(content)


def emit_report(arguments: Namespace, report: Any) -> None:
    format = chosen_format(arguments)
    with stage("writing"):
        if TRIPLES in FORMATS[format].holds:
            text = report.to_rdf(format)
        else:
            text = str(report) if format == "table" else getattr(report, f"to_{format}")()
    emit(arguments, text, format == "table")


def emit_files(arguments: Namespace, texts: dict[str, str], files_read: Sequence[str]) -> None:
    """Write files that belong together: none takes its name before all are written."""
    try:
        os.makedirs(arguments.folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{arguments.folder}: cannot be made: {error.strerror}") from None
    with replacing_together() as opened:
        for name, text in texts.items():
            path = os.path.join(arguments.folder, name)
            _refuse_overwriting(arguments, path, files_read)
            with opened(path) as stream:
                stream.write(text.encode())
