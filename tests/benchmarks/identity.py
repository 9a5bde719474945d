"""What trusted links cost."""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.support import PREFIXES

ONTOLOGY = ":country a owl:FunctionalProperty . :Firm owl:disjointWith :Town ."
QUERY = "SELECT ?x ?c { ?x a :Firm ; :country ?c ; :sector :sector7 }"
_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"


def _quads(things, linked):
    """Ten facts of each thing, from two sources. If `linked`, each source has its own name."""

    def name(local):
        return f"<http://example.org/{local}>"

    for number in range(things):
        names = {"crm": name(f"c{number}"), "shop": name(f"{'s' if linked else 'c'}{number}")}
        for source, subject in names.items():
            is_wrong = source == "shop" and number % 50 == 0
            for predicate, value in [
                (_TYPE, name("Firm")),
                (name("country"), f'"country {number % 40 + is_wrong}"'),
                (name("sector"), name(f"sector{number % 100}")),
                (name(f"{source}Label"), f'"{source} {number}"'),
                (name(f"{source}Supplier"), name(f"c{number * 7 % things}")),
            ]:
                yield f"{subject} {predicate} {value} {name(source)} .\n"
        if linked:
            yield f"{names['crm']} <http://www.w3.org/2002/07/owl#sameAs> {names['shop']} .\n"


def identity(options):
    """A cold query on data with a link for every ten facts, against the same data merged."""
    with tempfile.TemporaryDirectory() as folder:
        data, ontology = Path(folder, "data.nq"), Path(folder, "onto.ttl")
        ontology.write_text(PREFIXES + ONTOLOGY)

        def run(linked):
            with data.open("w") as file:
                file.writelines(_quads(options.facts // 10, linked))
            command = [ORQ_RDF, "query", data, ontology, QUERY, "--names", "one", "-f", "tsv"]
            return measure(*command, repeat=options.repeat)

        plain, linked = run(False), run(True)
    if plain.output != linked.output:
        sys.exit("the links change the answers")
    yield Figure(f"{options.facts:,} facts, {options.facts // 10:,} links", linked.seconds, "s")
    yield Figure("time / with no link", linked.seconds / plain.seconds, at_most=1.5)
    yield Figure("memory / with no link", linked.gigabytes / plain.gigabytes, at_most=1.5)
