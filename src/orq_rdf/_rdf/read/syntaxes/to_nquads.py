"""A script: TriG or N-Quads on standard input, and canonical N-Quads on standard output.

pyoxigraph holds Python's lock while it parses, so only processes can do that side by side. The
first two lines of the input are the extension and the base. The first line of the output has the
base at the end, and then each prefix and its IRI. Imports would slow its start.
"""

import sys

from pyoxigraph import RdfFormat, parse, serialize

if __name__ == "__main__":
    extension, base = (sys.stdin.buffer.readline().decode().strip("\n") for _ in range(2))
    syntax = RdfFormat.from_extension(extension)
    parser = parse(sys.stdin.buffer.read(), syntax, base_iri=base or None)
    quads = serialize(parser, format=RdfFormat.N_QUADS) or b""
    words = [parser.base_iri or base, *(word for each in parser.prefixes.items() for word in each)]
    sys.stdout.buffer.writelines([" ".join(words).encode(), b"\n", quads])
