"""From the encoding that a file marks or declares, to UTF-8. Nothing is guessed."""

import codecs
import re

from orq_rdf._base.errors import InputError

# By the byte-order mark, or else by the zero bytes of a first letter in ASCII.
_WIDE = {
    rb"\xff\xfe\0\0|[^\0]\0\0\0": "UTF-32LE",
    rb"\0\0\xfe\xff|\0\0\0[^\0]": "UTF-32BE",
    rb"\xff\xfe|[^\0]\0[^\0]\0": "UTF-16LE",
    rb"\xfe\xff|\0[^\0]\0[^\0]": "UTF-16BE",
}
_DECLARATION = re.compile(rb"""(<\?xml\s[^>]*?)encoding\s*=\s*["']([\w.:-]+)["']""")


def foreign_encoding(head: bytes) -> str | None:
    """The encoding of the file that starts so, unless it can be read as it is."""
    for start, encoding in _WIDE.items():
        if re.match(start, head):
            return encoding
    declaration = _DECLARATION.match(head.removeprefix(codecs.BOM_UTF8))
    if not declaration or (declared := declaration[2].decode().upper()) == "UTF-8":
        return None
    # Editors change the encoding and leave the declaration, so the bytes have the last word.
    stale = head.startswith(codecs.BOM_UTF8) or declared.startswith(("UTF", "UCS", "UNICODE"))
    return "UTF-8" if stale else declared


def to_utf8(content: bytes, encoding: str, name: str) -> bytes:
    text = decoded(content, encoding, name).removeprefix("\ufeff")
    recoded = text.encode(errors="surrogatepass")  # UTF-7 can give one, which the parser refuses
    declaration = _DECLARATION.match(recoded)
    return declaration[1] + recoded[declaration.end() :] if declaration else recoded


def decoded(content: bytes, encoding: str, name: str, first_line: int = 1) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(
            encoding if "UTF" in encoding else "latin-1", "replace"
        )
        line = first_line + before.count("\n")
        raise InputError(
            f"{name}, line {line}: the text is not {encoding}"
            f" (byte 0x{error.object[error.start]:02X}); save the file as UTF-8"
        ) from None
    except (LookupError, UnicodeError):  # the latter from codecs that are not meant for files
        raise InputError(f"{name}: the encoding {encoding} is unknown; save it as UTF-8") from None
