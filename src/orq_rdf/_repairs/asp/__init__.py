"""Run logic programs on clingo: plain ASP, and ASP(Q) with two quantifiers.

`search` and `minimise` put questions about a part's repairs. They write the part as facts
(`instance`), read the program (`syntax`), and hand both to a `solver.Solver`.
"""
