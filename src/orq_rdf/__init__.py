"""Query RDF data that contradicts its ontology.

    kb = KnowledgeBase("data.trig", "onto.owl", priority="trust.ttl")
    for row in kb.query("SELECT ?x { ?x a :Tanker }", semantics="grounded"):
        print(row.x)

Modules and names that start with an underscore are private.
"""

import typing as _typing

from orq_rdf._base.errors import InputError, OrqError, OrqWarning, UnsupportedError
from orq_rdf._base.incomplete import IncompleteError

if _typing.TYPE_CHECKING:
    from orq_rdf.api import KnowledgeBase

    __version__: str

__all__ = [
    "IncompleteError",
    "InputError",
    "KnowledgeBase",
    "OrqError",
    "OrqWarning",
    "UnsupportedError",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})


def __getattr__(name: str) -> object:
    # Importing the engine takes longer than most commands do, and workers never need it.
    if name == "KnowledgeBase":
        from orq_rdf.api import KnowledgeBase

        return KnowledgeBase
    if name == "__version__":
        from importlib.metadata import version

        return version("orq-rdf")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
