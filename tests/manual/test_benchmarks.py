"""The benchmark harness runs. Nothing here is timed."""

import subprocess
import sys
from xml.etree import ElementTree

from tests.support import ROOT, needs_shared


def test_the_harness_runs_at_a_tiny_size(tmp_path):
    options = ["--facts", "1000", "--priority", "pairs", "--work", tmp_path]
    command = [sys.executable, "-m", "tests.benchmarks", "cold-query", "demo", *options]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

    counts = dict(line.split()[1:] for line in run.stdout.splitlines() if len(line.split()) == 3)
    assert int(counts["quads"].replace(",", "")) >= 1000
    assert int(counts["answers"]) > 0
    assert "query / parse" in run.stdout
    assert run.stdout.count("at most") == 3


@needs_shared
def test_the_tables_of_the_paper_on_its_own_data(tmp_path):
    options = ["--priorities", "none", "--work", tmp_path]
    command = [sys.executable, "-m", "tests.benchmarks", "paper", *options]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

    printed = " ".join(run.stdout.split())
    assert "u1c1 921 (54) 1365 (59)" in printed
    assert "u1c1 1465 59 1" + " 0 (0)" * 6 in printed
    assert len([ElementTree.parse(file) for file in tmp_path.glob("paper-*.svg")]) == 3
