"""Functions on strings, which keep or check language tags as SPARQL asks."""

import hashlib
from collections.abc import Callable
from urllib.parse import quote

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.values import Value
from orq_rdf._sparql.functions import regex
from orq_rdf._sparql.functions.comparison import boolean
from orq_rdf._sparql.functions.numbers import Operator

STRINGS = frozenset({"string", "langString", "dirLangString"})
_EMPTY = Value("string", "")


def text(string: Value) -> str:
    found: str = string.data if string.kind == "string" else string.data[0]
    return found


def language(value: Value) -> str:
    """The tag, with its direction if it has one."""
    return value.data[1] if value.kind in ("langString", "dirLangString") else ""


def with_text(string: Value, new: str) -> Value:
    """Other text, with the language tag of the string."""
    return Value(string.kind, new if string.kind == "string" else (new, string.data[1]))


def _compatible(a: Value, b: Value) -> bool:
    return b.kind == "string" or language(a) == language(b)


def predicate(test: Callable[[str, str], bool]) -> Operator:
    return lambda a, b: boolean(test(text(a), text(b))) if _compatible(a, b) else None


def before(string: Value, marker: Value) -> Value | None:
    if not _compatible(string, marker):
        return None
    start = text(string).find(text(marker))
    return _EMPTY if start < 0 else with_text(string, text(string)[:start])


def after(string: Value, marker: Value) -> Value | None:
    if not _compatible(string, marker):
        return None
    start = text(string).find(text(marker))
    return _EMPTY if start < 0 else with_text(string, text(string)[start + len(text(marker)) :])


def substring(string: Value, start: Value, length: Value | None = None) -> Value:
    end = None if length is None else max(start.data + length.data - 1, 0)
    return with_text(string, text(string)[max(start.data - 1, 0) : end])


def concatenate(*strings: Value) -> Value:
    same_language = len(set(map(language, strings))) == 1
    return with_text(strings[0] if same_language else _EMPTY, "".join(map(text, strings)))


def language_matches(tag: Value, wanted: Value) -> Value:
    if wanted.data == "*":
        return boolean(tag.data)
    return boolean(f"{tag.data.lower()}-".startswith(f"{wanted.data.lower()}-"))


def search(string: Value, pattern: Value, flags: Value = _EMPTY) -> Value | None:
    try:
        return boolean(regex.matches(text(string), pattern.data, flags.data))
    except InputError:
        return None


def replace(string: Value, pattern: Value, new: Value, flags: Value = _EMPTY) -> Value | None:
    try:
        result = regex.replace(text(string), pattern.data, new.data, flags.data)
    except InputError:
        return None
    return None if result is None else with_text(string, result)


def _bytes(string: Value) -> bytes:
    return text(string).encode(errors="surrogatepass")


def encode_for_uri(string: Value) -> Value:
    return Value("string", quote(_bytes(string), safe=""))


def digest(algorithm: str, string: Value) -> Value:
    hashed = hashlib.new(algorithm, _bytes(string), usedforsecurity=False)
    return Value("string", hashed.hexdigest())
