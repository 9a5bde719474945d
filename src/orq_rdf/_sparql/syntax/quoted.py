"""Read RDF 1.2's triple terms, reifiers and annotations, which rdflib's parser does not know.

In the skeleton, each is replaced by something that it does know, marked by the number of its token:

| Written | Passes as |
|---|---|
| `<<( ?s :p ?o )>>` | the literal `7` |
| `<< ?s :p ?o ~ ?r >>` | the blank node `[ a 7 ]` |
| `?s :p ?o ~ ?r` | a further object, `?s :p ?o , [ a 7 ]` |
| `?s :p ?o {| :since ?y |}` | a further object, `?s :p ?o , [ a 7 ; :since ?y ]` |

`Quotations.triples_of` undoes that in the parsed triples.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from rdflib import BNode

from orq_rdf._rdf.terms import RDF
from orq_rdf._sparql.syntax.tokens import Scanner, Token

MAX_NESTING = 50
# A placeholder, an IRI or a blank node as rdflib gives them, or three of these for a triple term.
Node = Any

_REIFIES = RDF + "reifies"
_WORDS = {"variable": "a variable", "iri": "an IRI", "literal": "a literal"}


class _Reifier(NamedTuple):
    node: Node
    triples: list[list[Node]]  # those that say what it reifies; none if that is the triple before


class Quotations:
    """What each marked token stands for. `keep` numbers a token that rdflib is not to see."""

    def __init__(self, scanner: Scanner, keep: Callable[[Token], str]) -> None:
        self._scanner, self._keep = scanner, keep
        self.terms: dict[str, Node] = {}
        self.reifiers: dict[str, _Reifier] = {}

    def triple_term(self, kinds: tuple[str, ...], depth: int = 0) -> Node:
        """Read on from `<<(`. Its terms must be of these kinds."""
        triple = self._triple(kinds, None, depth)
        self._scanner.expect(")>>")
        return triple

    def reified_triple(self) -> _Reifier:
        """Read on from `<<`."""
        triples: list[list[Node]] = []
        return _Reifier(self._reified(triples, 0), triples)

    def reifier(self, is_named: bool) -> _Reifier:
        """Read on from `~`, if it `is_named`, or from `{|`."""
        return _Reifier(self._name() if is_named else BNode(), [])

    def _name(self) -> Node:
        following, kinds = self._scanner.peek(), ("variable", "iri", "blank")
        return self._term(kinds) if following.kind in kinds or following.value == "[" else BNode()

    def _reified(self, triples: list[list[Node]], depth: int) -> Node:
        triple, node = self._triple((*_WORDS, "blank"), triples, depth), BNode()
        if self._scanner.peek().value == "~":
            self._scanner.next()
            node = self._name()
        self._scanner.expect(">>")
        triples.append([node, _REIFIES, triple])
        return node

    def _triple(self, kinds: tuple[str, ...], triples: list[list[Node]] | None, depth: int) -> Node:
        """It may hold reified triples only if there are `triples` to add those to."""
        scanner = self._scanner

        def end() -> Node:
            opening = scanner.peek()
            if opening.value == "<<(" or (opening.value == "<<" and triples is not None):
                if depth == MAX_NESTING:
                    cause = f"triples are nested deeper than the limit of {MAX_NESTING}"
                    raise scanner.error(opening.start, cause)
                if scanner.next().value == "<<" and triples is not None:
                    return self._reified(triples, depth + 1)
                return self.triple_term(kinds, depth + 1)
            return self._term(kinds)

        # In `VALUES` and expressions, which have no blank nodes, the subject must be a name too.
        names = tuple(kind for kind in kinds if kind in ("variable", "iri"))
        subject = end() if "blank" in kinds else self._term(names)
        if scanner.peek().value == "a":
            scanner.next()
            return subject, RDF + "type", end()
        return subject, self._term(names), end()

    def _term(self, kinds: tuple[str, ...]) -> Node:
        token = self._scanner.next()
        if token.value == "[" and "blank" in kinds:
            self._scanner.expect("]")
            return BNode()
        if token.kind not in kinds:
            expected = " or ".join(_WORDS[kind] for kind in kinds if kind in _WORDS)
            raise self._scanner.unexpected(token, expected)
        return BNode(self._keep(token)) if token.kind == "blank" else self._keep(token)

    def triples_of(self, blocks: Any) -> list[list[Node]]:
        """The triples of parsed blocks, each of which is a flat run of terms."""
        flat = [term for block in blocks for term in block]
        parsed = [flat[index : index + 3] for index in range(0, len(flat), 3)]
        marked = {s: self.reifiers[str(o)] for s, _, o in parsed if str(o) in self.reifiers}

        def meant(node: Node) -> Node:
            return marked[node].node if node in marked else self.terms.get(str(node), node)

        triples: list[list[Node]] = []
        # By subject, which is another node wherever it is written again.
        latest: dict[Node, Node] = {}
        for subject, predicate, value in parsed:
            if str(value) in self.reifiers:
                triples += marked[subject].triples
            elif value in marked and not marked[value].triples:
                triples.append([marked[value].node, _REIFIES, latest[subject]])
            else:
                latest[subject] = meant(subject), predicate, meant(value)
                triples.append(list(latest[subject]))
        return triples
