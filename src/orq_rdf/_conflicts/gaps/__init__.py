"""Decide whether a result is complete although a part of the input is not used.

1. `unused.py` lists those parts: axioms, shapes, misspelt terms and missing imports. It describes
   each by `Gap`s, which say what kinds of fact the part could add or forbid.
2. `reach.py` follows a gap through the axioms that are used, to all the kinds of fact that it
   could add, and all that it could put in a conflict.
3. `bearing.py` compares those with what a query reads, as `reads.py` finds it.

Every step may overestimate, at the cost of calling a complete result incomplete. None may
underestimate.
"""
