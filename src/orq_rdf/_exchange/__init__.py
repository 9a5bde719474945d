"""`export` and `solve`: conflicts and causes in the files that other solvers read and write.

There are two formats, logic-program facts (`lp`) and the JSON of ORBITS (`orbits`). Each module
has the same four functions, to read and write a file of conflicts and a file of answers.
"""
