"""Advice on the conflicts of keys, whose two subjects are often two names of one thing."""

from orq_rdf._knowledge.state import State
from orq_rdf._ontology.model import Denial
from orq_rdf._rdf.terms import TYPE, owl
from orq_rdf.options import flag


def advice_on_keys(state: State) -> dict[str, str]:
    """A sentence for each violated key or inverse-functional property, by the constraint's text."""
    ontology = state.contents.ontology
    keys = {
        ontology.schema.quote(each.axiom): each for each in ontology.axioms.denials if _is_key(each)
    }
    if not keys or not state.has_conflicts or state.settings.options.links == "ignored":
        return {}
    violated = state.conflicts.count_by_constraint()
    return {text: _advice(keys[text], state) for text in violated if text in keys}


def _is_key(denial: Denial) -> bool:
    _, predicate, value = denial.axiom
    return predicate == owl("hasKey") or value == owl("InverseFunctionalProperty")


def _advice(key: Denial, state: State) -> str:
    prefixes, main_name = state.contents.prefixes, state.contents.identity.main_name
    edges = [(s, p) for s, p, o in key.triples if p != TYPE and {s, o} & {*key.keys}]
    names = " and ".join(prefixes.short(name) for _, name in edges)
    (subject, name), option = edges[0], flag("link_on", names)
    if len(edges) > 1 or subject != key.counted:
        return (
            f"if things with the same {names} are one, link them by owl:sameAs, or give them"
            f" one identifying property for {flag('link_on')}"
        )
    if name in (main_name(prefixes.expanded(each)) for each in state.settings.options.linking):
        return f"{option} makes no link by a value that two things of one source share"
    return f"if things with the same {names} are one, {option} links them"
