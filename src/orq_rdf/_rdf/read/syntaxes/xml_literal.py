"""The content of an XML element as text, in exclusive canonical form with comments."""

from collections.abc import Callable
from xml.parsers import expat

from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.xml import MAX_XML_DEPTH, name_parts, xml_too_deep

_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#xD;"})
_IN_VALUES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;"}
)


def read_xml_literal(
    file: File, parser: expat.XMLParserType, depth: int, done: Callable[[str], None]
) -> None:
    """Take over the parser until the element just opened ends, then pass its content to `done`."""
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
