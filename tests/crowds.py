"""Data with one value or one pattern many times over. Each function gives the texts of its files.

With `crowded=False` the data has the same size and no conflict.
"""

import random

from tests.support import PREFIXES


def shared_key(size, crowded=True):
    people = (f':p{i} a :Person ; :mail "{"n/a" if crowded else i}" .' for i in range(size))
    return {
        "data.ttl": [*people, ':ann a :Person ; :mail "ann" .'],
        "onto.ttl": [":Person owl:hasKey (:mail) ."],
    }


def rivals(size, crowded=True):
    people = (f':p{i} :mail "{"n/a" if crowded else i}" .' for i in range(size))
    return {
        "data.ttl": [*people, ':ann :mail "ann" .'],
        "onto.ttl": [":mail a owl:InverseFunctionalProperty ."],
    }


def max_count(size, crowded=True):
    offices = (f":office{0 if crowded else i // 3} a :Office ; :phone {i} ." for i in range(size))
    shape = ":S sh:targetClass :Office ; sh:property [ sh:path :phone ; sh:maxCount 3 ] ."
    return {
        "data.ttl": [*offices, ":ann a :Office ; :phone 1 ."],
        "onto.ttl": [],
        "shapes.ttl": [shape],
    }


def hub(size, crowded=True):
    author = ":unknown" if crowded else ":someone"
    data = [f":p{i} :birthplace :unknown . :b{i} :author {author} ." for i in range(size)]
    axioms = ":birthplace rdfs:range :Place . :author rdfs:range :Person ."
    return {
        "data.ttl": [*data, ":ann :birthplace :york ."],
        "onto.ttl": [axioms, ":Place owl:disjointWith :Person ."],
    }


def key_join(size):
    """Each employee has three rival departments, and each department three rival cities."""
    draw, departments = random.Random(0), max(size // 5, 3)
    data = [f":e{i} :dept :d{j} ." for i in range(size) for j in draw.sample(range(departments), 3)]
    data += [f":d{i} :city :c{j} ." for i in range(departments) for j in draw.sample(range(100), 3)]
    return {
        "data.ttl": data,
        "onto.ttl": [f":{p} a owl:FunctionalProperty ." for p in ("dept", "city")],
    }


def copies(size):
    """In each copy, only the repair with :A and :C is globally optimal."""
    data = [
        f":x{i} a :A, :B, :C, :D . << :x{i} a :A >> orq:preferredTo << :x{i} a :B >> ."
        f" << :x{i} a :C >> orq:preferredTo << :x{i} a :D >> ."
        for i in range(size)
    ]
    return {
        "data.ttl": data,
        "onto.ttl": [":A owl:disjointWith :B, :D . :C owl:disjointWith :B, :D ."],
    }


def saved(texts, folder):
    """Write the files, and give the arguments that name them to a command."""
    for name, lines in texts.items():
        (folder / name).write_text(PREFIXES + "\n".join(lines))
    shapes = ["--constraints", folder / "shapes.ttl"] if "shapes.ttl" in texts else []
    return [folder / "data.ttl", folder / "onto.ttl", *shapes]
