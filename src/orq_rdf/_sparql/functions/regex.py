r"""XPath regular expressions, translated to Python's.

Syntax that XPath refuses but rdflib and Oxigraph accept (`\b`, `(?i)`) is passed through, and
`\w` matches the underscore as it does there.
"""

import itertools
import re
import sys
import unicodedata
from functools import cache, lru_cache

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.values import NAME_PART, NAME_START

_FLAGS = {"s": re.DOTALL, "m": re.MULTILINE, "i": re.IGNORECASE, "x": 0, "q": 0}
_TOKEN = re.compile(r"\\[pP]\{[^}]*\}|\\x..|\\u.{4}|\\U.{8}|\\.|.", re.DOTALL)
_CATEGORY = re.compile(r"L[ultmo]?|M[nce]?|N[dlo]?|P[cdseifo]?|Z[slp]?|S[mcko]?|C[cfon]?")
_NAMES = {"i": f":{NAME_START}", "c": f":{NAME_PART}"}
_BLOCKS = {"IsBasicLatin": r"\x00-\x7F", "IsLatin-1Supplement": r"\x80-\xFF"}
_REPLACEMENT = re.compile(r"\$([0-9]+)|\\([\\$])|([^\\$]+)|.")


def matches(text: str, pattern: str, flags: str = "") -> bool:
    """Whether the pattern is found in the text. An invalid one raises `InputError`."""
    return compile_regex(pattern, flags).search(text) is not None


def replace(text: str, pattern: str, replacement: str, flags: str = "") -> str | None:
    """None if the replacement is invalid or, as XPath asks, the pattern matches ""."""
    regex = compile_regex(pattern, flags)
    template = _template(replacement, regex.groups, "q" in flags)
    return None if template is None or regex.search("") else regex.sub(template, text)


@lru_cache(maxsize=1024)
def compile_regex(pattern: str, flags: str) -> re.Pattern[str]:
    try:
        if not set(flags) <= _FLAGS.keys():
            raise re.error(f"the flags {flags!r} are not among s, m, i, x and q")
        source = re.escape(pattern) if "q" in flags else _translate(pattern, flags)
        return re.compile(source, sum(_FLAGS[flag] for flag in set(flags)))
    except (re.error, OverflowError, RecursionError) as error:
        cause = error.msg if isinstance(error, re.error) else "it is too large"
        raise InputError(f"invalid regular expression {pattern!r}: {cause}") from None


def _translate(pattern: str, flags: str) -> str:
    tokens = _TOKEN.findall(pattern)[::-1]
    # Python's `$` also matches before a final line break.
    multiline = "m" in flags or re.match(r"\(\?[a-z]*m", pattern)
    parts = []
    while tokens:
        token = tokens.pop()
        if token == "[":
            parts.append(_class(tokens))
        elif token == "$" and not multiline:
            parts.append(r"\Z")
        elif "x" not in flags or token not in " \t\n\r":
            parts.append(_named_class(token) or token)
    return "".join(parts)


def _class(tokens: list[str]) -> str:
    """Takes a class, after its `[`, off the reversed tokens."""
    negated = tokens[-1:] == ["^"] and tokens.pop()
    members, choices, guard = "", [], ""
    while tokens and tokens[-1] != "]":
        token = tokens.pop()
        if token == "[" or guard:
            raise re.error("a class may hold another only at its end, after -")
        if token == "-" and tokens[-1:] == ["["]:
            tokens.pop()
            guard = f"(?!{_class(tokens)})"
        elif named := _named_class(token):
            choices.append(named)
        else:
            # Python reserves doubled signs for set operations.
            members += "\\" + token if token in ("^", "&", "~", "|") else token
    if not tokens or not (members or choices):
        raise re.error("empty or unterminated character class")
    tokens.pop()
    if not choices:
        return f"(?:{guard}[{'^' if negated else ''}{members}])"
    if members:
        choices.append(f"[{members}]")
    # A lookahead tests once, where overlapping choices would each be retried.
    return rf"(?:{guard}(?{'!' if negated else '='}{'|'.join(choices)})[\s\S])"


def _named_class(token: str) -> str | None:
    """The class for an escape that Python lacks. Flag `i` does not widen it."""
    letter = token[1:2]
    if letter in ("p", "P") and len(token) > 2:
        members = _property(token[3:-1])
    elif letter in ("i", "I", "c", "C"):
        members = _NAMES[letter.lower()]
    else:
        return None
    return f"(?-i:[{'^' if letter.isupper() else ''}{members}])"


def _property(name: str) -> str:
    if name in _BLOCKS:
        return _BLOCKS[name]
    if _CATEGORY.fullmatch(name):
        return "".join(span for category, span in _category_spans() if category.startswith(name))
    raise UnsupportedError(
        rf"\p{{{name}}} is not supported in a regular expression; "
        r"use a general category such as \p{L}, or a range of characters"
    )


@cache
def _category_spans() -> list[tuple[str, str]]:
    spans, start = [], 0
    categories = map(unicodedata.category, map(chr, range(sys.maxunicode + 1)))
    for category, run in itertools.groupby(categories):
        end = start + len(list(run))
        spans.append((category, rf"\U{start:08X}-\U{end - 1:08X}"))
        start = end
    return spans


@lru_cache(maxsize=1024)
def _template(replacement: str, groups: int, verbatim: bool) -> str | None:
    if verbatim:
        return replacement.replace("\\", r"\\")
    parts = []
    for digits, escaped, plain in _REPLACEMENT.findall(replacement):
        if digits:
            # The longest run of digits that names a group counts; the rest is text.
            size = 1
            while size < len(digits) and int(digits[: size + 1]) <= max(groups, 9):
                size += 1
            group = int(digits[:size])
            parts.append((rf"\g<{group}>" if group <= groups else "") + digits[size:])
        elif escaped or plain:
            parts.append(escaped.replace("\\", r"\\") + plain)
        else:
            return None
    return "".join(parts)
