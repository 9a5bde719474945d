"""XPath's character classes, against the Unicode database."""

import unicodedata

import pytest

from orq_rdf._sparql.functions.regex import matches, replace

SAMPLE = "".join(map(chr, [*range(0x250), *range(0x250, 0x110000, 41)]))
CATEGORIES = "L Lu Ll Lo M Mn Mc N Nd P Pc Pd Z Zs S Sm Sc C Cc Cf Co Cn".split()


@pytest.mark.parametrize(
    ("escape", "holds"),
    [
        (r"\w", lambda char: unicodedata.category(char)[0] not in "PZC"),
        (r"\d", lambda char: unicodedata.category(char) == "Nd"),
        (r"\s", lambda char: char in " \t\n\r"),
        (r"\p{IsDevanagari}", lambda char: "\u0900" <= char <= "\u097f"),
        (r"\p{IsLatin-1Supplement}", lambda char: "\x80" <= char <= "\xff"),
        *(
            (rf"\p{{{name}}}", lambda char, name=name: unicodedata.category(char).startswith(name))
            for name in CATEGORIES
        ),
    ],
)
def test_a_class_has_its_members_however_it_is_written(escape, holds):
    opposite = escape[:2].upper() + escape[2:]
    others = "".join(char for char in SAMPLE if not holds(char))
    for pattern in (escape, f"[{escape}]", f"[^{opposite}]"):
        assert replace(SAMPLE, pattern, "") == others
    assert replace(SAMPLE, opposite, "") == "".join(filter(holds, SAMPLE))


@pytest.mark.parametrize(
    ("text", "pattern", "flags", "expected"),
    [
        ("हिन्दी", r"^\w+$", "", True),
        ("สวัสดี", r"^[\w]+$", "i", True),
        ("a_b", r"^\w+$", "", False),
        ("a", r"[\P{L}\P{N}]", "", True),
        ("b", r"[\w-[a-c]]", "", False),
        ("-", r"[_\w-.]", "", True),
        ("b", r"[a\s-z]", "", False),
        ("b", r"[a-\sz]", "", False),
        ("\r", ".", "", False),
        ("\r", ".", "s", True),
        ("\r", "(?s).", "", True),
    ],
)
def test_matches(text, pattern, flags, expected):
    assert matches(text, pattern, flags) is expected
