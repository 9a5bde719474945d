r"""XPath regular expressions, translated to Python's.

Syntax that XPath refuses but rdflib and Oxigraph accept (`\b`, `(?i)`) is passed through.

elementpath gives Unicode's categories and blocks. Its `translate_pattern` is not used: it refuses
that syntax, leaves a bare `\w` as Python's, and takes `[\P{L}\P{N}]` for an intersection.
"""

import re
from functools import lru_cache

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.values import NAME_PART, NAME_START

_FLAGS = {"s": re.DOTALL, "m": re.MULTILINE, "i": re.IGNORECASE, "x": 0, "q": 0}
_TOKEN = re.compile(r"\\[pP]\{[^}]*\}|\\x..|\\u.{4}|\\U.{8}|\\.|.", re.DOTALL)
_CLASSES = {"i": f":{NAME_START}", "c": f":{NAME_PART}", "s": r" \t\n\r"}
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
    modes = flags + "".join(re.findall(r"(?<!\\)\(\?([a-z]+)", pattern))
    parts = []
    while tokens:
        token = tokens.pop()
        if token == "[":
            parts.append(_class(tokens))
        elif token == "$" and "m" not in modes:
            parts.append(r"\Z")  # Python's `$` also matches before a final line break
        elif token == "." and "s" not in modes:
            parts.append(r"[^\n\r]")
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
            # A hyphen beside a class starts no range.
            if members.endswith("-") and not members.endswith(r"\-"):
                members = members[:-1] + r"\-"
            if tokens[-1:] == ["-"] and tokens[-2:-1] != ["["]:
                tokens[-1] = r"\-"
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
    """The class for an escape that Python lacks or reads otherwise. Flag `i` does not widen it."""
    letter, negated = token[1:2].lower(), token[1:2].isupper()
    if letter == "p" and len(token) > 2:
        members = _property(token[3:-1])
    elif letter == "w":  # all but punctuation, separators and controls
        members, negated = "".join(map(_property, "PZC")), not negated
    elif letter in _CLASSES:
        members = _CLASSES[letter]
    else:
        return None
    return f"(?-i:[{'^' if negated else ''}{members}])"


@lru_cache(maxsize=256)
def _property(name: str) -> str:
    """The members of a Unicode category or block, as ranges."""
    from elementpath.regex import RegexError, unicode_subset

    try:
        points = unicode_subset(name).codepoints
    except RegexError:
        raise UnsupportedError(
            rf"\p{{{name}}} is not supported in a regular expression; "
            r"use a general category such as \p{L}, or a block such as \p{IsGreek}"
        ) from None
    spans = ((each, each + 1) if isinstance(each, int) else each for each in points)
    return "".join(rf"\U{start:08X}-\U{stop - 1:08X}" for start, stop in spans)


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
