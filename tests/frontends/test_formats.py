"""Every format that fits a result is offered, and all of them say the same."""

import csv
import io

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf.formats import FORMATS, TRIPLES, fitting
from tests.support import DEMO

PROJECT, QUERY = DEMO / "orq.toml", DEMO / "hazardous.rq"
GRAPH = "CONSTRUCT WHERE { ?x a :Tanker }"


def cells(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@pytest.mark.parametrize("command", [["check"], ["review"], ["compare", QUERY]])
def test_a_report_has_the_same_rows_in_each_format(cli, command):
    name, *more = command
    plain, tabbed, excel = (cli(name, PROJECT, *more, "-f", f).out for f in ("csv", "tsv", "excel"))
    assert len(cells(plain)) > 2
    assert cells(tabbed, "\t") == cells(plain)
    assert excel == "\ufeff" + plain


def test_no_cell_of_a_report_is_a_formula(kb):
    report = kb(':a :name "=1+1", "x\\ty" .', ":name a owl:FunctionalProperty .").check()
    for rows in cells(report.to_excel()), cells(report.to_tsv(), "\t"):
        assert {row[4] for row in rows[1:]} == {"'=1+1", "x\ty"}


@pytest.mark.parametrize("format", fitting(TRIPLES))
def test_a_graph_is_read_back_under_each_extension_of_its_format(cli, tmp_path, format):
    expected = set(KnowledgeBase(PROJECT).query(GRAPH).graph)
    assert expected
    for extension in FORMATS[format].extensions:
        path = tmp_path / f"graph{extension}"
        assert cli("query", PROJECT, GRAPH, "-o", path).code == 0
        assert path.read_text() == cli("query", PROJECT, GRAPH, "-f", format).out
        assert set(KnowledgeBase(path).repair().graph) == expected
