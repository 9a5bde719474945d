"""Reading RDF/XML 1.1 and 1.2, by following its grammar on expat's events.

pyoxigraph's parser changes text that XML defines exactly (entities, CDATA, line ends, XML
literals), refuses `xml:lang=""` and a relative `xml:base`, and reports no lines.
"""

import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import NamedTuple
from xml.parsers import expat

import numpy as np
from pyoxigraph import NamedNode

from orq_rdf._base.errors import InputError, LimitError, warn
from orq_rdf._rdf.iris import join
from orq_rdf._rdf.read.documents import Document, DocumentPart, Parsing, warn_of_skipped
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH, too_deep
from orq_rdf._rdf.read.syntaxes.owl_xml import read_owl_xml
from orq_rdf._rdf.read.syntaxes.xml import (
    MAX_XML_DEPTH,
    XML,
    is_language,
    name_parts,
    read_root,
    read_tree,
    read_xml_literal,
    xml_parser,
    xml_too_deep,
)
from orq_rdf._rdf.terms import OWL, RDF, TYPE, Term, Triple, literal, rdf, triple_term
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._rdf.values import STRING_PATTERNS
from orq_rdf.options import flag

_ITS = "http://www.w3.org/2005/11/its"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_SCOPING = {XML + "base", XML + "lang", _ITS + "dir", RDF + "version"}
_OF_NODES = frozenset(["ID", "about", "nodeID"])
_OF_STATEMENTS = frozenset(["ID", "annotation", "annotationNodeID"])
_OF_PROPERTIES = _OF_STATEMENTS | {"resource", "nodeID", "datatype"}
_SYNTAX = _SCOPING | {RDF + name for name in (*_OF_NODES, *_OF_PROPERTIES, "parseType", "bagID")}
_RESERVED = {
    rdf(name)
    for name in "RDF ID about parseType resource nodeID datatype".split()
    + "bagID aboutEach aboutEachPrefix".split()  # withdrawn
}
_DESCRIPTION, _LI = rdf("Description"), rdf("li")
_NOT_NODES, _NOT_PROPERTIES = _RESERVED | {_LI}, _RESERVED | {_DESCRIPTION}
_TAGGED = (rdf("langString"), rdf("dirLangString"))
_NAME = STRING_PATTERNS["NCName"]
_TOP = "\0"  # the parse type of the document and of rdf:RDF, which no file can give
_MALFORMED = ""  # under --lenient, stands for a term whose triples are skipped


def read_xml(file: File, parsing: Parsing) -> Document:
    """RDF/XML, or OWL/XML if the root element says so."""
    root = read_root(file)
    if root.name == OWL + "Ontology" and not any(each.startswith(RDF) for each in root.attributes):
        return read_owl_xml(file.name, read_tree(file, parsing.base))
    foreign = InputError(
        f"{file.name}: this is XML, but neither RDF/XML nor OWL/XML (its root is {root.name})"
    )
    try:
        with xml_parser(file, split_names=True) as parser:
            reader = _RdfXmlReader(file, parser, parsing)
    except InputError as error:
        if isinstance(error, LimitError) or RDF in reader.namespaces or file.extension == ".rdf":
            raise
        raise foreign from None
    # RDF/XML need not mention RDF, but then only the file's name tells it from other XML.
    if RDF not in reader.namespaces and file.extension != ".rdf":
        raise foreign
    return reader.document()


class _Inherited(NamedTuple):
    """What an element inherits from those around it."""

    base: str
    lang: str = ""
    dir: str = ""
    version: str = "1.1"


@dataclass(slots=True)
class _NodeElement:
    """An open element whose children are properties."""

    scope: _Inherited
    subject: Term
    members: int = 0


@dataclass(slots=True)
class _PropertyElement:
    """An open element whose children are nodes. The document and rdf:RDF count as such."""

    scope: _Inherited
    subject: Term = ""
    predicate: Term = ""
    syntax: dict[str, str] = field(default_factory=dict)
    parse_type: str | None = _TOP
    nodes: list[Term] = field(default_factory=list)


@lru_cache(maxsize=1 << 12)
def _role(attribute: str) -> str | None:
    """The short name of an attribute of the syntax, "" for one to ignore, None for a property."""
    namespace, local, prefix = name_parts(attribute)
    if not namespace and local in ("ID", "about", "resource", "parseType", "type"):
        namespace = RDF  # as in the first version of RDF/XML
    name = namespace + local
    if name in _SYNTAX:
        return name.removeprefix(RDF) if name.startswith(RDF) else local
    if (prefix or local).lower().startswith("xml") or name == _ITS + "version":
        return ""
    return "type" if name == RDF + "type" else None


class _RdfXmlReader:
    """Keeps the stack of open elements, which alternate between nodes and properties."""

    def __init__(self, file: File, parser: expat.XMLParserType, parsing: Parsing) -> None:
        self._file, self._parser, self._lenient = file, parser, parsing.lenient
        self.namespaces: set[str] = set()
        self._prefixes: dict[str, str] = {}
        self._numbers: dict[Term, int] = defaultdict(count().__next__)
        self._quads = array("q")
        self._open: list[_NodeElement | _PropertyElement] = [
            _PropertyElement(_Inherited(parsing.base or ""))
        ]
        self._text: list[str] = []
        self._quoted: list[list[Triple]] = []  # for each open triple term
        self._names: dict[str, Term] = {}
        self._absolute: dict[str, Term] = {}
        self._fresh = (f"_:{number:032x}" for number in count())
        self._relabelled: dict[str, Term] = defaultdict(self._fresh.__next__)
        self._ids: set[Term] = set()
        self._skipped = 0
        self._faults: dict[int, str] = {}
        self._remarks: dict[str, int] = {}
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.StartNamespaceDeclHandler = self._declare

    def document(self) -> Document:
        name, lines = self._file.name, sorted(self._faults)
        if self._skipped and not self._quads:
            raise InputError(f"{self._faults[lines[0]]}; no statement is well formed")
        if self._skipped:
            warn_of_skipped(name, self._skipped, lines)
        for remark, line in self._remarks.items():
            warn(f"{name}, first at line {line}: {remark}")
        quads = np.frombuffer(self._quads, np.int64).reshape(-1, 4)
        terms = list(self._numbers)
        for table in (self._numbers, self._absolute, self._ids):
            table.clear()  # the parser and its handlers form a cycle, which is freed late
        return Document([DocumentPart(terms, quads)], self._prefixes)

    def _declare(self, prefix: str | None, namespace: str | None) -> None:
        if namespace:
            self.namespaces.add(namespace)
            self._prefixes.setdefault(prefix or "", namespace)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._text:
            self._drop_space()
        if len(self._open) > MAX_XML_DEPTH:
            raise xml_too_deep(self._file, self._parser)
        parent = self._open[-1]
        scope = parent.scope
        syntax: dict[str, str] = {}
        properties: list[tuple[str, str]] = []
        for key, value in attributes.items():
            role = _role(key)
            if role is None or role == "type":
                properties.append((key, value))
            elif role in _Inherited._fields:
                scope = _rescoped(scope, role, value)
            elif role:
                syntax[role] = value
        term = self._name(name)
        if isinstance(parent, _NodeElement):
            self._start_property(parent, term, scope, syntax, properties)
        elif len(self._open) == 1 and term == rdf("RDF"):
            self._leave_out(syntax, frozenset())
            if any(name_parts(key)[0] != _XSI for key, _ in properties):
                self._remark("property attributes of rdf:RDF are left out")
            self._open.append(_PropertyElement(scope))
        else:
            self._start_node(parent, term, scope, syntax, properties)

    def _start_node(
        self,
        parent: _PropertyElement,
        kind: Term,
        scope: _Inherited,
        syntax: dict[str, str],
        properties: list[tuple[str, str]],
    ) -> None:
        if kind in _NOT_NODES:
            raise self._error(f"{kind} cannot name a node element")
        if parent.nodes and parent.parse_type is None:
            raise self._error(f"{parent.predicate} has more than one value in one element")
        if not _OF_NODES.issuperset(syntax):
            self._leave_out(syntax, _OF_NODES)
        if len(syntax) > 1:
            raise self._error("only one of rdf:about, rdf:ID and rdf:nodeID can be given")
        if "about" in syntax:
            subject = self._iri(syntax["about"], scope.base)
        elif "ID" in syntax:
            subject = self._id(syntax["ID"], scope.base)
        else:
            subject = self._blank(syntax.get("nodeID"))
        if properties:
            self._describe(subject, properties, scope)
        if kind != _DESCRIPTION:
            self._add(subject, TYPE, kind)
        if parent.parse_type != _TOP:
            parent.nodes.append(subject)
        self._open.append(_NodeElement(scope, subject))

    def _start_property(
        self,
        parent: _NodeElement,
        predicate: Term,
        scope: _Inherited,
        syntax: dict[str, str],
        properties: list[tuple[str, str]],
    ) -> None:
        if predicate in _NOT_PROPERTIES:
            raise self._error(f"{predicate} cannot name a property element")
        if predicate == _LI:
            parent.members += 1
            predicate = rdf(f"_{parent.members}")
        parse_type = syntax.pop("parseType", None)
        element = _PropertyElement(scope, parent.subject, predicate, syntax, parse_type, [])
        if parse_type is not None:
            self._start_parse_type(element, bool(properties))
            return
        if not _OF_PROPERTIES.issuperset(syntax):
            self._leave_out(syntax, _OF_PROPERTIES)
        if "resource" in syntax:
            if "nodeID" in syntax:
                raise self._error("only one of rdf:resource and rdf:nodeID can be given")
            element.nodes.append(self._iri(syntax["resource"], scope.base))
        elif properties or "nodeID" in syntax:
            element.nodes.append(self._blank(syntax.get("nodeID")))
        if properties:
            self._describe(element.nodes[0], properties, scope)
        self._open.append(element)

    def _start_parse_type(self, element: _PropertyElement, has_properties: bool) -> None:
        if has_properties or not _OF_STATEMENTS.issuperset(element.syntax):
            if element.parse_type == "Literal" and (has_properties or "resource" in element.syntax):
                raise self._error("an XML literal can have neither rdf:resource nor properties")
            if has_properties:
                self._skip("property attributes cannot stand beside rdf:parseType")
            self._leave_out(element.syntax, _OF_STATEMENTS)
        match element.parse_type:
            case "Resource":
                self._state(element, node := next(self._fresh))
                self._open.append(_NodeElement(element.scope, node))
            case "Collection":
                self._open.append(element)
            case "Triple":
                if len(self._quoted) >= MAX_DEPTH:
                    raise too_deep(self._where(), "triple terms")
                self._quoted.append([])
                self._open.append(element)
            case _:
                read_xml_literal(
                    self._file,
                    self._parser,
                    len(self._open),
                    lambda text: self._state(element, literal(text, RDF + "XMLLiteral")),
                )

    def _end(self, _name: str) -> None:
        element = self._open.pop()
        if (
            isinstance(element, _PropertyElement)
            and element.parse_type is None
            and not element.nodes
        ):
            text = "".join(self._text)
            self._text.clear()
            self._state(element, self._literal(text, element.scope, element.syntax.get("datatype")))
            return
        if self._text:
            self._drop_space()
        if isinstance(element, _NodeElement):
            return
        if element.parse_type is None:
            if "datatype" in element.syntax:
                self._leave_out(element.syntax, _OF_PROPERTIES - {"datatype"})
            self._state(element, element.nodes[0])
        elif element.parse_type == "Collection":
            rest = rdf("nil")
            for member in reversed(element.nodes):
                self._add(cell := next(self._fresh), rdf("first"), member)
                self._add(cell, rdf("rest"), rest)
                rest = cell
            self._state(element, rest)
        elif element.parse_type == "Triple":
            triples = self._quoted.pop()
            if element.scope.version == "1.1":
                self._skip('a triple term needs rdf:version="1.2"')
            elif len(triples) != 1:
                raise self._error('rdf:parseType="Triple" must hold exactly one triple')
            else:
                self._state(element, _quote(triples[0]))

    def _drop_space(self) -> None:
        if text := "".join(self._text).strip(" \t\r\n"):
            raise self._error(f"unexpected text {text[:40]!r}")
        self._text.clear()

    def _describe(
        self, subject: Term, properties: list[tuple[str, str]], scope: _Inherited
    ) -> None:
        """Add the triples that property attributes state."""
        for name, value in properties:
            if _role(name) == "type":
                self._add(subject, TYPE, self._iri(value, scope.base))
                continue
            predicate = self._name(name)
            if predicate in _NOT_PROPERTIES or predicate == _LI:
                raise self._error(f"{predicate} cannot name an attribute")
            self._add(subject, predicate, self._literal(value, scope, None))

    def _state(self, element: _PropertyElement, value: Term) -> None:
        """Add the triple of a property element, and its reifications."""
        if not _OF_STATEMENTS.isdisjoint(syntax := element.syntax):
            triple, base = (element.subject, element.predicate, value), element.scope.base
            if "ID" in syntax:
                self._add(statement := self._id(syntax["ID"], base), TYPE, rdf("Statement"))
                for part, term in zip(("subject", "predicate", "object"), triple, strict=True):
                    self._add(statement, rdf(part), term)
            if "annotation" in syntax:
                self._add(self._iri(syntax["annotation"], base), rdf("reifies"), _quote(triple))
            if "annotationNodeID" in syntax:
                self._add(self._blank(syntax["annotationNodeID"]), rdf("reifies"), _quote(triple))
        self._add(element.subject, element.predicate, value)

    def _add(self, subject: Term, predicate: Term, value: Term) -> None:
        if self._quoted:
            self._quoted[-1].append((subject, predicate, value))
        elif subject and predicate and value:
            number = self._numbers
            quad = [number[subject], number[predicate], number[value], number[DEFAULT_GRAPH]]
            self._quads.fromlist(quad)
        else:
            self._skipped += 1

    def _name(self, name: str) -> Term:
        if term := self._names.get(name):
            return term
        namespace, local, _ = name_parts(name)
        if not namespace:
            return self._malformed(f"the name {local} has no namespace")
        term = self._names[name] = self._iri(namespace + local, "")
        return term

    def _iri(self, reference: str, base: str) -> Term:
        if term := self._absolute.get(reference):
            return term
        try:
            NamedNode(absolute := join(reference, base))
        except ValueError as error:
            return self._malformed(f"<{reference[:200]}> is not an IRI: {error}")
        term = self._absolute[absolute] = f"<{absolute}>"
        return term

    def _id(self, name: str, base: str) -> Term:
        if not re.fullmatch(_NAME, name):
            return self._malformed(f"the rdf:ID {name[:200]!r} is not an XML name")
        if (term := self._iri("#" + name, base)) and term in self._ids:
            self._remark("an rdf:ID is repeated, and is read as the same IRI")
        self._ids.add(term)
        return term

    def _blank(self, label: str | None) -> Term:
        if label is None:
            return next(self._fresh)
        if not re.fullmatch(_NAME, label):
            return self._malformed(f"the node ID {label[:200]!r} is not an XML name")
        # N-Triples has no label that ends in a dot.
        return self._relabelled[label] if label.endswith(".") else "_:" + label

    def _literal(self, text: str, scope: _Inherited, datatype: str | None) -> Term:
        if datatype is not None:
            term = self._iri(datatype, scope.base)
            if term in _TAGGED:
                return self._malformed(f"{term} cannot be given as rdf:datatype")
            return term and literal(text, term[1:-1])
        if not scope.lang:
            return literal(text)
        if not is_language(scope.lang):
            return self._malformed(f"{scope.lang[:200]!r} is not a language tag")
        if not scope.dir or scope.version == "1.1":
            return literal(text, language=scope.lang)
        if scope.dir not in ("ltr", "rtl"):
            return self._malformed(f"{scope.dir[:200]!r} is not a direction")
        return literal(text, language=f"{scope.lang}--{scope.dir}")

    def _leave_out(self, syntax: dict[str, str], allowed: frozenset[str]) -> None:
        """Remove the attributes of the syntax that this element cannot have, and report them."""
        for name in sorted(syntax.keys() - allowed):
            if name == "bagID" and not re.fullmatch(_NAME, syntax[name]):
                self._malformed("the rdf:bagID is not an XML name")
            if name in ("bagID", "datatype"):
                self._remark(f"an rdf:{name} where it means nothing is left out")
            else:  # it was meant to name something
                self._skip(f"rdf:{name} is not allowed on this element")
            del syntax[name]

    def _skip(self, cause: str) -> None:
        self._malformed(cause)
        self._skipped += 1

    def _remark(self, remark: str) -> None:
        """Note a fault that costs no triple."""
        self._remarks.setdefault(remark, self._parser.CurrentLineNumber)

    def _malformed(self, cause: str) -> Term:
        if not self._lenient:
            raise InputError(f"{self._error(cause)}; {flag('lenient')} skips such statements")
        self._faults.setdefault(self._parser.CurrentLineNumber, str(self._error(cause)))
        return _MALFORMED

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._where()}: {cause} (read as RDF/XML)")

    def _where(self) -> str:
        return f"{self._file.name}, line {self._parser.CurrentLineNumber}"


@lru_cache(maxsize=1 << 8)
def _rescoped(scope: _Inherited, role: str, value: str) -> _Inherited:
    return scope._replace(**{role: join(value, scope.base) if role == "base" else value})


def _quote(triple: Triple) -> Term:
    return triple_term(triple) if all(triple) else _MALFORMED
