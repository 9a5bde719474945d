"""Reading XML within limits, and with nothing from outside the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from xml.parsers import expat

from orq_rdf._base.errors import InputError, LimitError
from orq_rdf._rdf.iris import join
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.nesting import too_deep

# An RDF list that is written out takes two levels for each member.
MAX_XML_DEPTH = 5_000
MAX_ENTITIES = 1_000
XML = "http://www.w3.org/XML/1998/namespace"


@dataclass(slots=True)
class Element:
    """An XML element. Names are full IRIs: the namespace followed by the local name."""

    name: str
    attributes: dict[str, str]
    line: int
    base: str
    text: str = ""
    children: list["Element"] = field(default_factory=list)


@contextmanager
def xml_parser(file: File, namespaces: bool = True) -> Iterator[expat.XMLParserType]:
    """Set handlers on the parser. The file is read when the block ends."""
    parser = expat.ParserCreate(namespace_separator="" if namespaces else None)
    parser.buffer_text = True
    entities = count(1)

    def refuse_outside() -> int:
        raise InputError(
            f"{file.name}, line {parser.CurrentLineNumber}: external XML entities and DTDs are"
            " not read; put their text in the file"
        )

    def declare(_name: str, _parameter: bool, value: str | None, *_: object) -> None:
        if value is None:
            refuse_outside()
        if next(entities) > MAX_ENTITIES:
            raise LimitError(f"{file.name}: it declares more than {MAX_ENTITIES:,} XML entities")

    parser.NotStandaloneHandler = refuse_outside
    parser.EntityDeclHandler = declare
    yield parser
    try:
        with file.open() as stream:
            while block := stream.read(1 << 20):
                parser.Parse(block)
            parser.Parse(b"", True)
    except expat.ExpatError as error:
        file.require_utf8()
        where, cause = f"{file.name}, line {error.lineno}", expat.ErrorString(error.code)
        if "amplification" in cause:
            raise LimitError(
                f"{where}: XML entities expand to more than 100 times the file's size"
            ) from None
        raise InputError(f"{where}: {cause} (read as XML)") from None


def xml_too_deep(file: File, parser: expat.XMLParserType) -> LimitError:
    return too_deep(f"{file.name}, line {parser.CurrentLineNumber}", "elements", MAX_XML_DEPTH)


def read_tree(file: File, base: str | None) -> Element:
    path = [Element("", {}, 0, base or "")]

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(path) > MAX_XML_DEPTH:
            raise xml_too_deep(file, parser)
        parent = path[-1]
        own = attributes.get(XML + "base")
        own_base = join(own, parent.base) if own else parent.base
        path.append(Element(name, attributes, parser.CurrentLineNumber, own_base))
        parent.children.append(path[-1])

    def text(piece: str) -> None:
        if not path[-1].children:
            path[-1].text += piece

    with xml_parser(file) as parser:
        parser.StartElementHandler = start
        parser.EndElementHandler = lambda _: path.pop()
        parser.CharacterDataHandler = text
    return path[0].children[0]
