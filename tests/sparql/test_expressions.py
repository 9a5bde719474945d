"""SPARQL expressions: tables of right values, and random expressions against Oxigraph."""

import itertools
import random
import re
import struct
from decimal import Context, Decimal

import pyoxigraph
import pytest

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.terms import FALSE, TRUE, XSD, iri, literal, literal_parts
from orq_rdf._rdf.values import Value, to_single, value_of
from orq_rdf._sparql.algebra.nodes import Call
from orq_rdf._sparql.functions.builtins import aggregate
from orq_rdf._sparql.functions.canonical import term_of
from orq_rdf._sparql.functions.comparison import order_key
from orq_rdf._sparql.functions.compiler import compile_condition, is_volatile
from orq_rdf._sparql.functions.regex import matches
from tests.oracle.algebra import compile_to_term
from tests.support import ask


def typed(name, *texts):
    return [literal(text, XSD + name) for text in texts]


def node(item):
    """A tuple is a call, a Python number its literal, and `int 01` is `"01"^^xsd:int`."""
    match item:
        case (name, *arguments):
            name = iri(XSD + name[4:]) if name.startswith("xsd:") else name
            return Call(name, tuple(map(node, arguments)))
        case bool():
            return TRUE if item else FALSE
        case int():
            return literal(str(item), XSD + "integer")
        case str() if item[0] not in '"<_?':
            name, _, text = item.partition(" ")
            return literal(text, XSD + name)
    return item


def evaluate(item, **options):
    return compile_to_term(node(item), [], **options)(())


ERROR = ("/", 1, 0)
HUGE = "1" + "0" * 5000


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        # Errors and truth
        (("||", ERROR, False, True), True),
        (("||", ERROR, False), None),
        (("&&", ERROR, False), False),
        (("&&", True, ERROR), None),
        (("!", "double NaN"), True),
        (("!", "integer x"), True),
        (("!", "date x"), None),
        (("!", '"a"@en'), False),
        (("IF", ERROR, 1, 2), None),
        (("IF", '""', ERROR, 2), 2),
        (("IN", 2, ERROR, "decimal 2.0"), True),
        (("NOT IN", 2, ERROR, 3), None),
        (("IN", "?unbound"), False),
        (("BOUND", "?unbound"), False),
        # Comparison
        (("<", False, True), True),
        (("<", "double NaN", 1), False),
        (("<=", "<urn:a>", "<urn:a>"), None),
        (("=", "decimal 0.1", "double 0.1"), True),
        (("=", "float 0.1", "double 0.1"), False),
        (("=", '"1"^^<urn:t>', '"01"^^<urn:t>'), None),
        (("=", f"<<( _:a <urn:p> {node(1)} )>>", f"<<( _:a <urn:p> {node('int 01')} )>>"), True),
        (("<", f"integer {HUGE}", f"decimal {HUGE}.1"), True),
        (("<", "date 2020-01-01", "date 2020-01-01Z"), None),
        (("<", "duration P1M", "duration P30D"), None),
        (("<", "duration P1M", "duration P32D"), True),
        # Exactness
        (("+", f"integer {HUGE}", 1), f"integer {HUGE[:-1]}1"),
        (("-", ("*", f"decimal {HUGE}.5", 2)), f"decimal -2{HUGE[1:-1]}1"),
        (("ROUND", ("ABS", f"decimal -{HUGE}.5")), f"decimal {HUGE[:-1]}1"),
        (("+", f"integer {HUGE}", "double 1"), "double INF"),
        (("*", "decimal 0.0000000001", "decimal 0.0000000001"), f"decimal 0.{'0' * 19}1"),
        (("/", 2, 3), "decimal 0.666666666666666666"),
        (("/", 1, 10**30), f"decimal 0.{'0' * 29}1"),
        (("/", -1, "double 0"), "double -INF"),
        (("/", "double 1", ("-", "decimal 0")), "double INF"),
        (("+", "float 0.1", "float 0.2"), "float 0.3"),
        (("ROUND", "decimal -2.5"), "decimal -2"),
        (("ROUND", "double 0.49999999999999994"), "double 0"),
        # Spellings
        (("COALESCE", "?unbound", "int 01"), "int 01"),
        (("STR", "int 01"), '"01"'),
        (("DATATYPE", "int 01"), iri(XSD + "int")),
        (("SAMETERM", "integer 01", 1), False),
        (("STRDT", '"01"', iri(XSD + "int")), "int 01"),
        (("+", "int 01"), 1),
        # Casts
        (("xsd:string", "int 01"), '"1"'),
        (("xsd:integer", '" 01 "'), 1),
        (("xsd:integer", "double 1e18"), 10**18),
        (("xsd:integer", "double INF"), None),
        (("xsd:decimal", "double 0.1"), "decimal 0.1"),
        (("xsd:byte", "decimal -1.9"), "byte -1"),
        (("xsd:byte", 300), None),
        (("xsd:dayTimeDuration", "duration P1M2D"), "dayTimeDuration P2D"),
        # Strings
        (("SUBSTR", '"abc"@en', -1, 4), '"ab"@en'),
        (("SUBSTR", '"abc"', 2, -3), '""'),
        (("UCASE", '"a"@en--ltr'), '"A"@en--ltr'),
        (("LANG", '"a"@en--ltr'), '"en"'),
        (("STRLANG", '"a"', '"not a tag"'), None),
        (("REPLACE", '"abc"', '"(b)"', '"$1x$12$2$0"'), '"abxb2bc"'),
        (("REPLACE", '"abc"', '"b"', literal(r"\$\\n")), literal(r"a$\nc")),
        (("REPLACE", '"a.c"', '"."', literal("$1\\"), '"q"'), literal("a$1\\c")),
        (("REPLACE", '"abc"', '"b"', '"$"'), None),
        (("REPLACE", '"abc"', '"x*"', '"-"'), None),
        # Moments
        (("+", "date 2020-01-31", "duration P1M"), "date 2020-02-29"),
        (("-", "date 0000-01-01", "duration P1D"), "date -0001-12-31"),
        (("+", "duration PT2H", "time 23:00:00Z"), "time 01:00:00Z"),
        (("YEAR", f"gYear {HUGE}"), f"integer {HUGE}"),
        (("DAY", "dateTime 2020-01-31T24:00:00+05:00"), 1),
        (("SECONDS", f"time 00:00:01.{'0' * 40}1"), f"decimal 1.{'0' * 40}1"),
    ],
    ids=lambda item: str(item)[:60],
)
def test_value(expression, expected):
    assert evaluate(expression) == node(expected)


def test_rows_are_aligned_with_the_variables():
    expression = node(("-", "?b", ("COALESCE", "?a", "?elsewhere", 1)))
    rows = [(node(2), node(5)), (None, node(1)), (node(1), None)]
    values = map(compile_to_term(expression, ["?a", "?b"]), rows)
    assert list(values) == [node(3), node(0), None]
    assert list(map(compile_condition(expression, ["?a", "?b"]), rows)) == [True, False, False]


@pytest.mark.parametrize(
    "reference",
    ["", "#", "?", "g", "./g/", "/g", "//g", "?y#s", ".", "..", "../../../g", "g/../h", "urn:x"],
)
@pytest.mark.parametrize("base", ["http://a/b/c/d;p?q", "http://a", "tag://a/b/c"])
def test_iri_resolves_as_the_parser_does(reference, base):
    [triple] = pyoxigraph.parse(f"<{reference}> a 1 .", pyoxigraph.RdfFormat.TURTLE, base_iri=base)
    assert evaluate(("IRI", literal(reference)), base=base) == str(triple.subject)


@pytest.mark.parametrize("name", ["RAND", "UUID", "STRUUID", "BNODE"])
def test_volatile_functions_give_a_new_term_each_time(name):
    expression = node(("COALESCE", (name,)))
    compiled = compile_to_term(expression, [])
    assert is_volatile(expression)
    assert len({compiled(()) for _ in range(5)}) == 5


def test_a_labelled_blank_node_lasts_for_one_row():
    blank = ("BNODE", '"a"')
    compiled = compile_to_term(node(blank), [])
    assert compiled(()) != compiled(())
    assert evaluate(("SAMETERM", blank, blank)) == TRUE


def test_now_is_fixed():
    now = node("dateTime 2020-01-01T00:00:00Z")
    assert evaluate(("NOW",), now=now) == now
    assert evaluate((">", ("NOW",), now)) == TRUE
    assert not is_volatile(node(("NOW",)))


@pytest.mark.parametrize(
    ("expression", "error", "message"),
    [
        (("IF", True, 1, ("<urn:f>", 1)), UnsupportedError, "<urn:f>"),
        (("xsd:integer", 1, 2), InputError, "takes 1 argument, not 2"),
        (("SUBSTR", "?a"), InputError, "SUBSTR takes 2 or 3 arguments, not 1"),
        (("REGEX", "?a", '"("'), InputError, "invalid regular expression '('"),
        (("REGEX", "?a", '"[a"'), InputError, "unterminated"),
        (("REGEX", "?a", '"[[:alpha:]]"'), InputError, "class"),
        (("REPLACE", "?a", '"a"', '"b"', '"z"'), InputError, "flags 'z'"),
        (("REGEX", "?a", literal(r"\p{IsElvish}")), UnsupportedError, "IsElvish"),
    ],
)
def test_refused_when_compiled(expression, error, message):
    with pytest.raises(error, match=re.escape(message)):
        compile_to_term(node(expression), ["?a"])


def test_an_invalid_regex_from_the_data_fails_its_row_only():
    compiled = compile_to_term(node(("REGEX", '"a"', "?p")), ["?p"])
    assert [compiled(['"("']), compiled(['"a"'])] == [None, TRUE]


@pytest.mark.parametrize(
    ("pattern", "flags", "found", "missed"),
    [
        ("a$", "", "ba", "a\n"),
        ("^a$", "m", "b\na\nb", "ab"),
        ("a.b", "", "a b", "a\nb"),
        ("a.b", "s", "a\nb", "ab"),
        ("a b[ ]#", "x", "ab #", "ab "),
        ("a.[", "iq", "A.[", "ab["),
        ("^[a-z-[aeiou]]+$", "", "xyz", "xaz"),
        ("^[^a-c-[x]]$", "", "y", "x"),
        ("^[$&&^-]+$", "", "$&^-", "a"),
        (r"^\p{Lu}\P{L}$", "i", "É1", "é1"),
        (r"^[\p{L}^\d]+$", "", "é^1", "é-"),
        (r"^[^\p{L}_]+$", "", "1\n", "1_"),
        (r"^\i\c*$", "", "a-1", "1a"),
        (r"^\p{IsBasicLatin}+$", "", "abc", "é"),
        (r"(a)\1\$", "", "aa$", "aa"),
    ],
)
def test_matches(pattern, flags, found, missed):
    assert matches(found, pattern, flags)
    assert not matches(missed, pattern, flags)


def test_order():
    items = [None, "_:a", "<urn:a>", "<urn:a/b>", False, True, "date 9999-01-01"]
    items += ["date 10000-01-01", "duration P2D", "duration P1M", "double -INF", "decimal 1.5"]
    items += ["float 2", 10, f"integer {HUGE}", "double INF", "double NaN", '"a"', '"a b"@en']
    items += ['"b"', "integer x", "<<( <urn:a> <urn:b> <urn:c> )>>"]
    keys = [order_key(node(item)) for item in items]
    assert all(a < b for a, b in itertools.combinations(keys, 2))
    assert order_key(node("int 01")) == order_key(node("decimal 1.0"))


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ([], [0, 0, 0, None, None, None, '""']),
        (["int 02", 10], [2, 12, "decimal 6", "int 02", 10, "int 02", '"02|10"']),
        ([None, 1, 2], [2, None, None, None, None, 1, None]),
        ([1, "double 2"], [2, "double 3", "double 1.5", 1, "double 2", 1, '"1|2"']),
        (['"b"@en', '"a"@en'], [2, None, None, '"a"@en', '"b"@en', '"b"@en', '"b|a"']),
    ],
)
def test_aggregates(kb, items, expected):
    names = ["SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT"]
    terms = list(map(node, items))
    values = [term and value_of(term) for term in terms]
    assert [aggregate(name, values, "|") for name in names] == list(map(node, expected[1:]))
    listed = " ".join(term or "UNDEF" for term in terms)
    assert ask(kb(""), f"SELECT (COUNT(?v) AS ?n) {{ VALUES ?v {{ {listed} }} }}") == [
        str(expected[0])
    ]


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        (["double 1e20", "double 1", "double -1e20"], "double 1"),
        (["float 16777216", "float 1", "float 1"], "float 16777218"),
        (["float 16777216", 1, "decimal 0.5"], "float 16777218"),
        (["double 1e308", "double 1e308", "double -1e308", "double -1e308", "float 2"], "double 2"),
        (["double 1e308", "double 1e308", "double 1"], "double INF"),
        (["float 3e38", "float 3e38", "float -3e38", "float -3e38"], "float 0"),
        (["double INF", "float -INF", 1], "double NaN"),
        (["double INF", "double -INF"], "double NaN"),
        (["float NaN", 1], "float NaN"),
        (["double -0", "double -0"], "double 0"),
        ([f"integer {HUGE}", "double 1"], "double INF"),
        (["decimal 0.1", "decimal 0.2", 1], "decimal 1.3"),
        (["decimal 0.1", "double 0.2"], "double 0.30000000000000004"),
    ],
)
def test_a_sum_is_the_same_in_any_order(items, expected):
    for values in itertools.permutations(value_of(node(item)) for item in items):
        assert aggregate("SUM", values) == node(expected)


def test_floats_are_read_as_the_nearest_and_written_as_oxigraph_writes_them():
    rng = random.Random(1)
    patterns = [rng.randrange(1, 2 ** rng.choice([8, 23, 31]) - 2**7) for _ in range(1500)]
    patterns += [exponent << 23 for exponent in range(1, 255)]
    for bits in (each for each in patterns if each < (255 << 23) - 1):
        low, high = struct.unpack("2f", struct.pack("2I", bits, bits + 1))
        half, exact = Decimal((low + high) / 2), Context(200)
        assert to_single(half) == (high if bits % 2 else low)
        assert (to_single(exact.next_minus(half)), to_single(exact.next_plus(half))) == (low, high)
        for number in (low, to_single(f"{low:.{rng.randint(1, 7)}g}")):
            theirs = oxigraph(pyoxigraph.Store(), node(("xsd:float",)).name, [f'"{number}"'])
            assert term_of(Value("float", number)) == theirs


# Oxigraph respells its input, so these are spelled as it would. It also limits integers to
# 64 bits and decimals to 18 places, so they are small.
LEAVES = {
    "n": [
        *typed("integer", "0", "1", "2", "-3", "17"),
        *typed("decimal", "0", "0.1", "2.5", "-2.5", "1"),
        *typed("float", "0.1", "3", "-INF"),
        *typed("double", "-0", "0.1", "-1.5", "1000", "INF", "NaN"),
    ],
    "s": [
        *typed("string", "", "a", "ab", "Ab c", 'é"\n😀', "1", "-1.50", "true", "en", "*"),
        *typed("string", "2020-01-31", "PT36H", "urn:a"),
        *['""@en', '"ab"@en', '"b"@en', '"a"@en-gb'],
    ],
    "m": [
        *typed("dateTime", "2020-01-31T23:30:00Z", "2020-02-01T01:00:00+01:30"),
        *typed("dateTime", "2020-01-31T23:30:00", "1999-12-31T00:00:09.25-05:00"),
        *typed("date", "2020-02-29", "2021-03-31", "2020-02-29Z", "12020-01-01-05:00"),
        *typed("time", "23:30:00", "01:00:00.5", "12:00:00+02:00", "10:00:00Z"),
        *typed("gYear", "2020", "1999Z"),
        *typed("gYearMonth", "2020-02", "2020-11"),
        *typed("gMonthDay", "--02-28"),
        *typed("gMonth", "--03"),
        *typed("gDay", "---31"),
    ],
    "d": [
        *typed("duration", "P1M", "P1Y2M3DT4H5M6.5S", "-P30D", "PT0S"),
        *typed("yearMonthDuration", "P1Y", "-P1M", "P0M"),
        *typed("dayTimeDuration", "P30D", "PT1H", "-PT0.5S"),
    ],
    "b": [TRUE, FALSE],
    "o": ["<urn:a>", "<urn:b>", '"a"^^<urn:t>', '"a"^^<urn:u>', *typed("token", "a"), None],
}
RELATIONS = ("<", "<=", ">", ">=")
INFIX = ("||", "&&", "=", "!=", *RELATIONS, "+", "-", "*", "/")
# The names, the sorts of the arguments (`.` is any) and the sort of the result.
SIGNATURES = [
    (names.split(), arguments, result)
    for names, arguments, result in [
        ("|| &&", "bb", "b"),
        ("!", "b", "b"),
        *(("= != < <= > >= SAMETERM", sort * 2, "b") for sort in "nsmd."),
        ("IN NOT_IN", "nnn.", "b"),
        ("IN NOT_IN", "sss.", "b"),
        ("ISIRI ISBLANK ISLITERAL ISNUMERIC xsd:boolean", ".", "b"),
        ("STRSTARTS STRENDS CONTAINS LANGMATCHES", "ss", "b"),
        ("+ - * /", "nn", "n"),
        ("+ - ABS ROUND CEIL FLOOR xsd:integer xsd:decimal xsd:float xsd:double", "n", "n"),
        ("STRLEN xsd:integer xsd:decimal xsd:float xsd:double", "s", "n"),
        ("YEAR MONTH DAY HOURS MINUTES SECONDS", "m", "n"),
        ("STR LANG xsd:string", ".", "s"),
        ("UCASE LCASE ENCODE_FOR_URI MD5 SHA1 SHA256 SHA384 SHA512", "s", "s"),
        ("STRBEFORE STRAFTER CONCAT", "ss", "s"),
        ("SUBSTR", "sn", "s"),
        ("SUBSTR", "snn", "s"),
        ("TZ", "m", "s"),
        ("+ -", "md", "m"),
        ("xsd:dateTime xsd:date xsd:time xsd:gYear xsd:gYearMonth xsd:gMonthDay", "m", "m"),
        ("xsd:gMonth xsd:gDay xsd:date", ".", "m"),
        ("+ -", "dd", "d"),
        ("-", "mm", "d"),
        ("+ - xsd:duration xsd:yearMonthDuration xsd:dayTimeDuration", "d", "d"),
        ("TIMEZONE", "m", "d"),
        ("DATATYPE IRI", ".", "o"),
        ("IF", "b..", "o"),
        ("COALESCE", "o.", "o"),
    ]
]


def oxigraph(store, name, terms):
    """What Oxigraph makes of one call."""
    texts = [term or "?unbound" for term in terms]
    if name == "+" and len(terms) == 2:
        # Its optimiser reorders the operands, and it adds a duration only from the right.
        a, b = (term or "UNDEF" for term in terms)
        rows = store.query(f"SELECT (?a + ?b AS ?c) {{ VALUES (?a ?b) {{ ({a} {b}) ({b} {a}) }} }}")
        return next((str(row[0]) for row in rows if row[0] is not None), None)
    if name in INFIX:
        text = f"{name}({texts[0]})" if len(texts) == 1 else f" {name} ".join(texts)
    elif name in ("IN", "NOT IN"):
        text = f"{texts[0]} {name} ({', '.join(texts[1:])})"
    else:
        text = f"{name}({', '.join(texts)})"
    [row] = store.query(f"SELECT ({text} AS ?result) {{}}")
    return None if row[0] is None else str(row[0])


def differs_on_purpose(name, terms, ours, theirs):
    """Where Oxigraph departs from the specification, or from exact arithmetic."""
    text = " ".join(map(str, terms))
    if re.search(r'"--02-29|\.\d{19,}"\^\^<[^>]*#decimal>', text):
        return True  # it takes this gMonthDay, and decimals of over 18 places, for ill-typed
    if name in RELATIONS:
        # It fails on NaN and on booleans, yet orders any term with itself.
        return "NaN" in text or set(terms) <= {TRUE, FALSE} or (ours is None and len({*terms}) == 1)
    if name in ("!", "&&", "||", "IF"):
        return theirs is None and '"@' in text  # it gives language strings no truth value
    if name in ("xsd:yearMonthDuration", "xsd:dayTimeDuration"):
        return theirs is None and "uration>" in text  # it will not drop the other part
    if name in ("*", "/", "xsd:decimal", "xsd:integer", "xsd:float", "xsd:double"):
        # Its fixed-point decimals lose digits, and fail on long operands and on zero.
        if ours is None or theirs is None:
            return theirs is None and name in "*/" and re.search(r'"0"|\d{9}', text)
        x, y = (float(literal_parts(term).lexical) for term in (ours, theirs))
        return re.search(r"\d{9}", ours + theirs) and x == pytest.approx(y)
    return name == "SUBSTR" and theirs is None and '"-' in text  # it refuses negative numbers


def test_random_expressions_agree_with_oxigraph():
    rng, store, faults, results = random.Random(1), pyoxigraph.Store(), [], []

    def grow(sort, depth, row):
        """An expression and its value. Every call in it is checked on its own arguments."""
        if sort == "." or rng.random() < 0.1:
            sort = rng.choice(list(LEAVES))
        if depth == 0:
            term = rng.choice(LEAVES[sort])
            variable = f"?v{len(row)}"
            row[variable] = term
            return rng.choice([variable, term or "?unbound"]), term
        names, sorts, _ = rng.choice([entry for entry in SIGNATURES if entry[2] == sort])
        name = rng.choice(names).replace("NOT_", "NOT ")
        parts, terms = zip(*(grow(s, rng.randrange(depth), row) for s in sorts), strict=True)
        call = node((name, *parts))
        ours = compile_to_term(call, list(row))(list(row.values()))
        theirs = oxigraph(store, call.name, terms)
        if ours != theirs and not differs_on_purpose(name, terms, ours, theirs):
            faults.append((name, terms, ours, theirs))
        results.append(ours)
        # An error would spread to every call above, and test little there.
        return grow(sort, 0, row) if ours is None and rng.random() < 0.8 else (call, ours)

    for _ in range(5000):
        grow(rng.choice("bbbnnssmdo"), 3, {})
    assert faults == []
    assert results.count(None) < len(results) / 2


def test_whole_columns_of_any_kinds_compare_and_sort_as_their_values_do(kb):
    """`COALESCE` keeps a comparison from being made by rank."""
    terms = [term for each in LEAVES.values() for term in each if term]
    base = kb("".join(f":n{number} :p {term} ." for number, term in enumerate(terms)))
    for operator in ("=", "!=", *RELATIONS):
        query = f"SELECT ?x ?y {{ ?x :p ?a . ?y :p ?b FILTER(?a {operator} ?b) }} ORDER BY ?x ?y"
        assert ask(base, query) == ask(base, query.replace("(?a", "(COALESCE(?a)"))

    ordered = sorted(range(len(terms)), key=lambda n: (order_key(terms[n]), str(n)))
    assert ask(base, "SELECT ?x { ?x :p ?a } ORDER BY ?a ?x") == [f":n{n}" for n in ordered]
