"""What the URL of a store asks for, and who may see its secrets or get the credentials."""

import logging
import traceback
from pathlib import Path

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError, UnsupportedError
from orq_rdf._base.urls import without_secrets
from tests.remote import test_faults
from tests.remote.test_faults import FLEET, ONTOLOGY, TANKERS
from tests.support import ask
from tests.upstreams import nquads

store = test_faults.store


@pytest.mark.parametrize(
    ("parameters", "sent"),
    [
        ("", {"infer": ["false"], "includeInferred": ["false"], "reasoning": ["false"]}),
        ("?reasoning=false", {"infer": ["false"], "includeInferred": ["false"]}),
        ("?infer=true", {}),
        ("?key=a%20b&reasoning=true", {}),
    ],
)
def test_a_store_is_asked_to_infer_nothing_unless_the_url_says(store, parameters, sent):
    seen = []
    store.fault = lambda handler, _: seen.append((handler.path, handler.form))
    KnowledgeBase(store.url + parameters)
    assert seen
    for path, form in seen:
        assert (path, form) == (f"/sparql{parameters}", sent | {"query": form["query"]})


def test_a_choice_of_graphs_that_cannot_be_applied_is_refused(store):
    store.hold(nquads(f"{FLEET} :g {{ :c a :Tanker }}"))
    assert len(ask(KnowledgeBase(f"{store.url}?default-graph-uri="), TANKERS)) == 3
    with pytest.raises(InputError, match="not an absolute IRI"):
        KnowledgeBase(f"{store.url}?named-graph-uri=urn:a%3E%20b")
    with pytest.raises(UnsupportedError, match="not among the store's named graphs"):
        KnowledgeBase(
            f"{store.url}?default-graph-uri=http://example.org/g&named-graph-uri=urn:typo"
        )


@pytest.mark.filterwarnings("ignore:there is no constraint")
@pytest.mark.parametrize("way", ["live", "copy"])
def test_a_chosen_graph_may_be_emptied_later(store, way):
    store.hold(nquads(f"{FLEET} :g {{ :c a :Tanker }}"))
    kb = KnowledgeBase(f"{store.url}?default-graph-uri=http://example.org/g", remote=way)
    assert ask(kb, TANKERS) == [":c"]
    store.update("DROP GRAPH :g")
    assert (ask(kb, TANKERS), kb.check().facts) == ([], 0)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("http://me:pw@host/a?key=k: no such file", "http://***@host/a?***: no such file"),
        ("not 'https://token@host:80'", "not 'https://***@host:80'"),
        ("http://me:p@s/s#w rd@host/a", "http://***@host/a"),
        ("http://me:pw@host/a?mail=a@b&key=k", "http://***"),
        ("--to=tcp://me:pw@[::1]:1?k", "--to=tcp://***@[::1]:1?***"),
        ("http://me:12#pw@host/a;key=k?b", "http://***@host/a;***"),
        ("<http://host#a@b> http://host/a;b", None),
        ("me:pw@host:80/a?key=k", "***@host:80/a?***"),
        ("<http://me:pw@host/a?id=1>", "<http://***@host/a?id=1>"),
        ('http://host/a@b: is it "x"@en?', None),
        ("http://me:12/pw@host/a: no such file", "http://***@host/a: no such file"),
        ("http://me:/pw@host/a", "http://***@host/a"),
        ("http://host/a?key=two words: no such file", "http://host/a?***: no such file"),
        ("not 'http:/host/a b?key=two words' but", "not 'http:/host/a b?***' but"),
        ("http://host/a http://me:pw@host/b?key=k", "http://host/a http://***@host/b?***"),
        ("http://host/a is unknown; did you mean b? If so", None),
        ("FILTER(?a=1) :p/:q? <mailto:a@b.org> a/b@c.ttl", None),
    ],
)
def test_what_is_hidden(text, shown):
    assert without_secrets(text) == (shown or text)


@pytest.mark.parametrize(
    "arguments",
    [
        "check URL",
        "check URL FILE",
        "check FILE URL",
        "check FILE FILE URL",
        "query FILE FILE URL",
        "update URL FILE",
        "URL",
        *(
            f"check FILE FILE {option} URL"
            for option in "--priority --constraints --import --data --baseline --context --trust"
            " --remote --max-conflicts -f -o --nothing".split()
        ),
    ],
)
@pytest.mark.parametrize("is_escaped", [True, False])
def test_no_error_of_a_command_shows_a_secret(store, cli, write, arguments, is_escaped):
    # The store's own host and port stand for a login whose password starts with digits and a slash.
    login, space = ("ann:", "%20") if is_escaped else (store.url.split("/")[2] + "/", " ")
    url = store.url.replace("//", f"//{login}hunter2@") + f"?key=say{space}opensesame"
    given = {"URL": url, "FILE": write("onto.ttl", ONTOLOGY)}
    code, out, err = cli(*(given.get(each, each) for each in arguments.split()))
    assert code in (2, 3)
    assert "hunter2" not in out + err and "opensesame" not in out + err
    assert not store.requests


def test_python_shows_no_secret(store, write, caplog, tmp_path):
    caplog.set_level(logging.DEBUG)
    url = store.url + "?key=open%2Fsesame"
    kb = KnowledgeBase(url)
    kb.save(tmp_path / "kb.orq")
    said = [repr(kb), repr(kb._backend._cache.endpoint), str((tmp_path / "kb.orq").read_bytes())]
    store.fault = lambda handler, _: handler.reply(b"bad key open/sesame in open%2Fsesame", 503)
    for inputs in ([url], [write("data.ttl", ""), Path(url)]):
        with pytest.raises(OrqError) as caught:
            KnowledgeBase(*inputs)
        said += [repr(caught.value), *traceback.format_exception(caught.value)]
    assert "sesame" not in "".join(said) + caplog.text


def test_a_project_file_alone_gets_no_credentials(store, tmp_path, monkeypatch):
    project = tmp_path / "orq.toml"
    project.write_text(f'data = "{store.url}"')
    opened = KnowledgeBase(project)
    monkeypatch.setenv("ORQ_RDF_UPSTREAM_TOKEN", "s3cret")
    origin = store.url.removesuffix("/sparql")
    for other in ("", origin.replace("http", "https"), origin[:-1]):
        monkeypatch.setenv("ORQ_RDF_UPSTREAM_ORIGIN", other)
        for request in (lambda: KnowledgeBase(project), opened.check):
            with pytest.raises(InputError, match=f"set ORQ_RDF_UPSTREAM_ORIGIN={origin}$"):
                request()
    assert not any(headers["Authorization"] for headers, _ in store.requests)

    store.requests.clear()
    KnowledgeBase([project, store.url])
    monkeypatch.setenv("ORQ_RDF_UPSTREAM_ORIGIN", origin)
    KnowledgeBase(project)
    assert {headers["Authorization"] for headers, _ in store.requests} == {"Bearer s3cret"}
