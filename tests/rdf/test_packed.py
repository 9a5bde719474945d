"""Packed files and folders give what the plain files give, and name what they leave out."""

import bz2
import gzip
import io
import lzma
import os
import random
import sys
import zipfile

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError, OrqWarning
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.folders import in_file
from tests.support import DEMO, ask, figures

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

pytestmark = [
    pytest.mark.filterwarnings("error::orq_rdf.OrqWarning"),
    pytest.mark.filterwarnings("ignore:there is no constraint"),
]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, method)
    return content.getvalue()


STREAMS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd.compress}
PACK = STREAMS | {
    "zip": lambda text: zipped({"dump": text}),
    "bz2.zip": lambda text: zipped({"dump": text}, zipfile.ZIP_BZIP2),
    "lzma.zip": lambda text: zipped({"dump": text}, zipfile.ZIP_LZMA),
    "gz.zip": lambda text: zipped({"dump.gz": gzip.compress(text)}),
}
LINES = b"".join(b"<a:s> <a:p> <a:%d> .\n" % number for number in range(50))


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    return save


@pytest.mark.parametrize("kind", PACK)
def test_a_packed_file_gives_what_the_plain_one_gives(save, kind):
    plain = [DEMO / "data.trig", DEMO / "onto.ttl"]
    packed = [save(f"{path.name}.{kind}", PACK[kind](path.read_bytes())) for path in plain]
    assert figures(KnowledgeBase(*packed)) == figures(KnowledgeBase(*plain))
    assert File("a", content=PACK[kind](b"")).read() == b""


@pytest.mark.parametrize("kind", STREAMS)
def test_every_stream_of_a_file_counts(kind):
    stream = STREAMS[kind](LINES)
    assert File("a", content=stream * 3 + b"\0" * 4).read() == LINES * 3
    for damaged in (stream[:-5], b"?" + stream[1:], stream[:2]):
        with pytest.raises(InputError, match="damaged or cut short"):
            File("a", content=stream + damaged).read()


@pytest.mark.parametrize("kind", PACK)
def test_damage_is_an_error_of_ours(kind):
    chance, packed, refused = random.Random(0), PACK[kind](LINES), 0
    for _ in range(200):
        damaged = bytearray(packed)
        damaged[chance.randrange(10, len(packed))] = chance.randrange(256)
        try:
            [part.read() for part in in_file(File("a", content=bytes(damaged))).files]
        except OrqError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("kind", [*STREAMS, "zip", "gz.zip"])
def test_the_limit_on_expansion_is_found_before_parsing(kind):
    text = b"1," * (1 << 19)
    bomb = STREAMS[kind](text) * 40 if kind in STREAMS else PACK[kind](text * 40)
    with pytest.raises(InputError, match="unpacks to more than 300 times"):
        in_file(File("a", content=bomb))


def test_a_zip_file_is_read_as_a_folder(save):
    members = {
        "a.ttl": "_:x a <A> . <> <http://www.w3.org/2002/07/owl#imports> <http://e/b.nt> .",
        "sub/b.nt": "_:x <a:p> <a:o> .",
        "../c.ttl.gz": gzip.compress(b"<c> a <A> ."),
        "__MACOSX/._a.ttl": "\0",
        "README": "Not RDF.",
    }
    with pytest.warns(OrqWarning, match=r"passed over .*: README, __MACOSX/._a.ttl$"):
        kb = KnowledgeBase(save("kb.zip", zipped(members)))
    assert ask(kb, "ASK { ?x a ?A . ?y <a:p> ?o . ?c a ?A FILTER (isBlank(?x) && isIRI(?c)) }")
    assert not ask(kb, "ASK { ?x a ?A ; <a:p> ?o }")
    with pytest.raises(InputError, match=r"bad.zip/b.nt, line 1"):
        KnowledgeBase(save("bad.zip", zipped({"a.nt": "", "b.nt": "<a:s> ."})))


def test_shapes_in_a_zip_file(save):
    shape = "[] <{0}targetNode> <a:s> ; <{0}not> [ <{0}class> <a:{1}> ] ."
    shapes = {f"{n}.ttl": shape.format("http://www.w3.org/ns/shacl#", n) for n in "AB"}
    files = [save(name, text.encode()) for name, text in shapes.items()]
    data, archive = save("d.ttl", b"<a:s> a <a:A>, <a:B> ."), save("shapes.zip", zipped(shapes))
    one, other = (KnowledgeBase(data, constraints=each) for each in (archive, files))
    assert one.check().conflicts == other.check().conflicts == 2


def test_a_folder_follows_links_and_names_the_rest(save, tmp_path):
    save("kb/a.nt", b"<a:s> <a:p> <a:1> .")
    save("elsewhere/b.nt.xz", lzma.compress(b"<a:s> <a:p> <a:2> ."))
    for name in ["above.nt", "kb/.old/c.nt", "kb/a.nt.bak"]:
        save(name, b"<a:s> <a:p> <a:3> .")
    for link, target in {"kb/in": "elsewhere", "elsewhere/back": "kb", "kb/up": ""}.items():
        (tmp_path / link).symlink_to(tmp_path / target)
    os.mkfifo(tmp_path / "kb/pipe.nt")
    with pytest.warns(OrqWarning, match=r": .old, a.nt.bak, pipe.nt, up$"):
        assert KnowledgeBase(tmp_path / "kb").check().facts == 2


@pytest.mark.parametrize("lenient", [False, True])
@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"id\n1\n", "CSV or TSV.* convert"),
        ("a.txt", b'"id";"name"\r\n1;"a"\r\n', "CSV or TSV"),
        ("a.ttl", "id\tname\n1\ta\n".encode("utf-16"), "CSV or TSV"),
        ("a.xlsx", zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "workbook"),
        ("a.ods", zipped({"mimetype": "", "content.xml": ""}), "workbook"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook"),
        ("a.nt.gz", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.zip", zipped({}), "has no RDF file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_rdf_is_named(save, name, content, message, lenient):
    with pytest.raises(OrqError, match=message):
        KnowledgeBase(save(name, content), lenient=lenient)


def test_rdf_that_is_named_as_a_table(save):
    assert KnowledgeBase(save("a.tsv", LINES.replace(b" ", b"\t"))).check().facts == 50


def test_a_zip_member_whose_size_is_lost_is_not_taken_for_empty():
    content = bytearray(PACK["bz2.zip"](LINES))
    content[content.index(b"PK\x01\x02") + 20] = 0  # the packed size
    with pytest.raises(InputError, match="damaged"):
        File("a", content=bytes(content)).read()
