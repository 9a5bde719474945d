"""Find the installed semantics, through the entry points of their packages."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple

import pluggy

from orq_rdf._base.errors import InputError, PluginError, warn
from orq_rdf._repairs.semantics.base import PROJECT, Hooks, Semantics


class Installed(NamedTuple):
    semantics: Semantics
    origin: str  # its package and module


class Registry:
    """The semantics of some plugins. A plugin that fails to load is left out, with a warning."""

    def __init__(self, plugins: Iterable[EntryPoint]) -> None:
        self.installed: list[Installed] = []
        self._by_name: dict[str, Installed] = {}
        self._failures: list[str] = []
        for entry in plugins:
            origin = f"{entry.dist.name} ({entry.value})" if entry.dist else entry.value
            try:
                offered = [(each, _names(each)) for each in _load(entry)]
            except (Exception, SystemExit) as error:
                failure = PluginError(f"the plugin {origin} failed to load: {error!r}", error)
                self._failures.append(f"{failure}\n{failure.traceback}".rstrip())
                continue
            for semantics, names in offered:
                self._add(Installed(semantics, origin), names)

    def _add(self, new: Installed, names: list[str]) -> None:
        self.installed.append(new)
        for name in names:
            old = self._by_name.setdefault(name, new)
            if old is not new:
                raise InputError(
                    f"the semantics '{name}' is defined twice, by {old.origin} and by {new.origin};"
                    " uninstall one of them"
                )

    def report_failures(self) -> None:
        for failure in self._failures:
            warn(failure)

    def find(self, name: str) -> Semantics:
        if not isinstance(name, str):
            raise InputError(f"expected the name of a semantics, not {type(name).__name__}")
        if found := self._by_name.get(name.lower()):
            return found.semantics
        names = [each.semantics.name for each in self.installed]
        close = get_close_matches(name.lower(), names, n=1)
        hint = f" Did you mean '{close[0]}'?" if close else ""
        raise InputError(f"unknown semantics '{name}'.{hint} Installed: {', '.join(names)}")


def _load(entry: EntryPoint) -> list[Semantics]:
    # A manager for each plugin, so that one that fails leaves nothing behind.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    manager.register(entry.load(), entry.name)
    manager.check_pending()
    offers = manager.hook.orq_rdf_semantics()
    if not offers:
        raise LookupError("it offers nothing through the hook orq_rdf_semantics")
    return [semantics for offer in offers for semantics in offer]


def _names(semantics: object) -> list[str]:
    if not isinstance(semantics, Semantics) or not semantics.description:
        raise TypeError(f"{semantics!r} is not a Semantics with a name and a description")
    if isinstance(semantics.aliases, str):
        raise TypeError(f"the aliases of '{semantics.name}' must be a list of names")
    return [name.lower() for name in (semantics.name, *semantics.aliases)]


@lru_cache(maxsize=1)
def _installed_on(path: tuple[str, ...]) -> Registry:
    """Cached, since to read the entry points takes longer than to answer a small query."""

    def order(entry: EntryPoint) -> tuple[bool, str]:
        return entry.module.startswith("orq_rdf_semantics."), entry.module

    return Registry(sorted(entry_points(group=PROJECT), key=order, reverse=True))


def registry() -> Registry:
    """The semantics that are installed on `sys.path`, the built-in ones first."""
    found = _installed_on(tuple(sys.path))
    found.report_failures()
    return found
