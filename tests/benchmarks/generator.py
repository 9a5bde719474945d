"""Seeded data of any size: fleets of vessels, as five ranked sources describe them.

Each fleet has its own individuals and is written before the next is made, so conflicts grow in
proportion to the facts and memory stays flat. The wrong facts are of three sorts: a second kind
for a vessel, a route for one that is no ferry, and a berth taken for a vessel. The last conflicts
with every mooring at that berth, which gives the conflict graph its hubs.
"""

import random
from itertools import combinations, count

NAMESPACE = "http://example.org/fleet/"
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
SOURCES = 5
VESSELS_PER_FLEET = 60
BERTHS_PER_FLEET = 6
FAMILIES = ["Tanker", "Freighter", "Ferry", "Tug"]
KINDS = {f"{family}{number}": family for family in FAMILIES for number in range(8)}

HEADER = f"""\
PREFIX : <{NAMESPACE}>
PREFIX orq: <urn:orq:>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""

AXIOMS = """
[] a owl:AllDisjointClasses ; owl:members ( :Vessel :Berth :Cargo :Company :Route ) .
[] a owl:AllDisjointClasses ; owl:members ( :Tanker :Freighter :Ferry :Tug ) .
:Tanker rdfs:subClassOf :Vessel ,
    [ a owl:Restriction ; owl:onProperty :carries ; owl:someValuesFrom :HazardousCargo ] .
:Freighter rdfs:subClassOf :Vessel .
:Ferry rdfs:subClassOf :Vessel .
:Tug rdfs:subClassOf :Vessel .
:Vessel rdfs:subClassOf
    [ a owl:Restriction ; owl:onProperty :operatedBy ; owl:someValuesFrom :Company ] .
:HazardousCargo rdfs:subClassOf :Cargo .
:carries a owl:ObjectProperty ; rdfs:domain :Vessel ; rdfs:range :Cargo .
:callsAt a owl:ObjectProperty ; rdfs:domain :Vessel ; rdfs:range :Berth .
:mooredAt a owl:ObjectProperty ; rdfs:subPropertyOf :callsAt .
:operatedBy a owl:ObjectProperty ; rdfs:domain :Vessel ; rdfs:range :Company .
:operates a owl:ObjectProperty ; owl:inverseOf :operatedBy .
:serves a owl:ObjectProperty ; rdfs:domain :Ferry ; rdfs:range :Route .
:name a owl:DatatypeProperty .
"""

QUERIES = {
    "hazardous": "SELECT ?v { ?v :carries [ a :HazardousCargo ] ; :callsAt ?b ; :operatedBy ?o }",
    "vessels": "SELECT ?v { ?v a :Vessel }",
    "neighbours": "SELECT ?t ?f { ?t a :Tanker ; :mooredAt ?b . ?f a :Ferry ; :mooredAt ?b }",
}


def write(folder, facts, seed):
    """Write onto.ttl, the queries, ranks.ttl, pairs.ttl, and data.nq with at least `facts`."""
    kinds = "".join(f":{kind} rdfs:subClassOf :{family} .\n" for kind, family in KINDS.items())
    ranks = "".join(f":source{rank} orq:rank {rank} .\n" for rank in range(1, SOURCES + 1))
    (folder / "onto.ttl").write_text(HEADER + AXIOMS + kinds)
    (folder / "ranks.ttl").write_text(HEADER + ranks)
    for name, text in QUERIES.items():
        (folder / f"{name}.rq").write_text(f"{HEADER}{text}\n")

    rng = random.Random(seed)
    with (folder / "data.nq").open("w") as data, (folder / "pairs.ttl").open("w") as pairs:
        pairs.write(HEADER)
        for number in count():
            fleet = _Fleet(rng, number)
            data.writelines(fleet.quads())
            pairs.writelines(fleet.pairs())
            facts -= len(fleet.facts)
            if facts <= 0:
                break


def _iri(name):
    return f"<{NAMESPACE}{name}>"


class _Fleet:
    def __init__(self, rng, number):
        self._rng = rng
        self._number = number
        self.facts = {}  # fact: a score, which orders the pairs so that they have no cycle
        self._conflicts = []
        self._at_berth = {self._individual(f"berth{n}"): [] for n in range(BERTHS_PER_FLEET)}

        for vessel in range(VESSELS_PER_FLEET):
            self._add_vessel(f"vessel{vessel}")
        for berth, calls in self._at_berth.items():
            if rng.random() < 0.3:
                wrong = self._add(berth, TYPE, _iri(rng.choice(list(KINDS))))
                self._conflicts += [(wrong, call) for call in calls]

    def quads(self):
        for fact in self.facts:
            yield f"{fact} {_iri(f'source{self._rng.randint(1, SOURCES)}')} .\n"

    def pairs(self):
        """A third of the conflicts get no pair, so that no ranks could give this priority."""
        for conflict in self._conflicts:
            if self._rng.random() < 2 / 3:
                worse, better = sorted(conflict, key=self.facts.get)
                yield f"<< {better} >> orq:preferredTo << {worse} >> .\n"

    def _individual(self, name):
        return _iri(f"{self._number}/{name}")

    def _add(self, *terms):
        fact = " ".join(terms)
        self.facts[fact] = self._rng.random()
        return fact

    def _add_vessel(self, name):
        rng, vessel = self._rng, self._individual(name)
        self._add(vessel, _iri("name"), f'"{name} of fleet {self._number}"')
        if rng.random() < 0.7:
            self._add(self._individual(f"company{rng.randrange(4)}"), _iri("operates"), vessel)
        berths = rng.sample(list(self._at_berth), 3)
        for predicate, berth in zip(["mooredAt", "callsAt", "callsAt"], berths, strict=True):
            self._at_berth[berth].append(self._add(vessel, _iri(predicate), berth))
        for lot in range(rng.randrange(3)):
            cargo = self._individual(f"{name}/lot{lot}")
            self._add(vessel, _iri("carries"), cargo)
            self._add(cargo, TYPE, _iri("HazardousCargo" if rng.random() < 0.1 else "Cargo"))

        kinds = rng.sample(list(KINDS), rng.choice([1, 1, 2, 3]))
        claims = [(self._add(vessel, TYPE, _iri(kind)), KINDS[kind]) for kind in kinds]
        if rng.random() < 0.2:
            claims.append((self._add(vessel, _iri("serves"), self._individual("route")), "Ferry"))
        self._conflicts += [
            (one, other)
            for (one, family), (other, other_family) in combinations(claims, 2)
            if family != other_family
        ]
