"""Our parsers read a text or refuse it with an error of ours, however it is damaged."""

import random
import re
from contextlib import suppress

import pytest

from orq_rdf._base.errors import InputError, OrqError
from orq_rdf._exchange.solve import SolveInput
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.files import File
from orq_rdf._repairs.asp.syntax import parse_program
from orq_rdf._sparql.syntax.parse import parse_query
from orq_rdf._sparql.syntax.skeleton import Skeleton
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._sparql.syntax.update import parse_update
from tests.support import seeds

ODD = [*'\0\ud800é\x1c\u2028\ufeff\\"-@*²\n', "9" * 5000, "()", "[]", "{}", "null", r"\ud800"]


def query(text):
    return parse_query(text, prefixes={"": "urn:"})


def update(text):
    return parse_update(text, "the update", None, Prefixes({"": "urn:"}))


def problem(text):
    conflicts, _, answers = text.encode(errors="surrogatepass").partition(b"|")
    return SolveInput.read(File("conflicts", content=conflicts), File("answers", content=answers))


VALID = [
    (query, "SELECT (SUM(?y + 1) AS ?s) { ?x :p/^:q*|!a [ :r (1 'a'@en) ] } GROUP BY ?x LIMIT 1"),
    (query, "ASK { OPTIONAL { ?x :p _:b FILTER(?x IN (-2e0)) } VALUES (?a) { (UNDEF) } }"),
    (update, "INSERT DATA { :a :p TRUE . GRAPH :g { :a :p [] } } ; DELETE DATA { :a a '''b''' }"),
    (problem, 'conf(1). inConf(1,a). inConf(1,f("x")). pref(a,f("x")). %c\n|cause(1).'),
    (problem, '{"a": ["b", 1], "b": []}|{"q": [["a"], ["b", 1]]}'),
    (parse_program, "%@exists\n{a(1..2;3)}. %*x*%\n%@forall\nc|d :- -b.\n%@constraint\n:- c."),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("parse", "text"), VALID)
def test_damaged_text(parse, text):
    parse(text)
    tokens = re.findall(r"[?:%@]*\w+|\s+|.", text)
    for seed in seeds(100):
        rng, damaged = random.Random(seed), list(tokens)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(damaged))
            damaged[start : start + rng.randint(0, 2)] = [rng.choice(rng.choice([tokens, ODD]))]
        with suppress(OrqError):
            parse("".join(damaged))


@pytest.mark.parametrize(
    "group",
    [
        "FILTER(" + "1+" * 200 + "1)",
        "FILTER(" + "?x*" * 200 + "1)",
        "FILTER((" + "1-" * 100 + "1)" + "/1" * 100 + ")",
        "OPTIONAL {} " * 200,
        "BIND(1 AS ?x) " * 200,
    ],
    ids=lambda group: group[:12],
)
def test_a_chain_is_refused_before_the_slow_parser_sees_it(group):
    with pytest.raises(InputError, match="limit of 160"):
        Skeleton(Scanner(f"ASK {{ {group} }}", "the query", None, {}))


@pytest.mark.parametrize("operands", ["1*1+" * 150 + "1", "1+1||" * 200 + "1"], ids=["+", "||"])
def test_a_long_but_shallow_expression_is_read(operands):
    assert query(f"ASK {{ FILTER({operands}) }}").form == "ASK"


def test_a_run_of_dotted_words_is_scanned_once():
    assert len(query("ASK { ?x :p true.FILTER(1) ?x :p true.:a :p 1 }").select.variables) == 0
    with pytest.raises(InputError, match="not closed"):
        update("INSERT DATA { " + "a." * 50_000)


@pytest.mark.parametrize(
    "term",
    ["1+" * 10**5 + "1", "-" * 10**5 + "1", "1.." * 10**5 + "1", "|" * 10**5 + "1" + "|" * 10**5],
    ids=lambda term: term[:4],
)
def test_a_chain_that_would_overflow_the_stack_of_clingo_is_refused(term):
    with pytest.raises(InputError, match="nested too deeply"):
        parse_program(f"a({term}).")


def test_many_shallow_terms_are_read():
    assert parse_program("a(" + "-1," * 3000 + "1+" * 1900 + "1).").existential
