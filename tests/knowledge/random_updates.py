"""Random update requests, and a model of the quads that they leave.

The model is pyoxigraph, which gets the operations one by one. It would merge `1` with `01`, so a
number is written `<n:01>` for it, and `01` for us.
"""

import re

import pyoxigraph
from pyoxigraph import RdfFormat

from tests.support import PREFIXES

ONTOLOGY = """
[] a owl:AllDisjointClasses ; owl:members ( :A :B :C ) .
:D rdfs:subClassOf :A , [ owl:onProperty :r ; owl:someValuesFrom :B ] .
:p rdfs:domain :A . :q rdfs:range :B ; owl:propertyDisjointWith :r .
:s rdfs:subPropertyOf :f . :f a owl:FunctionalProperty . :r a owl:IrreflexiveProperty .
:k a owl:InverseFunctionalProperty . :vouches rdfs:range :Sure . :D rdfs:label "d" .
:E rdfs:subClassOf [ owl:onProperty :q ; owl:maxQualifiedCardinality 1 ; owl:onClass :F ] .
:address a owl:FunctionalProperty . :height a owl:FunctionalProperty .
"""
RL_RULES = """:part a owl:TransitiveProperty , owl:IrreflexiveProperty .
:G owl:equivalentClass [ owl:intersectionOf ( :E :F ) ] ; owl:disjointWith :C .
:via owl:propertyChainAxiom ( :p :q ) ."""
UNUSABLE = (
    ":G rdfs:subClassOf [ owl:unionOf ( :H :I ) ] . :H rdfs:subClassOf :J . :I rdfs:subClassOf :J ."
)
SHAPES = """:Shape sh:targetClass :E ; sh:property [ sh:path :q ; sh:maxCount 1 ] ,
    [ sh:path :height ; sh:maxInclusive 5 ] , [ sh:path ( :address :town ) ; sh:maxCount 1 ] ."""
LOCAL_SHAPES = """:Homes sh:targetSubjectsOf :home ; sh:path :home ; sh:maxCount 1 .
:Shape sh:targetClass :A ; sh:targetNode :b ; sh:property [ sh:path :q ; sh:maxCount 1 ] ,
    [ sh:path :height ; sh:datatype xsd:integer ] , [ sh:path :k ; sh:maxCount 1 ] .
:Closed sh:targetClass :G ; sh:closed true ; sh:ignoredProperties ( rdf:type :p :q :r ) ."""
# By the theme that they go with.
DENIALS = {
    "priorities": ["ASK { ?x :r ?y . ?y :f ?z . ?z a :A }", "ASK { ?x a :E . ?y :k 2 }"],
    "blanks": ["ASK { :b :home ?x . :c :home ?y FILTER(?x != ?y) }"],
}
RULE = '''[] a orq:Rule ; orq:when """ASK {
    { ?better :sure ?high . ?worse :sure ?low FILTER(?high > ?low) }
    UNION { ?better a :Sure . ?worse rdf:object :B }
    UNION { ?better orq:source [ a :Best ] . ?worse orq:source :g0 } }""" .'''
# The priority file has it, and at times the data has it too.
RANK = ":g2 orq:rank <n:2>"
NAMED = [":g0", ":g1", ":g2", ":n0"]  # the last is also a reifier


def with_numbers(text):
    return re.sub(r"<n:([^>]*)>", r"\1", text)


def within(graph, triples):
    return f"GRAPH {graph} {{ {triples} }}" if graph else f"{triples} ."


class Model:
    """`themes` name the methods that give operations. Without a `default` graph, all is named."""

    def __init__(self, rng, themes, default=True):
        self.rng, self.themes, self.store = rng, themes, pyoxigraph.Store()
        self.home = None if default else ":g3"
        self.graphs = [self.home, *NAMED]

    def apply(self, operations):
        for each in operations:
            self.store.update(PREFIXES + each)

    def trig(self):
        return with_numbers(self.store.dump(format=RdfFormat.TRIG).decode())

    def quads(self):
        """Those without a blank node, as the text of the triple and that of the graph."""
        found = [
            (
                re.sub(r"<http://example.org/(\w+)>", r":\1", str(quad.triple)),
                None if quad.graph_name == pyoxigraph.DefaultGraph() else str(quad.graph_name),
            )
            for quad in self.store
        ]
        return sorted((each for each in found if "_:" not in each[0]), key=str)

    def request(self):
        themes = self.rng.choices(self.themes, k=self.rng.choice([1, 1, 1, 2, 3]))
        return [operation for theme in themes for operation in getattr(self, theme)()]

    def _pick(self, choices):
        return self.rng.choice(choices.split() if isinstance(choices, str) else choices)

    def _insert(self, triples, graph=...):
        graph = self._pick(self.graphs) if graph is ... else graph
        return f"INSERT DATA {{ {within(graph, triples)} }}"

    def _delete(self, about=""):
        quads = [q for q in self.quads() if about in q[0] and not q[0].endswith("rank> <n:2>")]
        chosen = self.rng.sample(quads, min(len(quads), self._pick([1, 1, 2])))
        return f"DELETE DATA {{ {' '.join(within(graph, triple) for triple, graph in chosen)} }}"

    def _fact(self):
        one, other = self._pick(":a :b :c"), self._pick(":a :b :c")
        return self._pick(
            [
                *[f"{one} a :{self.rng.choice('ABCDEFG')}"] * 4,
                *[f"{one} :{self.rng.choice('pqrsf')} {other}"] * 4,
                f"{one} :k <n:{self._pick('1 01 2')}>",
            ]
        )

    def start(self):
        """Operations that give the first facts."""
        operations = [self._insert(self._fact()) for _ in range(7)]
        if "blanks" in self.themes:
            operations += [self._blank() for _ in range(5)]
        if "values" in self.themes:
            operations += [self._insert(self._height()) for _ in range(4)]
        if "links" in self.themes:
            operations += [self._link(graph, f"{graph}Ltd") for graph in NAMED[:2]]
        return operations

    def facts(self):
        return [self._insert(self._fact()) if self.rng.random() < 0.7 else self._delete()]

    def _height(self):
        return f"{self._pick(':a :a :b')} :height <n:{self._pick('4 4.0 04 5 5.0 6')}>"

    def values(self):
        """Rival values in several spellings, and what is said of one spelling."""
        said = self._pick(["orq:rank <n:3>", "orq:rank <n:1>", "orq:confirmed false"])
        node = self._pick(":v0 :v1 :v2")
        statement = f"{node} rdf:reifies <<( {self._height()} )>> ; {said}"
        choices = [self._insert(self._height()), self._delete(":height")]
        return [self._pick([*choices, choices[0], self._insert(statement, self.home)])]

    def _blank(self):
        owner = self._pick([":a :address", ":a :address", ":b :home", ":c :home"])
        return self._insert(f"{owner} [ :town :whitby ; :in [ :town :uk ] ]", self._pick(NAMED))

    def blanks(self):
        """Blank nodes are one value for as long as they are described alike."""
        old, new = self.rng.sample([":whitby", ":uk"], 2)
        path = self._pick([":address", ":address/:in", ":home", ":home/:in"])
        change = self._pick(
            [
                f"DELETE {{ ?x :town {old} }} INSERT {{ ?x :town {new} }}",
                f"DELETE {{ ?x :town {old} }}",
                f"INSERT {{ ?x :town {new} }}",
            ]
        )
        edit = f"WITH {self._pick(NAMED)} {change} WHERE {{ ?owner {path} ?x }}"
        return [self._blank() if self.rng.random() < 0.2 else edit]

    def whole_graphs(self):
        names = [each or "DEFAULT" for each in [*self.graphs, self.home]]
        one, other = self.rng.sample(names, 2)
        drop = f"{self._pick('CLEAR DROP')} SILENT {'' if one == 'DEFAULT' else 'GRAPH'} {one}"
        # From an empty graph, the standard lets a store fail or empty the target.
        filling = self._insert(self._fact(), None if one == "DEFAULT" else one)
        return self._pick(
            [
                [drop],
                [filling, f"{self._pick('ADD COPY MOVE')} {one} TO {other}"],
                [f"ADD SILENT {one} TO {other}", drop],
            ]
        )

    def links(self):
        """Between individuals, and with names that are also a graph or a reifier."""
        one, other = self.rng.sample([":a", ":b", ":g0", ":g1", ":n0", ":x", ":y"], 2)
        return [self._link(one, other) if self.rng.random() < 0.6 else self._delete("sameAs")]

    def _link(self, one, other):
        return self._insert(f"{one} owl:sameAs {other} ; :f :y . {other} :f :z", self.home)

    def doubts_of_links(self):
        links = [
            triple for triple, _ in self.quads() if "sameAs> :" in triple and "<<" not in triple
        ]
        one, _, other = (link := self._pick(links or [":x owl:sameAs :y"])).split()
        rejection = f":doubt rdf:reifies <<( {link} )>> ; orq:confirmed false"
        insertions = [
            self._insert(each) for each in (rejection, f"{one} owl:differentFrom {other}")
        ]
        return [self._pick([*insertions, self._delete(":doubt"), self._delete("differentFrom")])]

    def parts(self):
        link = f"{self._pick(':a :b :c :d')} :part {self._pick(':a :b :c :d')}"
        return [self._pick([self._insert(link), self._insert(link), self._delete(":part")])]

    def links_of_vocabulary(self):
        one, other = self._pick([(":A", ":G"), (":G", ":H"), (":f", ":t"), (":t", ":u")])
        fact = self._pick([":a a :H", ":b a :G", ":a :t :b", ":a :u :c"])
        choices = [self._insert(f"{one} owl:sameAs {other}"), self._delete("sameAs")]
        return [self._pick([*choices, self._insert(fact), self._insert(fact)])]

    def patterns(self):
        name, kind = self._pick(":a :b :c"), self._pick(":A :B :C")
        graph, other = self._pick(NAMED), self._pick(NAMED)
        choices = [
            f"DELETE WHERE {{ GRAPH ?g {{ {name} a ?c }} }}",
            f"WITH {graph} DELETE {{ ?s a ?c }} INSERT {{ ?s a {kind} }}"
            " WHERE { ?s a ?c FILTER(?s IN (:a, :b)) }",
            f"INSERT {{ GRAPH {other} {{ ?o :q ?s }} }} WHERE {{ GRAPH ?g {{ ?s :f ?o }} }}",
        ]
        return [self._pick(choices)]

    def priorities(self):
        rng, names = self.rng, ":n0 :n1 :n2 :n3 :g2"
        facts = [triple for triple, _ in self.quads() if triple[1] in "abc"] or [":a a :A"]
        one, other = self._pick(names), self._pick(names)
        quotable = [*facts, ":D rdfs:subClassOf :A", ':D rdfs:label "d"', f"{other} rdf:subject :a"]
        fact, rival = rng.choice(quotable), rng.choice(facts)
        terms = fact.replace(" a ", " rdf:type ").split()
        parts = zip(["subject", "predicate", "object"], terms, strict=True)
        classic = [f"{one} rdf:{name} {term}" for name, term in parts]
        reification = rng.choice([[f"{one} rdf:reifies <<( {fact} )>>"], classic])
        rank, pair = f"{one} orq:rank <n:{rng.choice('013')}>", f"{one} orq:preferredTo {other}"
        of_graphs = [
            f":g1 orq:rank <n:{rng.choice('013')}>",
            ":g2 orq:preferredTo :g0",
            ":g1 a :Best",
        ]
        statements = rng.choice(
            [
                *[[*reification, rank]] * 2,
                *[[*reification, pair, f"{other} rdf:reifies <<( {rival} )>>"]] * 2,
                reification,
                rng.sample(classic, 2),
                [rng.choice([rank, pair])],
                [rng.choice([f"{one} :sure <n:{rng.randrange(3)}>", f":z :vouches {one}"])],
                [rng.choice(of_graphs)],
            ]
        )
        return [self._insert(" . ".join(statements), self.home)]

    def repeated_priority(self):
        return [self._insert(RANK)]

    def query(self):
        """It asks for the like of something that is stated, so that most have answers."""
        stated = sorted(
            {quad.predicate.value for quad in self.store if "example.org" in quad.predicate.value}
        )
        shapes = [
            "SELECT DISTINCT * {{ ?x {0} ?y }}",
            "SELECT DISTINCT * {{ ?x {0} ?y OPTIONAL {{ ?x a ?c }} }}",
            "SELECT DISTINCT * {{ ?x {0} ?y ; ?p ?z }}",
            "SELECT DISTINCT * {{ GRAPH ?g {{ ?x {0}|{1}|a ?y }} }}",
            "SELECT DISTINCT * {{ ?x ({0}|{1})/:town? ?y }}",
            "SELECT DISTINCT * {{ ?x a ?c FILTER(?c != owl:Thing) }}",
            "SELECT DISTINCT ?c {{ ?c rdfs:subClassOf owl:Thing }}",
        ]
        properties = [f"<{each}>" for each in stated] or ["a"]
        return self._pick(shapes).format(self._pick(properties), self._pick(properties))
