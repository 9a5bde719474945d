"""Disputed links, the slow way: a chase in which equality is a rule, over one fixed ontology."""

from functools import cache
from itertools import combinations, product

from tests.oracle.reference import Reference

SAME = "owl:sameAs"
ONTOLOGY = """:f a owl:FunctionalProperty . :A owl:disjointWith :B . :q rdfs:range :A .
    :t a owl:TransitiveProperty, owl:IrreflexiveProperty . :B owl:hasKey ( :k ) .
    :B rdfs:subClassOf [ owl:onProperty :h ; owl:hasValue :n0 ] .
    [ owl:onProperty :q ; owl:someValuesFrom :C ] rdfs:subClassOf :B .
    [] a owl:AllDifferent ; owl:members ( :n2 :n3 ) ."""
DENIAL = "ASK { ?x :q ?y . ?x :t ?z FILTER(?y != ?z) }"


def chase(facts):
    known = set(facts)
    while True:
        new = set()
        for s, p, o in known:
            new |= {(o, SAME, s)} if p == SAME else set()
            new |= {(o, "a", ":A")} if p == ":q" else set()
            new |= {(s, ":h", ":n0")} if (p, o) == ("a", ":B") else set()
            new |= {(s, "a", ":B")} if p == ":q" and (o, "a", ":C") in known else set()
        for (s, p, o), (one, link, other) in product(known, known):
            new |= {(other, p, o)} if link == SAME and one == s else set()
            new |= {(s, p, other)} if (link == SAME or link == p == ":t") and one == o else set()
        if new <= known:
            return known
        known |= new


def pairs(triples, predicate):
    return {(s, o) for s, p, o in triples if p == predicate}


def differ(one, other, triples):
    return one != other and (one, SAME, other) not in triples


class LinkedReference(Reference):
    """A query is a function of the chased triples."""

    def __init__(self, case):
        self.case, self.chase = case, cache(chase)
        self.stated = chase(case.facts)

    def consistent(self, facts):
        known = self.chase(frozenset(facts))
        keyed = {(o, s) for s, o in pairs(known, ":k") if (s, "a", ":B") in known}
        valued = [*combinations(pairs(known, ":f"), 2), *combinations(keyed, 2)]
        valued += product(pairs(known, ":q"), pairs(known, ":t"))
        return not (
            any(x == y and differ(one, other, self.stated) for (x, one), (y, other) in valued)
            or any((s, "a", ":B") in known for s, kind in pairs(known, "a") if kind == ":A")
            or any(s == o for s, o in pairs(known, ":t") | pairs(known, "owl:differentFrom"))
            or (":n2", SAME, ":n3") in known
        )

    def certain_answers(self, query, facts):
        return query(self.chase(frozenset(facts)))
