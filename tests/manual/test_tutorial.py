"""The `console` blocks of the manual print what they show.

A page is one shell, which starts in a copy of the checkout's `ontologies/`. A command follows `$ `,
and goes on after a backslash or through a here-document. A line `...` stands for any lines.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from orq_rdf import KnowledgeBase
from tests.support import DEMO, FIGURES, ROOT

BLOCK = re.compile(r"^```console\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*<<'EOF'\n(?:.*\n)*?EOF\n|(?:.*\\\n)*.*\n)", re.MULTILINE)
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
    script = [f'orq-rdf() {{ {shlex.quote(sys.executable)} -m orq_rdf "$@"; }}']
    for command, (out, err) in zip(commands, files, strict=True):
        script.append(f"{{ {command}}} >{shlex.quote(str(out))} 2>{shlex.quote(str(err))}")
    subprocess.run(
        ["bash", "-c", "\n".join(script)], cwd=folder, stdin=subprocess.DEVNULL, timeout=600
    )
    return [[path.read_text(encoding="utf-8") for path in pair] for pair in files]


def shows(shown, printed):
    lines = shown.splitlines(keepends=True)
    pattern = "".join("(?:.*\n)+" if line.strip() == "..." else re.escape(line) for line in lines)
    return bool(re.fullmatch(pattern, printed))


@pytest.mark.skipif(not shutil.which("bash"), reason="there is no bash on the PATH")
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/explaining.md"])
def test_the_commands_print_what_is_shown(page, tmp_path):
    commands, outputs = zip(*steps((ROOT / page).read_text(encoding="utf-8")), strict=True)
    for command, shown, (out, err) in zip(commands, outputs, run(commands, tmp_path), strict=True):
        if not shows(shown, out + err):
            assert out + err == shown, command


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
        expected -= {"learned", "new_conflicts", "accuracy", "claims"}  # only with an option
        assert keys(json.loads(result.to_json())) == expected, command
