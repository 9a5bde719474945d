"""`solve` and `export`: the two formats, their errors, and the published results."""

import gzip
import json
import os
import random
import subprocess
import sys

import clingo
import pytest

from orq_rdf import InputError, UnsupportedError
from orq_rdf._exchange import lp, orbits
from orq_rdf._exchange.solve import SolveInput
from orq_rdf._rdf.read.files import File
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf.testing import BUILT_IN, expected, random_problem
from tests import product
from tests.oracle import render
from tests.oracle.random_case import random_case
from tests.oracle.random_query import random_queries
from tests.oracle.reference import Reference
from tests.support import DEMO, FULL, PREFIXES, SHARED, needs_shared, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

SOLVER = SHARED / "solver"
DEMO_KB = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]

# Fact 1 beats fact 2, and nothing decides between 3 and 4.
CONFLICTS = {
    "lp": "conf(0).\ninConf(0,1).\ninConf(0,2).\npref(1,2).\n"
    "conf(1).\ninConf(1,3).\ninConf(1,4).\n",
    "json": '{"1": [],\n"2": ["1"],\n"3": ["4"],\n"4": ["3"]}',
}
ANSWERS = {
    "lp": """cause(wins,0). inCause(wins,0,1).
        cause("loses",0). inCause("loses",0,2).
        cause(either,0). inCause(either,0,3). cause(either,1). inCause(either,1,4).
        cause(both,0). inCause(both,0,3). inCause(both,0,4).
        cause(free,0). inCause(free,0,9).
        cause(empty,0).""",
    "json": """{"wins": [["1"]], "loses": [["2"]], "either": [["3"], [4]], "both": [["3", "4"]],
        "free": [["9"]], "empty": [[]], "none": []}""",
}


@pytest.fixture
def solve(cli, tmp_path):
    """Runs the command on two texts, in files whose names say nothing of their format."""

    def run(conflicts, answers, *options):
        for name, content in [("c", conflicts), ("a", answers)]:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("solve", tmp_path / "c", tmp_path / "a", "-f", "json", *options)

    return run


def test_the_options_for_experiments_change_no_answer(solve):
    files = CONFLICTS["lp"], ANSWERS["lp"], "-s", "global-ar"
    options = "--without bounds --without grounded --encoding forall-exists --stats --jobs 2"
    run = solve(*files, *options.split())
    assert (run.code, run.out) == (0, solve(*files).out)
    rows = [line.split() for line in run.err.splitlines()]
    assert ["1", "(trivial)", "1", "1"] in rows
    assert ["global-ar", "1", "1", "0"] in [row[:4] for row in rows]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--without typo", "'typo' is none of prefilter"),
        ("--encoding forall-exists -s pareto-ar", "is for global-ar, not for pareto-ar"),
    ],
)
def test_a_wrong_option_for_experiments(solve, options, message):
    run = solve(CONFLICTS["lp"], ANSWERS["lp"], *options.split())
    assert run.code == 2 and message in run.err


def read(conflicts, answers):
    return SolveInput.read(
        File("c", content=conflicts.encode()), File("a", content=answers.encode())
    )


def read_files(conflicts, answers):
    return SolveInput.read(File.named(conflicts), File.named(answers))


def holding(problem, semantics):
    names, undecided = problem.solve(registry().find(semantics), Effort())
    assert not undecided
    return names


@pytest.mark.parametrize("answers", ANSWERS)
@pytest.mark.parametrize("conflicts", CONFLICTS)
def test_formats_may_be_mixed(solve, conflicts, answers):
    def names(*options):
        run = solve(CONFLICTS[conflicts], ANSWERS[answers], *options)
        assert run.code == 0, run.err
        return json.loads(run.out)

    assert names() == ["empty", "free", "wins"]
    assert names("-s", "P-AR") == ["either", "empty", "free", "wins"]
    assert names("-s", "brave") == ["either", "empty", "free", "loses", "wins"]


@pytest.mark.parametrize("format", CONFLICTS)
def test_gzip_bom_and_crlf(solve, format):
    texts = ("\ufeff" + each[format].replace("\n", "\r\n") for each in (CONFLICTS, ANSWERS))
    run = solve(*(gzip.compress(text.encode()) for text in texts))
    assert json.loads(run.out) == ["empty", "free", "wins"]


def test_comments_and_spacing():
    conflicts = """% pref(2,1). "
        conf ( 0 ) . inConf(0, %* pref(2,1).
        *% 1).inConf(0,
        \t2). pref(1,2). pref(1,2). conf(0). inConf(0,2). % with no last newline"""
    assert holding(read(conflicts, ANSWERS["lp"]), "grounded") == [
        *("both", "either", "empty", "free", "wins")
    ]


@pytest.mark.parametrize(
    ("one", "respaced", "other"),
    [
        (str(2**64 + 1), str(2**64 + 1), "1"),
        ("12345678", "12345678", "1234567"),
        ("-1", "-1", "1"),
        ("a", "a", '"a"'),
        ('"a b"', '"a b"', '"ab"'),
        ('"é%\\"). x("', '"é%\\"). x("', '"é"'),
        ('f(g(1,"x y"),b)', 'f( g(1 , "x y") %* *%,\nb )', 'f(g(1,"xy"),b)'),
        ("f(1)", "f (1)", "f"),
    ],
)
def test_identifiers_are_told_apart(one, respaced, other):
    conflicts = f"conf({one}). inConf({respaced},{one}). inConf({one},{other})."
    answers = f"cause(x,0). inCause(x,0,{respaced}). cause(y,{one}). inCause(y,{one},{other})."
    assert holding(read(f"{conflicts} pref({respaced},{other}).", answers), "grounded") == ["x"]


def test_a_string_meets_its_json_name():
    conflicts = r'conf(0). inConf(0,"a\"b"). conf(1). inConf(1,f(1, 2)).'
    answers = r'{"x": [["a\"b"]], "y": [["f(1,2)"]], "z": [["ab"]]}'
    assert holding(read(conflicts, answers), "brave") == ["z"]
    assert holding(read('{"7": ["7"]}', 'cause(x,0). inCause(x,0,"7").'), "brave") == []


def test_a_single_answer_is_named_after_its_file(cli, tmp_path):
    (tmp_path / "c.lp").write_text(CONFLICTS["lp"])
    (tmp_path / "one.lp").write_text("cause(0). inCause(0,3). cause(1). inCause(1,4).")
    command = ["solve", tmp_path / "c.lp", tmp_path / "one.lp", "-f", "json"]
    assert json.loads(cli(*command, "-s", "ar").out) == ["one"]
    assert json.loads(cli(*command, "-s", "iar").out) == []


@pytest.mark.parametrize("semantics", BUILT_IN)
def test_empty_files(semantics):
    assert holding(read("", ""), semantics) == holding(read("{}", "{}"), semantics) == []
    assert holding(read("% none", '{"x": [[]], "y": []}'), semantics) == ["x"]


@pytest.mark.parametrize(
    "conflicts",
    [
        '{"1": ["1", "2"], "2": ["1"]}',
        "conf(0). inConf(0,1). conf(1). inConf(1,1). inConf(1,2). pref(1,2).",
    ],
)
def test_a_self_contradictory_fact_harms_no_other(conflicts):
    problem = read(conflicts, '{"one": [["1"]], "two": [["2"]]}')
    assert [holding(problem, name) for name in BUILT_IN] == [["two"]] * 14


def test_a_pref_outside_the_conflicts_is_ignored(solve):
    run = solve(CONFLICTS["lp"] + "pref(2,3).\npref(3,1).", ANSWERS["lp"])
    assert json.loads(run.out) == ["empty", "free", "wins"]
    assert "c, line 8: ignored a pref" in run.err
    assert "2 such prefs" in run.err


@pytest.mark.parametrize(
    ("conflicts", "answers", "message"),
    [
        ("conf(0).\ninConf(0,1)\n", "", "c, line 2: the file ends before"),
        ("conf(0)\ninConf(0,1).", "", "c, line 2: expected only atoms"),
        ("\nconf(0) :- x.", "", "c, line 2: expected only atoms"),
        ("\nconf(0..3).", "", "c, line 2: expected only atoms"),
        ("\nconf(0), conf(1).", "", "c, line 2: expected only atoms"),
        ('\n#include "x".', "", "c, line 2: expected only atoms"),
        ("\nconf(X).", "", "c, line 2: 'X' is no integer"),
        ("\nconf(f(1,007)).", "", "c, line 2: 'f(1,007)' is no integer"),
        ('\nconf("a).\nconf("b").', "", "c, line 2: the string is not closed"),
        ("\n%* conf(0).", "", "c, line 2: the comment is not closed"),
        ("\npref(1).", "", "c, line 2: expected one of conf/1, inConf/2, pref/2, not pref/1"),
        (ANSWERS["lp"], CONFLICTS["lp"], "c, line 1: expected one of conf/1"),
        ("\nconf(0).", "", "c, line 2: the conflict has no facts"),
        ("\ninConf(0,1).", "", "c, line 2: conf(0) is missing"),
        ("", "cause(x,0).\ninCause(x,1,5).", "a, line 2: cause(x,1) is missing"),
        ("", "cause(x,0).\ncause(0).", "a, line 2: causes that name their answer are mixed"),
        ("", 'cause(x,0). cause("x",0).', "would have the same name"),
        (b"\n\xff", "", "c, line 2: the text is not UTF-8"),
        ('{"1": [],\n"2": [}', "", "c, line 2: not JSON"),
        ('{"1": ["a:"],\n"2": "1"}', "", 'c, line 2: "2" must map to a list of facts'),
        ('{"1": [],\n"2": [{"x": 1}]}', "", 'c, line 2: "2" must map to a list of facts'),
        ('{"1": [],\n"1": ["2"]}', "", 'c, line 2: "1" is given twice'),
        ("", '{\n"x": ["1"]}', 'a, line 2: "x" must map to a list of causes'),
        ("", '{\n"x": [[1.5]]}', 'a, line 2: "x" must map to a list of causes'),
        ("", '{\n"\\ud800": [[]]}', 'a, line 2: "\\ud800" is not Unicode'),
        pytest.param("", '{"x": ' + "[" * 100_000, "nested too deeply", id="deep"),
        (CONFLICTS["lp"] + "pref(2,1).", "", "c, line 8: the priority is cyclic: 1 > 2 > 1"),
        (CONFLICTS["lp"] + "pref(3,3).", "", "c, line 8: the priority is cyclic: 3 > 3"),
        (
            '{"a": ["b"],\n"b": ["c"],\n"c": ["a"]}',
            "",
            "c, line 3: the priority is cyclic: a > c > b > a",
        ),
    ],
)
def test_bad_input(solve, conflicts, answers, message):
    run = solve(conflicts, answers)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("seed", seeds(4))
def test_damaged_files_are_read_as_clingo_does_or_refused(seed):
    rng, refused = random.Random(seed), 0
    pieces = [*'(),."\\%*-:[]{} \n\r\0é07aX_', "%*", "*%", "f(", "null", "pref(2,1).", ""]
    for _ in range(200):
        texts = [rng.choice(list(each.values())) for each in (CONFLICTS, ANSWERS)]
        which = rng.randrange(2)
        for _ in range(rng.randint(1, 2)):
            text, at = texts[which], rng.randrange(len(texts[which]))
            texts[which] = text[:at] + rng.choice(pieces) + text[at + rng.randrange(3) :]
        try:
            problem = read(*texts)
        except InputError as error:
            assert str(error).startswith("ca"[which]), texts
            refused += 1
            continue
        respelled = (text if text.lstrip().startswith("{") else by_clingo(text) for text in texts)
        assert holding(problem, "grounded") == holding(read(*respelled), "grounded"), texts
    assert 100 < refused < 200


def by_clingo(text):
    control = clingo.Control()
    control.add(text.replace("\0", " "))
    control.ground()
    return "".join(f"{atom.symbol}.\n" for atom in control.symbolic_atoms)


@pytest.mark.parametrize("seed", seeds(8))
def test_solve_agrees_with_enumeration(seed):
    problem = random_problem(seed)
    # Each conflict comes with a larger one, which must make no difference.
    stated = [*problem.conflicts, *(each | {seed % problem.facts} for each in problem.conflicts)]
    conflicts = "".join(
        f"conf({number})." + "".join(f"inConf({number},{fact})." for fact in conflict)
        for number, conflict in enumerate(stated)
    ) + "".join(f"pref({better},{worse})." for better, worse in problem.priority)
    answers = {index: list(map(list, causes)) for index, causes in enumerate(problem.candidates)}
    found = read(conflicts, json.dumps(answers))
    for name in BUILT_IN:
        assert set(map(int, holding(found, name))) == expected(problem, name), name


@pytest.mark.parametrize(
    ("format", "text"),
    [
        ("table", "answer\n------\na,b\nc\\td\n"),
        ("csv", 'answer\r\n"a,b"\r\nc\td\r\n'),
        ("tsv", "answer\na,b\nc\\td\n"),
        ("json", '["a,b", "c\\td"]\n'),
    ],
)
def test_result_formats(solve, format, text):
    assert solve("", '{"c\\td": [[]], "a,b": [[]]}', "-f", format).out == text


def test_output_file(solve, tmp_path):
    assert solve("", '{"x": [[]]}', "-o", tmp_path / "out").out == ""
    assert (tmp_path / "out").read_text() == '["x"]\n'
    assert "is one of the inputs" in solve("", "", "-o", tmp_path / "a").err


def test_the_time_limit_keeps_what_is_proven(solve):
    run = solve(CONFLICTS["lp"], ANSWERS["lp"], "-s", "global-ar", "--timeout", "0")
    assert (run.code, json.loads(run.out)) == (4, ["empty", "free", "wins"])
    assert run.err.endswith("undecided:\n  both\n  either\n")


def test_workers(solve):
    run = solve(CONFLICTS["lp"], ANSWERS["lp"], "-s", "global-ar", "--jobs", "2")
    assert (run.code, json.loads(run.out)) == (0, ["either", "empty", "free", "wins"])


def test_solve_reads_standard_input_and_imports_no_rdf(cli, tmp_path):
    (tmp_path / "a").write_text(ANSWERS["lp"])
    command = [sys.executable, "-X", "importtime", "-m", "orq_rdf", "solve", "-", tmp_path / "a"]
    run = subprocess.run(command, input=CONFLICTS["json"], capture_output=True, text=True)
    assert run.stdout.split()[2:] == ["empty", "free", "wins"]
    slow = ("rdflib", "pyoxigraph", "orq_rdf._sparql.evaluation")
    assert not [name for name in slow if name in run.stderr]
    assert "not both" in cli("solve", "-", "-").err


def table(path):
    """An exported table, by its first column."""
    rows = (line.split("\t") for line in path.read_text().split("\n")[1:-1])
    return {name: tuple(cells) for name, *cells in rows}


def exported_answers(folder, format):
    problem = read_files(folder / f"conflicts.{format}", folder / f"answers.{format}")
    rows = table(folder / "answers.tsv")
    return {name: [rows[answer] for answer in holding(problem, name)] for name in BUILT_IN}


@pytest.mark.parametrize(
    ("query", "format"), [("hazardous", "lp"), ("berths", "json"), ("declared", "lp")]
)
def test_the_exported_demo_solves_as_it_answers(cli, tmp_path, query, format):
    arguments = [*DEMO_KB, DEMO / f"{query}.rq"]
    assert cli("export", *arguments, "-f", format, "-o", tmp_path / "new" / "out").code == 0
    for name, rows in exported_answers(tmp_path / "new" / "out", format).items():
        lines = cli("query", *arguments, "-s", name, "-f", "tsv").out.splitlines()
        assert list(map("\t".join, rows)) == lines[1:], name


@pytest.mark.parametrize("seed", seeds(6))
def test_random_exports_solve_as_they_answer(cli, tmp_path, seed):
    reference = Reference(random_case(seed))
    kb = product.load(reference.case, tmp_path)
    files = [tmp_path / "data.trig", tmp_path / "onto.ttl", "--priority", tmp_path / "trust.ttl"]
    for query, format in zip(random_queries(seed, reference, 2), ["lp", "json"], strict=True):
        text = render.sparql(query)
        assert cli("export", *files, text, "-f", format, "-o", tmp_path).code == 0
        for name, rows in exported_answers(tmp_path, format).items():
            found = sorted(tuple(map(render.name_of, row)) for row in rows)
            assert found == product.rows(kb.query(text, name, duplicates=False)), (name, text)


@pytest.fixture
def export(cli, write, tmp_path):
    def run(data, query, *options):
        ontology = write("onto.ttl", ":A owl:disjointWith :B . :A rdfs:subClassOf :C .")
        files = [write("data.ttl", data), ontology]
        return cli("export", *files, PREFIXES + query, "-o", tmp_path / "out", *options)

    return run


def test_exported_causes_are_minimal_and_consistent(export, tmp_path):
    query = """SELECT ?x {
        { ?x a :A } UNION { ?x a :A ; :p ?y } UNION { ?y a :A , :B ; :p ?x }
        UNION { VALUES ?x { :A } } }"""
    assert export(":a a :A , :B ; :p :b .", query, "-f", "json").code == 0
    rows, facts = (table(tmp_path / "out" / name) for name in ("answers.tsv", "facts.tsv"))
    causes = {
        rows[name][0]: [[facts[fact][2] for fact in cause] for cause in each]
        for name, each in json.loads((tmp_path / "out" / "answers.json").read_text()).items()
    }
    class_a = "<http://example.org/A>"
    assert causes == {"<http://example.org/a>": [[class_a]], class_a: [[]]}


def test_no_text_of_the_data_reaches_the_program(export, tmp_path):
    literal = r'"\"). #script\t\n%*"'
    assert export(f":a a :A , :B ; :p {literal} .", "SELECT ?y { ?x :p ?y }").code == 0
    assert table(tmp_path / "out" / "answers.tsv") == {"a1": (literal,)}
    for name in ("conflicts.lp", "answers.lp"):
        text = (tmp_path / "out" / name).read_text()
        assert sorted(by_clingo(text).split()) == sorted(text.split())
        assert "script" not in text


def test_export_keeps_the_order_and_refuses_a_limit(export, tmp_path):
    query = "SELECT ?n { :a :p ?n } ORDER BY DESC(?n)"
    assert export(":a :p 1, 2 .", query + " LIMIT 1").code == 3
    export(":a :p 1,2,3,4,5,6,7,8,9,10 .", query)
    rows = sorted(table(tmp_path / "out" / "answers.tsv").items())
    assert [int(row[0].split('"')[1]) for _, row in rows] == list(range(10, 0, -1))


@pytest.mark.parametrize("format", ["lp", "json"])
def test_export_of_no_answer_and_no_conflict(export, tmp_path, format):
    assert export(":a a :A .", "ASK { ?x a :B }", "-f", format).code == 0
    assert list(exported_answers(tmp_path / "out", format).values()) == [[]] * 14


def test_a_failed_export_changes_no_file(export, tmp_path):
    (tmp_path / "out" / "answers.tsv").mkdir(parents=True)
    (tmp_path / "out" / "conflicts.lp").write_text("old")
    run = export(":a a :A .", "ASK { ?x a :A }")
    assert run.code == 2
    assert "answers.tsv: cannot be written" in run.err
    assert sorted(os.listdir(tmp_path / "out")) == ["answers.tsv", "conflicts.lp"]
    assert (tmp_path / "out" / "conflicts.lp").read_text() == "old"


def test_export_needs_a_folder_and_spares_its_inputs(cli, export, tmp_path):
    (query := tmp_path / "answers.lp").write_text("ASK {}")
    assert "needs a folder" in export("", "ASK {}", "-o", query).err
    assert "cannot be made" in export("", "ASK {}", "-o", query / "below").err
    assert "is one of the inputs" in cli("export", *DEMO_KB, query, "-o", tmp_path).err
    assert query.read_text() == "ASK {}"


def test_only_lp_holds_a_wide_conflict():
    text = "conf(0).\ninConf(0,0).\ninConf(0,1).\ninConf(0,2).\npref(2,0).\n"
    graph = read(text, "").graph
    assert lp.write_conflicts(graph) == text
    with pytest.raises(UnsupportedError, match=r"3 facts.*use -f lp"):
        orbits.write_conflicts(graph)


@needs_shared
@pytest.mark.parametrize(
    "name", ["NoConflict", "NoPriority", "PriorityNotScoreStructured", "PriorityScoreStructured"]
)
def test_the_tests_of_orbits(name):
    folder = SOLVER / "orbits-tests"
    wanted = json.loads((folder / "expected.json").read_text())[f"test{name}"]
    files = (folder / f"test{name}_{kind}.json" for kind in ("conflictgraph", "answers_causes"))
    problem = read_files(*files)
    assert {semantics: holding(problem, semantics) for semantics in wanted} == wanted


@needs_shared
def test_the_figures_of_the_paper():
    folder = SOLVER / "published-u1c1"
    problems = [read_files(folder / "conflicts.lp.gz", each) for each in folder.glob("q*.lp.gz")]
    graph = problems[0].graph
    assert (graph.unattacked & ~graph.conflict_free).sum() == 921
    assert (graph.grounded.kept & ~graph.conflict_free).sum() == 2286
    assert sum(len(problem.names) for problem in problems) == 1525
    for semantics, count in {"trivial": 1465, "grounded": 1524, "pareto-brave": 1524}.items():
        assert sum(len(holding(problem, semantics)) for problem in problems) == count

    single = read_files(folder / "conflicts.lp.gz", folder / "q11-single-answer.lp")
    assert (single.names, holding(single, "pareto-brave")) == (["q11-single-answer"], [])


@needs_shared
@pytest.mark.parametrize(
    ("name", "conflicts", "answers"),
    [("c20-pairs", "lp", "lp"), ("c20-ranks", "json", "json")]
    + FULL
    * [
        ("c20-pairs", "json", "json"),
        ("c20-ranks", "json", "lp"),
        ("c50-pairs", "lp", "json"),
        ("c50-pairs", "json", "lp"),
        ("c50-ranks", "json", "json"),
    ],
)
def test_university(name, conflicts, answers):
    """`ORQ_FULL=1 pytest` reads every file."""
    wanted = json.loads(gzip.decompress((SOLVER / f"{name}.expected.json.gz").read_bytes()))
    problem = read_files(
        SOLVER / f"{name}.conflicts.{conflicts}.gz", SOLVER / f"{name[:3]}.answers.{answers}.gz"
    )
    for semantics, names in wanted.items():
        assert holding(problem, semantics) == sorted(names), semantics
