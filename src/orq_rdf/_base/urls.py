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
_PUNCTUATION = "'\"):;,"


class UrlInProject(str):
    """A URL from a project file, whose author need not own the credentials in the environment."""


def without_secrets(text: str) -> str:
    """Hide the login and the parameters of each URL, as in `http://***@host/sparql?***`.

    An IRI in angle brackets keeps its parameters, since they tell which term of the data it is.
    """
    return _WORD.sub(lambda word: _hidden(word[0]), text)


def _hidden(word: str) -> str:
    """The word without its secrets, if it is a URL."""
    if not (start := _START.search(word)):
        return word
    before, rest = word[: start.end()], word[start.end() :].rstrip(_PUNCTUATION)
    after = word[len(before) + len(rest) :]
    if "@" in rest and not _HOST_AND_PORT.match(rest):
        login, _, rest = rest.rpartition("@")
        # The last "@" may also be within the parameters.
        rest = "***" if "?" in login else f"***@{rest}"
    parameters = _PARAMETERS.search(rest)
    if parameters and "<" not in before and (":/" in before or "=" in parameters[0]):
        rest = f"{rest[: parameters.end(1)]}***"
    return before + rest + after
