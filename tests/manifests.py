"""Read the manifests of the W3C's SPARQL test suites, in place."""

from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyoxigraph
import pytest
from pyoxigraph import NamedNode

from tests.support import SHARED

SUITES = (SHARED.parent / "suites" / "sparql").resolve()

needs_suites = pytest.mark.skipif(
    not SUITES.is_dir(), reason="there is no ../shared/suites/sparql beside the checkout"
)


class Node(NamedTuple):
    """A term of an RDF file. Properties go by their local names: `test.one("action")`."""

    term: object
    properties: dict

    def every(self, name):
        return [Node(each, self.properties) for each in self.properties.get((self.term, name), ())]

    def one(self, name):
        return next(iter(self.every(name)), None)

    def members(self):
        """The members of an RDF list."""
        node = self
        while first := node.one("first"):
            yield first
            node = node.one("rest")

    @property
    def value(self):
        return self.term.value

    @property
    def path(self):
        return path_of(self.value)

    @property
    def kind(self):
        return _local(self.one("type").value)


def path_of(iri):
    return Path(url2pathname(urlsplit(iri).path))


def _local(iri):
    return iri.rpartition("#")[2]


def triples_in(path):
    return [each.triple for each in pyoxigraph.parse(path=path, base_iri=path.as_uri())]


def having(name, path):
    """The subjects of a property in a file."""
    properties = {}
    for subject, predicate, value in triples_in(path):
        properties.setdefault((subject, _local(predicate.value)), []).append(value)
    return [Node(subject, properties) for subject, each in properties if each == name]


@cache
def _entries():
    return {
        f"{path.parent.relative_to(SUITES).as_posix()}/{_local(test.value)}": test
        for path in sorted(SUITES.glob("*/*/manifest.ttl"))
        for manifest in having("entries", path)
        for test in manifest.one("entries").members()
        if isinstance(test.term, NamedNode)
    }


def entries(*kinds):
    """The tests of these types, by names such as `sparql11/bind/bind01`."""
    return {name: test for name, test in _entries().items() if test.kind in kinds}


def parameters(tests, excluded):
    """For `parametrize`. `excluded` gives the reason of each test that must fail."""

    def marks(name):
        return pytest.mark.xfail(reason=excluded[name], strict=True) if name in excluded else ()

    return [pytest.param(test, id=name, marks=marks(name)) for name, test in tests.items()]
