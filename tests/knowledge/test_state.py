"""What the states of one knowledge base share."""

import pickle
import re
import subprocess
import sys
from unittest.mock import Mock

from orq_rdf import KnowledgeBase
from orq_rdf._conflicts.constraints import sources
from orq_rdf._ontology import contents
from tests.support import DEMO, PREFIXES


def test_constraints_are_compiled_once_and_a_copy_compiles_its_own(tmp_path, monkeypatch):
    data, denial = tmp_path / "data.ttl", tmp_path / "denial.rq"
    data.write_text("@prefix : <http://example.org/> . :a a :A, :B .")
    denial.write_text("ASK { ?x a :A, :B }")
    monkeypatch.setattr(sources, "_denial", compiling := Mock(wraps=sources._denial))
    backend = KnowledgeBase(data, constraints=denial)._backend
    backend.update("INSERT DATA { :b a :A, :B }")
    backend.update("INSERT DATA { :g <urn:orq:rank> 1 . GRAPH :g { :c a :A } }")  # not a patch
    assert compiling.call_count == 1

    copy = pickle.loads(pickle.dumps(backend))
    copy.update("INSERT DATA { :c a :B }")
    assert compiling.call_count == 2
    assert len(copy.current().graph.conflicts) == 3


def test_a_copy_takes_no_result_that_was_cached_by_id(kb, monkeypatch):
    base, query = kb(":a a :A, :B .", ":A owl:disjointWith :B ."), "SELECT ?x { ?x a :A }"
    # In the copy, another object may come to have the id of one in the original.
    monkeypatch.setattr(contents, "id", lambda _: 1, raising=False)
    assert not base.query(PREFIXES + query, "iar")
    assert pickle.loads(pickle.dumps(base)).query(PREFIXES + query, "brave")


def test_a_query_on_files_imports_nothing_of_the_store_but_its_magic_number():
    script = (
        "import sys; from orq_rdf import KnowledgeBase;"
        " KnowledgeBase(sys.argv[1], sys.argv[2]).query('ASK {}'); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, DEMO / "data.trig", DEMO / "onto.ttl"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    ours = [each for each in modules if re.match(r"orq_rdf\._knowledge\.(store|updates)\.", each)]
    assert ours == ["orq_rdf._knowledge.store.magic"]
