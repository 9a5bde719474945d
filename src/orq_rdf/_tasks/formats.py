"""Answers in the W3C result formats, and as a table for people."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from html import escape
from itertools import chain
from json import JSONEncoder
from operator import add

from pyoxigraph import QueryResultsFormat, parse_query_results

from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import aligned
from orq_rdf._rdf.terms import (
    XSD,
    Term,
    is_blank,
    is_iri,
    is_literal,
    is_triple,
    literal_parts,
    triple_parts,
)
from orq_rdf._rdf.write import GRAPH_FORMATS, as_lines, usable_prefixes, write_abbreviated
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers

_POSITIONS = ("subject", "predicate", "object")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# What pyoxigraph takes but gets wrong: escapes, which may be of characters that XML forbids or be
# plain text in an IRI, and white space in the label of a blank node.
_MISREAD = re.compile(r"\\(?<!\\\\)(?:\\\\)*+[bfuU]|_:\S*+[^\S\t\n]")
_PLACEHOLDER = "<a:a>"


def formats_of(form: str) -> tuple[str, ...]:
    """List the formats of a query form, with its default first."""
    return (*GRAPH_FORMATS, "table") if form in GRAPH_FORMS else RESULT_FORMATS


def write_answers(answers: Answers, format: str) -> str:
    formats = formats_of(answers.form)
    if format not in formats:
        raise InputError(f"{answers.form} results come as {', '.join(formats)}, not as {format}")
    if answers.form == "ASK" and answers.wholly_undecided:
        raise InputError("an undecided ASK has no result to write")
    if answers.form in GRAPH_FORMS and format != "table":
        return _graph(answers, format)
    if answers.form == "ASK" and format in ("table", "csv", "tsv"):
        return ("true" if answers.rows else "false") + ("\r\n" if format == "csv" else "\n")
    return _WRITERS[format](answers)


def _table(answers: Answers) -> str:
    short = cache(answers.prefixes.short)
    cells = [[short(term) if term else "" for term in row] for row in answers.rows]
    return aligned([variable[1:] for variable in answers.variables], cells)


def _graph(answers: Answers, format: str) -> str:
    lines = as_lines(sorted(answers.rows, key=lambda triple: triple[0] or ""))
    if format in ("nt", "nq"):
        return lines
    stream = io.BytesIO()
    write_abbreviated([lines], format, usable_prefixes(answers.prefixes, lines), stream)
    return stream.getvalue().decode()


def _tsv(answers: Answers) -> str:
    lines = (answers.variables, *answers.rows)
    return "".join(["\t".join([term or "" for term in line]) + "\n" for line in lines])


def plain(term: Term | None) -> str:
    if term is None:
        return ""
    return literal_parts(term).lexical if is_literal(term) else term[1:-1] if is_iri(term) else term


def _csv(answers: Answers) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(variable[1:] for variable in answers.variables)
    writer.writerows(map(plain, row) for row in answers.rows)
    return text.getvalue()


def json_term(term: Term) -> dict[str, object]:
    if is_literal(term):
        lexical, datatype, tag = literal_parts(term)
        language, _, direction = tag.partition("--")
        if language or datatype == XSD + "string":
            datatype = ""
        given = {"xml:lang": language, "its:dir": direction, "datatype": datatype}
        return {"type": "literal", "value": lexical} | {k: v for k, v in given.items() if v}
    if is_triple(term):
        parts = map(json_term, triple_parts(term))
        return {"type": "triple", "value": dict(zip(_POSITIONS, parts, strict=True))}
    if is_blank(term):
        return {"type": "bnode", "value": term[2:]}
    return {"type": "uri", "value": term[1:-1]}


def _xml_term(term: Term) -> str:
    attributes = json_term(term)
    kind, content = attributes.pop("type"), escape(str(attributes.pop("value")))
    if is_triple(term):
        parts = zip(_POSITIONS, triple_parts(term), strict=True)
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
        return convert("true" if answers.rows else "false")
    tsv = _tsv(answers)
    if tsv.count("\n") == len(answers.rows) + 1 and not _MISREAD.search(tsv):
        with suppress(SyntaxError, ValueError, MemoryError):
            return convert(tsv)
    rows = [tuple(term and _PLACEHOLDER for term in row) for row in answers.rows]
    first, *rest = convert(_tsv(replace(answers, rows=rows))).split(spell(_PLACEHOLDER))
    terms = map(cache(spell), filter(None, chain.from_iterable(answers.rows)))
    return first + "".join(map(add, terms, rest))


_WRITERS = {"table": _table, "csv": _csv, "tsv": _tsv, "json": _json, "xml": _xml}
RESULT_FORMATS = tuple(_WRITERS)
