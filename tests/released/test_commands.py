"""The commands: their flags, choices, exit codes and JSON keys."""

import json
import re

import pytest

from tests.support import DEMO, FIGURES

ONTOLOGY = "--import= --base= --strict --lenient"
KB = f"{ONTOLOGY} --data= --priority= --constraints= --cycles= --max-conflicts="
DECIDING = "-s= --semantics= --timeout= --jobs= --scheduler="
OUTPUT = "-o= --output="
FORMATTED = f"{OUTPUT} -f= --format="
# A flag that takes a value ends in "=".
FLAGS = {
    "query": f"{KB} {DECIDING} {FORMATTED}",
    "compare": f"{KB} {DECIDING} {FORMATTED}",
    "explain": f"{KB} {DECIDING} {FORMATTED} --show=",
    "repair": f"{KB} {DECIDING} {FORMATTED} --one= --removed=",
    "check": f"{KB} {FORMATTED}",
    "rewrite": f"{ONTOLOGY} {OUTPUT}",
    "solve": f"{DECIDING} {FORMATTED}",
    "export": f"{KB} {FORMATTED}",
    "load": f"{KB} {OUTPUT}",
    "update": "",
    "serve": f"""{KB} --host= --port= -s= --semantics= --timeout= --workers= --max-body= --cors=
        --allow-host= --refresh= --allow-updates""",
    "semantics": FORMATTED,
}

FILES = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
QUERY = DEMO / "hazardous.rq"
GRAPH = "CONSTRUCT WHERE { ?x a :Tanker }"
CHOICES = [
    (["query", *FILES, QUERY], "-f", "table csv tsv json xml"),
    (["query", *FILES, GRAPH], "-f", "turtle nt nq trig"),
    (["query", *FILES, QUERY], "--cycles", "going-up going-down refined-going-up grounded"),
    (["compare", *FILES, QUERY], "-f", "table csv json"),
    (["compare", *FILES, QUERY], "-s", "all iar,brave"),
    (["explain", *FILES, QUERY, ":eider"], "-f", "table json dot"),
    (["repair", *FILES], "-f", "turtle nt nq trig json"),
    (["repair", *FILES], "--one", "pareto global completion"),
    (["check", *FILES], "-f", "table json html"),
    (["semantics"], "-f", "table json"),
]


def under(prefix, keys):
    return " ".join(f"{prefix}.{key}" for key in keys.split())


FACT = "triple text sources origin status"
KEYS = [
    (["query", *FILES, QUERY], "head.vars results.bindings.vessel.type"),
    (["query", *FILES, "ASK {}"], "head boolean"),
    (
        ["compare", *FILES, QUERY],
        f"""variables semantics rows.answer.vessel.type rows.answer.vessel.value
        {under("rows.holds", "iar grounded pareto-ar pareto-brave brave")}""",
    ),
    (
        ["explain", *FILES, QUERY, ":eider", "-s", "pareto-ar"],
        f"""answer.vessel semantics verdict answer_text reason more_causes more_standings
        causes.axioms {under("causes.facts", FACT)}
        {under("standings", "used more_conflicts")} {under("standings.fact", FACT)}
        {under("standings.conflicts", "constraint outcome against priority")}
        {under("standings.conflicts.rivals", FACT)}
        {under("repair.kept", FACT)} {under("repair.left_out", FACT)}""",
    ),
    (["explain", *FILES, QUERY, ":bittern"], under("standings.conflicts.against", FACT)),
    (
        ["repair", *FILES],
        f"kept removed undecided {under('removed_facts', 'triple sources undecided')}",
    ),
    (
        ["check", *FILES],
        f"""{" ".join(FIGURES)} more_sources constraints unsatisfiable left_out
        blockers.blocks {under("blockers.fact", FACT)}
        {under("sources", "source name kept defeated undecided")}
        examples.constraint {under("examples.facts", FACT)}""",
    ),
    (["semantics"], "name description origin"),
]


def paths(value):
    """Each chain of keys, joined by dots. Arrays are passed through."""
    if isinstance(value, list):
        for item in value:
            yield from paths(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield key
            yield from (f"{key}.{path}" for path in paths(item))


@pytest.mark.parametrize("command", FLAGS)
def test_flags(cli, command):
    run = cli(command, "--help")
    assert run.code == 0
    # Such as "  -s NAME, --semantics NAME", or from Python 3.13 "  -s, --semantics NAME".
    listed = set()
    for entry in re.findall(r"^  (-\S+(?: \S+)*)", run.out, re.MULTILINE):
        spellings = [each.split() for each in entry.split(", ") if each.startswith("-")]
        suffix = "=" if len(spellings[-1]) > 1 else ""
        listed |= {words[0] + suffix for words in spellings}
    assert not {"-h", "--help", *FLAGS[command].split()} - listed


def test_version(cli):
    run = cli("--version")
    assert run.code == 0 and run.out.startswith("orq-rdf ")


@pytest.mark.parametrize(("arguments", "flag", "choices"), CHOICES)
def test_choices(cli, arguments, flag, choices):
    for choice in choices.split():
        run = cli(*arguments, flag, choice)
        assert run.out and run.code == (1 if arguments[0] == "check" else 0), choice


@pytest.mark.parametrize(("arguments", "keys"), KEYS)
def test_json_keys(cli, arguments, keys):
    assert not set(keys.split()) - set(paths(json.loads(cli(*arguments, "-f", "json").out)))


@pytest.mark.parametrize(
    ("vessel", "semantics", "verdict", "outcome"),
    [
        (":bittern", "grounded", "holds", "wins"),
        (":curlew", "grounded", "holds", "defended"),
        (":eider", "grounded", "fails", "tied"),
        (":eider", "pareto-ar", "fails", "left out"),
        (":eider", "iar", "fails", "conflicts"),
    ],
)
def test_json_words_of_an_explanation(cli, vessel, semantics, verdict, outcome):
    report = json.loads(cli("explain", *FILES, QUERY, vessel, "-s", semantics, "-f", "json").out)
    outcomes = [each["outcome"] for fact in report["standings"] for each in fact["conflicts"]]
    assert report["verdict"] == verdict and outcome in outcomes


@pytest.mark.parametrize("format", ["lp", "json"])
def test_export_and_solve(cli, tmp_path, format):
    assert cli("export", *FILES, QUERY, "-f", format, "-o", tmp_path).code == 0
    assert (tmp_path / "facts.tsv").is_file()
    names = {row.split("\t")[0] for row in (tmp_path / "answers.tsv").read_text().splitlines()}
    solve = ["solve", tmp_path / f"conflicts.{format}", tmp_path / f"answers.{format}", "-f"]
    holding = json.loads(cli(*solve, "json").out)
    assert len(holding) == 3 and set(holding) < names
    for each in ("table", "csv", "tsv"):
        words = cli(*solve, each).out.split()
        assert (words[0], words[-3:]) == ("answer", holding)


@pytest.mark.parametrize(
    ("code", "arguments"),
    [
        (0, ["check", DEMO / "onto.ttl", DEMO / "onto.ttl"]),
        (0, ["rewrite", DEMO / "onto.ttl", QUERY]),
        (1, ["check", *FILES]),
        (2, ["query", *FILES]),
        (2, ["query", *FILES, "SELECT {"]),
        (2, ["query", *FILES, QUERY, "-s", "no-such-semantics"]),
        (3, ["query", *FILES, "ASK { SERVICE <urn:example:elsewhere> { ?s ?p ?o } }"]),
        (4, ["query", *FILES, QUERY, "-s", "global-ar", "--timeout", "1e-9"]),
    ],
)
def test_exit_code(cli, code, arguments):
    assert cli(*arguments).code == code
