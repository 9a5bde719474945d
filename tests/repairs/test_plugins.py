"""Plugins as third parties write them: found, run, and reported when they go wrong."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from orq_rdf import OrqError
from orq_rdf._base.arrays import ints
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf.plugin import RepairSemantics, Semantics, Settled, Verdict
from orq_rdf.testing import BUILT_IN, Problem, expected, random_problem, run
from tests.plugin_folders import declare, on_the_path
from tests.support import DEMO, ROOT

HAZARDOUS = [DEMO / "data.trig", DEMO / "onto.ttl", DEMO / "hazardous.rq", "-f", "csv"]
PYTEST = ["-m", "pytest", "-q", "--disable-plugin-autoload"]
PAIR = Problem(2, [{0, 1}])
OFFER = """
from orq_rdf.plugin import Semantics, hookimpl

class Mine(Semantics):
    name, description, aliases = {!r}, "mine", {!r}

@hookimpl
def orq_rdf_semantics():
    return [Mine()]
"""


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, site):
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    python("-m", "pip", "install", *offline, "--target", site, ".", cwd=source)


def vessels(done):
    return [line.rpartition("/")[2] for line in done.out.split()[1:]]


def test_the_example_installs_is_found_and_agrees_with_enumeration(cli, tmp_path):
    source = shutil.copytree(ROOT / "plugins" / "cardinality", tmp_path / "source")
    install(source, tmp_path / "site")
    shutil.rmtree(source / "orq_rdf_cardinality")

    with on_the_path(tmp_path / "site"):
        listed = json.loads(cli("semantics", "-f", "json").out)
        assert "40 passed" in python(*PYTEST, cwd=source)
        done = cli("query", *HAZARDOUS, "-s", "cardinality-ar", "--jobs", 2)

    added = {each["name"]: each["origin"] for each in listed if each["name"] not in BUILT_IN}
    origin = "orq-rdf-cardinality (orq_rdf_cardinality)"
    assert added == {"cardinality-ar": origin, "cardinality-brave": origin}
    assert (done.code, vessels(done)) == (0, ["avocet", "curlew", "dunlin"])


def test_the_tutorial(cli, tmp_path):
    page = (ROOT / "docs" / "plugins.md").read_text()
    files = re.findall(r"^`([\w/.]+)`:\n\n```\w+\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    source = tmp_path / "source"
    for name, text in files:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text)
    install(source, tmp_path / "site")

    with on_the_path(tmp_path / "site"):
        assert "2 passed" in python(*PYTEST, cwd=source)
        done = cli("query", *HAZARDOUS, "--priority", DEMO / "trust.ttl", "-s", "unbeaten-ar")
    assert (done.code, vessels(done)) == (0, ["avocet", "bittern", "curlew", "dunlin"])


def test_the_quantified_program_in_the_reference():
    page = (ROOT / "docs" / "plugins.md").read_text()
    [code] = re.findall(r"```python\n(from orq_rdf.plugin import Quant.*?)```", page, re.DOTALL)
    exec(code, names := {})
    assert names["program"].is_coherent()


@pytest.fixture
def plugin(tmp_path):
    """`plugin("name", source)` installs a module, under a name that no other test uses."""

    def add(distribution, source):
        module = re.sub(r"\W", "_", f"{distribution}_{tmp_path.name}")
        (tmp_path / f"{module}.py").write_text(source)
        declare(tmp_path, distribution, module)

    with on_the_path(tmp_path):
        yield add


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_module", "no_such_module"),
        ("raise SystemExit(0)", "SystemExit"),
        ("def (", "SyntaxError"),
        ("", "offers nothing"),
        (OFFER.format("x", ()).replace("[Mine()]", "[Mine]"), "is not a Semantics"),
        (OFFER.format("x", ()).replace("orq_rdf_semantics", "orq_rdf_typo"), "orq_rdf_typo"),
        (OFFER.format("x", "alias"), "list of names"),
    ],
    ids=range(7),
)
def test_a_plugin_that_fails_to_load_does_not_stop_the_others(cli, plugin, source, cause):
    plugin("broken", source)
    plugin("sound", OFFER.format("mine", ()))
    done = cli("semantics", "-f", "json")
    assert done.code == 0
    assert {each["name"] for each in json.loads(done.out)} == {*BUILT_IN, "mine"}
    assert "the plugin broken" in done.err and cause in done.err


@pytest.mark.parametrize(
    ("name", "aliases", "other"), [("MINE", (), "first ("), ("x", ["P-AR"], "orq-rdf (")]
)
def test_a_duplicate_name_is_an_error_that_names_both(cli, plugin, name, aliases, other):
    plugin("first", OFFER.format("mine", ()))
    plugin("second", OFFER.format(name, aliases))
    done = cli("semantics")
    assert done.code == 2
    assert all(each in done.err for each in ["defined twice", "second (", other])


@pytest.mark.parametrize("alias", ["S-AR", "P-brave", "G-IAR", "C-AR", "Pareto-AR"])
def test_the_spellings_of_the_literature(alias):
    kind, mode = alias.lower().split("-")
    name = {"s": "", "p": "pareto-", "g": "global-", "c": "completion-"}[kind[0]] + mode
    problem = random_problem(141)
    assert run(alias, problem).holds == expected(problem, name)


class Brave(Semantics):
    name = description = "brave-in-python"

    def decide(self, part):
        for candidate in part.candidates:
            yield Verdict([candidate], bool(part.causes(candidate)))


def test_a_plugin_in_plain_python():
    for seed in range(30):
        problem = random_problem(seed)
        outcome = run(Brave(), problem, jobs=1 if seed else 2)
        assert (outcome.holds, outcome.undecided) == (expected(problem, "brave"), set())


class Faulty(Semantics):
    name = description = "faulty"

    def __init__(self, *steps):
        self.steps = steps

    def decide(self, part):
        print("chatter")
        for step in self.steps:
            if isinstance(step, BaseException):
                raise step
            yield step


@pytest.mark.parametrize(
    ("steps", "jobs", "cause"),
    [
        ([KeyError("oops")], 1, "failed: KeyError.*oops"),
        ([KeyError("oops")], 2, "failed: KeyError.*oops"),
        ([SystemExit(0)], 1, "failed: SystemExit"),
        ([Verdict([2], True)], 1, "no candidate 2"),
        ([Verdict([0], True), Verdict([0], False)], 1, "both to hold and to fail"),
        ([Verdict([0], True, [-1])], 1, "not in the part"),
        ([lambda: None], 2, "cannot be pickled"),
    ],
)
def test_a_plugin_that_breaks_its_contract_is_named(steps, jobs, cause):
    with pytest.raises(OrqError, match=f"'faulty'.*{cause}"):
        run(Faulty(*steps), PAIR, jobs=jobs)


@pytest.mark.parametrize("method", ["settle", "bounds", "decide"])
def test_the_command_reports_a_plugin_that_raises(cli, plugin, method):
    raising = f"\nMine.{method} = lambda self, _: 1 / 0"
    plugin("raising", OFFER.format("mine", ()) + raising)
    done = cli("query", *HAZARDOUS, "-s", "mine")
    assert (done.code, done.out) == (2, "")
    assert "the semantics 'mine' failed: ZeroDivisionError" in done.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [(":- #true.", "no repair"), ("kept(", "syntax error"), ("%@forall", "start with %@exists")],
)
def test_a_faulty_encoding_is_an_error_and_not_an_answer(tmp_path, text, cause):
    (tmp_path / "mine.lp").write_text(text)
    with pytest.raises(OrqError, match=cause):
        run(RepairSemantics("mine", "mine", mode="ar", encoding=tmp_path / "mine.lp"), PAIR)


def test_conflicts_that_a_limit_hid_can_bear_on_a_fact_that_wins():
    class FewestConflicts(Semantics):
        by_facts = heeds_priority = True

        def settle(self, graph):
            kept = graph.degrees < graph.degrees.max()
            return Settled(kept, ~kept)

    graph = ConflictGraph(2, Sets.of([[0, 1]]), ints([0]), ints([1]), doubtful=ints([1]))
    kept, dropped = Decider(FewestConflicts(), graph, Effort()).settled
    assert not (kept | dropped).any()


def test_a_deleted_fact_counts_for_no_source(kb):
    base = kb(":g { :a :p 1, 2 }")
    base.update("DELETE DATA { GRAPH :g { :a :p 2 } }")
    assert base._backend.current().graph.sources.sizes.sum() == 1
