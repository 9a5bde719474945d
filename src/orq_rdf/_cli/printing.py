"""Where results go, and in which format."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

from orq_rdf._api.project import inputs_in, is_project, with_project
from orq_rdf._base.atomic import replacing, replacing_together
from orq_rdf._base.compression import packing, require_known_packing
from orq_rdf._base.errors import InputError
from orq_rdf._base.progress import stage
from orq_rdf._base.wording import visible
from orq_rdf._cli.colour import coloured_table, takes_colour
from orq_rdf._cli.streams import standard_output
from orq_rdf._knowledge.store.magic import is_store, require_no_store
from orq_rdf.formats import extension_of, implied_format, promises_a_format

if TYPE_CHECKING:
    from orq_rdf._tasks.answer import Answers

_INPUTS = "data more_data ontology imports priority constraints query conflicts answers".split()
_INPUTS += ["baseline", "files_read"]


def chosen_format(arguments: Namespace, fitting: Sequence[str] = ()) -> str:
    """Take the format from -f, else from the name of -o, else the first `fitting` one."""
    output, fitting = arguments.output or "", fitting or arguments.formats
    implied = implied_format(output, fitting) or implied_format(output, arguments.formats)
    chosen: str = arguments.format or implied or fitting[0]
    if chosen not in fitting:
        raise InputError(f"this result comes as {', '.join(fitting)}, not as {chosen}")
    return chosen


def require_choice_of_csv(arguments: Namespace, answers: "Answers") -> None:
    """A name such as `a.csv` does not say whether a program or a spreadsheet will open it."""
    from orq_rdf._tasks.write_answers import formulas_in

    is_implied = not arguments.format and chosen_format(arguments) == "csv"
    if is_implied and (cell := next(formulas_in(answers), None)):
        raise InputError(
            f"{arguments.output}: a spreadsheet may run the cell {cell[:40]!r} as a formula;"
            " give -f excel to keep such cells as text, or -f csv to write them as they are"
        )


def check_paths(arguments: Namespace) -> None:
    """Refuse bad input and output paths before the work, rather than after it."""
    _require_first_operand(arguments)
    if _inputs(arguments).count("-") > 1:
        if getattr(arguments, "query", None) == "-":
            raise InputError("standard input can hold the query or RDF, not both")
        if "answers" in arguments:
            raise InputError("standard input can hold the conflicts or the answers, not both")
    if "folder" in arguments:
        folder = arguments.folder
        if folder in ("", "-") or (os.path.exists(folder) and not os.path.isdir(folder)):
            raise InputError(f"-o needs a folder, and '{folder}' is not one")
        return
    for output in {arguments.output or "-", getattr(arguments, "removed", None) or "-"} - {"-"}:
        if not os.path.isdir(os.path.dirname(output) or "."):
            raise InputError(f"{output}: cannot be written: no such folder")
        _refuse_overwriting(arguments, output)
        require_known_packing(output)
        _require_fitting_name(arguments, output)


def _require_first_operand(arguments: Namespace) -> None:
    """Report a missing first file. A mistyped store would be taken for data, shifting the rest."""
    first = getattr(arguments, "operands", ["-"])[0]
    if first == "-" or ":/" in first:
        return
    try:
        os.stat(first)
    except OSError as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"{first}: {cause}") from None


def _require_fitting_name(arguments: Namespace, output: str) -> None:
    formats = getattr(arguments, "formats", ())
    is_misleading = promises_a_format(output) and not implied_format(output, formats)
    if formats and not arguments.format and is_misleading:
        raise InputError(
            f"{output}: this result cannot be written as {extension_of(output)};"
            f" the formats are {', '.join(formats)}"
        )


def _given(arguments: Namespace, names: list[str]) -> list[str]:
    given = [getattr(arguments, name, None) or [] for name in names]
    return [each for value in given for each in ([value] if isinstance(value, str) else value)]


def _inputs(arguments: Namespace) -> list[str]:
    projects = filter(is_project, _given(arguments, ["data", "more_data"]))
    stated = [with_project({"data": each}) for each in projects]
    paths = [p for each in stated for p in (*inputs_in(each), *each.get("context", {}).values())]
    return _given(arguments, _INPUTS) + paths


def protect_inputs(arguments: Namespace, files: Sequence[str]) -> None:
    """Also refuse to replace what only reading reveals: imports, and the files of a folder."""
    arguments.files_read = files
    if output := getattr(arguments, "output", None):
        _refuse_overwriting(arguments, output)


def _refuse_overwriting(arguments: Namespace, output: str) -> None:
    if arguments.command == "load" and is_store(output):
        return  # a store can be written anew from itself, and guards its own updates
    if os.path.isfile(output) and any(
        os.path.isfile(each) and os.path.samefile(each, output) for each in _inputs(arguments)
    ):
        raise InputError(f"{output}: is one of the inputs; choose another output file")
    require_no_store(output)


def emit(arguments: Namespace, text: str, is_table: bool = False) -> None:
    content = text.encode(errors="backslashreplace")  # a file's name need not be Unicode
    if (output := arguments.output) not in (None, "-"):
        with stage("writing"), replacing(output) as stream, packing(stream, output) as packed:
            packed.write(content)
    elif is_table and takes_colour(sys.stdout):
        sys.stdout.buffer.write(coloured_table(visible(text)).encode())
    else:
        standard_output().write(content)


def emit_files(arguments: Namespace, texts: dict[str, str]) -> None:
    """Write files that belong together: none takes its name before all are written."""
    try:
        os.makedirs(arguments.folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{arguments.folder}: cannot be made: {error.strerror}") from None
    with replacing_together() as opened:
        for name, text in texts.items():
            path = os.path.join(arguments.folder, name)
            _refuse_overwriting(arguments, path)
            with opened(path) as stream:
                stream.write(text.encode())
