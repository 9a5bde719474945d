"""SHACL: reading shapes, and validating data against them.

A *violation* is what a validator reports. Which facts are to blame for one, if any, is a further
question, which `_conflicts/detection/shapes.py` answers.
"""
