"""Reading XML with expat: within limits, and with nothing from outside the file.

The readers of RDF/XML and OWL/XML build on this. It gives events, a tree, or an element's content
as text.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import NoReturn
from xml.parsers import expat

from pyoxigraph import Literal

from orq_rdf._base.errors import InputError, LimitError
from orq_rdf._rdf.iris import join
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.nesting import too_deep

# An RDF list that is written out takes two levels for each member.
MAX_XML_DEPTH = 5_000
MAX_ENTITIES = 1_000
XML = "http://www.w3.org/XML/1998/namespace"
_SEPARATOR = "\x01"  # no XML text has it
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#xD;"})
_IN_VALUES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;"}
)


@dataclass(slots=True)
class Element:
    """An XML element. Names are full IRIs: the namespace followed by the local name."""

    name: str
    attributes: dict[str, str]
    line: int
    base: str
    text: str = ""
    comment: str = ""  # of the root: the last one after it
    children: list["Element"] = field(default_factory=list)

    def walk(self) -> list["Element"]:
        """This element and all within it, level by level."""
        elements = [self]
        for element in elements:  # grows
            elements += element.children
        return elements


@contextmanager
def xml_parser(file: File, split_names: bool = False) -> Iterator[expat.XMLParserType]:
    """Set handlers on the parser. The file is read when the block ends.

    Names are full IRIs, or with `split_names` what `name_parts` takes.
    """
    parser = expat.ParserCreate("utf-8", namespace_separator=_SEPARATOR if split_names else "")
    parser.namespace_prefixes = split_names
    parser.buffer_text = True
    entities = count(1)

    def refuse_outside() -> NoReturn:
        raise InputError(
            f"{file.name}, line {parser.CurrentLineNumber}: external XML entities and DTDs are"
            " not read; put their text in the file"
        )

    def declare(_name: str, _parameter: bool, value: str | None, *_: object) -> None:
        if value is None:
            refuse_outside()
        elif "<" in value:
            # Handlers are slow, so see without them whether the elements multiply past the limit.
            parser.EndDoctypeDeclHandler = lambda: _feed(file, expat.ParserCreate("utf-8"))
        if next(entities) > MAX_ENTITIES:
            raise LimitError(f"{file.name}: it declares more than {MAX_ENTITIES:,} XML entities")

    parser.NotStandaloneHandler = refuse_outside
    parser.EntityDeclHandler = declare
    yield parser
    _feed(file, parser)


def _feed(file: File, parser: expat.XMLParserType) -> None:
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


def name_parts(name: str) -> tuple[str, str, str]:
    """The namespace, local name and prefix. The first and last may be empty."""
    if _SEPARATOR not in name:
        return "", name, ""
    namespace, local, *prefix = name.split(_SEPARATOR)
    return namespace, local, "".join(prefix)


def xml_too_deep(file: File, parser: expat.XMLParserType) -> LimitError:
    return too_deep(f"{file.name}, line {parser.CurrentLineNumber}", "elements", MAX_XML_DEPTH)


class _RootFound(Exception):
    """Stops the parser."""


def read_root(file: File) -> Element:
    """The root element, without its content."""
    with file.open() as stream:  # a file that unpacks past its limit is refused before slow work
        while stream.read(1 << 20):
            pass

    def start(name: str, attributes: dict[str, str]) -> None:
        found.append(Element(name, attributes, parser.CurrentLineNumber, ""))
        raise _RootFound

    found: list[Element] = []
    with suppress(_RootFound), xml_parser(file) as parser:
        parser.StartElementHandler = start
    return found[0]


def read_tree(file: File, base: str | None) -> Element:
    path = [Element("", {}, 0, base or "")]
    pieces: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(path) > MAX_XML_DEPTH:
            raise xml_too_deep(file, parser)
        parent = path[-1]
        pieces.clear()
        own = attributes.get(XML + "base")
        own_base = join(own, parent.base) if own else parent.base
        path.append(Element(name, attributes, parser.CurrentLineNumber, own_base))
        parent.children.append(path[-1])

    def end(_name: str) -> None:
        path.pop().text = "".join(pieces)
        pieces.clear()

    def comment(text: str) -> None:
        if len(path) == 1 and path[0].children:
            path[0].children[0].comment = text

    with xml_parser(file) as parser:
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = pieces.append
        parser.CommentHandler = comment
    return path[0].children[0]


def read_xml_literal(
    file: File, parser: expat.XMLParserType, depth: int, done: Callable[[str], None]
) -> None:
    """Take over the parser until the element just opened ends, then pass its content to `done`.

    The content is in exclusive canonical form, with comments.
    """
    pieces: list[str] = []
    declared = {"": ""}
    hidden: list[dict[str, str]] = []  # for each open element, the declarations that it replaced

    def start(name: str, attributes: dict[str, str]) -> None:
        if depth + len(hidden) >= MAX_XML_DEPTH:
            raise xml_too_deep(file, parser)
        namespace, local, prefix = name_parts(name)
        named = sorted((name_parts(key), value) for key, value in attributes.items())
        used = {prefix: namespace} | {key[2]: key[0] for key, _ in named if key[2]}
        new = {key: iri for key, iri in used.items() if key != "xml" and declared.get(key) != iri}
        hidden.append({key: declared.get(key, "") for key in new})
        declared.update(new)
        written = [(f"xmlns:{key}" if key else "xmlns", new[key]) for key in sorted(new)]
        written += [(_qualified(*key[1:]), value) for key, value in named]
        pieces.append("<" + _qualified(local, prefix))
        pieces.extend(f' {key}="{value.translate(_IN_VALUES)}"' for key, value in written)
        pieces.append(">")

    def end(name: str) -> None:
        if hidden:
            declared.update(hidden.pop())
            pieces.append(f"</{_qualified(*name_parts(name)[1:])}>")
            return
        for event, handler in before.items():
            setattr(parser, event, handler)
        done("".join(pieces))

    handlers = {
        "StartElementHandler": start,
        "EndElementHandler": end,
        "CharacterDataHandler": lambda text: pieces.append(text.translate(_IN_TEXT)),
        "CommentHandler": lambda text: pieces.append(f"<!--{text}-->"),
        "ProcessingInstructionHandler": lambda target, text: pieces.append(
            f"<?{target} {text}?>" if text else f"<?{target}?>"
        ),
    }
    before = {event: getattr(parser, event) for event in handlers}
    for event, handler in handlers.items():
        setattr(parser, event, handler)


def _qualified(local: str, prefix: str) -> str:
    return f"{prefix}:{local}" if prefix else local


@lru_cache(maxsize=1 << 8)
def is_language(tag: str) -> bool:
    try:
        return Literal("", language=tag) is not None
    except ValueError:
        return False
