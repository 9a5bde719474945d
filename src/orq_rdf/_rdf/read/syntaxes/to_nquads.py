"""A script: TriG or N-Quads on standard input, and canonical N-Quads on standard output.

pyoxigraph holds Python's lock while it parses, so only processes can do that side by side. The
input starts with two lines: the extension and the base. The output ends with one: the base at the
end, and then each prefix and its IRI.
"""

import os
import sys

from pyoxigraph import RdfFormat, parse, serialize

if __name__ == "__main__":
    extension, base = (sys.stdin.buffer.readline().decode().strip("\n") for _ in range(2))
    syntax = RdfFormat.from_extension(extension)
    parser = parse(sys.stdin.buffer.read(), syntax, base_iri=base or None)
    output = open(sys.stdout.fileno(), "wb", 1 << 18)  # noqa: SIM115
    serialize(parser, output, RdfFormat.N_QUADS)
    words = [parser.base_iri or base, *(word for each in parser.prefixes.items() for word in each)]
    output.write(" ".join(words).encode() + b"\n")
    output.flush()
    os._exit(0)  # with no clearing up
