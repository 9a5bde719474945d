"""Read SPARQL queries, through rdflib's parser and algebra translation.

>>> parse_query("SELECT * { ?x <urn:p> [] }").select.pattern
Bgp(triples=(('?x', '<urn:p>', '?.0'),))
"""

import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import SupportsIndex

from pyparsing import ParseBaseException
from rdflib.plugins.sparql import parser
from rdflib.plugins.sparql.parserutils import CompValue

from orq_rdf._base.errors import InputError
from orq_rdf._base.memo import Memo
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._sparql.algebra.nodes import Query, is_hidden
from orq_rdf._sparql.algebra.patterns import check_depth
from orq_rdf._sparql.syntax.prepared import parse_prepared
from orq_rdf._sparql.syntax.quoted import MAX_NESTING, Node
from orq_rdf._sparql.syntax.skeleton import Skeleton
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.translate import GroupTranslator, SelectTranslator

MAX_QUERY_BYTES = 1_000_000

_FRAMES_PER_BRACKET = 100
_FRAMES_PER_TOKEN = 8
_MAX_KEPT_TOKENS, _MAX_KEPT_LENGTH = 1000, 10_000  # to bound the memory of what is kept

# rdflib's parser breaks for good if two threads are the first to use it at once.
_PARSER_LOCK = threading.Lock()


def parse_query(
    text: str,
    *,
    name: str = "the query",
    base: str | None = None,
    prefixes: Mapping[str, str] = {},
    known: Memo | None = None,
) -> Query:
    """`name` is for messages. The query's own BASE and PREFIX override `base` and `prefixes`.

    `known` keeps prepared queries for later ones.
    """
    _check_size(text, name)

    def parse(text: str) -> Query:
        return _translated(Skeleton(Scanner(text, name, base, prefixes)))

    if known is None or len(text) > _MAX_KEPT_LENGTH:
        return parse(text)
    return parse_prepared(text, parse, known, (base, *prefixes.items()))


def _translated(skeleton: Skeleton) -> Query:
    frames = MAX_NESTING * _FRAMES_PER_BRACKET + len(skeleton.tokens) * _FRAMES_PER_TOKEN
    with _PARSER_LOCK, _deeper_recursion(frames):
        query = _query(GroupTranslator(skeleton), _parse(skeleton))
    check_depth(query.select, skeleton.scanner.name)
    return query


def _check_size(text: str, name: str) -> None:
    try:
        size = len(text.encode())
    except UnicodeError:
        raise InputError(f"{name}: the text is not valid UTF-8") from None
    if size > MAX_QUERY_BYTES:
        raise InputError(f"{name}: longer than the limit of {MAX_QUERY_BYTES / 1e6:g} MB")


@contextmanager
def _deeper_recursion(frames: int) -> Iterator[None]:
    """rdflib recurses once for each triple. These are Python frames, which use no C stack."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + frames)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


class _Watched(str):
    """Text that notes how far it was read. pyparsing reports only the place it backed up to."""

    furthest = 0

    def __getitem__(self, key: SupportsIndex | slice) -> str:
        if isinstance(key, int) and super().__getitem__(key) != " ":
            self.furthest = max(self.furthest, key)
        return super().__getitem__(key)

    def expandtabs(self, tabsize: SupportsIndex = 8) -> str:
        """pyparsing calls this first, and must go on reading this object and not a plain copy."""
        return self


# rdflib's parser is slow, and many queries have one skeleton.
_parse_once = lru_cache(maxsize=256)(parser.parseQuery)


def _parse(skeleton: Skeleton) -> CompValue:
    parse = _parse_once if len(skeleton.tokens) <= _MAX_KEPT_TOKENS else parser.parseQuery
    try:
        tree: CompValue = parse(skeleton.text)[1]
    except ParseBaseException:
        # The mark, which nothing matches, is what a query that ends too early fails on.
        text = _Watched(skeleton.text + "@")
        with suppress(ParseBaseException):
            parser.Query.parse_string(text, parse_all=True)
        raise skeleton.syntax_error(text.furthest) from None
    return tree


def _query(groups: GroupTranslator, tree: CompValue) -> Query:
    term, scanner = groups.skeleton.term, groups.skeleton.scanner
    select = SelectTranslator(groups, tree).translate()
    sources = tree.datasetClause or ()
    query = Query(
        "SELECT",
        select,
        default_graphs=tuple(dict.fromkeys(term(s.default) for s in sources if "default" in s)),
        named_graphs=tuple(dict.fromkeys(term(s.named) for s in sources if "named" in s)),
        base=scanner.base,
        prefixes=scanner.declared,
    )
    terms: tuple[Term, ...] = ()
    match tree.name:
        case "SelectQuery":
            return query
        case "AskQuery":
            query = replace(query, form="ASK")
        case "ConstructQuery":
            query = replace(query, form="CONSTRUCT", template=_template(groups, tree))
            terms = tuple(
                term for triple in query.template for term in triple if not is_hidden(term)
            )
        case "DescribeQuery":
            terms = tuple(dict.fromkeys(map(term, tree.var))) if tree.var else select.variables
            query = replace(query, form="DESCRIBE", described=terms)
    variables = tuple(dict.fromkeys(filter(is_variable, terms)))
    return replace(query, select=replace(select, variables=variables))


def _template(groups: GroupTranslator, tree: CompValue) -> tuple[Triple, ...]:
    blanks: dict[str, Term] = defaultdict(lambda: f"_:b{len(blanks)}")

    quoted: list[Triple] = []

    def term(node: Node) -> Term:
        return groups.term(node, lambda blank: blanks[groups.label(blank)], quoted)

    # The misspelt name is rdflib's, for the pattern of CONSTRUCT WHERE.
    is_short = tree.where is not None and tree.where.name == "FakeGroupGraphPatten"
    blocks = tree.where.part[0].triples if is_short else tree.template or ()
    triples = groups.skeleton.quotations.triples_of(blocks)
    return (*[(term(s), term(p), term(o)) for s, p, o in triples], *quoted)
