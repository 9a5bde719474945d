"""A query's structure without its terms, which is all that rdflib's parser gets to see.

rdflib rewrites literals, misreads escapes, brings prefixes of its own and is slow on tables. So
each term is replaced by the number of its token: `ASK { ?x ex:p 1.0 }` is `ASK { ?2 <3> 4 }`.
The number also leads back to the place in the text.
"""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.terms import TYPE, Term, iri, triple_term
from orq_rdf._sparql.algebra.nodes import TRIPLE_PARTS, Steps, Values
from orq_rdf._sparql.algebra.patterns import MAX_DEPTH, too_deep
from orq_rdf._sparql.syntax.quoted import MAX_NESTING, Node, Quotations
from orq_rdf._sparql.syntax.tokens import Scanner, Token
from orq_rdf.options import flag

_PLACEHOLDERS = {"variable": "?{}", "iri": "<{}>", "literal": "{}", "blank": "_:{}", "triple": "{}"}
_OPENERS = {")": "(", "]": "[", "}": "{", "|}": "{|"}
_UPDATES = ("INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY")
_SERVICE = f"SERVICE is not supported; download that data and add it with {flag('data')}"
# The functions of SPARQL 1.2. They pass as functions that an IRI names.
_NEW_FUNCTIONS = (
    *TRIPLE_PARTS,
    "TRIPLE",
    "ISTRIPLE",
    "LANGDIR",
    "STRLANGDIR",
    "HASLANG",
    "HASLANGDIR",
)


@dataclass
class _Depth:
    """How deep the operators within one bracket are nested, at least."""

    chain: int = 0  # of the current sum, or of the operators of a group
    operand: int = 0  # of the current product
    deepest: int = 0


class Skeleton:
    """The `text` for rdflib, and the `tokens` that its numbers stand for.

    `VALUES` and negated property sets are read here, and kept under the number of their token.
    So are the `quotations`.
    """

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.tokens: list[Token] = []
        self.tables: dict[int, Values] = {}
        self.negated_sets: dict[int, Steps] = {}
        self.disguised: set[int] = set()
        self.quotations = Quotations(scanner, self._keep)
        self._pieces: list[str] = []
        self._brackets: list[Token] = []
        # What each open bracket holds: a `query`, `triples` or an `expression`.
        self._contexts = ["query"]
        self._depths = [_Depth()]
        while not self.tokens or self.tokens[-1].kind != "end":
            token = scanner.next(after_operand=self._after_operand())
            self._refuse_unsupported(token)
            if self._after_operand() and token.value != "(":
                self._disguise_operand()
            self._track_depth(token)
            self._track_brackets(token)
            if token.value == "<<(":
                token = self._triple_term(token)
            self._keep(token, self._piece(token))
        self.text = "".join(self._pieces)

    def _keep(self, token: Token, piece: str = "") -> str:
        self._pieces.append(piece)
        self.tokens.append(token)
        return str(len(self.tokens) - 1)

    def token(self, placeholder: str) -> Token:
        return self.tokens[int(placeholder)]

    def term(self, node: str) -> Term:
        """The term behind a placeholder, or an IRI that rdflib put for `a` or in a collection."""
        return self.token(node).value if node.isdigit() else iri(node)

    def error(self, placeholder: str, cause: str) -> InputError:
        return self.scanner.error(self.token(placeholder).start, cause)

    def syntax_error(self, position: int) -> InputError:
        """The error for a parser that got stuck at this position of the skeleton's text."""
        ends = list(accumulate(map(len, self._pieces)))
        number = min(bisect_right(ends, position), len(ends) - 1)
        token, previous = self.tokens[number], self.tokens[number - 1]
        if number == 0:
            return self.scanner.unexpected(token, "SELECT, ASK, CONSTRUCT or DESCRIBE")
        # The parser gets past any word that could be a prefix, so that word may be the cause.
        after = f" after {self.scanner.quote(previous)}" if previous.kind == "word" else ""
        return self.scanner.error(token.start, f"unexpected {self.scanner.quote(token)}{after}")

    def _after_operand(self) -> bool:
        if self._contexts[-1] != "expression":
            return False
        return self.tokens[-1].kind in _PLACEHOLDERS or self.tokens[-1].value in _OPENERS

    def _disguise_operand(self) -> None:
        """Write a plain operand as `BOUND(?n)`, which rdflib parses much sooner.

        It tries sixty built-ins before a plain term.
        """
        number = len(self.tokens) - 1
        before = [token.value for token in self.tokens[-3:-1]]
        is_operand = before[-1] != "AS" and before not in (["BOUND", "("], ["SEPARATOR", "="])
        if is_operand and self.tokens[number].kind in ("variable", "iri", "literal", "triple"):
            self._pieces[number] = f" BOUND(?{number})"
            self.disguised.add(number)

    def _refuse_unsupported(self, token: Token) -> None:
        cause = _SERVICE if token.value == "SERVICE" else None
        if token.value in _UPDATES and not self.tokens:
            cause = (
                f"SPARQL Update ({token.value}) is not supported in a query; "
                "apply it to a store with `orq-rdf update`"
            )
        if cause:
            raise UnsupportedError(f"{self.scanner.where(token.start)}: {cause}")

    def _track_depth(self, token: Token) -> None:
        """Refuse a long chain of operators now, since rdflib takes a millisecond for each."""
        depth = self._depths[-1]
        if token.value in ("OPTIONAL", "MINUS"):
            depth.chain += 1
        elif token.value == "AS" and self._brackets:  # of a BIND, or of a selected expression
            depth = self._depths[-2]
            depth.chain += 1
        elif not self._after_operand():
            return
        elif token.value in ("*", "/"):
            depth.operand += 1
        elif token.value in ("+", "-"):
            depth.chain, depth.operand = max(depth.chain, depth.operand) + 1, 0
        elif token.value != "(":
            depth.chain = depth.operand = 0
        depth.deepest = max(depth.deepest, depth.chain, depth.operand)
        if depth.deepest > MAX_DEPTH:
            raise too_deep(self.scanner.name)

    def _track_brackets(self, token: Token) -> None:
        if token.value in _OPENERS.values():
            is_expression = token.value == "(" and self._expects_expression()
            self._contexts.append("expression" if is_expression else "triples")
            self._brackets.append(token)
            self._depths.append(_Depth())
            if len(self._brackets) > MAX_NESTING:
                cause = f"brackets are nested deeper than the limit of {MAX_NESTING}"
                raise self.scanner.error(token.start, cause)
        elif token.value in _OPENERS:
            if not self._brackets:
                raise self.scanner.unexpected(token)
            if self._brackets[-1].value != _OPENERS[token.value]:
                raise self._unclosed()
            self._brackets.pop()
            self._contexts.pop()
            inner, outer = self._depths.pop(), self._depths[-1]
            outer.operand = max(outer.operand, inner.deepest)
            outer.deepest = max(outer.deepest, inner.deepest)
        elif token.kind == "end" and self._brackets:
            raise self._unclosed()
        elif token.value == "SELECT":
            self._contexts[-1] = "query"

    def _unclosed(self) -> InputError:
        bracket = self._brackets[-1]
        return self.scanner.error(bracket.start, f"this '{bracket.value}' is not closed")

    def _expects_expression(self) -> bool:
        """Whether a `(` here starts an expression, and not a collection or a path."""
        if self._contexts[-1] != "triples":
            return True
        last = self.tokens[-1]
        if last.kind == "iri":
            return self.tokens[-2].value == "FILTER"
        return last.kind == "word" and last.value != "a"

    def _piece(self, token: Token) -> str:
        """The text that stands for the token in the skeleton."""
        number = len(self.tokens)
        in_triples = self._contexts[-1] == "triples"
        if self.tokens and self.tokens[-1].value in ("LIMIT", "OFFSET"):
            written = self.scanner.text[token.start : token.stop]
            if token.kind != "literal" or not written.isdigit():
                raise self.scanner.unexpected(token, "a whole number")
        if token.kind == "literal" and [t.value for t in self.tokens[-2:]] == ["SEPARATOR", "="]:
            return f' "{number}"'
        if token.kind in _PLACEHOLDERS:
            return " " + _PLACEHOLDERS[token.kind].format(number)
        if token.value == "VALUES":
            table = self._table()
            self.tables[number := len(self.tokens)] = table  # triple terms have added tokens
            return f" VALUES ?{number} {{ UNDEF }}"
        if in_triples and token.value == "!":
            self.negated_sets[number] = self._negated_set()
            return f" !<{number}>"
        if in_triples and token.value in ("<<", "~", "{|", "|}"):
            return self._reifier(token)
        if token.value in _NEW_FUNCTIONS and (not in_triples or self.tokens[-1].value == "FILTER"):
            if (following := self.scanner.peek()).value != "(":
                raise self.scanner.unexpected(following, "'('")
            return f" <{number}>"
        if in_triples and token.value in ("*", "+", "?"):
            return token.value  # rdflib allows no space before a path's modifier
        return " " + token.value

    def _triple_term(self, opening: Token) -> Token:
        blanks = ("blank",) if self._contexts[-1] == "triples" else ()
        triple = self.quotations.triple_term(("variable", "iri", "literal", *blanks))
        self.quotations.terms[str(len(self.tokens))] = triple
        return opening._replace(kind="triple")

    def _reifier(self, token: Token) -> str:
        """The piece for `<< … >>`, for `~`, or for a bracket of an annotation."""
        quotations = self.quotations
        before = self.tokens[-1].value if self.tokens else ""
        if token.value == "|}":
            if before == "{|":
                raise self.scanner.unexpected(token, "a property")
            return " ]"
        if token.value == "<<":
            reifier, piece = quotations.reified_triple(), " [ a {} ]"
        elif token.value == "~":
            reifier, piece = quotations.reifier(is_named=True), " , [ a {} ]"
        elif before == "~":  # the annotation is of that reifier, so its bracket stays open
            self._pieces[-1] = self._pieces[-1].removesuffix(" ]")
            return " ;"
        else:
            reifier, piece = quotations.reifier(is_named=False), " , [ a {} ;"
        quotations.reifiers[str(len(self.tokens))] = reifier
        return piece.format(len(self.tokens))

    def _table(self) -> Values:
        first = self.scanner.next()
        bracketed = first.value == "("
        variables: list[Term] = []
        for token in self._row() if bracketed else [first]:
            if token.kind != "variable" or token.value in variables:
                raise self.scanner.unexpected(token, "a new variable")
            variables.append(token.value)
        self.scanner.expect("{")
        rows = []
        while (first := self._next_in_table()).value != "}":
            if bracketed and first.value != "(":
                raise self.scanner.unexpected(first, "'(' or '}'")
            row = tuple(map(self._cell, self._row() if bracketed else [first]))
            if len(row) != len(variables):
                cause = f"this row of VALUES has length {len(row)}, not {len(variables)}"
                raise self.scanner.error(first.start, cause)
            rows.append(row)
        return Values(tuple(variables), tuple(rows))

    def _row(self) -> list[Token]:
        tokens = []
        while (token := self._next_in_table()).value != ")":
            if token.kind in ("symbol", "end"):
                raise self.scanner.unexpected(token, "')'")
            tokens.append(token)
        return tokens

    def _next_in_table(self) -> Token:
        def text(node: Node) -> Term:
            return triple_term(map(text, node)) if isinstance(node, tuple) else self.term(node)

        if (token := self.scanner.next()).value != "<<(":
            return token
        triple = self.quotations.triple_term(("iri", "literal"))
        return token._replace(kind="triple", value=text(triple))

    def _cell(self, token: Token) -> Term | None:
        if token.value == "UNDEF":
            return None
        if token.kind not in ("iri", "literal", "triple"):
            raise self.scanner.unexpected(token, "an IRI, a literal or UNDEF")
        return token.value

    def _negated_set(self) -> Steps:
        """What follows a `!` in a path. rdflib's parser loses the IRIs of inverse members."""
        members = []
        if (token := self.scanner.next()).value != "(":
            members.append(self._member(token))
        elif (token := self.scanner.next()).value != ")":
            members.append(self._member(token))
            while (token := self.scanner.next()).value == "|":
                members.append(self._member(self.scanner.next()))
            if token.value != ")":
                raise self.scanner.unexpected(token, "'|' or ')'")
        forward = Steps("!", tuple(term for term, inverse in members if not inverse))
        backward = Steps("!", tuple(term for term, inverse in members if inverse))
        if not backward.parts:
            return forward
        turned = Steps("^", (backward,))
        return Steps("|", (forward, turned)) if forward.parts else turned

    def _member(self, token: Token) -> tuple[Term, bool]:
        if inverse := token.value == "^":
            token = self.scanner.next()
        if token.kind != "iri" and token.value != "a":
            raise self.scanner.unexpected(token, "a property")
        return TYPE if token.value == "a" else token.value, inverse
