"""What the first release promised. Add to these tests; a line that has to change is a break.

They use only the public API and the command line, and allow new names, flags, keys and formats.
"""
