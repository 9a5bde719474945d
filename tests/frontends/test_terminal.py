"""What the command does for a person: examples, help, advice, colour, progress and quiet."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest

from orq_rdf._cli.colour import coloured_table
from orq_rdf._cli.commands import COMMANDS
from tests.plugin_folders import declare, on_the_path
from tests.support import DEMO

PROJECT, QUERY = DEMO / "orq.toml", DEMO / "hazardous.rq"
PLUGIN = """
from orq_rdf.plugin import Semantics, hookimpl

class Mine(Semantics):
    name = description = "mine"

    def decide(self, part):
        return 1 / 0

@hookimpl
def orq_rdf_semantics():
    return [Mine()]
"""
# Runs the command with no wait before progress is shown.
EAGER = """
from orq_rdf._base.limits import changed_limits
from orq_rdf._cli.main import run
with changed_limits(seconds_before_progress=0):
    run()
"""


def on_a_terminal(*arguments, start=("-m", "orq_rdf"), **variables):
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | variables
    command = [sys.executable, *start, *arguments]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as stream, suppress(OSError):
            while chunk := stream.read(4096):
                shown += chunk
    return shown.decode()


def test_what_demo_and_the_help_suggest_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    advice = cli("demo", "my port").out
    entering, *typed = [shlex.split(line) for line in advice.splitlines() if line.startswith("  ")]
    monkeypatch.chdir(entering[1])
    for name in [each.run.__name__ for each in COMMANDS]:
        if name in ("serve", "completion"):
            continue
        lines = cli(name, "--help").out.partition("examples:\n")[2].splitlines()
        typed += map(shlex.split, lines)
    typed += [["orq-rdf", "check", f"{each}/orq.toml"] for each in ("recipes", "example1")]
    for _, *command in typed:
        run = cli(*command)
        assert run.code in (0, command[0] == "check") and "warning" not in run.err, command


def test_demo_replaces_no_file(cli, tmp_path):
    assert cli("demo", tmp_path).code == cli("demo", tmp_path).code == 0
    (tmp_path / "onto.ttl").unlink()
    (tmp_path / "trust.ttl").write_text("mine")
    run = cli("demo", tmp_path)
    assert run.code == 2 and "trust.ttl: exists" in run.err
    assert (tmp_path / "trust.ttl").read_text() == "mine" and not (tmp_path / "onto.ttl").exists()
    assert cli("demo", tmp_path / "trust.ttl").code == 2


def test_quiet_leaves_errors_and_undecided_answers(cli):
    assert cli("query", PROJECT, "ASK { ?x a :Tankr }", "--quiet") == (0, "false\n", "")
    assert cli("-q", "query", PROJECT, QUERY).err == ""
    assert cli("query", PROJECT, "absent.rq", "-q").err.startswith("error: ")
    run = cli("query", PROJECT, QUERY, "-q", "-s", "pareto-ar", "--timeout", 0)
    assert run.code == 4 and "stayed undecided" in run.err.splitlines()[0]


@pytest.mark.parametrize(
    ("pattern", "advice"),
    [
        ("?x a :Tankr", ":Tankr occurs nowhere in the data or the ontology; did you mean :Tanker?"),
        ("?x a :oiltanker", "did you mean :OilTanker?"),
        ("?x a :OilTnkr", "did you mean :OilTanker?"),
        ("?x a <https://example.org/port#Tug>", "did you mean :Tug?"),
        (":bitetrn a ?x", "did you mean :bittern?"),
        ("?x :caries+ ?y", "did you mean :carries?"),
        ("GRAPH :sensor { ?x a ?y }", "did you mean :sensors?"),
        ("?x a ?y FILTER(?x = :avocett)", "did you mean :avocet?"),
        ("?x a ?y VALUES ?x { :curlw }", "did you mean :curlew?"),
        ("?x a :Zeppelin", ":Zeppelin occurs nowhere in the data or the ontology\n"),
    ],
)
def test_a_term_that_occurs_nowhere_is_named(cli, pattern, advice):
    run = cli("query", PROJECT, f"ASK {{ {pattern} }}")
    assert run.code == 0 and advice in run.err


def test_terms_that_are_built_in_or_made_by_the_query_are_not(cli):
    where = "?x a owl:Thing BIND(:fresh AS ?y) VALUES ?z { :tag } FILTER(xsd:integer('1') = 1)"
    assert "warning" not in cli("query", PROJECT, f"CONSTRUCT {{ ?x :new ?y }} {{ {where} }}").err
    assert cli("rewrite", DEMO / "onto.ttl", "ASK { :bittern a :Tanker }").err == ""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_plugin_that_crashes_shows_where(cli, tmp_path, jobs):
    (tmp_path / "crashing.py").write_text(PLUGIN)
    declare(tmp_path, "crashing", "crashing")
    with on_the_path(tmp_path):
        run = cli("query", PROJECT, QUERY, "-s", "mine", "--jobs", jobs)
    assert run.code == 2 and 'crashing.py", line 8, in decide' in run.err
    assert run.err.splitlines()[-1].startswith("error: the semantics 'mine' failed")


@pytest.mark.parametrize("status", ["kept", "defeated", "tied"])
def test_each_status_has_a_colour(status):
    assert f"m{status}\x1b[0m" in coloured_table(f"  {status}  :a a :B")


@pytest.mark.parametrize("command", [["query", "--help"], ["semantics"], ["check", "absent.toml"]])
def test_only_a_terminal_gets_colour(cli, command):
    def is_coloured(text):
        return "\x1b[0m" in text

    assert is_coloured(on_a_terminal(*command))
    assert not is_coloured(on_a_terminal(*command, NO_COLOR="1"))
    assert not is_coloured("".join(cli(*command)[1:]))


def test_progress_names_each_stage_and_is_erased():
    command, erasing = ["query", PROJECT, QUERY, "-s", "pareto-ar"], "\x1b[1A\x1b[2K"
    shown = on_a_terminal(*command, start=("-c", EAGER), NO_COLOR="1")
    *lines, result = shown.split(erasing)
    for stage in "reading", "merging", "finding", "applying", "matching", "deciding", "writing":
        assert any(stage in line for line in lines)
    assert any(re.search(r"deciding .* \d+/\d+ ", line) for line in lines)
    assert result.startswith("vessel") and all(line.count("\n") == 1 for line in lines)
    assert erasing not in on_a_terminal(*command, "-q", start=("-c", EAGER))


def test_only_a_terminal_gets_progress():
    command = [sys.executable, "-c", EAGER, "query", PROJECT, QUERY]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert said.count("\n") == 1 and "reading" not in said


@pytest.mark.parametrize("shell", ["zsh", "fish"])
def test_a_completion_script_knows_options_and_semantics(cli, shell):
    script = cli("completion", shell).out
    assert "break-ties" in script and "pareto-ar" in script


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("que", "query"),
        ("query orq", "orq.toml"),
        ("query orq.toml haz", "hazardous.rq"),
        ("query orq.toml --bre", "--break-ties"),
        ("query orq.toml -s grou", "grounded"),
    ],
)
def test_bash_completes(cli, typed, offered):
    script = f"""{cli("completion", "bash").out}
    COMP_WORDS=(orq-rdf {typed}) COMP_CWORD={len(typed.split())}
    _shtab_orq_rdf; echo "${{COMPREPLY[@]}}"
    """
    done = subprocess.run(["bash"], input=script, cwd=DEMO, capture_output=True, text=True)
    assert done.stdout.split() == [offered]
