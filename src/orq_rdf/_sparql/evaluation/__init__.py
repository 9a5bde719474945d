"""Evaluate queries over the triples, keeping track of the facts that each row rests on.

`evaluate.py` has the operators, `matching.py` the triple patterns, and `tables.py` the joins.

A *domain* is the values that a variable is known to be among. Each table that is found *narrows*
the domains, and matching may then skip other values. It need not, so a join still has to follow.

These shortcuts change no result:

| Shortcut | Where |
|---|---|
| `FILTER(?x = :a)` narrows `?x` | `Evaluator._narrowed_by_filter` |
| constants narrow the `UNION` or subquery beside them | `Evaluator._narrowed_by_constants` |
| while the rows are few, a plain pattern is one lookup | `index_join.py` |
| `FILTER(?a = ?b)` joins two tables | `_with_early_equality`, `Joiner._with_equality_keys` |
| a path is searched from its known end | `steps_from` in `paths.py` |
| so is a transitive property, in place of its closure | `transitive.py` |
"""
