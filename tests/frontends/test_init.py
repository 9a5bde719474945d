"""`orq-rdf init`: what it proposes, and that the files it writes work."""

import gzip
import os
import re
import shlex
import tomllib
from collections import Counter
from pathlib import Path

import pytest
import rdflib

from tests.support import PREFIXES, SHARED, needs_shared

EX = "http://example.org/"
CODES = [f"K{letter}{digit}" for letter in "ABC" for digit in range(10)]


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def records(source, size=30, **columns):
    """Turtle for some things. A column gives the objects for each row number, or None."""
    return "".join(
        f":{source}{row} a :Port ; :{name} {value} .\n"
        for row in range(size)
        for name, column in columns.items()
        if (value := column(row)) is not None
    )


def code(row):
    return f'"{CODES[row]}"'


def town(row):
    return f'"Town {CODES[row]}"'


def save(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    content = (PREFIXES + text).encode()
    Path(path).write_bytes(gzip.compress(content) if path.endswith(".gz") else content)


def two_sources(folder="data"):
    save(f"{folder}/a.ttl", records("a", code=code, name=town, lat=lambda row: f"{row + 30}.5"))
    near = records("b", code=code, name=lambda n: town(n).upper(), lat=lambda n: f"{n + 30}.5004")
    save(f"{folder}/b.ttl.gz", near)


def project(folder="p"):
    return tomllib.loads(Path(folder, "orq.toml").read_text())


def functional(folder="p"):
    graph = rdflib.Graph().parse(Path(folder, "onto.ttl"))
    found = graph.subjects(rdflib.RDF.type, rdflib.OWL.FunctionalProperty)
    names = {str(each).removeprefix(EX) for each in found}
    assert len(graph) == len(names)
    return names


def comments(path):
    return " ".join(re.findall("(?m)^# (.*)", Path(path).read_text()))


def uncomment(path, word):
    Path(path).write_text(re.sub(f"(?m)^# (?=.*{word})", "", Path(path).read_text()))


def merged(cli, path, *options):
    """How many values each thing has for each property, after a repair."""
    run = cli("repair", path, "--names", "one", "-f", "nt", *options)
    assert run.code == 0, run.err
    rows = (line.split()[:2] for line in run.out.splitlines() if "#sameAs" not in line)
    return Counter(Counter(map(tuple, rows)).values())


def test_the_advice_gives_one_record_each_with_odd_paths(cli, monkeypatch):
    data, folder = 'it\'s "my" da\\ta é', "new 'one'/p q"
    two_sources(data)
    run = cli("init", data, "-o", folder)
    assert (run.code, run.err) == (0, "")
    assert functional(folder) == {"code", "name", "lat"}
    assert project(folder)["link_on"] == f"<{EX}code>"
    assert "It links 30 things" in comments(f"{folder}/orq.toml")
    typed = [shlex.split(line)[1:] for line in run.out.splitlines() if line.startswith("  ")]
    assert [cli(*each).code for each in typed] == [1, 0]
    monkeypatch.chdir(data)
    assert merged(cli, f"../{folder}/orq.toml", "--trust", "a > b") == {1: 30 * 4}


def test_what_is_commented_out_works(cli):
    two_sources()
    cli("init", "data", "-o", "p")
    assert merged(cli, "p/orq.toml") == {1: 30 * 2}
    uncomment("p/onto.ttl", "orq:tolerance")
    assert re.findall(r"(?m)^(\S+) orq:tolerance (\S+)", Path("p/onto.ttl").read_text()) == [
        (":lat", "0.001"),
        (":name", "orq:Spelling"),
    ]
    assert merged(cli, "p/orq.toml") == {1: 30 * 4}


def test_the_suggested_order_of_trust_works_with_odd_names(cli):
    two_sources()
    os.rename("data/a.ttl", 'data/a, b > "c"\n.ttl')
    cli("init", "data", "-o", "p")
    uncomment("p/orq.toml", "(trust|break_ties) = ")
    assert {"trust", "break_ties"} < project().keys()
    assert merged(cli, "p/orq.toml") == {1: 30 * 4}


def test_gross_errors_do_not_widen_a_tolerance(cli):
    save("a.ttl", records("a", code=code, depth=lambda row: 500 + row))
    save("b.ttl", records("b", code=code, depth=lambda row: 500 + row + (1, 1, 300)[row % 3]))
    cli("init", "a.ttl", "b.ttl", "-o", "p")
    assert ":depth orq:tolerance 1 ." in comments("p/onto.ttl")


def test_a_stated_tolerance_gets_no_second(cli):
    two_sources()
    save("data/own.ttl", ":lat orq:tolerance 0.5 .")
    cli("init", "data", "-o", "p")
    assert re.findall(r"(\S+) orq:tolerance", comments("p/onto.ttl")) == [":name"]


@pytest.mark.parametrize("name", ["orq.toml", "onto.ttl"])
def test_no_file_is_replaced(cli, name):
    two_sources()
    os.mkdir("p")
    Path("p", name).write_text("mine")
    run = cli("init", "data", "-o", "p")
    assert run.code == 2 and f"{name}: exists" in run.err
    assert [(each.name, each.read_text()) for each in Path("p").iterdir()] == [(name, "mine")]


@pytest.mark.parametrize("folder", ["data", "data/p", "data/more/p"])
def test_a_project_within_its_data_does_not_read_itself(cli, folder):
    two_sources()
    assert cli("init", "data", "-o", folder).code == 0
    before = cli("check", f"{folder}/orq.toml")
    cli("repair", f"{folder}/orq.toml", "--names", "one", "-o", f"{folder}/merged.trig")
    assert cli("check", f"{folder}/orq.toml") == before and "warning" not in before.err
    assert [Path(each).name for each in project(folder)["data"]] == ["a.ttl", "b.ttl.gz"]


def test_a_folder_behind_a_link_finds_its_data(cli):
    two_sources()
    os.makedirs("far/away")
    os.symlink("far/away", "p")
    cli("init", "data", "-o", "p")
    assert project()["data"] == "../../data"
    assert cli("check", "p/orq.toml").code == 1


def test_functional_properties_are_left_out_on_any_doubt(cli):
    many = {
        "name": lambda row: '"x"',
        "spelled": lambda row: "1, 1.0",
        "tag": lambda row: '"x", "y"',
        "nearly": lambda row: '"x", "y"' if row == 7 else '"x"',
        "rare": lambda row: '"x"' if row < 2 else None,
        "title": lambda row: '"x"@en' if row % 2 else '"x"@no',
        "within": lambda row: f":a{row + 1}",
        "flag": lambda row: '"NO"',
    }
    axioms = ":within a owl:TransitiveProperty . :flag a owl:FunctionalProperty ."
    save("a.ttl", records("a", size=60, **many) + axioms)
    assert "for you to decide: 4 functional properties." in cli("init", "a.ttl", "-o", "p").out
    assert functional() == {"name", "spelled"}
    text = comments("p/onto.ttl")
    assert re.findall(r":(\w+) a owl:Func", text) == ["nearly", "rare", "title", "within"]
    assert "59 of 60 subjects" in text and ":a7 has several in a" in text
    assert "link_on" not in project() and cli("check", "p/orq.toml").code == 0


def lat(row):
    return f"{row}.25"


def shuffled(column):
    return lambda row: column((row * 7 + 3) % 30)


def missing(row):
    return '"n/a"' if row % 3 == 0 else code(row)


@pytest.mark.parametrize(
    "one, other, key",
    [
        ({"code": code, "name": town, "lat": lat}, None, "code"),
        ({"icao": code, "alias": town}, None, "icao"),
        ({"icao": missing}, None, "icao"),
        ({"imo": lambda row: 9100000 + row}, None, "imo"),
        ({"page": lambda row: f":page{row}"}, None, "page"),
        ({"id": str, "lat": lat}, None, "id"),
        ({"lat": lat}, None, None),
        ({"lat": lambda row: f'"{lat(row)}"'}, None, None),
        ({"people": lambda row: 3**row}, None, None),
        ({"built": lambda row: f'"{1900 + row}-01-01"^^xsd:date'}, None, None),
        ({"flag": lambda row: code(row % 4)}, None, None),
        ({"code": code}, {"code": town}, None),
        ({"code": code}, {"ref": code}, None),
        ({"id": str, "lat": lat}, {"id": str, "lat": shuffled(lat)}, None),
        ({"id": str, "icao": code}, {"id": str, "icao": shuffled(code)}, "icao"),
    ],
)
def test_the_key(cli, one, other, key):
    save("d.trig", f":a {{ {records('a', **one)} }} :b {{ {records('b', **other or one)} }}")
    assert cli("init", "d.trig", "-o", "p").code == 0
    assert project().get("link_on") == (key and f"<{EX}{key}>")


def test_a_placeholder_that_would_link_is_named(cli):
    for name in "ab":
        save(f"data/{name}.ttl", records(name, code=lambda row: code(row) if row else '"N/A"'))
    assert '"N/A" links things too' in cli("init", "data", "-o", "p").err


def test_things_that_are_linked_already_need_no_key(cli):
    two_sources()
    save("data/links.ttl", "".join(f":a{row} owl:sameAs :b{row} ." for row in range(30)))
    cli("init", "data", "-o", "p")
    assert "link_on" not in project() and functional() == {"code", "name", "lat"}
    assert ":lat orq:tolerance 0.001" in comments("p/onto.ttl")


def test_no_prefixes_and_text_that_looks_like_syntax(cli):
    text = r"x\n<a:s> <a:p> 1 .\rstrict = true\u0000\u007F\u202E\u2028"
    for name, other in ("a", text), ("b", text + "!"):
        lines = f'<{EX}{name}> <{EX}code> "{text}" .\n<{EX}{name}> <{EX}name> "{other}" .\n'
        Path(f"{name}.nt").write_text(lines)
    assert cli("init", "a.nt", "b.nt", "-o", "p").code == 0
    assert project().keys() == {"data", "ontology", "by_file", "link_on"}
    assert functional() == {"code", "name"} and "orq:Spelling" in comments("p/onto.ttl")
    assert cli("check", "p/orq.toml").code == 1


def test_options_of_reading_go_into_the_project(cli):
    Path("a.jsonld").write_text(f'{{"@context": "{EX}c", "@id": "a", "name": "x", "flag": "NO"}}')
    Path("c.json").write_text(f'{{"@context": {{"@vocab": "{EX}"}}}}')
    save("own.ttl", ":flag a owl:FunctionalProperty . broken .")
    options = "--context", f"{EX}c=c.json", "--base", EX, "--lenient", "--import", "own.ttl"
    assert cli("init", "a.jsonld", *options, "-o", "p").code == 0
    assert functional() == {"name"} and project()["ontology"] == ["../own.ttl", "onto.ttl"]
    assert f'<{EX}a> <{EX}name> "x"' in cli("repair", "p/orq.toml", "-f", "nt").out


@pytest.mark.parametrize(
    "data, cause",
    [
        ("-", "takes files and folders"),
        ("absent.ttl", "no such file"),
        ("empty.ttl", "has no facts"),
        ("other.toml", "not a project"),
    ],
)
def test_bad_input_writes_nothing(cli, data, cause):
    save("empty.ttl", "")
    Path("other.toml").write_text('data = "empty.ttl"')
    run = cli("init", data, "-o", "p")
    assert run.code == 2 and cause in run.err and not os.path.exists("p")


@needs_shared
def test_one_record_for_each_airport(cli):
    assert cli("init", SHARED / "airports" / "sources", "-o", "p").code == 0
    assert project()["link_on"] == f"<{EX}air/icao>"
    run = cli("repair", "p/orq.toml", "--names", "one", "--break-ties", "learned", "-f", "nt")
    rows = [line.split(" ", 2) for line in run.out.splitlines() if "#sameAs" not in line]
    codes = [value for _, name, value in rows if name.endswith("icao>")]
    assert len(codes) == len(set(codes)) == len({row[0] for row in rows}) > 3393
    assert set(Counter((thing, name) for thing, name, _ in rows).values()) == {1}
    assert sum(name.endswith("name>") for _, name, _ in rows) == len(codes)
