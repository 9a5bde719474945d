"""Parse an ASP(Q) program, and join its sections into an outer and an inner program.

    %@exists       or %@forall, with the other one next if there are two
    ...
    %@constraint
    ...

A text with no such line is a plain program, which is `%@exists` alone.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

from clingo import ast
from clingo.ast import AST, ASTType, Sign

from orq_rdf._base.arrays import ints
from orq_rdf._base.digraph import on_cycle
from orq_rdf._base.errors import InputError, UnsupportedError

Signature = tuple[str, int, bool]  # a name, an arity, and False if it is classically negated

_ORDERS = [
    [first, *second, *last]
    for first, other in (("exists", "forall"), ("forall", "exists"))
    for second in ([], [other])
    for last in ([], ["constraint"])
]
_IGNORED = (ASTType.ShowSignature, ASTType.ShowTerm, ASTType.Comment, ASTType.Defined)
_VIOLATED = "__violated"

_TOKEN = re.compile(
    r'"(?:[^"\\\n]|\\["\\n])*"|%\*|%[^\n]*|#include\b|#script\b|[^\x00-\x7f]'
    r"|(?P<structure>\.\.|[-+*/\\^?&|~()\[\]{},;:.])",
    re.ASCII,
)
_IN_COMMENT = re.compile(r"\*%|%\*|%[^\n]*")
_MARKER = re.compile(r"%@[ \t]*(\w*)")
# clingo recurses over terms, and would overflow its stack.
_MAX_BRACKETS, _MAX_DEPTH = 200, 2000


@dataclass(frozen=True)
class SplitProgram:
    """A parsed program, as a search for an answer set of `outer` under which `inner` has none.

    Finding one proves an existential program coherent, and a universal one incoherent.
    """

    existential: bool
    outer: list[AST]
    inner: list[AST] | None
    shared: frozenset[Signature]  # what `inner` reads of `outer`
    mentioned: frozenset[Signature]


@lru_cache(maxsize=64)
def parse_program(text: str) -> SplitProgram:
    text, markers = _scan(text)
    names = [name for name, _ in markers] or ["exists"]
    if names not in _ORDERS:
        raise InputError(
            "in a logic program: expected %@exists and %@forall, at most once each, and then"
            f" %@constraint, but found {', '.join('%@' + name for name in names)}"
        )
    starts = [0, *(start for _, start in markers[1:])]
    # Blank lines in front keep the line numbers in clingo's messages right.
    sections = {
        name: _statements("\n" * text.count("\n", 0, start) + text[start:stop])
        for name, start, stop in zip(names, starts, [*starts[1:], len(text)], strict=True)
    }
    existential, outer = names[0] == "exists", sections[names[0]]
    mentioned = frozenset(_signatures([each for part in sections.values() for each in part]))
    if names == ["exists"]:
        return SplitProgram(True, outer, None, frozenset(), mentioned)

    second = _with_fixed(outer, sections.get("forall" if existential else "exists", []))
    check = _with_fixed(outer + second, sections.get("constraint", []))
    _require_stratified(check)
    inner = second + (_negated(check) if existential else check)
    inner += [each for each in outer if each.ast_type == ASTType.Definition]
    # An atom excludes its classical negation, so each of the two reads the other.
    read = {(name, arity, sign) for name, arity, _ in _signatures(inner) for sign in (True, False)}
    shared = frozenset(read & _defined(outer))
    inner += _statements("".join(map(_as_guessed, sorted(shared))))
    return SplitProgram(existential, outer, inner, shared, mentioned)


def _scan(text: str) -> tuple[str, list[tuple[str, int]]]:
    """Find the name and offset of each `%@` marker, which clingo would take for a comment.

    This also refuses, or blanks out, what would crash clingo, read a file or run a script.
    """
    if "\0" in text:
        raise InputError("in a logic program: there is a NUL character")
    safe, markers = list(text), []
    position = comments = 0
    nesting = _Nesting()
    while found := (_IN_COMMENT if comments else _TOKEN).search(text, position):
        token, position = found[0], found.end()
        if token in ("%*", "*%"):
            comments += 1 if token == "%*" else -1
        elif found.lastgroup == "structure":
            nesting.add(token)
        elif token.startswith("#"):
            raise UnsupportedError(f"{token} is not supported here; give the whole program")
        elif len(token) == 1 and not token.isascii():
            # clingo cuts its message about a stray character mid-character, and cannot decode it.
            safe[found.start()] = "$"
        elif not comments and (marker := _MARKER.match(token)):
            markers.append((marker[1], found.start()))
    return "".join(safe), markers


class _Nesting:
    """Bounds the depth of terms from above. Operators nest too: `1+2+3` is `(1+2)+3`."""

    def __init__(self) -> None:
        self._term = self._deepest = 0  # within the innermost bracket
        self._outer: list[tuple[int, int]] = []

    def add(self, symbol: str) -> None:
        if symbol in "([{":
            self._outer.append((self._term, self._deepest))
            self._term = self._deepest = 0
        elif symbol in ")]}" and self._outer:
            inner = self._deepest + 1
            self._term, self._deepest = self._outer.pop()
            self._term += inner
        else:
            self._term = 0 if symbol in ",;:." else self._term + 1
        self._deepest = max(self._deepest, self._term)
        if len(self._outer) > _MAX_BRACKETS or self._term > _MAX_DEPTH:
            raise InputError(
                "in a logic program: a term is nested too deeply; the limits are"
                f" {_MAX_BRACKETS} brackets and {_MAX_DEPTH:,} operators"
            )


@contextmanager
def as_input_error(messages: list[str]) -> Iterator[None]:
    """Report a failure of clingo in the block, with the errors among its logged `messages`."""
    try:
        yield
    except (RuntimeError, UnicodeError) as error:
        causes = [each.strip() for each in messages if "error" in each]
        raise InputError("in a logic program: " + ("\n".join(causes) or str(error))) from None


def _as_guessed(signature: Signature) -> str:
    """A choice rule that never applies, but tells the grounder that such atoms may be false.

    It takes a predicate without rules for facts, and would ground `q :- p(X).` for just one X.
    """
    name, arity, positive = signature
    variables = ",".join(f"X{place}" for place in range(arity))
    return f"{{ {'' if positive else '-'}{name}({variables}) }} :- __never({variables})."


def _statements(text: str) -> list[AST]:
    statements: list[AST] = []
    messages: list[str] = []
    with as_input_error(messages):
        ast.parse_string(text, statements.append, logger=lambda _, each: messages.append(each))
    if any(each.ast_type == ASTType.Program and each.name != "base" for each in statements):
        raise UnsupportedError("#program is not supported; write one program")
    return [each for statement in statements for each in statement.unpool()]


def _walk(node: AST) -> Iterator[AST]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if node.ast_type != ASTType.SymbolicAtom:  # terms hold no atoms
            for key in node.child_keys:
                child = getattr(node, key)
                waiting += [child] if isinstance(child, AST) else child or ()


def _signatures(nodes: Sequence[AST]) -> Iterator[Signature]:
    for atom in (each for node in nodes for each in _walk(node)):
        if atom.ast_type == ASTType.SymbolicAtom:
            positive = atom.symbol.ast_type != ASTType.UnaryOperation
            function = atom.symbol if positive else atom.symbol.argument
            yield function.name, len(function.arguments), positive


def _heads(rule: AST) -> list[AST]:
    """The literals that a rule can derive."""
    if rule.head.ast_type == ASTType.Literal:
        literals = [rule.head]
    else:
        conditional = (
            each for each in _walk(rule.head) if each.ast_type == ASTType.ConditionalLiteral
        )
        literals = [each.literal for each in conditional]
    return [each for each in literals if each.sign == Sign.NoSign]


def _defined(statements: Sequence[AST]) -> set[Signature]:
    heads = [head for each in statements if each.ast_type == ASTType.Rule for head in _heads(each)]
    externals = [each.atom for each in statements if each.ast_type == ASTType.External]
    return set(_signatures(heads + externals))


def _with_fixed(earlier: list[AST], later: list[AST]) -> list[AST]:
    """Turn each later rule that derives a predicate of the earlier sections into a constraint."""
    fixed = set(_signatures([each for each in earlier if each.ast_type == ASTType.Rule]))
    fixed |= _defined(earlier)
    result = []
    for each in later:
        if each.ast_type == ASTType.Rule:
            if not fixed.isdisjoint(_signatures(_heads(each))):
                if each.head.ast_type != ASTType.Literal:
                    raise UnsupportedError(
                        f"{each} guesses an atom of an earlier section; rename it"
                    )
                each = _with_head(each, None).update(
                    body=[*each.body, each.head.update(sign=Sign.Negation)]
                )
        elif each.ast_type in _IGNORED:
            continue
        elif each.ast_type not in (ASTType.Program, ASTType.Definition, ASTType.Heuristic):
            raise UnsupportedError(f"{each} is supported only under the first quantifier")
        result.append(each)
    return result


def _with_head(rule: AST, name: str | None) -> AST:
    place = rule.location
    atom = ast.SymbolicAtom(ast.Function(place, name, [], 0)) if name else ast.BooleanConstant(0)
    return rule.update(head=ast.Literal(place, Sign.NoSign, atom))


def _negated(check: list[AST]) -> list[AST]:
    """Build a program that has an answer set exactly when the stratified one has none."""

    def flagged(each: AST) -> AST:
        is_constraint = each.ast_type == ASTType.Rule and not any(_signatures([each.head]))
        return _with_head(each, _VIOLATED) if is_constraint else each

    return [*map(flagged, check), *_statements(f":- not {_VIOLATED}.")]


def _require_stratified(check: list[AST]) -> None:
    numbers: dict[Signature, int] = {}
    edges: list[tuple[int, int, bool]] = []
    for rule in (each for each in check if each.ast_type == ASTType.Rule):
        heads = list(_signatures(_heads(rule)))
        is_plain = rule.head.ast_type == ASTType.Literal and (heads or str(rule.head) == "#false")
        if not is_plain or not all(positive for _, _, positive in heads):
            raise InputError(f"in a logic program: %@constraint takes only plain rules, not {rule}")
        for literal in rule.body if heads else ():
            positive = (
                literal.ast_type == ASTType.Literal
                and literal.sign == Sign.NoSign
                and literal.atom.ast_type == ASTType.SymbolicAtom
            )
            for used in _signatures([literal]):
                tail, head = (numbers.setdefault(each, len(numbers)) for each in (used, heads[0]))
                edges.append((tail, head, positive))
    cyclic = on_cycle(ints(edge[0] for edge in edges), ints(edge[1] for edge in edges))
    if any(looping and not edge[2] for edge, looping in zip(edges, cyclic, strict=True)):
        raise InputError("in a logic program: %@constraint must be stratified")
