"""Reading OWL's functional and Manchester syntax, which py-horned-owl turns into OWL/XML.

It runs in its own process (`horned.py`), where a panic or a stack overflow does no harm.
"""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from orq_rdf._base.errors import InputError, OrqError, UnsupportedError
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.nesting import limit_nesting
from orq_rdf._rdf.read.syntaxes.owl_xml import PREDEFINED_PREFIXES, read_owl_xml
from orq_rdf._rdf.read.syntaxes.xml import XML, Element, read_tree
from orq_rdf._rdf.terms import OWL, RDF, XSD

_CONVERT = "save the ontology as Turtle in Protégé, or with `robot convert`"


def read_owl_text(file: File, syntax: str) -> Document:
    manchester = syntax == "Manchester"
    text = file.text().encode()
    limit_nesting(
        file.name,
        text,
        "expressions",
        skipping=rb'"(?:[^"\\]++|\\.)*+"?|<[^<>\s]*+>|#[^\r\n]*+',
        opening=rb"\(",
        closing=rb"\)",
    )
    # Both syntaxes predefine these, and the parser does not. No line moves.
    form = "Prefix: {}: <{}> " if manchester else "Prefix({}:=<{}>) "
    text = "".join(form.format(*each) for each in PREDEFINED_PREFIXES.items()).encode() + text
    script = Path(__file__).with_name("horned.py")
    command = [sys.executable, "-P", str(script), "omn" if manchester else "ofn"]
    done = subprocess.run(command, input=text, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise UnsupportedError(
            f"{file.name}: the parser of {syntax} syntax failed"
            f" ({cause or 'as it does on very deep nesting'}); {_CONVERT}"
        )
    reply = json.loads(done.stdout)
    if "error" in reply:
        raise _unread(file, text, syntax, reply["error"])
    # A bare carriage return in a literal would not survive XML.
    xml = reply["xml"].replace("\r", "&#13;").encode()
    root = read_tree(File(f"{file.name}, as OWL/XML", content=xml), None)
    for element in root.walk():
        _split_plain_literal(element)
        if manchester:
            _mend_shorthands(element, reply["prefixes"].get("", ""))
    return replace(read_owl_xml(file.name, root, lines=False), prefixes=reply["prefixes"])


def _unread(file: File, text: bytes, syntax: str, report: str) -> OrqError:
    """The error for the user, from the parser's report."""
    place = re.search(r"Byte(?:Position|Span)\((\d+)[\d.]*\)\)$", report)
    start = int(place[1]) if place else len(text)
    line = text.count(b"\n", 0, start) + 1
    where = f"{file.name}, line {line}" if place else file.name
    near = text[start:].partition(b"\n")[0].decode(errors="replace").strip()[:40]
    at = f"at '{near}'" if near else "at the end"
    if invalid := re.search(r'ValidityError\("(.*?)",', report):
        return InputError(f"{where}: {invalid[1]} {at} (read as {syntax} syntax)")
    if syntax == "Manchester":
        return UnsupportedError(
            f"{where}: the Manchester syntax {at} is wrong, or beyond its parser; {_CONVERT}"
        )
    return InputError(f"{where}: unexpected text {at} (read as {syntax} syntax)")


def _split_plain_literal(element: Element) -> None:
    """`"a@en"^^rdf:PlainLiteral` is `"a"@en`. OWL/XML has the tag in an attribute instead."""
    if element.attributes.get("datatypeIRI") == RDF + "PlainLiteral" and (
        parts := re.fullmatch(r"(?s)(.*)@([A-Za-z]{2,8}(?:-[A-Za-z0-9]{1,8})*|)", element.text)
    ):
        element.text, element.attributes[XML + "lang"] = parts.groups()


def _mend_shorthands(element: Element, namespace: str) -> None:
    """Correct two parser faults: `integer` read as a name, and the `f` kept in `1.5f`."""
    keywords = {namespace + name: XSD + name for name in ("integer", "decimal", "float", "string")}
    attributes = element.attributes
    for key in ("datatypeIRI", "IRI") if element.name == OWL + "Datatype" else ("datatypeIRI",):
        if attributes.get(key) in keywords:
            attributes[key] = keywords[attributes[key]]
    if attributes.get("datatypeIRI") == XSD + "float":
        element.text = re.sub(r"(?<=\d)[fF]$", "", element.text)
