"""The `console` blocks of the manual print what they show.

A page is one shell, which starts in a copy of the checkout's `ontologies/`. A command follows `$ `,
and goes on after a backslash or through a here-document. A line `...` stands for any lines.
"""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

BLOCK = re.compile(r"^```console\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*<<'EOF'\n(?:.*\n)*?EOF\n|(?:.*\\\n)*.*\n)", re.MULTILINE)

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="there is no bash on the PATH")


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


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/explaining.md"])
def test_the_commands_print_what_is_shown(page, tmp_path):
    commands, outputs = zip(*steps((ROOT / page).read_text(encoding="utf-8")), strict=True)
    for command, shown, (out, err) in zip(commands, outputs, run(commands, tmp_path), strict=True):
        # The README may leave out the summary on standard error.
        if not shows(shown, out + err) and not (page == "README.md" and out and shows(shown, out)):
            assert out + err == shown, command


def test_only_dots_stand_for_lines_left_out():
    assert shows("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not shows("a\nd\n", "a\nb\nd\n")
    assert not shows("a\n...\nc\n", "a\nb\nc\nd\n")
    assert not shows("a...\n", "abcd\n")
