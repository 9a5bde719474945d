"""Seeded datasets and SPARQL 1.1 queries, to be answered by Oxigraph as well.

The queries keep clear of what SPARQL leaves open: every slice has a total order, aggregates take
nothing whose order matters, and nothing inside `EXISTS` hides or assigns an outer variable.

Oxigraph departs from the standard on a few of them, and there the standard counts:

- It gives each pair of an alternative path once, which changes counts.
- It finds nothing for `GRAPH ?g { MINUS { … } }`, where the empty group matches in each graph.
"""

import random
from itertools import count

NODES = (":a", ":b", ":c", ":d", ":g1")
NUMBERS = ("1", "2", "3")
PROPERTIES = (":p", ":q", ":r")
GRAPHS = (":g1", ":g2", ":g3")
VARIABLES = ("?x", "?y", "?z", "?w")


def random_dataset(seed):
    """TriG. Oxigraph's union of graphs repeats a triple that two hold, so none is in two."""
    rng = random.Random(seed)
    triples = {
        (rng.choice(NODES), rng.choice(PROPERTIES), rng.choice(NODES + NODES + NUMBERS))
        for _ in range(22)
    }
    triples |= {(node, "a", rng.choice([":A", ":B"])) for node in NODES}
    graphs = [*GRAPHS, *rng.choices([*GRAPHS, ":g1", ""], k=len(triples))]
    rng.shuffle(listed := sorted(triples))
    return "".join(f"{g} {{ {' '.join(t)} }}\n" for g, t in zip(graphs, listed, strict=False))


def random_query(seed):
    return _Writer(random.Random(seed)).query()


class _Writer:
    """A pattern is its text and the variables that it may bind."""

    def __init__(self, rng):
        self._rng, self._numbers = rng, count()

    def query(self):
        rng = self._rng
        text, scope = self._group(3)
        clauses = [f"FROM {named}{name}" for name in GRAPHS for named in ("", "NAMED ")]
        dataset = " ".join(rng.sample(clauses, 4)) if rng.random() < 0.1 else ""
        one, other = self._some(scope), self._some(scope)
        match rng.choices(["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"], [16, 1, 2, 1])[0]:
            case "ASK":
                return f"ASK {dataset} {text}"
            case "CONSTRUCT":
                return f"CONSTRUCT {{ {one} :p {other} . :a {other} {one} }} {dataset} {text}"
            case "DESCRIBE":
                return f"DESCRIBE {one} {dataset} {text}"
        return self._select(f"{dataset} {text}", scope, "DISTINCT")[0]

    def _some(self, scope):
        return self._rng.choice(sorted(scope) or VARIABLES)

    def _fresh(self):
        return f"?n{next(self._numbers)}"

    def _select(self, body, scope, distinct):
        rng = self._rng
        selected = sorted({self._some(scope) for _ in range(rng.randint(1, 3))})
        head, tail = " ".join(selected), ""
        if rng.random() < 0.35:
            keys, alias = selected[: rng.choice([0, 1, 1, 2])], self._fresh()
            head = f"{' '.join(keys)} ({self._aggregate(scope)} AS {alias})"
            tail = f"GROUP BY {' '.join(keys)}" * bool(keys)
            tail += f" HAVING({self._aggregate(scope)} > 1)" * (rng.random() < 0.3)
            selected = [*keys, alias]
        if rng.random() < 0.3:
            order = [rng.choice(["ASC", "DESC"]) + f"({each})" for each in selected]
            tail += f" ORDER BY {' '.join(rng.sample(order, len(order)))}"
            tail += f" LIMIT {rng.randint(1, 5)} OFFSET {rng.choice([0, 0, 1])}"
        return f"SELECT {distinct} {head} {body} {tail}", set(selected)

    def _aggregate(self, scope):
        variable, distinct = self._some(scope), self._rng.choice(["", "", "DISTINCT "])
        number = f"COALESCE({variable} + 0, 1)"
        return self._rng.choice(
            [
                "COUNT(*)",
                f"COUNT({distinct}{variable})",
                f"SUM({distinct}{number})",
                f"CEIL(AVG({distinct}{number} * 100))",
                f"MIN(COALESCE({variable}, 2))",
                f"MAX(COALESCE({variable}, 2))",
                f"STRLEN(GROUP_CONCAT({distinct}STR({number})))",
            ]
        )

    def _group(self, depth, correlated=False, in_graph=False):
        rng = self._rng
        kinds = {"triples": 3, "path": 2, "VALUES": 1, "BIND": 1, "FILTER": 2}
        if depth:
            kinds |= {"OPTIONAL": 4, "UNION": 2, "EXISTS": 3, "group": 1, "GRAPH": 2}
            kinds |= {} if correlated else {"MINUS": 2, "SELECT": 2}
        first = "triples" if rng.random() < 0.7 else rng.choice(list(kinds))
        parts, scope = [], set()
        for kind in [first, *rng.choices(list(kinds), kinds.values(), k=rng.randint(0, 2))]:
            text, bound = self._part(kind, scope, depth - 1, correlated, in_graph)
            parts.append(text)
            scope |= bound
        return f"{{ {' '.join(parts)} }}", scope

    def _part(self, kind, scope, depth, correlated, in_graph):
        rng = self._rng
        match kind:
            case "triples":
                return self._statements([self._triple() for _ in range(rng.choice([1, 1, 2]))])
            case "path":
                return self._statements([(self._term(), self._path(2), self._term())])
            case "VALUES":
                names, cells = rng.sample(VARIABLES, 2), [*NODES, "1", "UNDEF", "UNDEF", "UNDEF"]
                rows = " ".join(f"({' '.join(rng.choices(cells, k=2))})" for _ in range(3))
                return f"VALUES ({' '.join(names)}) {{ {rows} }}", set(names)
            case "BIND":
                free = [] if correlated else sorted(set(VARIABLES) - scope)
                name, one = rng.choice([*free, self._fresh()]), self._some(scope)
                value = rng.choice([one, f"{one} + 1", f"IF({self._condition(scope)}, :a, {one})"])
                return f"BIND({value} AS {name})", {name}
            case "FILTER":
                return f"FILTER({self._condition(scope)})", set()
        in_graph |= kind == "GRAPH"
        text, bound = self._group(depth, correlated or kind == "EXISTS", in_graph)
        match kind:
            case "EXISTS":
                either = rng.choice(["", "", f"{self._condition(scope)} ||"])
                return f"FILTER({either} {rng.choice(['', 'NOT'])} EXISTS {text})", set()
            case "UNION":
                other, more = self._group(depth, correlated, in_graph)
                return f"{text} UNION {other}", bound | more
            case "GRAPH":
                name = rng.choice(["?g", "?g", "?x", *GRAPHS])
                return f"GRAPH {name} {text}", bound | ({name} - set(GRAPHS))
            case "SELECT":
                text, bound = self._select(text, bound, rng.choice(["", "DISTINCT"]))
                return f"{{ {text} }}", bound
        return f"{kind.replace('group', '')} {text}", set() if kind == "MINUS" else bound

    def _statements(self, triples):
        variables = {term for triple in triples for term in triple if term[0] == "?"}
        return " ".join(f"{' '.join(triple)} ." for triple in triples), variables

    def _term(self):
        return self._rng.choices([*VARIABLES, *NODES[:2], "[]"], [8, 8, 5, 2, 1, 1, 1])[0]

    def _triple(self):
        rng = self._rng
        predicate = rng.choices([*PROPERTIES, "a", "?v", "?w"], [4, 4, 4, 2, 2, 1])[0]
        value = rng.choice([":A", "?z", "?w"]) if predicate == "a" else self._term()
        return self._term(), predicate, value

    def _path(self, depth):
        rng = self._rng
        if not depth or rng.random() < 0.2:
            return rng.choice([*PROPERTIES * 3, "!:p", "!(:q|a)", "!(^:p|:r)"])
        shape = rng.choice(["{}/{}", "{}|{}", "^{}", "{}*", "{}+", "{}?"])
        return f"({shape.format(self._path(depth - 1), self._path(depth - 1))})"

    def _condition(self, scope):
        one, other = self._some(scope), self._rng.choice(VARIABLES)
        return self._rng.choice(
            [
                f"BOUND({other})",
                f"!BOUND({other})",
                f"{one} != {other}",
                f"{one} = {other}",
                f"{one} > 1",
                f"isIRI({one})",
                f"{one} NOT IN (:a, 2)",
                f"({one} = :b || {other} != :c)",
                f"({one} != :b && isIRI({other}))",
            ]
        )
