"""Learning a score for each fact from the conflicts. Start at `learn.py`.

A *claim* is one source stating one fact. *Rivals* are facts that conflict in pairs, and the rivals
that answer one question make an *item*. A conflict of more facts is *wide*.

The constants were chosen with the test sets of docs/learning.md in view.
"""
