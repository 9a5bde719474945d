"""A real Dask cluster on this machine gives the answers of one process."""

import socket
from unittest.mock import Mock

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._base.limits import changed_limits
from tests.plugin_folders import declare, on_the_path
from tests.support import PREFIXES

distributed = pytest.importorskip("distributed", reason="needs the dask extra")

SELECT = PREFIXES + "SELECT ?x { ?x a :A }"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Gives its address, and the folder in which the awkward plugin lists its victims."""
    site, victims = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("victims")
    declare(site, "awkward", "tests.awkward")
    with on_the_path(site), changed_limits(batch_size=10), pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWKWARD_PROCESSES", str(victims))
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with distributed.LocalCluster(
            n_workers=2, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as local:
            yield local.scheduler_address, victims


@pytest.fixture
def base(write):
    """Each odd :x is an A either way. Each even one may be a B or a C instead."""
    data = "".join(f":x{n} a {':A1, :A2' if n % 2 else ':A, :B, :C'} .\n" for n in range(12))
    ontology = """:A1 rdfs:subClassOf :A ; owl:disjointWith :A2 . :A2 rdfs:subClassOf :A .
        :A owl:disjointWith :B, :C ."""
    return KnowledgeBase(write("data.ttl", data), write("onto.ttl", ontology))


def test_a_cluster_gives_the_same_answers_though_a_worker_is_killed(cluster, base):
    address, victims = cluster
    odd = list(base.query(SELECT, "global-ar"))
    assert len(odd) == 6
    for semantics in ["global-ar", "dies-once"]:
        result = base.query(SELECT, semantics, scheduler=address)
        assert (list(result), result.undecided) == (odd, [])
    assert len(list(victims.iterdir())) >= 2  # the one that died, and one that took over


def test_all_stages_share_one_connection(cluster, base, monkeypatch):
    connect = Mock(wraps=distributed.Client)
    monkeypatch.setattr(distributed, "Client", connect)
    assert len(base.query(SELECT, "global-ar", scheduler=cluster[0])) == 6
    assert connect.call_count == 1


def test_a_time_limit_holds_on_a_cluster(cluster, base):
    result = base.query(SELECT, "grounding", scheduler=cluster[0], timeout=1)
    assert len(result) + len(result.undecided) == 12
    assert len(result.undecided) >= 6


def test_solve_decides_on_the_cluster_too(cluster, cli, tmp_path):
    files = tmp_path / "conflicts.json", tmp_path / "answers.json"
    files[0].write_text('{"1": ["2"], "2": ["1"]}')
    files[1].write_text('{"either": [["1"], ["2"]], "one": [["1"]]}')
    done = cli("solve", *files, "-s", "ar", "-f", "json", "--scheduler", cluster[0])
    assert (done.code, done.out) == (0, '["either"]\n')
    assert cli("solve", *files, "-s", "ar", "--scheduler", "nonsense://").code == 2


def test_no_scheduler(base, set_limits):
    set_limits(cluster_connect_seconds=0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            base.query(SELECT, "ar", scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
