"""What leaves the process: output that is cut short, terminals, spreadsheets and pickles."""

import csv
import io
import os
import pickle
import subprocess
import sys
import typing
import warnings

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._rdf.read.files import File
from tests.support import DEMO

KB = [DEMO / "data.trig", DEMO / "onto.ttl"]
ALL = "SELECT ?o { ?s ?p ?o }"
FUNCTIONAL = ":p a owl:FunctionalProperty ."
STEERING = r':a :p "x\u009B2J\u202Eabc", "y\u2066\u007F"^^:t . <a:\u200F> :p 1, 2 .'
RAW = set("\x9b\u202e\u2066\x7f\u200f\x1b")

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and terminals")


def run(shell, *arguments, unbuffered="", **options):
    """Run the command as the `"$@"` of a line of shell."""
    command = ["sh", "-c", shell, "sh", sys.executable, "-m", "orq_rdf", *arguments]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    return subprocess.run(command, env=environment, text=True, timeout=60, **options)


@needs_linux
@pytest.mark.parametrize(
    ("shell", "arguments", "unbuffered"),
    [
        ('"$@" > /dev/full', ["--help"], "1"),
        ('"$@" > /dev/full', ["query", "--help"], ""),
        ('"$@" >&-', ["--version"], ""),
        ('"$@" > /dev/full', ["check", *KB], ""),
        ('"$@" > /dev/full', ["repair", *KB, "-f", "jsonld", "--removed", "rest.nq"], "1"),
        ('ulimit -f 1; "$@" > out', ["check", *KB, "-f", "json"], "1"),
        ('ulimit -f 1; "$@" -o out.json', ["check", *KB], ""),
    ],
)
def test_output_that_is_cut_short_is_one_error(tmp_path, shell, arguments, unbuffered):
    done = run(shell, *arguments, unbuffered=unbuffered, cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1 and "cannot be written" in done.stderr
    assert set(os.listdir(tmp_path)) <= {"out"}


@needs_linux
@pytest.mark.parametrize(("redirection", "code"), [("2> /dev/full", 2), ("2>&-", 0)])
def test_lost_remarks_do_not_cost_the_result(cli, redirection, code):
    done = run(f'"$@" {redirection}', "repair", *KB, "-f", "nt")
    assert (done.returncode, done.stdout) == (code, cli("repair", *KB, "-f", "nt").out)


@needs_linux
@pytest.mark.parametrize("arguments", [["--help"], ["repair", *KB]])
def test_a_reader_that_has_left_ends_the_command_quietly(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    done = run('"$@"', *arguments, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


@needs_linux
def test_every_format_is_escaped_on_a_terminal_but_not_in_a_pipe(cli, write):
    data, (screen, terminal) = write("d.ttl", STEERING), os.openpty()
    run('"$@"', "repair", data, write("o.ttl", ""), stdout=terminal)
    shown = os.read(screen, 10_000).decode()
    os.close(screen), os.close(terminal)
    assert r"x\u009B2J\u202Eabc" in shown and not RAW & set(shown)
    assert "x\x9b2J\u202eabc" in cli("query", data, data, ALL, "-f", "csv").out


def test_text_for_people_is_escaped(kb, cli):
    base = kb(STEERING, FUNCTIONAL)
    why = base.explain(ALL, ["x\x9b2J\u202eabc"])
    table = base.query(ALL, "brave").serialize(format="table").decode()
    with pytest.raises(InputError) as error:
        base.query(ALL, "\x1b\u202e")
    usage = cli("semantics", "\x1b\u202e").err
    for text in map(str, [table, base.check(), base.compare(ALL), why, error.value, usage]):
        assert r"\u20" in text and not RAW & set(text)


def test_a_rewritten_query_keeps_its_exact_text(kb):
    assert '"\u202eabcd"' in kb(":a :p 1 .").rewrite('ASK { ?s :p "\u202eabcd" }')


@pytest.mark.parametrize("command", ["query", "compare"])
def test_formulas_stay_text_except_in_the_csv_of_the_w3c(cli, write, command):
    formulas, harmless = ["=SUM(A1,A2)", "+1", "-1+2", "@a", " =1"], ["-1.5e3", "a=b", "é"]
    data = write("d.ttl", "".join(f':a :p "{each}" .' for each in formulas + harmless))

    def cells(format):
        done = cli(command, data, data, ALL, "-f", format)
        return done, {row[0] for row in list(csv.reader(io.StringIO(done.out)))[1:]}

    done, found = cells("excel")
    assert found == {*(f"'{each}" for each in formulas), *harmless}
    assert done.out.startswith("\ufeffo") and "warning" not in done.err
    done, in_csv = cells("csv")
    if command == "query":  # which the W3C defines
        assert in_csv == {*formulas, *harmless} and "5 cells" in done.err
    else:
        assert in_csv == found and done.out.startswith("o") and "warning" not in done.err


@pytest.mark.parametrize("command", ["check", "review"])
def test_a_report_keeps_formulas_as_text(cli, write, tmp_path, command):
    data = write("d.ttl", ':p a owl:FunctionalProperty . :a :p "=1+1", "@b" .')
    done = cli(command, data, data, "-o", tmp_path / "out.csv")
    rows = csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text()))
    assert {row["object"] for row in rows} == {"'=1+1", "'@b"} and "warning" not in done.err


def test_a_name_alone_does_not_choose_csv_with_a_formula(cli, write, tmp_path):
    data, output = write("d.ttl", ':a :p "=1+1" . :b :q -1 .'), tmp_path / "out.csv"
    done = cli("query", data, data, ALL, "-o", output)
    assert (done.code, output.exists()) == (2, False)
    assert "'=1+1'" in done.err and "-f excel" in done.err and "-f csv" in done.err
    assert cli("query", data, data, ALL, "-o", output, "-f", "csv").code == 0
    assert "=1+1" in output.read_text().split()
    assert cli("query", data, data, "SELECT ?o { ?s :q ?o }", "-o", output).code == 0


@pytest.mark.parametrize("suffix", ["gz", "bz2", "XZ", "zst", "zip"])
def test_an_output_is_compressed_as_its_name_says(cli, write, tmp_path, suffix):
    data = write("d.ttl", ":p a owl:FunctionalProperty . :a :p 1, 2 . :b :p 3 .")
    starts = {"gz": b"\x1f\x8b", "bz2": b"BZh", "XZ": b"\xfd7z", "zst": b"\x28\xb5", "zip": b"PK"}
    for command, name in [
        (["repair", data, data, "-o"], "kept.nt"),
        (["repair", data, data, "--removed"], "removed.nq"),
        (["query", data, data, ALL, "-o"], "answers.tsv"),
        (["check", data, data, "--write-baseline"], "baseline"),
    ]:
        plain, packed = tmp_path / name, tmp_path / f"{name}.{suffix}"
        assert cli(*command, plain).code == cli(*command, packed).code == 0
        assert packed.read_bytes().startswith(starts[suffix])
        assert File.named(packed).read() == plain.read_bytes()


@pytest.mark.parametrize(
    ("command", "name"),
    [("repair", "a.nt.7z"), ("repair", "a.tar.gz"), ("check", "a.csv.lz4"), ("load", "a.orq.xz")],
)
def test_a_compression_that_is_not_written_is_refused(cli, write, tmp_path, command, name):
    data = write("d.ttl", ":a :p 1 .")
    done = cli(command, data, data, "-o", tmp_path / name)
    assert (done.code, name in done.err, (tmp_path / name).exists()) == (2, True, False)


def test_solve_writes_for_excel(cli, tmp_path):
    (conflicts := tmp_path / "c.json").write_text("{}")
    (answers := tmp_path / "a.json").write_text('{"=1": [["f"]]}')
    assert cli("solve", conflicts, answers, "-f", "excel").out == "\ufeffanswer\r\n'=1\r\n"
    assert cli("solve", conflicts, answers, "-f", "csv").out == "answer\r\n'=1\r\n"


@pytest.mark.parametrize("stored", [False, True])
def test_every_result_can_be_pickled(kb, tmp_path, stored):
    base = kb(":a :p 007, 8 ; :q 01 .", FUNCTIONAL)
    if stored:
        base.save(tmp_path / "s.orq")
        base = KnowledgeBase(tmp_path / "s.orq")

    def written(repair):
        repair.write(stream := io.BytesIO())
        return stream.getvalue()

    for result, view in [
        (base.query(ALL), list),
        (list(base.query("SELECT ?o ?no { ?s ?p ?o }")), lambda rows: [(r.o, r.no) for r in rows]),
        (base.query("ASK {}"), bool),
        (base.query("CONSTRUCT WHERE { ?s ?p ?o }"), set),
        (base.compare(ALL), str),
        (base.explain(ALL, ["8"]), str),
        (base.check(), lambda report: report.to_html()),
        (base.repair(), written),
        (base.conflicts(), list),
        (list(base.conflicts()), list),
        (base.update("INSERT DATA { :b :p 1 }"), repr),
    ]:
        copy = pickle.loads(pickle.dumps(result))
        assert view(copy) == view(result)


def test_warnings_point_at_the_callers_line(kb):
    base = kb(':g { :a :p "=1" }')
    for call in (
        lambda: base.repair().write(io.BytesIO(), format="nt"),
        lambda: base.query(ALL).serialize(format="csv"),
        lambda: kb(":a :p 1, 2 .", FUNCTIONAL).query("ASK { :a :p ?o }", "ar", timeout=0),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            call()
        places = {(each.filename, each.lineno) for each in caught}
        assert (__file__, call.__code__.co_firstlineno) in places


def test_the_methods_have_type_hints_at_run_time():
    for name, method in vars(KnowledgeBase).items():
        if not name.startswith("_"):
            assert "return" in typing.get_type_hints(method)
