"""A project file, such as `orq.toml`, whose keys are the keywords of `KnowledgeBase`.

The command line reads it before the work starts, so nothing slow is imported here.
"""

import os
from collections.abc import Mapping
from typing import Any, TypeGuard

from orq_rdf._base.errors import InputError
from orq_rdf._base.urls import UrlInProject

# `list` stands for a path or a list of paths.
KEYS: dict[str, type] = {
    **dict.fromkeys(["data", "ontology", "priority", "constraints"], list),
    **dict.fromkeys(["trust", "break_ties", "cycles", "links", "profile", "shapes", "base"], str),
    **dict.fromkeys(["by_file", "strict", "lenient"], bool),
    "remote": str,
    "max_conflicts": int,
    "context": dict,
}
_EXPECTED = {
    list: 'a path or a list of paths, as in ["a.ttl", "b.ttl"]',
    str: "text in quotes",
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    dict: 'a table of paths, as in { "https://example.org/context" = "context.jsonld" }',
}
_OTHER_NAMES = {"import": "ontology", "imports": "ontology", "priorities": "priority"}


def is_project(given: object) -> TypeGuard[str | os.PathLike[str]]:
    if not isinstance(given, str | os.PathLike):
        return False
    name = os.fsdecode(given)
    return name.lower().endswith(".toml") and "://" not in name and not os.path.isdir(name)


def read_project(file: str | os.PathLike[str]) -> dict[str, Any]:
    """The keywords in the file, with each path as seen from the current folder."""
    import tomllib

    path = os.fspath(file)
    try:
        with open(path, "rb") as stream:
            stated = tomllib.loads(stream.read().decode("utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    keywords = {key: _checked(path, key, value) for key, value in stated.items()}
    if not keywords.get("data"):
        raise InputError(f'{path}: names no data; add a line such as data = "data.ttl"')
    return keywords


def paths_in(keywords: Mapping[str, Any]) -> list[str]:
    listed = (each for key, value in keywords.items() if KEYS[key] is list for each in value)
    return [*listed, *keywords.get("context", {}).values()]


def _checked(path: str, key: str, value: Any) -> Any:
    if key not in KEYS:
        raise InputError(f"{path}: unknown key '{key}'; {_advice(key, value)}")
    kind = KEYS[key]
    if kind is list and isinstance(value, str):
        value = [value]
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if type(value) is not kind or not all(isinstance(each, str) and each for each in parts):
        example = ', as in "crm > shop, billing"' if key == "trust" else ""
        raise InputError(f"{path}: {key} must be {_EXPECTED[kind]}{example}")
    if isinstance(value, list):
        return [_located(path, key, each) for each in value]
    if isinstance(value, dict):
        return {url: _located(path, key, each) for url, each in value.items()}
    return value


def _advice(key: str, value: object) -> str:
    from difflib import get_close_matches

    if close := get_close_matches(key.lower(), [*KEYS, *_OTHER_NAMES], n=1, cutoff=0.7):
        return f"did you mean '{_OTHER_NAMES.get(close[0], close[0])}'?"
    if isinstance(value, dict) and value.keys() & KEYS.keys():
        return f"the keys stand at the top of the file, so drop the line [{key}]"
    return f"the keys are {', '.join(KEYS)}"


def _located(project: str, key: str, name: str) -> str:
    if "://" in name:
        return UrlInProject(name)
    path = os.path.join(os.path.dirname(project), os.path.expanduser(name))
    if is_project(path):
        raise InputError(f"{project}: {key} names {name}, but a project file cannot name another")
    if not os.path.exists(path):
        raise InputError(f"{project}: {key} names {path}: no such file")
    return os.path.join(".", path) if path == "-" else path
