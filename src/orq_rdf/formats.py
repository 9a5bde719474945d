"""Every file format, once: its name, extensions and media types, what it holds, and who reads it.

A result says what it can give, such as rows or triples, and `fitting` lists the formats that hold
that. So a report with rows and a dictionary comes as CSV, TSV and JSON with no code of its own.
Triples are written by `_rdf/write.py`, and the solutions of a query by `_tasks/write_answers.py`.
"""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

from orq_rdf._base.compression import plain_name

# What a format can hold.
TEXT, ROWS, DICTIONARY, PAGE, DRAWING = "text", "rows", "dictionary", "page", "drawing"
SOLUTIONS, TRIPLES = "solutions", "triples"


class Format(NamedTuple):
    extensions: tuple[str, ...]
    media_types: tuple[str, ...] = ()  # its own first
    holds: tuple[str, ...] = ()
    reader: str | None = None  # as `_rdf/read/detect.py` calls it, which goes by the content
    has_named_graphs: bool = False


# Among those that fit a result, the first is the default.
FORMATS = {
    "table": Format((".txt",), holds=(TEXT,)),
    "json": Format(
        (".json", ".srj"),
        ("application/sparql-results+json", "application/json"),
        (SOLUTIONS, DICTIONARY),
    ),
    "xml": Format(
        (".xml", ".srx"), ("application/sparql-results+xml", "application/xml"), (SOLUTIONS,)
    ),
    "tsv": Format((".tsv",), ("text/tab-separated-values",), (SOLUTIONS, ROWS)),
    "csv": Format((".csv",), ("text/csv",), (SOLUTIONS, ROWS)),
    "excel": Format((), ("text/x-excel-csv",), (SOLUTIONS, ROWS)),
    "html": Format((".html", ".htm"), holds=(PAGE,)),
    "dot": Format((".dot", ".gv"), holds=(DRAWING,)),
    "turtle": Format((".ttl", ".turtle", ".n3"), ("text/turtle",), (TRIPLES,), "Turtle"),
    "nt": Format((".nt", ".ntriples"), ("application/n-triples",), (TRIPLES,), "Turtle"),
    "nq": Format(
        (".nq", ".nquads"), ("application/n-quads",), (TRIPLES,), "Turtle", has_named_graphs=True
    ),
    "trig": Format((".trig",), ("application/trig",), (TRIPLES,), "Turtle", has_named_graphs=True),
    "jsonld": Format(
        (".jsonld", ".json"), ("application/ld+json",), (TRIPLES,), "JSON", has_named_graphs=True
    ),
    "rdfxml": Format(
        (".rdf", ".rdfs", ".owl", ".xml"), ("application/rdf+xml",), (TRIPLES,), "XML"
    ),
    "owx": Format((".owx",), reader="XML"),
    "ofn": Format((".ofn",), reader="functional"),
    "omn": Format((".omn",), reader="Manchester"),
}
RDF_EXTENSIONS = tuple(end for each in FORMATS.values() if each.reader for end in each.extensions)
QUERY_EXTENSIONS = (".rq", ".sparql")
# Comments and declarations, which Turtle may have too, and then the form of the query.
QUERY_START = (
    rb"(?i)(?:\s++|#[^\r\n]*+|(?:base|prefix)[^<]*+<[^>]*+>)*+"
    rb"(?:select|ask|construct|describe)[\s#*?$({<]"
)
_FOREIGN_EXTENSIONS = (".svg", ".png", ".pdf", ".xls", ".xlsx", ".ods", ".parquet", ".obo", ".hdt")

# How a cell starts that a spreadsheet may run, in full width too. A negative number is harmless.
FORMULA = re.compile(
    r"(?!-([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?\Z)([\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])"
)


def fitting(*contents: str) -> tuple[str, ...]:
    """The formats that hold one of these, those for the first one first.

    >>> fitting(TEXT, ROWS)
    ('table', 'tsv', 'csv', 'excel')
    """
    names = (name for each in contents for name in FORMATS if each in FORMATS[name].holds)
    return tuple(dict.fromkeys(names))


def extension_of(path: str) -> str:
    return os.path.splitext(plain_name(path))[1].lower()


def implied_format(path: str, among: Sequence[str]) -> str | None:
    """The one of these formats that the name of a file stands for.

    >>> implied_format("a.xml.gz", fitting(SOLUTIONS)), implied_format("a.xml", fitting(TRIPLES))
    ('xml', 'rdfxml')
    """
    extension = extension_of(path)
    if extension[1:] in among:
        return extension[1:]
    return next((name for name in among if extension in FORMATS[name].extensions), None)


def promises_a_format(path: str) -> bool:
    """Whether another format would mislead under this name, as in `a.xlsx` but not in `a.txt`."""
    is_ours = implied_format(path, list(FORMATS)) not in (None, "table")
    return is_ours or extension_of(path) in _FOREIGN_EXTENSIONS


def media_types(content: str) -> dict[str, str]:
    """The format for each media type that holds the content. General ones come last."""
    names = fitting(content)
    own = {FORMATS[name].media_types[0]: name for name in names}
    return own | {other: name for name in names for other in FORMATS[name].media_types[1:]}


def exact_csv(rows: Iterable[Iterable[str]], dialect: str = "excel") -> str:
    text = io.StringIO()
    csv.writer(text, dialect).writerows(rows)
    return text.getvalue()


def safe_csv(rows: Iterable[Iterable[str]], format: str) -> str:
    """`csv`, `tsv` or `excel` that is safe in a spreadsheet: an apostrophe keeps a formula as text.

    `excel` is CSV with the byte order mark without which Excel does not read UTF-8.
    """
    cells = ([f"'{cell}" if FORMULA.match(cell) else cell for cell in row] for row in rows)
    text = exact_csv(cells, "excel-tab" if format == "tsv" else "excel")
    return f"\ufeff{text}" if format == "excel" else text


class Report:
    """A result that gives a dictionary. `str` is its table, and `to_NAME` each other format."""

    _json_indent: ClassVar[int | None] = 2

    def _dictionary(self) -> object:
        raise NotImplementedError

    def to_json(self) -> str:
        return json.dumps(self._dictionary(), indent=self._json_indent, ensure_ascii=False) + "\n"


class TabularReport(Report):
    """A report that also gives rows."""

    def _rows(self) -> Iterable[Sequence[str]]:
        """The header, and then the rows."""
        raise NotImplementedError

    def to_csv(self) -> str:
        return safe_csv(self._rows(), "csv")

    def to_tsv(self) -> str:
        return safe_csv(self._rows(), "tsv")

    def to_excel(self) -> str:
        """CSV with the byte order mark that Excel needs."""
        return safe_csv(self._rows(), "excel")
