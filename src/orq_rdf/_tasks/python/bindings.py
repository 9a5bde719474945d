"""`initBindings`: values for a query's variables, which never pass through its text."""

import re
from collections.abc import Mapping

from rdflib.term import Literal, Node

from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.interop import from_rdflib
from orq_rdf._rdf.terms import Term, is_literal, literal_parts
from orq_rdf._sparql.passes.bindings import bind_variables
from orq_rdf._tasks.answer import Parser

_NAME = re.compile(r"[?$]?(\w[\w\u00b7\u0300-\u036f\u203f\u2040]*)")
_RESOURCE = re.compile(r'<[^\x00-\x20<>"{}|^`\\]*>|_:[\w.-]+')


def binding_parser(given: Mapping[str, object] | None) -> Parser:
    """A parser whose queries have these values. A value that is no rdflib term is a literal."""
    if given is None:
        return State.parse
    if not isinstance(given, Mapping):
        raise InputError(f"initBindings maps variables to values; it is no {type(given).__name__}")
    values = {_variable(name): _term(name, value) for name, value in given.items()}
    return lambda state, text: bind_variables(state.parse(text), values)


def _variable(name: object) -> Term:
    if not (isinstance(name, str) and (found := _NAME.fullmatch(name))):
        raise InputError(f"initBindings: {name!r} is not the name of a variable")
    return f"?{found[1]}"


def _term(name: str, value: object) -> Term:
    node = value if isinstance(value, Node) else Literal(value)
    if not isinstance(value, Node | str) and getattr(node, "datatype", None) is None:
        raise InputError(f"initBindings: {name} needs an rdflib term or a value, not {value!r}")
    term = from_rdflib(node)
    # A remote store is sent the term as text.
    resource = f"<{literal_parts(term).datatype}>" if is_literal(term) else term
    if not _RESOURCE.fullmatch(resource):
        raise InputError(f"initBindings: {name} has {resource}, which is not a valid name")
    return term
