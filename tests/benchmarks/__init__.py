"""Benchmarks of whole processes: `python -m tests.benchmarks --help`.

A benchmark is a function in a topic module. It takes the options and yields `Figure`s; to add
one, list it in `__main__`. Where a peer can do the same work, the figure is a ratio of two times
from one run, which means much the same on any machine.
"""
