"""Answers in the W3C result formats, and as a table for people."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from html import escape
from itertools import chain
from json import JSONEncoder
from operator import add

from pyoxigraph import QueryResultsFormat, parse_query_results

from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import aligned, counted
from orq_rdf._rdf.terms import Term, is_triple, triple_parts
from orq_rdf._rdf.write import (
    LINE_FORMATS,
    POSITIONS,
    as_lines,
    json_term,
    plain,
    usable_prefixes,
    write_document,
)
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers
from orq_rdf.formats import FORMULA, SOLUTIONS, TEXT, TRIPLES, exact_csv, fitting, safe_csv
from orq_rdf.options import flag

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# What pyoxigraph takes but gets wrong: escapes, which may be of characters that XML forbids or be
# plain text in an IRI, and white space in the label of a blank node.
_MISREAD = re.compile(r"\\(?<!\\\\)(?:\\\\)*+[bfuU]|_:\S*+[^\S\t\n]")
_PLACEHOLDER = "<a:a>"


def formats_of(form: str) -> tuple[str, ...]:
    """List the formats of a query form, with its default first."""
    return fitting(TRIPLES, TEXT) if form in GRAPH_FORMS else fitting(TEXT, SOLUTIONS)


def count_of(answers: Answers) -> str:
    """Such as "3 answers" or "1 triple", and for `ASK` "true" or "false"."""
    if answers.form == "ASK":
        return "true" if answers.rows else "false"
    return counted(len(answers.rows), "triple" if answers.form in GRAPH_FORMS else "answer")


def write_answers(answers: Answers, format: str) -> str:
    formats = formats_of(answers.form)
    if format not in formats:
        raise InputError(f"{answers.form} results come as {', '.join(formats)}, not as {format}")
    if answers.form == "ASK" and answers.wholly_undecided:
        raise InputError("an undecided ASK has no result to write")
    if answers.form in GRAPH_FORMS and format != "table":
        return _graph(answers, format)
    if answers.form == "ASK" and format not in ("json", "xml"):
        ending = "\r\n" if format in ("csv", "excel") else "\n"
        return count_of(answers) + ending
    return _WRITERS[format](answers)


def _table(answers: Answers) -> str:
    short = cache(answers.prefixes.short)
    cells = [[short(term) if term else "" for term in row] for row in answers.rows]
    return aligned([variable[1:] for variable in answers.variables], cells)


def _graph(answers: Answers, format: str) -> str:
    lines = as_lines(sorted(answers.rows, key=lambda triple: triple[0] or ""))
    # To find the prefixes in use takes a pass over the text for each.
    prefixes = {} if format in LINE_FORMATS else usable_prefixes(answers.prefixes, lines)
    stream = io.BytesIO()
    write_document([lines], format, prefixes, stream)
    return stream.getvalue().decode()


def _tsv(answers: Answers) -> str:
    lines = (answers.variables, *answers.rows)
    return "".join(["\t".join([term or "" for term in line]) + "\n" for line in lines])


def formulas_in(answers: Answers) -> Iterator[str]:
    """The cells of the answers that a spreadsheet may run."""
    terms = filter(None, chain.from_iterable(answers.rows))
    suspects = (term for term in terms if not term[1:2].isalnum())  # spares decoding the rest
    return filter(FORMULA.match, map(plain, suspects))


def _csv(answers: Answers, excel: bool = False) -> str:
    """Without `excel`, the cells are exact, as the W3C defines them."""
    header = [variable[1:] for variable in answers.variables]
    rows = (map(plain, row) for row in answers.rows)
    if excel:
        return safe_csv(chain([header], rows), "excel")
    if formulas := list(formulas_in(answers)):
        warn(
            f"a spreadsheet may take {counted(len(formulas), 'cell')} for a formula, such as"
            f" {formulas[0][:40]!r}; {flag('format', 'excel')} keeps such cells as text"
        )
    return exact_csv(chain([header], rows))


def _xml_term(term: Term) -> str:
    attributes = json_term(term)
    kind, content = attributes.pop("type"), escape(str(attributes.pop("value")))
    if is_triple(term):
        parts = zip(POSITIONS, triple_parts(term), strict=True)
        content = "".join(f"<{name}>{_xml_term(part)}</{name}>" for name, part in parts)
    if "its:dir" in attributes:
        attributes["xmlns:its"] = "http://www.w3.org/2005/11/its"
    if _NOT_IN_XML.search(content):
        raise InputError(f"XML cannot hold the control character in {term}; use json, csv or tsv")
    written = "".join(f' {name}="{escape(str(value))}"' for name, value in attributes.items())
    return f"<{kind}{written}>{content}</{kind}>"


def _json(answers: Answers) -> str:
    dumps = JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
    return _serialized(answers, QueryResultsFormat.JSON, lambda term: dumps(json_term(term)))


def _xml(answers: Answers) -> str:
    # An XML reader would turn a bare carriage return into a line feed.
    return _serialized(answers, QueryResultsFormat.XML, _xml_term).replace("\r", "&#13;")


def _serialized(answers: Answers, format: QueryResultsFormat, spell: Callable[[Term], str]) -> str:
    """Have pyoxigraph convert our TSV, which is the quickest way to hand it the rows.

    If it would refuse or alter a term, such as a relative IRI from an rdflib graph, it gets a
    placeholder for every term, and `spell` writes the terms in their places.
    """

    def convert(tsv: str) -> str:
        results = parse_query_results(tsv, QueryResultsFormat.TSV)
        return (results.serialize(format=format) or b"").decode() + "\n"

    if answers.form == "ASK":
        return convert(count_of(answers))
    tsv = _tsv(answers)
    if tsv.count("\n") == len(answers.rows) + 1 and not _MISREAD.search(tsv):
        with suppress(SyntaxError, ValueError, MemoryError):
            return convert(tsv)
    rows = [tuple(term and _PLACEHOLDER for term in row) for row in answers.rows]
    first, *rest = convert(_tsv(replace(answers, rows=rows))).split(spell(_PLACEHOLDER))
    terms = map(cache(spell), filter(None, chain.from_iterable(answers.rows)))
    return first + "".join(map(add, terms, rest))


_WRITERS: dict[str, Callable[[Answers], str]] = {
    "table": _table,
    "csv": _csv,
    "excel": partial(_csv, excel=True),
    "tsv": _tsv,
    "json": _json,
    "xml": _xml,
}
