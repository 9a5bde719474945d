"""Which files of a folder or a zip file are read."""

import gzip
import io
import tarfile

import pytest

from orq_rdf import KnowledgeBase, OrqError, OrqWarning, UnsupportedError
from tests.rdf.test_files import CAFE
from tests.rdf.test_packed import zipped
from tests.support import PREFIXES, ask

EXAMPLE = "http://example.org/"
FIRST = b"<http://example.org/a> <http://example.org/p> 1 ."
LINE = b'<http://example.org/a> <http://example.org/p> "x" .\n'
OBO = b"format-version: 1.2\n\n[Term]\nid: GO:1\nis_a: GO:2\n"
RDF_NS = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'


@pytest.fixture(params=["folder", "zip"])
def beside(request, tmp_path):
    """The path of a folder or zip file with one sound file and these."""

    def make(files):
        files = {"first.ttl": FIRST} | files
        if request.param == "zip":
            (tmp_path / "kb.zip").write_bytes(zipped(files))
            return tmp_path / "kb.zip"
        (tmp_path / "kb").mkdir()
        for name, content in files.items():
            (tmp_path / "kb" / name).write_bytes(content)
        return tmp_path / "kb"

    return make


def count(path, **options):
    return len(ask(KnowledgeBase(path, **options), "SELECT DISTINCT ?v { :a :p ?v }"))


@pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")
@pytest.mark.parametrize(
    ("name", "content"),
    [
        *((f"{syntax}.txt", text.encode()) for syntax, text in CAFE.items()),
        ("part-00000", LINE),
        ("no-root", f'<A {RDF_NS} xmlns="{EXAMPLE}" rdf:about="{EXAMPLE}a"><p>x</p></A>'.encode()),
        ("dump.gz", gzip.compress(LINE)),
        ("wide.dat", CAFE["turtle"].encode("utf-16")),
        ("a.tsv", LINE.replace(b" ", b"\t")),
        ("other.nt.bak", LINE),
        ("README", LINE),
        ("notes", f"PREFIX : <{EXAMPLE}>\n:a :p 2 .".encode()),
        ("changes-2020.dat", f"PREFIX : <{EXAMPLE}>\n:a :p 2 .".encode()),
        ("long-header", b"# Terms of use\n" * 5_000 + LINE),
        ("short.txt", b"<a:s> a <a:C> .\n" + FIRST.replace(b"1", b"2")),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_rdf_of_any_name_is_read(beside, name, content):
    assert count(beside({name: content})) == 2


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("README.md", b"Dumps, such as\n\n    " + LINE),
        ("notes", b"Dumps of the registry.\nSee <http://example.org/>."),
        ("terms.obo", OBO),
        ("empty", b""),
        ("todo.md", b"# To do\n"),
        ("q.rq", PREFIXES.encode() + b"SELECT * { :a :p 2 . }"),
        ("u.ru", PREFIXES.encode() + b"INSERT DATA {\n" + LINE * 9 + b"}"),
        ("a.csv", b"s,p,o\nhttp://e/a,http://e/p,1\n"),
        ("answers.tsv", b"?s\t?p\n<http://e/a>\t<http://e/p>\n"),
        ("logo.svg", f'<?xml version="1.0"?><svg {RDF_NS}><rdf:RDF /></svg>'.encode()),
        ("triples.tsv", b"<http://e/a>\t<http://e/p>\t<http://e/b>\n"),
        ("answers.srx", f'<?xml version="1.0"?><sparql {RDF_NS}><head/></sparql>'.encode()),
        ("index.html", b"<!doctype html><p>Dumps"),
        ("film.mp4", b"\0\0\0\x18ftyp\xff\xfe" * 9),
        ("a.xlsx", zipped({"xl/workbook.xml": ""})),
        ("first.ttl~", FIRST.replace(b"1", b"2")),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_other_files_stop_nothing(beside, name, content):
    with pytest.warns(OrqWarning, match=f"passed over .*: {name}$"):
        assert count(beside({name: content}), strict=True) == 1


def tarred():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.nt"))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cut.txt", LINE[:-5], "line 1"),
        ("headed.txt", b"Exported on Monday\n" + LINE * 2, "line 1"),
        ("prefixed.txt", b"@prefix : <a:> .\n:a :p .", "line 2"),
        ("cut.gz", gzip.compress(LINE)[:-9], "cut short"),
        ("more.tar.gz", gzip.compress(tarred()), "unpack it first"),
        ("more.dump", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("more.hdt", b"$HDT\x01", "hdt2rdf"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_rdf_that_cannot_be_read_is_an_error(beside, name, content, message):
    with pytest.raises(OrqError, match=message):
        count(beside({name: content}))


def test_a_zip_file_in_a_folder(tmp_path):
    (tmp_path / "more.zip").write_bytes(zipped({"a.nt": LINE, "b": FIRST}))
    (tmp_path / "photos.zip").write_bytes(zipped({"a.jpg": b"\xff\xd8", "info.json": "{}"}))
    with pytest.warns(OrqWarning, match=r"passed over .*: photos.zip$"):
        assert count(tmp_path) == 2


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("twin", [{}, {"go.owl": b""}])
def test_an_obo_file_is_missed_if_the_data_uses_its_names(beside, twin):
    path = beside(
        {"go.obo": OBO, "d.ttl": b"<a:s> a <http://purl.obolibrary.org/obo/GO_1> ."} | twin
    )
    if twin:
        assert KnowledgeBase(path, strict=True).check().facts == 2
    else:
        with pytest.raises(OrqError, match=r"incomplete(?s:.*)go\.obo: the OBO format"):
            KnowledgeBase(path).check()
        with pytest.raises(UnsupportedError, match="robot convert"):
            KnowledgeBase(path, strict=True)
