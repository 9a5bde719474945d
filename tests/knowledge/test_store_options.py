"""A store takes the loading options that it was loaded with, and refuses any other."""

import inspect
import pickle

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf.options import LOADING
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

DATA = ":crm { :heron :flag :dk } :web { :hejre :flag :mt ; owl:sameAs :heron }"
ONTOLOGY = ":flag a owl:FunctionalProperty ."
OTHER_THAN_DEFAULT = {
    "base": "http://example.org/",
    "break_ties": "votes",
    "by_file": True,
    "context": {"https://example.org/context": "context.jsonld"},
    "cycles": "going-up",
    "lenient": True,
    "link_on": ":flag",
    "links": "ignored",
    "max_conflicts": 50,
    "profile": "ql",
    "shapes": "inferred",
    "trust": "crm > web",
    "trust_on": {":flag": "web > crm"},
}


@pytest.fixture
def stored(kb, tmp_path, monkeypatch):
    """`stored(links="ignored")` is the path of a store that was loaded so."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "context.jsonld").write_text('{"@context": {}}')

    def save(**options):
        kb(DATA, ONTOLOGY, **options).save(tmp_path / "kb.orq")
        return tmp_path / "kb.orq"

    return save


def test_every_option_is_covered():
    options = {name for name, row in LOADING.items() if not (row.kind is list and row.has_paths)}
    assert options - OTHER_THAN_DEFAULT.keys() == {"remote", "strict"}


@pytest.mark.parametrize("name", OTHER_THAN_DEFAULT)
def test_only_its_own_value_is_accepted(stored, name):
    values = [inspect.signature(KnowledgeBase).parameters[name].default, OTHER_THAN_DEFAULT[name]]
    for own, other in (values, values[::-1]):
        store = stored(**{name: own})
        assert KnowledgeBase(store, **{name: own}).check().facts
        with pytest.raises(InputError, match=f"loaded with {name} = "):
            KnowledgeBase(store, **{name: other})


def test_an_equal_value_may_be_spelled_otherwise(stored, tmp_path):
    store = stored(trust="crm > web", context=OTHER_THAN_DEFAULT["context"])
    context = f"https://example.org/context={tmp_path / 'context.jsonld'}"
    assert KnowledgeBase(store, trust="crm>web ", by_file=True, context=context).check().facts


def test_the_default_profile_can_be_chosen_on_opening(stored):
    store = stored()
    content, backend = store.read_bytes(), KnowledgeBase(store, profile="rl")._backend
    assert pickle.loads(pickle.dumps(backend)).current().settings.options.profile == "rl"
    assert store.read_bytes() == content
    backend.update("INSERT DATA { :crm orq:rank 1 }")
    assert KnowledgeBase(store)._backend.current().settings.options.profile is None


def test_flags_and_project_files_count_as_given(cli, stored, tmp_path):
    store, project = stored(links="ignored"), tmp_path / "orq.toml"
    assert cli("query", store, "ASK {}", "--links", "ignored", "--no-by-file").code == 0
    assert "links = 'ignored', not 'trusted'" in cli("check", store, "--links", "trusted").err
    project.write_text('data = "kb.orq"\nlinks = "trusted"')
    assert cli("query", project, "ASK {}").code == 2
    assert cli("update", project, "INSERT DATA { :a :b :c }").code == 2
    assert cli("query", project, "ASK {}", "--links", "ignored").code == 0


def test_an_option_that_an_earlier_release_did_not_record_is_not_guessed():
    store = ROOT / "tests" / "fixtures" / "version-3-learned.orq"
    assert KnowledgeBase(store, break_ties="learned", links="trusted").check().facts
    with pytest.raises(InputError, match="did not record its by_file"):
        KnowledgeBase(store, by_file=False)
