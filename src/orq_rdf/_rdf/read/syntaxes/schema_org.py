"""What stands in for schema.org's JSON-LD context, which is never fetched.

It has the vocabulary, `id` and `type`, the usual prefixes, and the properties whose values are
links. Dates stay text: the real context gives them a datatype that nothing can compare.
"""

import json
import re

from orq_rdf._rdf.terms import OWL, RDF, RDFS, XSD

VOCABULARY = "http://schema.org/"
_PREFIXES = {
    "schema": VOCABULARY,
    "rdf": RDF,
    "rdfs": RDFS,
    "owl": OWL,
    "xsd": XSD,
    "dc": "http://purl.org/dc/elements/1.1/",
    **dict.fromkeys(["dct", "dcterms"], "http://purl.org/dc/terms/"),
    **dict.fromkeys(["dctype", "dcmitype"], "http://purl.org/dc/dcmitype/"),
    **{name: f"http://www.w3.org/ns/{name}#" for name in ("csvw", "dcat", "org", "prov")},
    **{name: f"http://www.w3.org/ns/{name}/" for name in ("sosa", "ssn")},
    "bibo": "http://purl.org/ontology/bibo/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "gs1": "https://ref.gs1.org/voc/",
    "odrl": "http://www.w3.org/ns/odrl/2/",
    "og": "http://ogp.me/ns#",
    "sh": "http://www.w3.org/ns/shacl#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "time": "http://www.w3.org/2006/time#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "void": "http://rdfs.org/ns/void#",
}
_LINK = re.compile(
    r"url|sameAs|image|logo|screenshot|license|sdLicense|additionalType|mainEntityOfPage|isPartOf"
    r"|isBasedOn|inDefinedTermSet|inCodeSet|codeRepository|documentation|archivedAt|usageInfo"
    r"|acquireLicensePage|publishingPrinciples|hasMap|maps?|webFeed|colleague|season|speakable"
    r"|target|[a-z]\w*(?:Url|Links?)|(?:corrections|diversity|ethics|actionableFeedback)Policy"
)
_NAME = re.compile(r'"(\w++)(?:"\s*+:|(:))')
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_STRINGS = re.compile(
    rf'("(?:{_LINK.pattern})"\s*+:\s*+)({_STRING}|\[\s*+{_STRING}(?:\s*+,\s*+{_STRING})*+)'
)
_REFERENCE = re.compile(r'[^\x00-\x20<>"{}|\\^`]+')
_NO_WORD = re.compile(r"[#/.]|[\w+.-]+:")


def context_for(text: str) -> dict[str, object]:
    """A context with only the terms that this document uses, since each record may repeat it."""
    context: dict[str, object] = {"@vocab": VOCABULARY, "id": "@id", "type": "@type"}
    for name, colon in sorted(set(_NAME.findall(text))):
        if colon and name in _PREFIXES:
            context[name] = _PREFIXES[name]
        elif not colon and _LINK.fullmatch(name):
            context[name] = {"@id": VOCABULARY + name, "@type": "@id"}
    return context


def with_text_kept(text: str, has_base: bool) -> str:
    """Mark the values of links that are text, as in `"license": "CC BY 4.0"`.

    JSON-LD would drop that one, and take `"MIT"` for the name of a file beside the document.
    """

    def marked(string: re.Match[str]) -> str:
        try:
            value = json.loads(string[0])
        except ValueError:  # for the parser to report
            return string[0]
        is_link = _REFERENCE.fullmatch(value) and (has_base or _NO_WORD.match(value))
        return string[0] if is_link else f'{{"@value": {string[0]}}}'

    return _STRINGS.sub(lambda found: found[1] + re.sub(_STRING, marked, found[2]), text)
