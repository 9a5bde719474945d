"""Give the oracle's cases to the product, and read what it says in the oracle's names."""

from orq_rdf import KnowledgeBase
from tests.oracle import render
from tests.oracle.syntax import Triple


def load(case, folder, *, priority_among_data=False):
    """Strictly, since the product must use every axiom that the oracle knows."""
    data, priority = render.data_trig(case), render.priority_turtle(case)
    texts = {"onto.ttl": render.ontology_turtle(case.ontology)}
    if priority_among_data:
        texts |= {"data.trig": data + priority}
    else:
        texts |= {"data.trig": data, "trust.ttl": priority}
    for name, text in texts.items():
        (folder / name).write_text(text)
        print(f"# {name}\n{text.replace(render.prefixes(), '')}")  # pytest shows it on failure
    trust = None if priority_among_data else folder / "trust.ttl"
    return KnowledgeBase(folder / "data.trig", folder / "onto.ttl", priority=trust, strict=True)


def rows(result):
    """An rdflib result as a sorted list, so that a repeated answer shows."""
    if result.type == "ASK":
        return [()] if result.askAnswer else []
    return sorted(_names(row) for row in result)


def conflicts(kb):
    return sorted(
        sorted(Triple(*_names(fact)) for fact in conflict.facts) for conflict in kb.conflicts()
    )


def _names(terms):
    return tuple(render.name_of(term.n3()) for term in terms)
