"""All that is known of an option follows from its one row."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from orq_rdf import InputError, KnowledgeBase, options
from orq_rdf.server import create_app
from tests.support import DEMO

PACKAGE = Path(options.__file__).parent
# Runs with one more row in the table, and no other change.
WITH_A_NEW_ROW = r"""
import contextlib, io, pathlib, sys, types
import orq_rdf

row = '    line_ends: str = _option("a new one", "input", default="lf", choices=("lf", "cr"))\n'
source = pathlib.Path(orq_rdf.__file__).with_name("options.py").read_text()
sys.modules["orq_rdf.options"] = patched = types.ModuleType("orq_rdf.options")
exec(source.replace("    _: KW_ONLY\n", "    _: KW_ONLY\n" + row), vars(patched))

from orq_rdf import KnowledgeBase
from orq_rdf._cli.main import main

def says(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.redirect_stderr(text):
        main(arguments)
    return text.getvalue()

def used(kb):
    return kb._backend.current().settings.options.line_ends

assert "--line-ends {lf,cr}" in says("check", "--help")
assert (used(KnowledgeBase("a.ttl")), used(KnowledgeBase("a.ttl", line_ends="cr"))) == ("lf", "cr")
assert used(KnowledgeBase("good.toml")) == "cr"
assert "line_ends must be one of lf, cr" in says("check", "bad.toml")
says("load", "a.ttl", "a.ttl", "--line-ends", "cr", "-o", "a.orq")
assert used(KnowledgeBase("a.orq")) == used(KnowledgeBase("a.orq", line_ends="cr")) == "cr"
assert "loaded with line_ends = 'cr', not 'lf'" in says("check", "a.orq", "--line-ends", "lf")
assert used(KnowledgeBase("earlier.orq")) == "lf"
assert "did not record its line_ends" in says("check", "earlier.orq", "--line-ends", "lf")
"""


def test_a_new_loading_option_takes_one_row(tmp_path):
    (tmp_path / "a.ttl").write_text("<urn:a> <urn:b> <urn:c> .")
    (tmp_path / "good.toml").write_text('data = "a.ttl"\nline_ends = "cr"')
    (tmp_path / "bad.toml").write_text('data = "a.ttl"\nline_ends = "none"')
    KnowledgeBase(tmp_path / "a.ttl").save(tmp_path / "earlier.orq")
    subprocess.run([sys.executable, "-c", WITH_A_NEW_ROW], cwd=tmp_path, check=True)


def test_only_the_command_line_spells_flags():
    names = options.LOADING | options.SERVING | options.REQUEST
    spelled = re.compile("|".join(rf"(?<![\w-]){options.flag(name)}\b" for name in names))
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text()
        if "--" not in source and "flag(" not in source:
            continue
        nodes = list(ast.walk(ast.parse(source)))
        docstrings = {id(each.value) for each in nodes if isinstance(each, ast.Expr)}
        may_spell = "_cli" in path.parts or path.name == "options.py"
        for node in nodes:
            match node:
                case ast.Call(ast.Name("flag"), [ast.Constant(name), *_]):
                    assert name in names, path
                case ast.Constant(str(text)) if not may_spell and id(node) not in docstrings:
                    # The first line of a baseline is part of its format.
                    assert text.startswith("# ") or not spelled.search(text), path


@pytest.mark.parametrize(
    ("function", "keyword", "default"),
    [(KnowledgeBase, "links", "trusted"), (create_app, "timeout", 30)],
)
def test_help_shows_the_keywords(function, keyword, default):
    shown = inspect.signature(function).parameters
    assert shown[keyword].default == default and "options" not in shown


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("priorities", "did you mean 'priority'"),
        ("imports", "did you mean 'ontology'"),
        ("xyz", "it takes .*break_ties"),
    ],
)
def test_a_wrong_keyword_gets_advice(keyword, advice):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'; {advice}"):
        KnowledgeBase(DEMO / "orq.toml", **{keyword: None})


@pytest.mark.parametrize("name", [name for name, row in options.LOADING.items() if row.choices])
def test_each_choice_loads_and_no_other_does(name):
    for choice in options.LOADING[name].choices:
        assert KnowledgeBase(DEMO / "orq.toml", **{name: choice}).check(partial=True).facts
    with pytest.raises(InputError, match=f"{name} must be one of"):
        KnowledgeBase(DEMO / "orq.toml", **{name: "other"})
