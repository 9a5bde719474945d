"""Keeping passwords and keys out of messages, and from hosts that the user has not named."""

import re

# A word with a slash. It runs on to a near "@", if it has the start of a password with spaces.
_WORD = re.compile(
    r"(?<!\S)(?:[^\s/]*://[^\s/:@\[]*:(?![\d\s])[^\n]{1,100}?@(?![^@\n]{0,100}@)|[^\s/]*/)\S*"
)
# Without a scheme, only a host and a path make a URL. A `Path` turns "://" into ":/".
_START = re.compile(r"(?<=\w):/+|^'?(?=(?:[^/@]*@)?[\w.-]+(?::[0-9]+)?/)(?!.*://)")
_HOST_AND_PORT = re.compile(r"(?:\[[^\]]*\]|[^/?#:@]*)(?:#|(?::[0-9]*)?(?:[/?>]|$))")
_PARAMETERS = re.compile(r"(\?|;(?=[\w.-]+=)).+")  # the latter as in ;jsessionid=
# In `me:12/pw@host`, the start of the password passes for a port.
_PASSWORD_WITH_SLASH = re.compile(r"[^/?#]*:[0-9]*/[^?]*@")
# A URL with spaces runs to where a message ends the name of an input: a colon, a quote or the end.
# So a message that goes on after a URL must quote it.
_IN_NAME = r"(?:(?!: |'(?:[\s,)]|$)).)"
_SPACED_PARAMETERS = re.compile(
    rf"(?<!\S)([\w'=-]*\w:/{_IN_NAME}{{0,2000}}?\?)(?:\*\*\*|[\w.-]+=){_IN_NAME}*"
)
_PUNCTUATION = "'\"):;,"


class UrlInProject(str):
    """A URL from a project file, whose author need not own the credentials in the environment."""


def without_secrets(text: str) -> str:
    """Hide the login and the parameters of each URL, as in `http://***@host/sparql?***`.

    An IRI in angle brackets keeps its parameters, since they tell which term of the data it is.
    """
    return _SPACED_PARAMETERS.sub(r"\1***", _WORD.sub(lambda word: _hidden(word[0]), text))


def has_login(address: str) -> bool:
    """Whether what follows a URL's `://` may start with a login, even one that is not escaped."""
    if "@" not in address:
        return False
    return not _HOST_AND_PORT.match(address) or bool(_PASSWORD_WITH_SLASH.match(address))


def _hidden(word: str) -> str:
    """The word without its secrets, if it is a URL."""
    if not (start := _START.search(word)):
        return word
    before, rest = word[: start.end()], word[start.end() :].rstrip(_PUNCTUATION)
    after = word[len(before) + len(rest) :]
    if has_login(rest):
        login, _, rest = rest.rpartition("@")
        # The last "@" may also be within the parameters.
        rest = "***" if "?" in login else f"***@{rest}"
    parameters = _PARAMETERS.search(rest)
    if parameters and "<" not in before and (":/" in before or "=" in parameters[0]):
        rest = f"{rest[: parameters.end(1)]}***"
    return before + rest + after
