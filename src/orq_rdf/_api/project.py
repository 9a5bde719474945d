"""A project file, such as `orq.toml`, whose keys are the keywords of `KnowledgeBase`.

The command line reads it before the work starts, so nothing slow is imported here.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeGuard

from orq_rdf._base.errors import InputError
from orq_rdf._base.urls import UrlInProject
from orq_rdf.options import (
    LOADING,
    Options,
    context_files,
    each_input,
    likely_meant,
    orders_by_property,
)

# By the kind of an option, or else by its name.
_EXPECTED: dict[object, str] = {
    list: 'a path or a list of paths, as in ["a.ttl", "b.ttl"]',
    str: "text in quotes",
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    dict: 'a table of paths, as in { "https://example.org/context" = "context.jsonld" }',
    "trust": 'text in quotes, as in "crm > shop, billing"',
    "link_on": 'a property or a list of properties, as in [":isbn", ":doi"]',
    "trust_on": 'a table of orders, as in { ":price" = "shop > crm" }',
}


def is_project(given: object) -> TypeGuard[str | os.PathLike[str]]:
    if not isinstance(given, str | os.PathLike):
        return False
    name = os.fsdecode(given)
    return name.lower().endswith(".toml") and "://" not in name and not os.path.isdir(name)


def with_project(given: dict[str, Any]) -> dict[str, Any]:
    """The given keywords, and those of the project file if one is among the data.

    Given files add to those of the project, and any other given option overrides.
    """
    data = list(each_input(given.get("data")))
    projects = [os.fspath(each) for each in data if is_project(each)]
    if misplaced := next(filter(is_project, each_input(given.get("ontology"))), None):
        raise InputError(f"{misplaced}: a project file goes first, in place of DATA ONTOLOGY")
    if not projects:
        return given
    if len(projects) > 1:
        raise InputError(f"give one project file, not {' and '.join(projects)}")
    stated = _read_project(projects[0])
    given = given | {"data": [each for each in data if not is_project(each)]}
    keywords = stated | given
    for key in stated.keys() & given.keys():
        if LOADING[key].kind is list:
            keywords[key] = [*stated[key], *each_input(given[key])]
        elif key == "trust_on":
            own = orders_by_property(given[key])
            others = orders_by_property(stated[key])
            keywords[key] = [
                each for each in others if each[0] not in {name for name, _ in own}
            ] + own
        elif LOADING[key].kind is dict:
            keywords[key] = {**stated[key], **context_files(given[key])}
    return keywords


def inputs_in(keywords: Mapping[str, Any]) -> list[Any]:
    """The data, ontologies, priorities and constraints among the keywords."""
    files = (key for key in keywords if LOADING[key].kind is list and LOADING[key].has_paths)
    return [*each_input([keywords[key] for key in files])]


def _read_project(path: str) -> dict[str, Any]:
    """The keywords in the file, with each path as seen from the current folder."""
    import tomllib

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
    try:
        Options(**keywords)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return keywords


def _checked(path: str, key: str, value: Any) -> Any:
    if key not in LOADING:
        raise InputError(f"{path}: unknown key '{key}'; {_advice(key, value)}")
    kind = LOADING[key].kind
    if kind is list and isinstance(value, str):
        value = [value]
    if key == "trust_on" and isinstance(value, list | str):
        with suppress(InputError):
            return orders_by_property(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if type(value) is not kind or not all(isinstance(each, str) and each for each in parts):
        raise InputError(f"{path}: {key} must be {_EXPECTED.get(key, _EXPECTED[kind])}")
    if not LOADING[key].has_paths:
        return value
    if isinstance(value, list):
        return [_located(path, key, each) for each in value]
    if isinstance(value, dict):
        return {url: _located(path, key, each) for url, each in value.items()}
    return value


def _advice(key: str, value: object) -> str:
    if advice := likely_meant(key, LOADING):
        return advice
    if isinstance(value, dict) and value.keys() & LOADING.keys():
        return f"the keys stand at the top of the file, so drop the line [{key}]"
    return f"the keys are {', '.join(LOADING)}"


def _located(project: str, key: str, name: str) -> str:
    if "://" in name:
        return UrlInProject(name)
    path = os.path.join(os.path.dirname(project), os.path.expanduser(name))
    if is_project(path):
        raise InputError(f"{project}: {key} names {name}, but a project file cannot name another")
    if not os.path.exists(path):
        raise InputError(f"{project}: {key} names {path}: no such file")
    return os.path.join(".", path) if path == "-" else path
