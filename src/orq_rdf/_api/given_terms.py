"""The terms that a program gives: the values of `initBindings`, and the answer to explain.

They never pass through the text of a query. rdflib is imported only if there is one to convert.
"""

import re
from collections.abc import Iterable, Mapping

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import Term, is_literal, literal_parts
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.passes.bindings import bind_variables

_NAME = re.compile(r"[?$]?(\w[\w\u00b7\u0300-\u036f\u203f\u2040]*)")
_RESOURCE = re.compile(r'<[^\x00-\x20<>"{}|^`\\]*>|_:[\w.-]+')


def with_bindings(query: Query, given: Mapping[str, object]) -> Query:
    """Give variables of the query their values. A value that is no rdflib term is a literal."""
    if not isinstance(given, Mapping):
        raise InputError(f"initBindings maps variables to values; it is no {type(given).__name__}")
    values = {_variable(name): _term(name, value) for name, value in given.items()}
    return bind_variables(query, values)


def _variable(name: object) -> Term:
    if not (isinstance(name, str) and (found := _NAME.fullmatch(name))):
        raise InputError(f"initBindings: {name!r} is not the name of a variable")
    return f"?{found[1]}"


def _term(name: str, value: object) -> Term:
    from rdflib.term import Literal, Node

    from orq_rdf._rdf.interop import from_rdflib

    node = value if isinstance(value, Node) else Literal(value)
    if not isinstance(value, Node | str) and getattr(node, "datatype", None) is None:
        raise InputError(f"initBindings: {name} needs an rdflib term or a value, not {value!r}")
    term = from_rdflib(node)
    # A remote store is sent the term as text.
    resource = f"<{literal_parts(term).datatype}>" if is_literal(term) else term
    if not _RESOURCE.fullmatch(resource):
        raise InputError(f"initBindings: {name} has {resource}, which is not a valid name")
    return term


def texts_of(answer: object) -> list[str | None]:
    """Turn a row of a result back into the text of its terms."""
    given = [answer] if isinstance(answer, str) else answer
    # Iterating over a binding gives its variables, which would be explained as strings.
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f"expected the answer as a row of terms, not {type(given).__name__}")
    return [term if term is None or type(term) is str else _text(term) for term in given]


def _text(term: object) -> str:
    from rdflib.term import Identifier

    from orq_rdf._rdf.interop import from_rdflib

    if not isinstance(term, str):
        raise InputError(f"expected an rdflib term, text or None in the answer, not {term!r}")
    return from_rdflib(term) if isinstance(term, Identifier) else term
