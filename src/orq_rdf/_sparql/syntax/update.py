"""Read SPARQL Update into a list of operations.

Only the keywords are parsed here. A block of quads is nearly TriG, so it goes to the Turtle reader,
and a `WHERE` clause goes to the query parser.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.merge import quoted_blanks
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_blank,
    substituted,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.syntax.lazy import parse_lazily
from orq_rdf._sparql.syntax.tokens import Scanner, Token
from orq_rdf.options import flag

Quad = tuple[Triple, Term]
_AROUND_GRAPHS = {"GRAPH": "} GRAPH", "}": "} {"}
_Parsed = TypeVar("_Parsed")


class Data(NamedTuple):
    """`INSERT DATA` or `DELETE DATA`."""

    inserts: bool
    quads: list[Quad]


class Modify(NamedTuple):
    """`DELETE` and `INSERT` templates, to be filled in from each solution of `where`.

    The graphs are those of `USING` or `WITH`. `None` leaves that part of the dataset as it is.
    """

    delete: list[Quad]
    insert: list[Quad]
    where: Query
    default_graphs: Sequence[Term] | None
    named_graphs: Sequence[Term] | None


class Manage(NamedTuple):
    """`CLEAR`, `DROP`, `CREATE`, `ADD`, `COPY` or `MOVE`.

    A graph is an IRI, `DEFAULT`, `NAMED` or `ALL`. Only the last three verbs have a target.
    """

    verb: str
    silent: bool
    graph: Term
    target: Term | None = None


Operation = Data | Modify | Manage


def parse_update(text: str, name: str, base: str | None, prefixes: Prefixes) -> list[Operation]:
    return _UpdateParser(text, name, base, prefixes).operations()


def terms_of(quads: Sequence[Quad]) -> set[Term]:
    return {term for triple, graph in quads for term in (*triple, graph)}


def has_blanks(quads: Sequence[Quad]) -> bool:
    terms = terms_of(quads)
    return any(map(is_blank, terms)) or bool(quoted_blanks(terms))


def with_dataset(
    text: str, base: str | None, default: Sequence[Term], named: Sequence[Term]
) -> str:
    """Write the protocol's `using-graph-uri` and `using-named-graph-uri` into each operation."""
    using = "".join([*(f" USING {g} " for g in default), *(f" USING NAMED {g} " for g in named)])
    if not using:
        return text
    scanner = Scanner(text, "the update", base, {})
    pieces, copied, previous = [], 0, ""
    while word := (token := scanner.next_written())[0].upper():
        if word in ("USING", "WITH"):
            raise scanner.error(token.start(), f"give either {word} or the graphs as parameters")
        if word == "{":
            _block(scanner, token.start())
        elif word == "WHERE":
            pattern = _block(scanner, scanner.next_written().start())
            template = pattern if previous == "DELETE" else ""
            pieces += [scanner.text[copied : token.start()], template, using]
            copied = token.start()
        previous = word
    return "".join([*pieces, scanner.text[copied:]])


class _UpdateParser:
    def __init__(self, text: str, name: str, base: str | None, prefixes: Prefixes) -> None:
        self._usable = STANDARD_PREFIXES | usable_prefixes(prefixes)
        self._scanner = Scanner(text, name, base, self._usable)
        self._token = self._scanner.next()  # the scanner stands just behind it

    def operations(self) -> list[Operation]:
        scanner, operations = self._scanner, []
        while self._token.kind != "end":
            operations.append(self._operation())
            if self._token.value not in (";", ""):
                raise scanner.unexpected(self._token, "; between operations")
            scanner.read_prologue()
            self._advance()
        return operations

    def _advance(self) -> Token:
        token, self._token = self._token, self._scanner.next()
        return token

    def _accept(self, *words: str) -> str | None:
        return self._advance().value if self._token.value in words else None

    def _expect(self, word: str) -> None:
        if not self._accept(word):
            raise self._scanner.unexpected(self._token, word)

    def _iri(self) -> Term:
        if self._token.kind != "iri":
            raise self._scanner.unexpected(self._token, "the IRI of a graph")
        return self._advance().value

    def _operation(self) -> Operation:
        if self._token.value == "LOAD":
            raise UnsupportedError(
                f"{self._scanner.where(self._token.start)}: LOAD is not supported;"
                " download that data and insert it"
            )
        if verb := self._accept("CLEAR", "DROP", "CREATE", "ADD", "COPY", "MOVE"):
            return self._manage(verb, bool(self._accept("SILENT")))
        graph = self._iri() if self._accept("WITH") else None
        if not (verb := self._accept("INSERT", "DELETE")):
            expected = "INSERT DATA, DELETE WHERE or another operation of SPARQL Update"
            raise self._scanner.unexpected(self._token, "INSERT or DELETE" if graph else expected)
        if not graph and self._accept("DATA"):
            return Data(verb == "INSERT", self._quads(None))
        if not graph and verb == "DELETE" and self._accept("WHERE"):
            start = self._token.start
            delete = self._to_delete(DEFAULT_GRAPH)
            where = self._query(self._scanner.text[start : self._token.start], start)
            return Modify(delete, [], where, None, None)
        return self._modify(verb, graph)

    def _manage(self, verb: str, silent: bool) -> Manage:
        if verb in ("ADD", "COPY", "MOVE"):
            source = self._graph_or_default()
            self._expect("TO")
            return Manage(verb, silent, source, self._graph_or_default())
        if verb != "CREATE" and (graphs := self._accept(DEFAULT_GRAPH, "NAMED", "ALL")):
            return Manage(verb, silent, graphs)
        self._expect("GRAPH")
        return Manage(verb, silent, self._iri())

    def _graph_or_default(self) -> Term:
        if self._accept("DEFAULT"):
            return DEFAULT_GRAPH
        self._accept("GRAPH")
        return self._iri()

    def _modify(self, verb: str, graph: Term | None) -> Modify:
        target = graph or DEFAULT_GRAPH
        delete = self._to_delete(target) if verb == "DELETE" else []
        insert = self._quads(target) if verb == "INSERT" or self._accept("INSERT") else []
        default, named = list[Term](), list[Term]()
        while self._accept("USING"):
            (named if self._accept("NAMED") else default).append(self._iri())
        self._expect("WHERE")
        start = self._opening()
        where = self._query(_block(self._scanner, start), start)
        self._advance()
        if default or named:
            return Modify(delete, insert, where, default, named)
        return Modify(delete, insert, where, [graph] if graph else None, None)

    def _opening(self) -> int:
        if self._token.value != "{":
            raise self._scanner.unexpected(self._token, "{")
        return self._token.start

    def _query(self, pattern: str, start: int) -> Query:
        scanner = self._scanner
        options = {"name": scanner.name, "base": scanner.base, "prefixes": self._prefixes()}
        # ASK stands where the word WHERE did, so that an error has its own column.
        column = start - scanner.text.rfind("\n", 0, start) - 1
        query = "ASK".ljust(column) + pattern
        return self._at_its_line(lambda lines: parse_lazily(lines + query, **options), start)

    def _to_delete(self, default: Term) -> list[Quad]:
        start = self._token.start
        if has_blanks(quads := self._quads(default)):
            raise self._scanner.error(start, "DELETE cannot name a blank node; use a variable")
        return quads

    def _quads(self, default: Term | None) -> list[Quad]:
        """Read a block of data, or a template if `default` gives the graph of its triples.

        TriG has no variables, so an IRI stands in for each while the block is parsed.
        """
        scanner, start = self._scanner, self._opening()
        stand_ins: dict[Term, Term] = {}
        scope = os.urandom(8).hex()

        def stand_in(written: str) -> str:
            variable = Scanner(written, scanner.name, None, {}).next().value
            return stand_ins.setdefault(variable, f"<urn:{scope}:{len(stand_ins)}>")

        prologue = "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in self._prefixes().items())
        block = _as_trig(scanner, start, stand_in if default else str)

        def read(lines: str) -> Document:
            trig = (prologue + lines + block).encode(errors="surrogatepass")
            return read_turtle(File(scanner.name, content=trig), Parsing(scanner.base))

        document = self._at_its_line(read, start)
        terms = {term: term for term in document.terms()}
        self._advance()
        if default:
            meant = {iri: variable for variable, iri in stand_ins.items()}
            meant[DEFAULT_GRAPH] = default
            terms = {term: substituted(term, lambda each: meant.get(each, each)) for term in terms}
        return [((terms[s], terms[p], terms[o]), terms[g]) for s, p, o, g in document.quads()]

    def _prefixes(self) -> dict[str, str]:
        return self._usable | self._scanner.declared

    def _at_its_line(self, read: Callable[[str], _Parsed], start: int) -> _Parsed:
        """Parse a part of the update. If that fails, do so again with blank lines before it.

        The message then has the right line. To pad every part would take quadratic time.
        """
        with suppress(InputError, UnsupportedError):
            return read("")
        try:
            return read("\n" * self._scanner.text.count("\n", 0, start))
        except InputError as error:  # an update has no such option: it applies whole or not at all
            raise InputError(str(error).partition(f"; {flag('lenient')}")[0]) from None


def _tokens_in_braces(scanner: Scanner, opening: int) -> Iterator[tuple[re.Match[str], int]]:
    """Read on to the brace that closes this one, and give the number left open after each token."""
    depth = 1
    while depth:
        if not (written := (token := scanner.next_written())[0]):
            raise scanner.error(opening, "a brace is not closed")
        depth += (written == "{") - (written == "}")
        yield token, depth


def _block(scanner: Scanner, opening: int) -> str:
    """Read a block, and return it as it is written."""
    end = max(token.end() for token, _ in _tokens_in_braces(scanner, opening))
    return scanner.text[opening:end]


def _as_trig(scanner: Scanner, opening: int, variable: Callable[[str], str]) -> str:
    """Read a block, and write it with each run of default-graph triples in braces."""
    pieces: list[str] = []
    copied, previous = opening, ""
    for token, depth in _tokens_in_braces(scanner, opening):
        written = token[0]
        new = written.lower() if token.lastgroup == "boolean" else written
        if token.lastgroup == "variable":
            new = variable(written)
        elif depth == 1 and written.upper() in _AROUND_GRAPHS:
            new = _AROUND_GRAPHS[written.upper()]
        elif depth == 1 and (previous, written) == ("}", "."):
            new = ""
        if new != written:
            pieces += [scanner.text[copied : token.start()], new]
            copied = token.end()
        previous = written
    return "".join([*pieces, scanner.text[copied : token.end()]])
