"""A script: TriG or N-Quads on standard input, and canonical N-Quads on standard output.

pyoxigraph holds Python's lock while it parses, so only processes can do that side by side. The
first line of the input is the syntax and the base. The prefixes and base at its end go to standard
error. Both are JSON.
"""

import json
import sys

from pyoxigraph import RdfFormat, parse, serialize

if __name__ == "__main__":
    extension, base = json.loads(sys.stdin.buffer.readline())
    parser = parse(sys.stdin.buffer.read(), RdfFormat.from_extension(extension), base_iri=base)
    serialize(parser, sys.stdout.buffer, RdfFormat.N_QUADS)
    print(f"\n{json.dumps([parser.prefixes, parser.base_iri])}", file=sys.stderr)
