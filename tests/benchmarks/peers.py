"""`solve` beside ORBITS and beside the program of the paper, each on the files that it reads."""

import gzip
import json
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measure import Figure, measure
from tests.benchmarks.solving import SOLVER, expected, require_expected, solved
from tests.benchmarks.workload import has_shared

# The fastest settings found for Pareto-AR. All sixteen were tried on c20, and seven on c50.
ORBITS_SETTINGS = {
    "c20": ["pareto_all_reachable_encoding", "generic_maxsat_based", "cqapri_encoding"],
    "c50": ["pareto_all_reachable_encoding", "generic_maxsat_based", "cavsat_encoding"],
}
TIMES_ORBITS = {"c20": 1, "c50": 20}
TIMES_PAPER = 100
HOLDS, FAILS = 10, 20  # the exit codes of the paper's program


def peers(options):
    """`solve` against the commands given as --orbits and --paper, on c20-pairs and c50-pairs."""
    if not (options.orbits or options.paper):
        print("  skipped: give --orbits or --paper")
    elif has_shared():
        with tempfile.TemporaryDirectory() as scratch:
            for data in options.datasets:
                for peer, name, target, compare in [
                    ("orbits", "pareto-ar", TIMES_ORBITS[data], _orbits),
                    ("paper", "grounded", TIMES_PAPER if data == "c50" else None, _paper_grounded),
                    ("paper", "global-ar", TIMES_PAPER, _paper_global),
                ]:
                    if not getattr(options, peer) or name not in options.semantics:
                        continue
                    files = _unpacked(data, "json" if peer == "orbits" else "lp", Path(scratch))
                    run = solved(files, data, name, options)
                    # CPU time would miss the solvers that the paper's program has at the cap.
                    ours = run.busy if peer == "orbits" else run.seconds
                    yield Figure(f"{data} {name}: orq-rdf", ours, "s")
                    seconds, capped = compare(files, data, options)
                    yield Figure(f"{data} {name}: {peer}", seconds, "s", capped=capped)
                    label = f"{data} {name}: {peer} / orq-rdf"
                    yield Figure(label, seconds / ours, at_least=target, capped=capped)


def _unpacked(data, format, folder):
    files = [folder / f"{data}-pairs.conflicts.{format}", folder / f"{data}.answers.{format}"]
    for file in files:
        file.write_bytes(gzip.decompress((SOLVER / f"{file.name}.gz").read_bytes()))
    return files


def _orbits(files, data, options):
    output, log = (files[0].with_suffix(suffix) for suffix in (".out", ".log"))
    setting = options.orbits_setting or ORBITS_SETTINGS[data]
    arguments = [*files, output, log, "AR", *setting, "TRUE", "FALSE", "sat4j"]
    run = measure(*options.orbits, *arguments, repeat=options.repeat, cap=options.cap)
    if not run.capped:
        require_expected("ORBITS", json.loads(output.read_text()), data, "pareto-ar")
    return run.busy, run.capped


def _paper(conflicts, *arguments, options, cap):
    command = [*options.paper, "--conf_type", "binary", "--conflicts", conflicts, *arguments]
    return measure(*command, repeat=1, cap=cap, codes=(HOLDS, FAILS))


def _paper_grounded(files, _, options):
    """Only the repair: unlike `solve`, it is not asked for the answers."""
    run = _paper(files[0], "--generate-extension", options=options, cap=options.cap)
    return run.seconds, run.capped


def _paper_global(files, data, options):
    """It takes one answer a process. Those that `grounded` gives are granted to it for free."""
    known, single = expected(data), files[1].with_name("single.lp")
    answers = json.loads(gzip.decompress((SOLVER / f"{data}.answers.json.gz").read_bytes()))
    left = sorted(answers.keys() - set(known["grounded"]))
    seconds = 0
    for done, answer in enumerate(left):
        single.write_text(
            "".join(
                f"cause({number}).\n" + "".join(f"inCause({number},{fact}).\n" for fact in cause)
                for number, cause in enumerate(answers[answer])
            )
        )
        arguments = ["--answers", single, "--repairs", "global", "--semantics", "AR"]
        run = _paper(files[0], *arguments, options=options, cap=options.cap - seconds)
        seconds += run.seconds
        if run.capped:
            print(f"  the paper's program had decided {done} of {len(left):,} answers at the cap")
            return seconds, True
        if run.output.startswith("SAT") != (answer in known["global-ar"]):
            sys.exit(f"the paper's program disagrees on {answer} of {data}-pairs")
    return seconds, False
