"""SPARQL, from the text of a query to its matches. Imports point up this list.

- `algebra`: the nodes of a query.
- `syntax` reads and writes them as text, and `passes` turn one query into another.
- `rewriting` turns a basic graph pattern into a *plan* that takes the ontology into account.
- `functions` evaluates expressions over terms.
- `rules` derives the triples that axioms beyond OWL 2 QL give.
- `evaluation` matches plans, and joins the matches, each with the facts that it rests on.
"""
