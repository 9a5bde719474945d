"""From the triples and their ontology to the conflicts, and the priority between their facts.

`constraints` compiles denials and shapes, `detection` finds what violates them and the axioms, and
`priority` orders the facts of each conflict. `gaps` tells which results unused input can bear on.
"""
