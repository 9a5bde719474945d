"""Run logic programs on clingo: plain ASP, and ASP(Q) with two quantifiers.

`search` puts questions about a part's repairs. It writes the part as facts (`instance`), parses the
program (`syntax`), and hands both to the `solver`.
"""
