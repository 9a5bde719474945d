"""What the states of one knowledge base share."""

import pickle
from unittest.mock import Mock

from orq_rdf import KnowledgeBase
from orq_rdf._conflicts.constraints import sources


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
