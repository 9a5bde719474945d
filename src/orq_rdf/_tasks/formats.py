"""Answers in the W3C result formats, and as a table for people."""

import csv
import io
import json
import re
from collections.abc import Callable
from functools import cache
from html import escape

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


def formats_of(form: str) -> tuple[str, ...]:
    """The first is the default."""
    return (*GRAPH_FORMATS, "table") if form in GRAPH_FORMS else RESULT_FORMATS


def write_answers(answers: Answers, format: str) -> str:
    formats = formats_of(answers.form)
    if format not in formats:
        raise InputError(f"{answers.form} results come as {', '.join(formats)}, not as {format}")
    if answers.form == "ASK" and answers.undecided:
        raise InputError("an undecided ASK has no result to write")
    if answers.form in GRAPH_FORMS:
        return _graph(answers, format)
    if answers.form == "ASK" and format in ("table", "csv", "tsv"):
        return ("true" if answers.rows else "false") + ("\r\n" if format == "csv" else "\n")
    if format == "table":
        return _table(answers)
    return _WRITERS[format](answers)


def _table(answers: Answers) -> str:
    short = cache(answers.prefixes.short)
    cells = [[short(term) if term else "" for term in row] for row in answers.rows]
    return aligned([variable[1:] for variable in answers.variables], cells)


def _graph(answers: Answers, format: str) -> str:
    if format == "table":
        return _table(answers)
    lines = as_lines(sorted(answers.rows, key=lambda triple: triple[0] or ""))
    if format in ("nt", "nq"):
        return lines
    stream = io.BytesIO()
    write_abbreviated([lines], format, usable_prefixes(answers.prefixes, lines), stream)
    return stream.getvalue().decode()


def _tsv(answers: Answers) -> str:
    lines = (answers.variables, *answers.rows)
    return "".join("\t".join(term or "" for term in line) + "\n" for line in lines)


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


def _attributes(term: Term) -> dict[str, str]:
    _, datatype, tag = literal_parts(term)
    language, _, direction = tag.partition("--")
    if language:
        return {"xml:lang": language} | ({"its:dir": direction} if direction else {})
    return {} if datatype == XSD + "string" else {"datatype": datatype}


def json_term(term: Term) -> dict[str, object]:
    if is_literal(term):
        return {"type": "literal", "value": plain(term), **_attributes(term)}
    if is_triple(term):
        parts = map(json_term, triple_parts(term))
        return {"type": "triple", "value": dict(zip(_POSITIONS, parts, strict=True))}
    if is_blank(term):
        return {"type": "bnode", "value": term[2:]}
    return {"type": "uri", "value": term[1:-1]}


def _json(answers: Answers) -> str:
    if answers.form == "ASK":
        return json.dumps({"head": {}, "boolean": bool(answers.rows)}) + "\n"
    names = [variable[1:] for variable in answers.variables]
    bindings = [
        {name: json_term(term) for name, term in zip(names, row, strict=True) if term}
        for row in answers.rows
    ]
    document = {"head": {"vars": names}, "results": {"bindings": bindings}}
    return json.dumps(document, ensure_ascii=False) + "\n"


def _xml_term(term: Term) -> str:
    if is_triple(term):
        parts = zip(_POSITIONS, triple_parts(term), strict=True)
        return f"<triple>{''.join(f'<{n}>{_xml_term(part)}</{n}>' for n, part in parts)}</triple>"
    if not is_literal(term):
        return (
            f"<bnode>{escape(term[2:])}</bnode>"
            if is_blank(term)
            else f"<uri>{escape(term[1:-1])}</uri>"
        )
    if _NOT_IN_XML.search(plain(term)):
        raise InputError(f"XML cannot hold the control character in {term}; use json, csv or tsv")
    attributes = "".join(f' {name}="{escape(value)}"' for name, value in _attributes(term).items())
    return f"<literal{attributes}>{escape(plain(term)).replace(chr(13), '&#13;')}</literal>"


def _xml(answers: Answers) -> str:
    names = [variable[1:] for variable in answers.variables]
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<sparql xmlns="http://www.w3.org/2005/sparql-results#"'
        ' xmlns:its="http://www.w3.org/2005/11/its">',
        "<head>" + "".join(f'<variable name="{name}"/>' for name in names) + "</head>",
    ]
    if answers.form == "ASK":
        lines.append(f"<boolean>{'true' if answers.rows else 'false'}</boolean>")
    else:
        lines.append("<results>")
        for row in answers.rows:
            bound = ((name, term) for name, term in zip(names, row, strict=True) if term)
            cells = (f'<binding name="{name}">{_xml_term(term)}</binding>' for name, term in bound)
            lines.append(f"<result>{''.join(cells)}</result>")
        lines.append("</results>")
    return "\n".join([*lines, "</sparql>\n"])


_WRITERS: dict[str, Callable[[Answers], str]] = {
    "csv": _csv,
    "tsv": _tsv,
    "json": _json,
    "xml": _xml,
}
RESULT_FORMATS = ("table", *_WRITERS)
