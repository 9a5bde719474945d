"""Split a query or update into tokens, and read its terms exactly as they are written.

>>> scanner = Scanner("PREFIX e: <urn:e:> ask e:a", "the query", None, {})
>>> scanner.next().value, scanner.next().value
('ASK', '<urn:e:a>')
"""

import io
import re
from collections.abc import Mapping
from typing import NamedTuple

import pyoxigraph

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES
from orq_rdf._rdf.terms import XSD, iri, literal

_CODE_POINT = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
# The characters of a name, of a variable, and those that can start a local name or a prefix. Each
# class says what it excludes, since wide ranges of characters are slow to compile.
_NAME_CHAR = (
    r"^\x00-\x2c./;-@\[-^`{-\xb6\xb8-\xbf\xd7\xf7\u037e"
    r"\u2000-\u200b\u200e-\u203e\u2041-\u206f\u2190-\u2bff\u2ff0-\u3000\ufffe\uffff"
)
_VARIABLE_CHAR = _NAME_CHAR + r":\-"
_START = _VARIABLE_CHAR + r"\xb7\u0300-\u036f\u203f\u2040"
_LETTER = _START + "_0-9"
_LOCAL_ESCAPE = rf"%[0-9A-Fa-f]{{2}}|\\[-_~.!$&'()*+,;=/?#@%]|{_CODE_POINT}"

_SPACE = re.compile(r"(?:[ \t\r\n]+|#[^\r\n]*)*+")
_PREFIX = re.compile(rf"(?:[{_LETTER}](?:\.*+[{_NAME_CHAR}:])*+)?")
_PREFIXED = re.compile(
    rf"""(?P<prefixed> {_PREFIX.pattern} :
        (?: (?::|[{_START}]|{_LOCAL_ESCAPE}) (?:\.*+(?:[{_NAME_CHAR}]|{_LOCAL_ESCAPE}))* )? )""",
    re.VERBOSE,
)
_TOKEN = re.compile(
    rf"""
      (?P<variable> [?$] (?:[{_START}]|{_CODE_POINT}) (?:[{_VARIABLE_CHAR}]|{_CODE_POINT})* )
    | (?P<iri> < (?:[^<>"{{}}|^`\\\x00-\x20]|{_CODE_POINT})*+ > )
    | (?P<blank> _: [{_START}] (?:\.*+[{_NAME_CHAR}:])* )
    | (?P<long> "{{3}} (?:"{{0,2}}(?:[^"\\]|\\.))* "{{3}}
              | '{{3}} (?:'{{0,2}}(?:[^'\\]|\\.))* '{{3}} )
    | (?P<short> " (?:[^"\\\r\n]|\\.)* " | ' (?:[^'\\\r\n]|\\.)* ' )
    | (?P<double> [+-]? (?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+) [eE][+-]?[0-9]+ )
    | (?P<decimal> [+-]? [0-9]* \. [0-9]+ )
    | (?P<integer> [+-]? [0-9]+ )
    | (?P<boolean> (?i:true|false) \b )
    | (?P<word> [A-Za-z][A-Za-z0-9_]* )
    | (?P<symbol> <<\(? | \)?>> | \{{\| | \|\}} | \|\| | && | [<>!]=
                | [-+*/!=<>^|?.,;~()\[\]{{}}] )
    | (?P<end> \Z )
    """,
    re.VERBOSE | re.DOTALL,
)
_ANY_IRI = re.compile(r"<[^<>\s]*>")  # also an invalid one, so that its error can say why
_OPERATOR = re.compile(r"(?P<symbol><=|[-+<])")
_LANGUAGE = re.compile(r"@([A-Za-z]+(?:-[A-Za-z0-9]+)*(?:--ltr|--rtl)?)")
_ESCAPE = re.compile(rf"{_CODE_POINT}|\\.", re.DOTALL)
_STRING_ESCAPES = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))
_NAME_ESCAPES = {char: char for char in "-_~.!$&'()*+,;=/?#@%"}


class Token(NamedTuple):
    """A `variable`, `iri`, `literal`, `blank`, `word`, `symbol` or the `end`.

    The value is the term, the symbol, or the word in upper case (but for `a`). `Skeleton`
    joins the tokens of a triple term into one of the kind `triple`.
    """

    kind: str
    value: str
    start: int
    stop: int


class Scanner:
    """Reads the prologue at once, and then one token at a time."""

    def __init__(self, text: str, name: str, base: str | None, prefixes: Mapping[str, str]) -> None:
        self.text = text.removeprefix("\ufeff")
        self.name = name
        self.base = base
        self.declared: dict[str, str] = {}
        self.first_seen: dict[str, int] = {}  # the position of each variable
        self._defaults = {**STANDARD_PREFIXES, **prefixes}
        self._position = 0
        self._no_prefix_before = 0
        self.read_prologue()

    def where(self, position: int) -> str:
        line = self.text.count("\n", 0, position) + 1
        column = position - self.text.rfind("\n", 0, position)
        return f"{self.name}, line {line}, column {column}"

    def error(self, position: int, cause: str) -> InputError:
        return InputError(f"{self.where(position)}: {cause}")

    def unexpected(self, token: Token, expected: str = "") -> InputError:
        hint = f"; expected {expected}" if expected else ""
        return self.error(token.start, f"unexpected {self.quote(token)}{hint}")

    def quote(self, token: Token) -> str:
        written = self.text[token.start : token.stop][:40]
        return "end of the query" if token.kind == "end" else repr(written)

    def next(self, *, after_operand: bool = False) -> Token:
        """After an operand, `<`, `+` and `-` are operators and start no IRI or number."""
        match = self._match(after_operand)
        kind, value, start = str(match.lastgroup), match[0], match.start()
        match kind:
            case "variable":
                name = self._unescape(value[1:], start, {})
                if "\\" in value and not re.fullmatch(f"[{_START}][{_VARIABLE_CHAR}]*", name):
                    raise self.error(start, f"{value} is not a valid variable name")
                value = "?" + name
                self.first_seen.setdefault(value, start)
            case "iri" | "prefixed":
                kind, value = "iri", iri(self._iri(match))
            case "long" | "short":
                quotes = 3 if kind == "long" else 1
                lexical = self._unescape(value[quotes:-quotes], start, _STRING_ESCAPES)
                kind, value = "literal", self._literal(lexical)
            case "double" | "decimal" | "integer":
                kind, value = "literal", literal(value, XSD + kind)
            case "boolean":
                kind, value = "literal", literal(value.lower(), XSD + kind)
            case "word" if value != "a":
                value = value.upper()
        return Token(kind, value, start, self._position)

    def peek(self) -> Token:
        position, token = self._position, self.next()
        self._position = position
        return token

    def expect(self, symbol: str) -> None:
        if (token := self.next()).value != symbol:
            raise self.unexpected(token, f"'{symbol}'")

    def next_written(self) -> re.Match[str]:
        """The next token as written, with no term read or checked. A language tag is skipped."""
        match = _ANY_IRI.match(self.text, self._skip_space()) or self._match()
        self._position = match.end()
        if match.lastgroup in ("long", "short"):
            self._position = (_LANGUAGE.match(self.text, self._skip_space()) or match).end()
        return match

    def _skip_space(self) -> int:
        space = _SPACE.match(self.text, self._position)
        assert space
        return space.end()

    def _match(self, after_operand: bool = False) -> re.Match[str]:
        start = self._skip_space()
        operator = _OPERATOR.match(self.text, start) if after_operand else None
        match = operator or self._prefixed(start) or _TOKEN.match(self.text, start)
        if not match:
            char = self.text[start]
            cause = "this string is not closed" if char in "\"'" else f"unexpected {char!r}"
            raise self.error(start, cause)
        self._position = match.end()
        return match

    def _prefixed(self, start: int) -> re.Match[str] | None:
        """A run such as `a.a.a` is searched for its colon once, and not again from each word."""
        if start < self._no_prefix_before:
            return None
        match = _PREFIXED.match(self.text, start)
        if not match and (run := _PREFIX.match(self.text, start)):
            self._no_prefix_before = run.end()
        return match

    def _expect(self, kinds: tuple[str, ...], expected: str) -> re.Match[str]:
        match = self._match()
        if match.lastgroup not in kinds:
            raise self.unexpected(Token(str(match.lastgroup), match[0], *match.span()), expected)
        return match

    def read_prologue(self) -> None:
        while (keyword := self._match())[0].upper() in ("BASE", "PREFIX", "VERSION"):
            if keyword[0].upper() == "VERSION":
                self._expect(("short",), 'a version such as "1.2"')
                continue
            if keyword[0].upper() == "BASE":
                self.base = self._iri(self._expect(("iri",), "an IRI in angle brackets"))
                continue
            match = self._expect(("prefixed",), "a prefix such as 'ex:'")
            prefix, _, local = match[0].partition(":")
            if local:
                raise self.error(match.start(), "a prefix must end at its first ':'")
            self.declared[prefix] = self._iri(self._expect(("iri",), "an IRI in angle brackets"))
        self._position = keyword.start()

    def _literal(self, lexical: str) -> str:
        start = self._skip_space()
        if language := _LANGUAGE.match(self.text, start):
            self._position = language.end()
            return literal(lexical, language=language[1])
        if self.text.startswith("^^", start):
            self._position = start + 2
            return literal(lexical, self._iri(self._expect(("iri", "prefixed"), "a datatype")))
        return literal(lexical)

    def _iri(self, match: re.Match[str]) -> str:
        start = match.start()
        try:
            if match.lastgroup == "iri":
                return self._resolve(match[0], start)
            prefix, _, local = match[0].partition(":")
            namespace = self.declared.get(prefix, self._defaults.get(prefix))
            if namespace is None:
                raise self.error(start, f"prefix '{prefix}:' is not declared")
            local = self._unescape(local, start, _NAME_ESCAPES)
            return pyoxigraph.NamedNode(namespace + local).value
        except InputError:
            raise
        except (SyntaxError, ValueError) as error:
            cause = str(error.args[0]).rpartition(": ")[2]
            raise self.error(start, f"{match[0]} is not a valid IRI: {cause}") from None

    def _resolve(self, written: str, start: int) -> str:
        if self.base is None and ":" not in written:
            raise self.error(start, f"{written} is a relative IRI, but there is no BASE")
        # Going through the Turtle parser makes an IRI mean what it means in the data.
        turtle = io.BytesIO(f"{written} a 0 .".encode())
        (quad,) = pyoxigraph.parse(turtle, pyoxigraph.RdfFormat.TURTLE, base_iri=self.base)
        return str(quad.subject)[1:-1]

    def _unescape(self, text: str, start: int, escapes: Mapping[str, str]) -> str:
        def character(escape: re.Match[str]) -> str:
            code = escape[0][2:]
            try:
                return chr(int(code, 16)) if code else escapes[escape[0][1]]
            except (KeyError, ValueError, OverflowError):
                raise self.error(start, f"{escape[0]} is not a valid escape") from None

        if "\\" not in text:
            return text
        try:
            # JSON and Java escape a character above U+FFFF as a pair of surrogates.
            return _ESCAPE.sub(character, text).encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise self.error(start, "an escape names half of a surrogate pair") from None
