"""Where a knowledge base lives: in memory, in a store on disk, or behind an endpoint."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._knowledge.backends.base import Backend, InMemory
from orq_rdf._knowledge.backends.project import KEYS, is_project, read_project
from orq_rdf._knowledge.state import Options, Settings, State
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._rdf.read.files import PathLike, is_endpoint
from orq_rdf._rdf.read.inputs import Inputs, each_input
from orq_rdf._rdf.read.syntaxes.contexts import context_files

_Init = TypeVar("_Init", bound=Callable[..., None])
# The options that loading fixes for good.
_LOADING = [
    name for name, kind in KEYS.items() if kind is not list and name not in ("strict", "remote")
]


def taking_project(init: _Init) -> _Init:
    """Let the data be a project file. The caller's files add to its own, and options override.

    This wraps the constructor, because within it a default cannot be told from a given value.
    """

    @wraps(init)
    def wrapped(self: object, data: Inputs, ontology: Inputs = None, **given: Any) -> None:
        keywords = with_project(data, ontology, given)
        require_fit_for_store(keywords)
        init(self, **keywords)

    return cast(_Init, wrapped)


def with_project(data: Inputs, ontology: Inputs, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a knowledge base, with those of the project file if the data has one."""
    projects = [os.fspath(each) for each in each_input(data) if is_project(each)]
    if misplaced := next(filter(is_project, each_input(ontology)), None):
        raise InputError(f"{misplaced}: a project file goes first, in place of DATA ONTOLOGY")
    if not projects:
        return given | {"data": data, "ontology": ontology}
    if len(projects) > 1:
        raise InputError(f"give one project file, not {' and '.join(projects)}")
    more = [each for each in each_input(data) if not is_project(each)]
    return _combined(projects[0], given | {"data": more, "ontology": ontology})


def _combined(project: str, given: dict[str, Any]) -> dict[str, Any]:
    stated = read_project(project)
    try:
        Options(**{key: stated[key] for key in stated.keys() - {"data", "ontology"}})
    except InputError as error:
        raise InputError(f"{project}: {error}") from None
    keywords = stated | given
    for key in stated.keys() & given.keys():
        if KEYS[key] is list:
            keywords[key] = [*stated[key], *each_input(given[key])]
        elif key == "context":
            keywords[key] = {**stated[key], **context_files(given[key])}
    return keywords


def _stores(data: Inputs) -> list[PathLike]:
    return [e for e in each_input(data) if isinstance(e, str | os.PathLike) and is_store(e)]


def require_fit_for_store(keywords: dict[str, Any]) -> None:
    """If the data is a store, refuse any further input, and any option but the store's own."""
    if not (stores := _stores(keywords["data"])):
        return
    from orq_rdf._knowledge.backends.stored import settings_of
    from orq_rdf._knowledge.store.layout import with_profile

    store = os.fspath(stores[0])
    inputs = (keywords.get(name) for name, kind in KEYS.items() if kind is list)
    if sum(len(list(each_input(each))) for each in inputs) > 1:
        raise InputError(
            f"{store}: a store has its own ontology, priorities and constraints;"
            " give it alone, and change it with `orq-rdf update` or `orq-rdf load`"
        )
    if not (given := {name: keywords[name] for name in _LOADING if name in keywords}):
        return
    settings = with_profile(settings_of(store), given.get("profile"))
    own, parsing = _options_of(settings), Options(**given).parsing()
    for name, value in given.items():
        if name not in own:
            problem = f"an earlier release wrote this store, and did not record its {name}"
        elif parsing.get(name, value) != own[name]:
            problem = f"the store was loaded with {name} = {own[name]!r}, not {value!r}"
        else:
            continue
        raise InputError(f"{store}: {problem}; drop that option, or load the data again")


def _options_of(settings: Settings) -> dict[str, object]:
    return settings.parsing | {
        "base": settings.base,
        "break_ties": settings.break_ties,
        "cycles": settings.cycles,
        "links": settings.reading.links,
        "max_conflicts": settings.max_conflicts,
        "profile": settings.reading.profile if settings.is_profile_given else None,
        "shapes": settings.constraints.shapes_see,
    }


def open_backend(data: Inputs, ontology: Inputs, options: Options) -> Backend:
    given = list(each_input(data))
    stores = _stores(given)
    endpoints = dict.fromkeys(str(each) for each in given if is_endpoint(each))
    if endpoints and not stores:
        if len(endpoints) > 1:
            raise UnsupportedError("only one endpoint can be the data; give the others as dumps")
        from orq_rdf._remote.backend import open_endpoint

        return open_endpoint(given, ontology, options)
    if not stores:
        return InMemory(State.read(data, ontology, options))
    from orq_rdf._knowledge.backends.stored import Stored

    return Stored(os.fspath(stores[0]), options.strict, options.profile)
