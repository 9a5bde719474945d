"""The recipes for priorities do what the manual says."""

import pytest

from tests.support import ROOT

RECIPES = ROOT / "ontologies" / "recipes"


@pytest.mark.parametrize(
    ("recipe", "berth"),
    [
        ("trusted-sources.ttl", ":northQuay"),
        ("newer-wins.ttl", ":fuelJetty"),
        ("confidence.ttl", ":ferryPier"),
        ("override.ttl", ":dryDock"),
    ],
)
def test_recipe(cli, recipe, berth):
    files = (RECIPES / name for name in ["data.trig", "onto.ttl", "berth.rq"])
    run = cli("query", *files, "--priority", RECIPES / recipe)
    assert run.out.split()[2:] == [berth]
    assert "warning" not in run.err
    [row] = [
        line
        for line in (ROOT / "docs" / "priorities.md").read_text().splitlines()
        if f"`{recipe}`" in line
    ]
    assert berth in row
