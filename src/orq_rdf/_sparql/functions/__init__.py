"""SPARQL expressions, ordering and aggregates, over terms as N-Triples text.

The specification decides. Where it leaves room (dates, durations, the spelling of results),
Oxigraph is followed, except that integers, decimals and years have no size limit.
"""

from orq_rdf._sparql.functions.aggregates import aggregate
from orq_rdf._sparql.functions.comparison import order_key, scale_of
from orq_rdf._sparql.functions.compiler import compile_condition, compile_expression, is_volatile
from orq_rdf._sparql.functions.regex import matches

__all__ = [
    "aggregate",
    "compile_condition",
    "compile_expression",
    "is_volatile",
    "matches",
    "order_key",
    "scale_of",
]
