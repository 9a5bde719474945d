"""Conflicts and causes in the files of other solvers: logic-program facts, and ORBITS JSON."""
