"""A first pass over XML, which finds what the RDF parser would miss."""

from xml.parsers import expat

from orq_rdf._errors import InputError
from orq_rdf._store.files import File


def check_xml(file: File) -> dict[str, str]:
    """Make sure that the file is well formed, and return its prefixes."""
    prefixes: dict[str, str] = {}
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartNamespaceDeclHandler = lambda prefix, namespace: (
        namespace and prefixes.setdefault(prefix or "", namespace)
    )
    with file.open() as stream:
        try:
            parser.ParseFile(stream)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{file.name}, line {error.lineno}: {cause} (read as XML)") from None
    return prefixes
