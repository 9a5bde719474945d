"""A plan as SPARQL that any store can run, with no reasoning."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count
from textwrap import indent

from orq_rdf._base.errors import LimitError
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import OWL, RDF, RDFS, THING, TYPE, Term, is_blank, is_variable, owl
from orq_rdf._sparql.rewriting.plan import AllOf, AnyOf, Edge, Lookup, Member, Plan, Stated

MAX_LENGTH = 50_000_000


class PlanWriter:
    """A hierarchy becomes one `VALUES` list: a branch for each class overflows some parsers."""

    def __init__(self) -> None:
        self._numbers = count()

    def write(self, plan: Plan, spell: Callable[[Term], str]) -> str:
        self._spell = spell
        return self._pattern(plan)

    def _pattern(self, plan: Plan) -> str:
        match plan:
            case AllOf():
                text = "\n".join(_group(self._pattern(part)) for part in plan.parts)
            case AnyOf():
                text = _union(map(self._pattern, plan.parts))
            case Edge():
                text = self._edge(plan)
            case Stated(triple, resource):
                subject, predicate, value = map(self._spell, triple)
                text = (
                    f"{subject} {predicate} {value} ." + f" FILTER(!isLiteral({value}))" * resource
                )
            case Lookup():
                text = self._lookup(plan)
            case Member():
                text = self._member(plan)
        if len(text) > MAX_LENGTH:
            raise LimitError(f"the rewriting is longer than the limit of {MAX_LENGTH:,} characters")
        return text

    def _fresh(self) -> str:
        return self._spell(f"?.r{next(self._numbers)}")

    def _one_of(self, names: Sequence[Term], triple: Callable[[str], str]) -> list[str]:
        names = [name for name in names if not is_blank(name)]
        if len(names) < 2:
            return [triple(self._spell(name)) for name in names]
        variable = self._fresh()
        listed = " ".join(map(self._spell, names))
        return [f"VALUES {variable} {{ {listed} }}\n{triple(variable)}"]

    def _related(self, subject: str, roles: Sequence[Role], value: str) -> list[str]:
        forward = [role.property for role in roles if not role.inverse]
        backward = [role.property for role in roles if role.inverse]
        return [
            *self._one_of(forward, lambda name: f"{subject} {name} {value} ."),
            *self._one_of(
                backward, lambda name: f"{value} {name} {subject} . FILTER(!isLiteral({subject}))"
            ),
        ]

    def _lookup(self, lookup: Lookup) -> str:
        variables, rows = sorted(lookup.variables), []
        for row in lookup.rows:
            values = dict(zip(lookup.terms, row, strict=True))
            fits = (
                values[t] == v if t in variables else t == v
                for t, v in zip(lookup.terms, row, strict=True)
            )
            if all(fits) and not any(map(is_blank, row)):
                rows.append(f"({' '.join(self._spell(values[each]) for each in variables)})")
        if not (rows and variables):
            return "" if rows else _union([])
        return f"VALUES ({' '.join(map(self._spell, variables))}) {{ {' '.join(rows)} }}"

    def _edge(self, edge: Edge) -> str:
        subject, value = self._spell(edge.subject), self._spell(edge.object)
        text = _union(self._related(subject, edge.roles, value))
        return f"{text}\nFILTER(!isLiteral({value}))" if edge.resource else text

    def _member(self, member: Member) -> str:
        terms = sorted(member.terms, key=is_variable)
        if not all(map(is_variable, terms[1:])) or (terms and terms[0].startswith('"')):
            return _union([])
        first = self._spell(terms[0]) if terms else self._fresh()
        if not member.anyone:
            branches = self._one_of(member.classes, lambda name: f"{first} a {name} .")
            branches += self._related(first, member.roles, self._fresh())
        else:
            branches = self._individuals(first) if is_variable(terms[0]) else [""]
        text = _union(branches)
        if not terms:
            return f"SELECT {first} WHERE {_group(text)} LIMIT 1"
        if is_variable(terms[0]) and (len(branches) > 1 or member.roles or len(member.classes) > 1):
            # Each individual once, or the duplicates of several atoms multiply.
            text = _group(f"SELECT DISTINCT {first} WHERE {_group(text)}")
        return "\n".join([text, *(f"BIND({first} AS {self._spell(each)})" for each in terms[1:])])

    def _individuals(self, term: str) -> list[str]:
        predicate, other, spell = self._fresh(), self._fresh(), self._spell

        def is_own(name: str) -> str:
            return " && ".join(f'!STRSTARTS(STR({name}), "{each}")' for each in (OWL, RDFS))

        assertion = (
            f"{predicate} != {spell(TYPE)} && ({is_own(predicate)}"
            f" || {predicate} IN ({spell(owl('sameAs'))}, {spell(owl('differentFrom'))}))"
            f" && {predicate} NOT IN (<{RDF}first>, <{RDF}rest>)"
        )
        declared = f"{other} IN ({spell(THING)}, {spell(owl('NamedIndividual'))})"
        return [
            f"{term} a {other} . FILTER(({is_own(other)}) || {declared})",
            f"{term} {predicate} {other} . FILTER({assertion})",
            f"{other} {predicate} {term} . FILTER({assertion} && !isLiteral({term}))",
        ]


def _group(text: str) -> str:
    return f"{{\n{indent(text, '  ')}\n}}" if "\n" in text else f"{{ {text} }}"


def _union(branches: Iterable[str]) -> str:
    listed = list(branches)
    if len(listed) == 1:
        return listed[0]
    return " UNION ".join(map(_group, listed)) or "FILTER(1 = 0)"
