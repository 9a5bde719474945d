"""SPARQL expressions, ordering and aggregates, over terms as N-Triples text.

The specification decides. Where it leaves room (dates, durations, the spelling of results),
Oxigraph is followed, except that integers, decimals and years have no size limit.
"""
