"""The `console` blocks of the manual print what they show.

A page is one shell, which starts in a copy of the checkout's `ontologies/`. A command follows `$ `,
and goes on after a backslash or through a here-document. A line `...` stands for any lines.
"""

import doctest
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from orq_rdf import KnowledgeBase
from tests.support import DEMO, FIGURES, ROOT
from tests.upstreams import free_port

BLOCK = re.compile(r"^```console\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*<<'EOF'\n(?:.*\n)*?EOF\n|(?:.*\\\n)*.*\n)", re.MULTILINE)
PAGES = [
    str(page.relative_to(ROOT))
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if "```console" in page.read_text(encoding="utf-8")
]
RML = ROOT / ".venv" / "rml"
KEYED_BY_DATA = ("answer", "holds", "constraints")


def steps(page):
    """Each command, with the output shown for it."""
    for block in BLOCK.findall(page):
        before, *parts = COMMAND.split(block)
        assert not before, "a console block starts with a command"
        yield from zip(parts[::2], parts[1::2], strict=True)


def run(commands, folder):
    """The standard output and standard error of each command."""
    shutil.copytree(ROOT / "ontologies", folder / "ontologies")
    files = [(folder / f"{n}.out", folder / f"{n}.err") for n in range(len(commands))]
    script = "\n".join(
        f"{{ {command}}} >{shlex.quote(str(out))} 2>{shlex.quote(str(err))}"
        for command, (out, err) in zip(commands, files, strict=True)
    ).replace("~/rml", shlex.quote(str(RML)))
    for port in ("7878", "7879"):
        script = script.replace(port, str(free_port()))
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(
        ["bash", "-c", script], cwd=folder, env=os.environ | path, stdin=subprocess.DEVNULL
    )
    return [[path.read_text(encoding="utf-8") for path in pair] for pair in files]


def shows(shown, printed):
    lines = shown.splitlines(keepends=True)
    pattern = "".join("(?:.*\n)+" if line.strip() == "..." else re.escape(line) for line in lines)
    return bool(re.fullmatch(pattern, printed))


@pytest.mark.skipif(not shutil.which("bash"), reason="there is no bash on the PATH")
@pytest.mark.parametrize("page", PAGES)
def test_the_commands_print_what_is_shown(page, tmp_path):
    if page.endswith("tables.md") and not RML.is_dir():
        pytest.skip("Morph-KGC is not in .venv/rml, where `make end-to-end` puts it")
    if page.endswith("endpoint.md") and not shutil.which("curl"):
        pytest.skip("there is no curl on the PATH")
    commands, outputs = zip(*steps((ROOT / page).read_text(encoding="utf-8")), strict=True)
    for command, shown, (out, err) in zip(commands, outputs, run(commands, tmp_path), strict=True):
        if not shows(shown, out + err):
            assert out + err == shown, command


def test_the_notebook_prints_what_is_shown(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("demo", "examples").code == 0
    results = doctest.testfile(str(ROOT / "docs/guides/notebook.md"), module_relative=False)
    assert results.attempted and not results.failed


def test_only_dots_stand_for_lines_left_out():
    assert shows("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not shows("a\nd\n", "a\nb\nd\n")
    assert not shows("a\n...\nc\n", "a\nb\nc\nd\n")
    assert not shows("a...\n", "abcd\n")


def keys(value):
    """Those of all objects within, but not where the keys are themselves data."""
    if isinstance(value, dict):
        inner = [each for key, each in value.items() if key not in KEYED_BY_DATA]
        return value.keys() | keys(inner)
    return set().union(*map(keys, value)) if isinstance(value, list) else set()


def test_the_json_has_the_keys_that_the_manual_gives():
    kb = KnowledgeBase(DEMO / "data.trig", DEMO / "onto.ttl", priority=DEMO / "trust.ttl")
    query, page = DEMO / "hazardous.rq", (ROOT / "docs/explaining.md").read_text(encoding="utf-8")
    folder = DEMO.parent / "shapes"
    shaped = KnowledgeBase(folder / "fleet.ttl", constraints=folder / "shapes.ttl")
    results = {
        "explain": kb.explain(query, ":eider", "pareto-ar"),
        "compare": kb.compare(query),
        "repair": kb.repair(),
        "check": kb.check(),
        "review": kb.review(),
    }
    fact = json.loads(page.split("```json")[1].split("```")[0]).keys()
    for command, result in results.items():
        section = page.split(f"### From `{command}`")[1].split("\n#")[0].split("| `outcome` |")[0]
        named = re.findall(r"^\| (`.*?) \||`{(.*?)}`", section, re.MULTILINE)
        expected = set(re.findall(r"\w+", " ".join(map(" ".join, named))))
        expected |= {"explain": fact, "review": fact, "check": {*fact, *FIGURES}}.get(
            command, set()
        )
        # These come only with an option.
        expected -= {"learned", "new_conflicts", "new_violations", "accuracy", "claims"}
        found = keys(json.loads(result.to_json()))
        if command == "check":
            expected |= keys(json.loads(results["review"].to_json())["questions"])
            found |= keys(json.loads(shaped.check().to_json()))
        if command == "review":
            outdated = KnowledgeBase(DEMO / "data.trig")
            with pytest.warns(UserWarning, match="not in the data"):
                outdated.update("INSERT DATA { << :eider a :Wreck >> orq:confirmed true }")
            found |= keys(json.loads(outdated.review().to_json()))
        if command == "explain":
            count = kb.explain("SELECT (COUNT(*) AS ?n) { ?x a :Tanker }", ["2"])
            found |= keys(json.loads(count.to_json()))
        assert found == expected, command
