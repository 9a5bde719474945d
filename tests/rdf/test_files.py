"""Files as people save them: read as the clean file is, or refused with the cause."""

import gzip
import io
import os
import sys

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning, UnsupportedError
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.files import File
from tests.support import DEMO, PREFIXES, ask, figures

pytestmark = [
    pytest.mark.filterwarnings("error::orq_rdf.OrqWarning"),
    pytest.mark.filterwarnings("ignore:there is no constraint"),
]

RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://example.org/"'
TRIPLE = "<http://example.org/a> <http://example.org/p> {} .\n"
CAFE = {
    "turtle": PREFIXES + '# é\n:a :p "café" .\n',
    "nt": TRIPLE.format('"café"'),
    "nq": TRIPLE.format('"café"') + TRIPLE.format('"café" <a:g>'),
    "rdfxml": f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF {RDF}>\n'
    '<rdf:Description rdf:about="http://example.org/a"><p>café</p></rdf:Description></rdf:RDF>',
    "jsonld": '[\n{"@id": "http://example.org/a", "http://example.org/p": "café"}]',
    "owlxml": '<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://example.org/">\n'
    '<DataPropertyAssertion><DataProperty IRI="p"/><NamedIndividual IRI="a"/>'
    "<Literal>café</Literal></DataPropertyAssertion></Ontology>",
}
RESAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-big": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzipped-utf16": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def values(path, lenient=False):
    document = parse(File.named(path), Parsing(path.as_uri(), lenient))
    return {value for _, value in document.pairs("<http://example.org/p>")}


def rdf_xml(body, doctype=""):
    return f"{doctype}<rdf:RDF {RDF}>\n{body}</rdf:RDF>"


@pytest.mark.parametrize("syntax", CAFE)
def test_the_content_tells_the_syntax_and_the_encoding(save, syntax):
    for name in ["a", "a.owl", "A.TTL", "a.nt", "a.json"]:
        assert values(save(name, CAFE[syntax])) == {'"café"'}, name
    for name, resave in RESAVED.items():
        assert values(save("a", resave(CAFE[syntax]))) == {'"café"'}, name


@pytest.mark.parametrize("variant", RESAVED)
def test_the_demo_resaved(cli, save, variant):
    def run(data, ontology, query, trust):
        return cli("query", data, ontology, query, "--priority", trust)

    clean = [DEMO / name for name in ["data.trig", "onto.ttl", "hazardous.rq", "trust.ttl"]]
    resaved = [save(p.name.upper(), RESAVED[variant](p.read_text("utf-8"))) for p in clean]
    assert run(*resaved) == run(*clean)


def test_denials_and_solver_files_in_utf16(cli, save, write):
    denial = save("d.rq", (PREFIXES + "ASK { ?x a :A, :B }").encode("utf-16"))
    assert KnowledgeBase(write("d.ttl", ":a a :A, :B ."), constraints=denial).check().conflicts == 1
    conflicts = save("c.lp", "conf(c). inConf(c,1). inConf(c,2). pref(1,2).".encode("utf-16"))
    causes = save("a.lp", "cause(a,k). inCause(a,k,1).".encode("utf-16"))
    assert cli("solve", conflicts, causes, "-f", "json").out.strip() == '["a"]'


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("ISO-8859-1", "latin-1"),
        ("windows-1252", "cp1252"),
        ("GBK", "gbk"),
        ("UTF-16", "utf-16"),
        ("utf-16", "utf-8"),
        ("ISO-8859-1", "utf-8-sig"),
        ("ISO-8859-1", "utf-16"),
    ],
)
def test_an_encoding_declared_in_xml(save, declared, actual):
    text = CAFE["rdfxml"].replace("UTF-8", declared)
    assert values(save("a.rdf", text.encode(actual))) == {'"café"'}
    with pytest.raises(InputError, match="line 3: mismatched tag"):
        values(save("a.rdf", text.replace("</p>", "</q>").encode(actual)))


def test_line_ends_within_xml_text(save):
    assert values(save("a.rdf", rdf_xml("<A><p>a\r\nb</p></A>"))) == {r'"a\nb"'}


@pytest.mark.parametrize("syntax", CAFE)
def test_an_undeclared_encoding_is_not_guessed(save, syntax):
    text = CAFE[syntax].replace("# é", "#")
    line = text.count("\n", 0, text.index("é")) + 1
    with pytest.raises(InputError, match=f"line {line}: the text is not UTF-8"):
        values(save("a", text.encode("latin-1")))


@pytest.mark.parametrize("content", [b"", b" \n", b"\xef\xbb\xbf", b"\xff\xfe", b"[]", b"{}"])
def test_an_empty_file(save, content):
    assert KnowledgeBase(save("a.jsonld", content), save("a.owl", content)).check().facts == 0


def test_a_folder(save, tmp_path):
    save("kb/DATA.TRIG.GZ", gzip.compress((DEMO / "data.trig").read_bytes()))
    save("kb/README.md", "Not RDF.")
    save("kb/catalog-v001.xml", "<catalog/>")
    save("kb/more/trust.ttl", (DEMO / "trust.ttl").read_bytes())
    clean = KnowledgeBase([DEMO / "data.trig", DEMO / "trust.ttl"], DEMO / "onto.ttl")
    with pytest.warns(OrqWarning, match=r"passed over .*: README.md$"):
        assert figures(KnowledgeBase(tmp_path / "kb", DEMO / "onto.ttl")) == figures(clean)


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        ("\n<!doctype html>\n<title>404</title>", 2, "HTML page"),
        ('<?xml version="1.0"?><!-- x --><html lang="en"></html>', 2, "HTML page"),
        ('<sparql xmlns="a:"><head/></sparql>', 2, "neither RDF/XML nor OWL/XML"),
        ('{"name": "x"}', 2, "not JSON-LD"),
        ('{"@id": "a:a",\n"a:p": }', 2, "line 2"),
        ('<?xml version="1.0" encoding="klingon"?><a/>', 2, "KLINGON is unknown"),
        (rdf_xml('<A/>\n<A rdf:about="a b"/>\n<A/>'), 2, "line 3"),
        (rdf_xml('<A/>\n<A rdf:ID="1"/>\n<A/>', "<!DOCTYPE a [\n]>"), 2, "line 4"),
        (rdf_xml("<A/>")[:-10], 2, "line 2"),
        (CAFE["owlxml"].replace("Literal", "Litteral"), 2, "line 2: Litteral"),
        (TRIPLE.format('"a') + TRIPLE.format('b"'), 2, "line 1"),
        (b"x" * 257 + b"ustar\x0000", 3, "tar archive"),
        ("format-version: 1.2", 3, "robot convert"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refusals(cli, save, content, code, message):
    run = cli("check", save("a.owl", content), DEMO / "onto.ttl")
    assert (run.code, "a.owl" in run.err) == (code, True)
    assert message in run.err


def test_a_url_is_not_opened_as_a_file():
    with pytest.raises(UnsupportedError, match="download it"):
        KnowledgeBase(DEMO / "onto.ttl", "https://example.invalid/onto.owl")


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ('{"@context": "URL", "@id": "a:a", "p": 1}', "context 'file:.*' is not fetched"),
        ('{"@context": {"@version": 1.1, "@import": "URL"}, "p": 1}', "is not fetched"),
        (rdf_xml("<A><p>&e;</p></A>", '<!DOCTYPE a [<!ENTITY e SYSTEM "URL">]>'), "external"),
        (rdf_xml('<A rdf:about="&e;a"/>', '<!DOCTYPE a SYSTEM "URL">'), "external"),
    ],
    ids=["context", "import", "entity", "dtd"],
)
def test_nothing_outside_the_file_is_read(save, template, message):
    other = save("other", '{"@context": {"p": "http://example.org/p"}}')
    with pytest.raises(InputError, match=message):
        values(save("a", template.replace("URL", other.as_uri())))


def test_json_keys_without_a_meaning_are_refused(save):
    content = '{"@context": {"p": "http://example.org/p"}, "p": "x", "q": "y"}'
    with pytest.raises(InputError, match=r'key "q" neither .* 1 statement would be lost'):
        values(save("a", content))
    with pytest.warns(OrqWarning, match="skipped 1 statement"):
        assert values(save("a", content), lenient=True) == {'"x"'}
    assert values(save("a", content.replace('{"p"', '{"q": null, "p"'))) == {'"x"'}


def test_xml_entities(save):
    doctype = """<!DOCTYPE a [<!ENTITY e 'a:'><!ENTITY f "&e;f"><!-- <!ENTITY f "a:old"> -->]>"""
    body = '<A><p rdf:resource="&f;"/><p>&lt;&f;\n</p></A>'
    assert values(save("a", rdf_xml(body, doctype))) == {"<a:f>", r'"<a:f\n"'}


def test_relative_iris_do_not_depend_on_the_working_folder(cli, save, write, monkeypatch):
    ontology = write("o.ttl", "<A> rdfs:subClassOf <B> .")
    query = save("q.rq", "ASK { <a> a <B> }")
    monkeypatch.chdir(save("elsewhere/x", "<a> a <A> .").parent)
    os.symlink("elsewhere/x", "../d.ttl")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"<a> a <A> .")))
    for data, asked in [("../d.ttl", query), ("../d.ttl", query.read_text()), ("-", query)]:
        assert cli("query", data, ontology, asked).out.strip() == "true"


def test_a_relative_iri_that_names_two_things(write):
    files = write("d.ttl", ":a a <#A> ."), write("o.ttl", "<#A> rdfs:subClassOf :B .")
    shapes = write("s.ttl", "[] sh:targetClass <#A> ; sh:nodeKind sh:Literal .")
    for inputs in [
        {"data": files[0], "ontology": files[1]},
        {"data": files},
        {"data": files[0], "constraints": shapes},
        {
            "data": write("g.trig", "<#g> { :a :p 1 }"),
            "priority": write("t.ttl", "<#g> orq:rank 1 ."),
        },
    ]:
        with pytest.raises(InputError, match=r"<#\w> names one thing .* --base"):
            KnowledgeBase(**inputs)
    assert ask(KnowledgeBase(*files, base="http://example.org/x"), "ASK { :a a :B, <#A> }")


def test_each_file_may_have_an_individual_of_one_relative_name(write):
    files = [write(f"{name}.ttl", f"<#me> :name '{name}' .") for name in ("ann", "bob")]
    with pytest.warns(OrqWarning, match="<#me> names one thing"):
        assert len(ask(KnowledgeBase(files), "SELECT DISTINCT ?x { ?x :name [] }")) == 2


@pytest.mark.parametrize("base", ["", "folder/", "http://a b/"])
def test_a_bad_base(base):
    with pytest.raises(InputError, match="not an absolute IRI"):
        KnowledgeBase(DEMO / "data.trig", base=base)


@pytest.mark.parametrize("name", ["dump.nt", "dump.nq", "dump.ttl", "dump"])
@pytest.mark.parametrize("bad", [b'"open', b"<a b>", b"", b'"\xe9"', b'"a"@', b"<a:open"])
def test_a_bad_line_in_a_dump(save, name, bad):
    lines = [TRIPLE.format(f'"{number}"').encode() for number in range(2500)]
    lines[1199] = lines[2499] = TRIPLE.encode().replace(b"{}", bad)
    path = save(name, b"".join(lines))
    with pytest.raises(InputError, match=f"{name}, line 1200: "):
        values(path)
    with pytest.warns(OrqWarning, match="skipped 2 malformed statements, at lines 1200, 2500"):
        assert len(values(path, lenient=True)) == 2498


def test_a_relative_iri_in_a_dump_is_a_fault(save):
    lines = [TRIPLE.format('"a"'), TRIPLE.format("<b>")]
    for number, each in [(2, lines), (1, lines[::-1])]:
        with pytest.raises(InputError, match=f"line {number}"):
            values(save("a.nt", "".join(each)))


def test_lenient_keeps_each_good_statement_in_its_graph(cli, save):
    data = save(
        "a.trig",
        '''@prefix : <http://example.org/> .
        :g { :a :p 1.5, "a . }" . # }
          :b :p 1 ;
             :p nowhere:c .
          :c.d :p """ .
          """ {| :q 1 |} }
        PREFIX e: <http://example.org/>
        :e :p . e:f :p 2.
        :g { :h :p }''',
    )
    query = "SELECT DISTINCT ?s ?g { ?s :p ?o OPTIONAL { GRAPH ?g { ?s :p ?o } } } ORDER BY ?s"
    run = cli("query", data, data, query, "--lenient")
    assert run.out.split()[4:] == [":a", ":g", ":b", ":g", ":c.d", ":g", ":f"]
    assert "skipped 3 malformed statements, at lines 4, 8, 9" in run.err


def test_lenient_does_not_skip_a_whole_file(save):
    with pytest.raises(InputError, match="no statement is well formed"):
        values(save("a.ttl", "Not RDF."), lenient=True)


NESTED = {
    "triple terms": lambda n: TRIPLE.format("<<( <a:s> <a:p> " * n + '")>>"' + " )>>" * n),
    "json": lambda n: '{"http://example.org/p":' * n + '"]"' + "}" * n,
    "xml": lambda n: rdf_xml("<A><p>" * n + "</p></A>" * n),
    "owl": lambda n: CAFE["owlxml"].replace(
        "</Ontology>",
        f'<SubClassOf><Class IRI="A"/>{"<ObjectComplementOf>" * n}<Class IRI="B"/>'
        f"{'</ObjectComplementOf>' * n}</SubClassOf></Ontology>",
    ),
}


@pytest.mark.parametrize("kind", NESTED)
def test_the_limits_on_nesting(save, kind):
    assert KnowledgeBase(save("a", NESTED[kind](100))).check().facts
    with pytest.raises(InputError, match=r"line \d: .* nested more than"):
        values(save("a", NESTED[kind](100_000)))


@pytest.mark.parametrize(
    ("opening", "closing"), [("[ :p ", " ]"), ("( ", " )"), ("<< :a :p ", " >>")]
)
def test_other_nesting_in_turtle_needs_no_limit(write, opening, closing):
    assert values(write("a.ttl", f":a :p {opening * 10_000} 1 {closing * 10_000} ."))


def test_the_limits_on_size(save):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    doctype = f'<!DOCTYPE a [<!ENTITY e0 "{"x" * 99}">{entities}]>'
    many = "".join(f'<!ENTITY e{n} "">' for n in range(1001))
    for content, message in [
        (rdf_xml("<A><p>&e9;</p></A>", doctype), "entities expand"),
        (rdf_xml("", f"<!DOCTYPE a [{many}]>"), "1,000 XML entities"),
        (gzip.compress(b"[{}" + b" " * (1 << 20)) * 1000, "unpacks to more than"),
        ("\n" + TRIPLE.format(f'"{"x" * (17 << 20)}"'), "line 2: .* longer than 16 MB"),
    ]:
        with pytest.raises(InputError, match=message):
            values(save("a", content))
