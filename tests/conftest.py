import gc
from contextlib import ExitStack
from functools import cache
from typing import NamedTuple

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._base.limits import changed_limits
from tests import upstreams
from tests.support import PREFIXES


def pytest_configure():
    """The collector would walk all imported modules and collected tests again and again."""
    gc.set_threshold(50_000, 20, 20)


def pytest_collection_finish():
    gc.freeze()


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """`cli("check", data, ontology)` runs the command in this process. Paths may be given."""
    from orq_rdf._cli.main import main

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:  # how argparse ends --help and bad usage
            code = stop.code
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def set_limits():
    """`set_limits(closure_pairs=1000)` changes limits and thresholds for the rest of the test."""
    with ExitStack() as changes:
        yield lambda **limits: changes.enter_context(changed_limits(**limits))


@pytest.fixture(scope="session")
def real_store(tmp_path_factory):
    """`real_store("Virtuoso")` is a running store. Tests share it, since it is slow to start."""
    with ExitStack() as running:

        @cache
        def named(name):
            return running.enter_context(upstreams.started(name, tmp_path_factory.mktemp("store")))

        yield named


@pytest.fixture
def write(tmp_path):
    """`write("data.ttl", text)` saves a file with the usual prefixes, and returns its path."""

    def save(name, text):
        (tmp_path / name).write_text(PREFIXES + text)
        return tmp_path / name

    return save


@pytest.fixture
def kb(write):
    """`kb(data, ontology)` makes a knowledge base from TriG text."""

    def make(data, ontology="", priority="", **options):
        return KnowledgeBase(
            write("data.trig", data),
            write("onto.ttl", ontology),
            priority=write("trust.ttl", priority),
            **options,
        )

    return make
