"""A script: functional or Manchester syntax on standard input, OWL/XML and prefixes as JSON."""

import json
import sys

import pyhornedowl


def convert(text: str, syntax: str) -> dict[str, object]:
    try:
        read = pyhornedowl.open_ontology_from_string(text, "omn" if syntax == "omn" else "ofn")
    except ValueError as error:
        return {"error": str(error)}
    # With prefixes, the writer puts abbreviations where whole IRIs belong.
    bare = pyhornedowl.PyIndexedOntology()
    for each in read.get_components():
        bare.add_component(each.component, each.ann)
    return {"xml": bare.save_to_string("owx"), "prefixes": dict(iter(read.prefix_mapping))}


if __name__ == "__main__":
    json.dump(convert(sys.stdin.buffer.read().decode(), sys.argv[1]), sys.stdout)
