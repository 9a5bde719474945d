"""Seeded random SHACL shapes, with data and an ontology that a validator would ignore."""

import random

NODES = [f":n{number}" for number in range(4)]
CLASSES = [":A", ":B", ":C", ":D"]
PROPERTIES = [":p", ":q", ":r"]
LITERALS = ["1", "1.0", "2", "3", '"ab"', '"b"', '"ab"@en', '"b"@en']
ONTOLOGY = """
:B rdfs:subClassOf :A . :C rdfs:subClassOf :B . :D owl:equivalentClass :A .
:q rdfs:subPropertyOf :p ; rdfs:domain :B . :r a owl:SymmetricProperty .
"""
TESTS = [
    *(f"sh:datatype xsd:{name}" for name in ("integer", "string", "decimal")),
    *(f"sh:nodeKind sh:{name}" for name in ("IRI", "Literal")),
    *("sh:in (1 :n0 :n1 'ab')", "sh:in (1.0 2 :n2)", "sh:minInclusive 2", "sh:maxExclusive 3"),
    *("sh:minLength 2", "sh:maxLength 1", "sh:pattern 'b$'", "sh:languageIn ('en')"),
]


def _test(rng, depth=0, negated=False):
    kind = rng.choice(["plain", "plain", "or", "and", "not", "node"] if depth < 3 else ["plain"])
    if kind in ("or", "and"):
        parts = (f"[ {_test(rng, depth + 1, negated)} ]" for _ in range(rng.randint(1, 3)))
        return f"sh:{kind} ( {' '.join(parts)} )"
    if kind != "plain":
        return f"sh:{kind} [ {_test(rng, depth + 1, negated != (kind == 'not'))} ]"
    if negated and rng.random() < 0.4:
        return rng.choice([*(f"sh:class {name}" for name in CLASSES), "sh:hasValue 1"])
    return rng.choice(TESTS)


def _closed(rng):
    allowed = "".join(f" ; sh:property [ sh:path {name} ]" for name in rng.sample(PROPERTIES, 2))
    return f"sh:closed true ; sh:ignoredProperties ( {rng.choice(['rdf:type', ''])} ){allowed}"


def _shape(rng):
    one, other = rng.sample(PROPERTIES, 2)
    targets = [f"sh:targetClass {name}" for name in CLASSES]
    targets += [f"sh:targetSubjectsOf {other}", f"sh:targetObjectsOf {other}"]
    paths = [one, one, one, "rdf:type", f"[ sh:inversePath {one} ]", f"( {one} {other} )"]
    paths.append(f"[ sh:alternativePath ( {one} {other} ) ]")
    several = ["sh:maxCount 1", "sh:maxCount 0", "sh:uniqueLang true", f"sh:disjoint {other}"]
    inner = rng.choice([_test(rng), rng.choice(several), f"sh:node [ {_closed(rng)} ]"])
    on_path = f"sh:property [ sh:path {rng.choice(paths)} ; {inner} ]"
    body = rng.choice([on_path, on_path, on_path, _closed(rng), _test(rng)])
    return f"{' ; '.join(rng.sample(targets, rng.randint(1, 2)))} ; {body}"


def random_fact(rng):
    predicate = rng.choice(["a", *PROPERTIES])
    values = CLASSES if predicate == "a" else rng.choice([NODES, LITERALS])
    if predicate == ":r":  # it is symmetric, so it takes no literal
        values = NODES
    return f"{rng.choice(NODES)} {predicate} {rng.choice(values)} ."


def random_shapes(seed):
    """The shapes, and a list of facts."""
    rng = random.Random(seed)
    shapes = "".join(f":S{number} a sh:NodeShape ; {_shape(rng)} .\n" for number in range(2))
    return shapes, sorted({random_fact(rng) for _ in range(rng.randint(4, 12))})
