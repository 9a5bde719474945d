"""Cases as Turtle and TriG, and queries as SPARQL; and the product's terms back as names."""

from tests.oracle.syntax import (
    THING,
    TYPE,
    And,
    AtMost,
    HasValue,
    Not,
    OneOf,
    Only,
    Or,
    Role,
    Some,
    Triple,
)

NAMESPACE = "http://example.org/"
VOCABULARIES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "orq": "urn:orq:",
}


def prefixes(namespace=NAMESPACE):
    """In the spelling that Turtle and SPARQL share."""
    return "".join(f"PREFIX {name}: <{iri}>\n" for name, iri in _namespaces(namespace).items())


def expression(value):
    match value:
        case Role(name, backwards):
            return f"[ owl:inverseOf {name} ]" if backwards else name
        case Some(role, filler):
            return _restriction(role, f"someValuesFrom {expression(filler)}")
        case Only(role, filler):
            return _restriction(role, f"allValuesFrom {expression(filler)}")
        case HasValue(role, other):
            return _restriction(role, f"hasValue {other}" if other else "hasSelf true")
        case AtMost(most, role, filler):
            number = f'"{most}"^^<http://www.w3.org/2001/XMLSchema#nonNegativeInteger>'
            if filler == THING:
                return _restriction(role, f"maxCardinality {number}")
            qualifier = f"owl:onClass {expression(filler)}"
            return _restriction(role, f"maxQualifiedCardinality {number} ; {qualifier}")
        case OneOf(members):
            return f"[ a owl:Class ; owl:oneOf {_list(members)} ]"
        case Or(parts):
            return f"[ a owl:Class ; owl:unionOf {_list(parts)} ]"
        case Not(concept):
            return f"[ a owl:Class ; owl:complementOf {expression(concept)} ]"
        case And(parts):
            return f"[ a owl:Class ; owl:intersectionOf {_list(parts)} ]"
    return value


def ontology_turtle(ontology, namespace=NAMESPACE):
    lines = [
        *(f"{name} a owl:Class" for name in ontology.classes),
        *(f"{name} a owl:ObjectProperty" for name in ontology.object_properties),
        *(f"{name} a owl:DatatypeProperty" for name in ontology.data_properties),
        *(_axiom(*axiom) for axiom in ontology.axioms),
    ]
    return prefixes(namespace) + _statements(lines)


def data_trig(case):
    lines = []
    for fact in case.facts:
        statement = f"{_triple(fact)} ."
        lines += [f"{name} {{ {statement} }}" for name in case.sources.get(fact, ())] or [statement]
    return prefixes() + "".join(f"{line}\n" for line in lines)


def priority_turtle(case):
    ranks = [f"{_ranked(one)} orq:rank {rank}" for one, rank in case.ranks.items()]
    pairs = [f"{_ranked(better)} orq:preferredTo {_ranked(worse)}" for better, worse in case.pairs]
    return prefixes() + _statements(ranks + pairs)


def sparql(query):
    groups = [_group(branch) for branch in query.branches]
    pattern = groups[0] if len(groups) == 1 else "{ " + "\nUNION ".join(groups) + " }"
    head = f"SELECT {' '.join(query.selected)} WHERE" if query.selected else "ASK"
    return f"{prefixes()}{head} {pattern}\n"


def name_of(text):
    """The name here of a term written as N-Triples."""
    for prefix, iri in _namespaces(NAMESPACE).items():
        if text.startswith(f"<{iri}"):
            name = f"{prefix}:{text[len(iri) + 1 : -1]}"
            return TYPE if name == "rdf:type" else name
    return text


def _namespaces(namespace):
    return {"": namespace, **VOCABULARIES}


def _restriction(role, rest):
    return f"[ a owl:Restriction ; owl:onProperty {expression(role)} ; owl:{rest} ]"


def _axiom(kind, operands):
    if kind == "owl:propertyChainAxiom":
        return f"{operands[0]} {kind} {_list(operands[1:])}"
    if kind.startswith("owl:AllDisjoint"):
        return f"[] a {kind} ; owl:members {_list(operands)}"
    if len(operands) == 1:
        return f"{expression(operands[0])} a {kind}"
    return f" {kind} ".join(map(expression, operands))


def _list(values):
    return f"( {' '.join(map(expression, values))} )"


def _triple(triple):
    return " ".join(triple)


def _ranked(source_or_fact):
    is_fact = isinstance(source_or_fact, Triple)
    return f"<< {_triple(source_or_fact)} >>" if is_fact else source_or_fact


def _statements(lines):
    return "".join(f"{line} .\n" for line in lines)


def _group(branch):
    parts = [
        *(f"VALUES {variable} {{ {' '.join(terms)} }}" for variable, terms in branch.values),
        *(f"{_triple(atom)} ." for atom in branch.atoms),
        *(f"FILTER(!sameTerm({one}, {other}))" for one, other in branch.unequal),
    ]
    return f"{{ {' '.join(parts)} }}"
