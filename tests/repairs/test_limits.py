"""Time limits, workers and signals: no wrong answer, and no process left behind."""

import os
import signal
import subprocess
import sys
import time

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from orq_rdf.testing import Problem, expected, random_problem, run
from tests.plugin_folders import declare, on_the_path
from tests.support import PREFIXES, slow

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")

HANG = 60
# For the awkward plugin, facts 0 and 2 are easy, and fact 1 is not.
CHAIN = Problem(4, [{0, 1}, {1, 2}])
SELECT = PREFIXES + "SELECT ?x { ?x a :A } ORDER BY ?x "


@pytest.fixture(autouse=True)
def processes(tmp_path, monkeypatch):
    """Installs the awkward plugin, and lists the processes that have stalled or died in it."""
    folder = tmp_path / "processes"
    folder.mkdir()
    monkeypatch.setenv("AWKWARD_PROCESSES", str(folder))
    declare(tmp_path / "site", "awkward", "tests.awkward")
    with on_the_path(tmp_path / "site"):
        yield lambda: [int(each.name) for each in folder.iterdir()]


@pytest.fixture
def files(write):
    """:a and :c are in no conflict, and :b is in two."""
    ontology = ":A owl:disjointWith :B, :C ."
    return write("data.ttl", ":a a :A . :b a :A, :B, :C . :c a :A ."), write("onto.ttl", ontology)


def is_running(pid):
    listed = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return listed.stdout.strip()[:1] not in ("", "Z")


def wait_until(condition):
    deadline = time.monotonic() + HANG
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def command(files, *options):
    return [sys.executable, "-m", "orq_rdf", "query", *files, SELECT, *options]


def names(rows):
    return "".join(row.x[-1] for row in rows)


@pytest.mark.parametrize("stalling_in", ["grounding", "search"])
def test_the_time_limit_keeps_what_was_proven(stalling_in, processes):
    for timeout in (1.5, 5, 20):  # a busy machine may need longer to start a worker
        started = time.monotonic()
        outcome = run(stalling_in, CHAIN, timeout=timeout)
        assert time.monotonic() - started < timeout + HANG
        if processes() and outcome.holds != {3}:
            break
    assert (outcome.holds, outcome.undecided) == ({0, 2, 3}, {1})
    assert not any(map(is_running, processes()))


def test_the_api_lists_the_undecided_and_the_next_query_works(files):
    kb = KnowledgeBase(*files)
    result = kb.query(SELECT, "search", timeout=0.2)
    assert (names(result), names(result.undecided)) == ("ac", "b")

    result = kb.query(SELECT, "brave", timeout=HANG)
    assert (names(result), result.undecided) == ("abc", [])


@pytest.mark.parametrize(
    ("query", "proven", "undecided"),
    [
        (SELECT + "LIMIT 1", "a", ""),
        (SELECT + "LIMIT 2", "a", "bc"),
        (SELECT + "LIMIT 3", "ac", "b"),
        (SELECT + "OFFSET 1", "c", "b"),
        (SELECT + "OFFSET 2", "", "c"),
        (PREFIXES + "SELECT ?x { ?x a :A } LIMIT 2", "ac", ""),
    ],
    ids=lambda text: text.removeprefix(PREFIXES),
)
def test_a_row_whose_place_rests_on_an_undecided_one_is_undecided(files, query, proven, undecided):
    result = KnowledgeBase(*files).query(query, "search", timeout=0)
    assert (names(result), names(result.undecided)) == (proven, undecided)


@pytest.mark.parametrize("hard", [0, 19])
def test_stopping_early_lets_no_undecided_row_displace_a_proven_one(hard, kb, set_limits):
    data = "".join(f":n{number} a :A ." for number in range(20)) + f":n{hard} a :B, :C ."
    base, query = kb(data, ":A owl:disjointWith :B, :C ."), PREFIXES + "SELECT ?x { ?x a :A } "
    set_limits(first_subjects=2)
    for part, counts in [
        ("LIMIT 2", (2, 0)),
        ("LIMIT 19", (19, 0)),
        ("LIMIT 20", (19, 1)),
        ("OFFSET 15", (4, 1)),
    ]:
        result = base.query(query + part, "search", timeout=0)
        assert (len(set(result)), len(result.undecided)) == counts
        assert not any(row.x.endswith(f"/n{hard}") for row in result)


def test_the_command_prints_the_proven_and_lists_the_rest(cli, files):
    done = cli("query", *files, SELECT, "-s", "grounding", "--timeout", 0.2, "-f", "csv")
    assert (done.code, done.out.split()) == (4, ["x", *(f"http://example.org/{x}" for x in "ac")])
    assert "1 answer stayed undecided:\n  :b" in done.err


def test_an_undecided_ask_is_not_false(cli, files):
    open_, proven = PREFIXES + "ASK { :b a :A }", PREFIXES + "ASK { ?x a :A }"
    done = cli("query", *files, open_, "-s", "search", "--timeout", 0)
    assert (done.code, done.out) == (4, "") and "undecided" in done.err

    kb = KnowledgeBase(*files)
    assert kb.query(open_, "search", timeout=0).undecided
    result = kb.query(proven, "search", timeout=0)
    assert result.askAnswer and not result.undecided


@pytest.mark.parametrize("options", [{"timeout": -1}, {"timeout": float("nan")}, {"jobs": 0}])
def test_senseless_limits_are_refused(options):
    with pytest.raises(InputError, match="must be"):
        run("ar", CHAIN, **options)


@pytest.mark.parametrize("name", ["global-ar", "completion-iar"])
def test_two_jobs_give_what_one_does(name, set_limits):
    set_limits(batch_size=1)
    problem = random_problem(14)
    # Without sharing there is a part for each candidate, so both workers have some.
    two = run(name, problem, jobs=2, without=["sharing", "bounds"])
    assert two == run(name, problem)
    assert two.holds == expected(problem, name)


def test_a_part_whose_worker_dies_is_tried_again(processes):
    outcome = run("dies-once", CHAIN, jobs=2)
    assert (outcome.holds, outcome.fails) == ({0, 2, 3}, {1})
    assert len(processes()) == 2 and not any(map(is_running, processes()))


def test_a_part_that_kills_its_workers_stays_undecided(processes):
    with pytest.warns(OrqWarning, match="workers died"):
        outcome = run("dies", CHAIN, jobs=2)
    assert (outcome.holds, outcome.undecided) == ({0, 2, 3}, {1})
    assert not any(map(is_running, processes()))


@pytest.mark.parametrize(
    ("number", "stalling_in", "jobs", "code"),
    [
        ("SIGINT", "search", "1", 130),
        pytest.param("SIGINT", "grounding", "2", 130, marks=slow),
        pytest.param("SIGTERM", "search", "1", 143, marks=slow),
        ("SIGTERM", "search", "2", 143),
        ("SIGKILL", "grounding", "2", -9),
    ],
)
def test_a_signal_leaves_no_process_and_no_answer(
    number, stalling_in, jobs, code, files, processes
):
    with subprocess.Popen(
        command(files, "-s", stalling_in, "--jobs", jobs),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A test run in the background inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            wait_until(processes)
            time.sleep(0.3)  # to be inside clingo
            parent.send_signal(getattr(signal, number))
            out, err = parent.communicate(timeout=HANG)
            wait_until(lambda: not any(map(is_running, processes())))
        finally:
            parent.kill()
            for pid in filter(is_running, processes()):
                os.kill(pid, signal.SIGKILL)
    assert (parent.returncode, out, err) == (code, b"", b"")
