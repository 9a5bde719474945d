"""Every option, once: those of loading, of a request and of the server.

A row gives an option's name, type, default and help. From it follow the flag, the keyword in
Python, the key in a project file, the check of its value, and what a store records. So a new
loading option is one field of `Options`, and the code that reads it.

Messages name an option with `flag`, and so no other module needs to know how it is spelled.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from inspect import Parameter, signature
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeAlias, TypeVar

from orq_rdf._base.errors import InputError

MAX_CONFLICTS = 20_000_000
_Keywords = ParamSpec("_Keywords")
_First = TypeVar("_First")
_Result = TypeVar("_Result")


class RdflibGraph(Protocol):
    def triples(self, triple: Any, /) -> object: ...


class Owlready(Protocol):
    """An ontology or a world. owlready2 has no types, so its own classes would admit anything."""

    def get_namespace(self, base_iri: str, /) -> object: ...


Input: TypeAlias = str | os.PathLike[str] | RdflibGraph | Owlready
Inputs: TypeAlias = Input | Sequence[Input] | None
GivenProperties: TypeAlias = str | Sequence[str] | None  # an rdflib term is a `str` too
GivenOrders: TypeAlias = Mapping[Any, str] | Sequence[Sequence[str] | Mapping[str, str]] | None
GivenContexts: TypeAlias = Mapping[str, str | os.PathLike[str]] | str | Sequence[str] | None


def each_input(inputs: Inputs) -> Iterator[Input]:
    if isinstance(inputs, Sequence) and not isinstance(inputs, str | bytes | bytearray):
        for each in inputs:
            yield from each_input(each)
    elif inputs is not None:
        yield inputs


def context_files(given: GivenContexts) -> Mapping[str, str | os.PathLike[str]]:
    """The file of each JSON-LD context, from a mapping or from texts of the form URL=FILE."""
    if isinstance(given, Mapping):
        return given
    files = {}
    for text in [given] if isinstance(given, str) else given or ():
        url, _, file = text.rpartition("=")
        # With no file, what follows the last "=" is the value of a parameter, and may be a key.
        if not (url and file) or ("?" in url and not os.path.exists(file)):
            raise InputError(f"a context is given as URL=FILE, not as '{text}'")
        files[url] = file
    return files


def _real_context_files(given: GivenContexts) -> dict[str, str]:
    return {url: os.path.realpath(path) for url, path in context_files(given).items()}


def _properties(given: GivenProperties) -> list[str] | None:
    names = list(each_input(given))
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"link_on takes a property or a list of them, not {given!r}")
    return sorted({str(name).strip() for name in names}) or None


def _trust_without_spaces(trust: str | None) -> str | None:
    return trust and re.sub(r"\s*([,>])\s*", r"\1", trust.strip())


def orders_by_property(given: GivenOrders) -> list[list[str]]:
    """The pairs of a property and an order of sources, from a mapping, a list of them, or one."""
    if isinstance(given, Mapping):
        pairs = list(map(_pair, given.items()))
    elif isinstance(given, list | tuple) and not _pair(given):
        pairs = list(map(_pair, given))
    else:
        pairs = [_pair(given)] if given else []
    if not all(pairs):
        raise InputError(
            "trust_on takes an order of sources for each property,"
            f" as in {{':price': 'shop > crm'}}, not {given!r}"
        )
    return pairs


def _pair(given: object) -> list[str]:
    """A property and its order, from two texts, one text, or a table. It is empty for all else."""
    match given.split(maxsplit=1) if isinstance(given, str) else given:
        case [str(name), str(order)] | {"property": str(name), "order": str(order)}:
            # With a space, the first is a whole pair itself, as in [":p a > b", ":q b > a"].
            if len(name.split()) == 1:
                return [str(name).strip(), str(order)]
    return []


def _stored_orders(given: GivenOrders) -> list[list[str]] | None:
    pairs = orders_by_property(given)
    return sorted([name, _trust_without_spaces(order) or ""] for name, order in pairs) or None


def _unchanged(value: object) -> object:
    return value


class Option(NamedTuple):
    """One row of a table of options, whose key is the name of the option."""

    help: str
    heading: str  # under which `--help` lists it; a positional argument has none
    # The type of the value, or a function that reads it from text. A `list` or `dict` may repeat.
    kind: Callable[..., Any] = str
    default: Any = None
    metavar: str | tuple[str, ...] | None = None  # several, if the flag takes several values
    choices: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()  # unless the one flag is the name with hyphens
    is_required: bool = False
    has_paths: bool = False  # which a project file gives from its own folder
    may_be_left_out: bool = False  # of a positional argument
    # What a store records of the value, so that equal values compare equal. None records nothing.
    stored: Callable[[Any], object] | None = _unchanged

    def spellings(self, name: str) -> tuple[str, ...]:
        return self.flags or (f"--{name.replace('_', '-')}",)


def _option(help: str, heading: str, kind: type = str, default: Any = None, **more: Any) -> Any:
    """A field of a dataclass that is also a row of a table of options."""
    return field(default=default, metadata={Option: Option(help, heading, kind, default, **more)})


def _files(help: str, heading: str, **more: Any) -> Any:
    return _option(help, heading, list, metavar="FILE", has_paths=True, stored=None, **more)


def _table_of(options: type[Any]) -> dict[str, Option]:
    return {each.name: each.metadata[Option] for each in fields(options)}


@dataclass(frozen=True)
class Options:
    """What to load, and how. These are the arguments of `KnowledgeBase`."""

    data: Inputs = _files("more data", "input")
    ontology: Inputs = _files("another ontology file", "input", flags=("--import",))
    _: KW_ONLY
    priority: Inputs = _files("ranks, preferences and rules, in RDF", "priority")
    constraints: Inputs = _files("an ASK denial, SHACL shapes, or a folder", "conflicts")
    remote: str = _option(
        "download an endpoint's data, or query it in place (default: by size; serve: live)",
        "input",
        default="live",
        choices=("copy", "live", "auto"),
        stored=None,
    )
    # None uses as much as "rl", and also reports the axioms beyond it that can bear on a result.
    profile: str | None = _option(
        "use just this much of the ontology, and not its shapes: RL and QL, or QL",
        "input",
        choices=("rl", "ql"),
    )
    links: str = _option(
        "owl:sameAs always holds (default), can lose like any fact, or is not used",
        "input",
        default="trusted",
        choices=("trusted", "disputed", "ignored"),
    )
    link_on: GivenProperties = _option(
        "link the things that share a value of this property, as by owl:sameAs",
        "input",
        list,
        metavar="PROPERTY",
        stored=_properties,
    )
    context: GivenContexts = _option(
        "a JSON-LD context",
        "input",
        dict,
        metavar="URL=FILE",
        has_paths=True,
        stored=_real_context_files,
    )
    base: str | None = _option("resolve relative IRIs against this", "input", metavar="IRI")
    strict: bool = _option(
        "refuse if any axiom or shape cannot be used", "input", bool, False, stored=None
    )
    lenient: bool = _option(
        "skip malformed statements, and count them", "input", bool, False, stored=bool
    )
    shapes: str = _option(
        "what shapes see: the stated triples, as a validator (default), or also what follows",
        "conflicts",
        default="stated",
        choices=("stated", "inferred"),
    )
    max_conflicts: int = _option(
        "refuse to list more conflicts of a constraint (default: 20 million)",
        "conflicts",
        int,
        MAX_CONFLICTS,
        metavar="N",
    )
    by_file: bool | None = _option(
        "a triple outside named graphs has its file as source (default with --break-ties)",
        "priority",
        bool,
        stored=bool,
    )
    trust: str | None = _option(
        "order the sources, as in 'crm > shop, billing'",
        "priority",
        metavar="ORDER",
        stored=_trust_without_spaces,
    )
    trust_on: GivenOrders = _option(
        "order the sources for one property, before --trust",
        "priority",
        dict,
        metavar=("PROPERTY", "ORDER"),
        stored=_stored_orders,
    )
    break_ties: str | None = _option(
        "order what the stated priority leaves tied", "priority", choices=("votes", "learned")
    )
    cycles: str | None = _option(
        "make the priority acyclic: going-up, going-down, refined-going-up or grounded",
        "priority",
        metavar="STRATEGY",
        choices=("going-up", "going-down", "refined-going-up", "grounded"),
    )

    def __post_init__(self) -> None:
        for name, row in LOADING.items():
            if row.choices:
                require_choice(name, getattr(self, name))
        if not isinstance(self.trust, str | None):
            raise InputError(f"trust takes text, as in 'crm > shop, billing', not {self.trust!r}")

    @property
    def reorders_all(self) -> bool:
        """Whether one conflict or statement can change the priority within any other conflict.

        It may teach the learner, or close a cycle for which whole levels are dropped.
        """
        return self.break_ties == "learned" or self.cycles == "going-up"

    @property
    def linking(self) -> list[str]:
        """The properties of `link_on`, as they were written."""
        return _properties(self.link_on) or []

    def stored(self) -> dict[str, Any]:
        """The values that a store records, because loading fixes them for good."""
        return {
            name: row.stored(getattr(self, name)) for name, row in LOADING.items() if row.stored
        }


@dataclass(frozen=True, kw_only=True, repr=False)  # a URL may hold a password
class ServerOptions:
    """The options of `orq-rdf serve`, which are the keywords of `create_app`."""

    semantics: str = _option(
        "for requests that name none (default: grounded)",
        "serving",
        default="grounded",
        metavar="NAME",
        flags=("-s", "--semantics"),
    )
    duplicates: bool | None = _option(
        "keep repeated rows (default, except under ar and brave), or merge them", "serving", bool
    )
    timeout: float = _option(
        "time limit of a query (default: 30)", "serving", float, 30.0, metavar="SECONDS"
    )
    workers: int | None = _option(
        "queries at once (default: 2 to 4, by the cores)", "serving", int, metavar="N"
    )
    max_body: int = _option(
        "size limit of a request (default: 1 million)", "serving", int, 1_000_000, metavar="BYTES"
    )
    max_memory: int | None = _option(
        "memory limit of a query (default: what is free)", "serving", int, metavar="BYTES"
    )
    scheduler: str | None = _option("decide on this Dask cluster", "serving", metavar="ADDRESS")
    cors: Sequence[str] = _option(
        "let web pages from this origin query, or from any with *",
        "serving",
        list,
        (),
        metavar="ORIGIN",
    )
    allow_hosts: Sequence[str] = _option(
        "a name under which a local proxy passes requests on",
        "serving",
        list,
        (),
        metavar="NAME",
        flags=("--allow-host",),
    )
    refresh: float | None = _option(
        "let what was read from a remote store be this old", "serving", float, metavar="SECONDS"
    )
    allow_updates: bool = _option(
        "take SPARQL Update; needs a STORE and token", "serving", bool, False
    )
    update_url: str | None = _option("where a remote store takes updates", "serving", metavar="URL")
    decisions: str | os.PathLike[str] | None = _option(
        "the Turtle file where the page saves choices", "serving", metavar="FILE"
    )


LOADING = _table_of(Options)
SERVING = _table_of(ServerOptions)
_GATING, _EXPERIMENTS = "gating a pipeline", "experiments, which change no answer"
# Each command picks some of these, and hands them to a method of `KnowledgeBase`.
REQUEST = {
    "semantics": Option(
        "one of those that `orq-rdf semantics` lists (default: grounded)",
        "deciding",
        default="grounded",
        metavar="NAME",
        flags=("-s", "--semantics"),
    ),
    "one": Option(
        "write one whole optimal repair, breaking the ties",
        "deciding",
        choices=("pareto", "global", "completion"),
    ),
    "timeout": Option("time limit on deciding answers", "deciding", float, metavar="SECONDS"),
    "jobs": Option("worker processes", "deciding", int, 1, "N"),
    "scheduler": Option("decide on this Dask cluster", "deciding", metavar="ADDRESS"),
    "ranges": Option("the least and greatest value of each aggregate", "output", bool, False),
    "duplicates": SERVING["duplicates"]._replace(heading="output"),
    "names": Option(
        "show all the linked names of a thing (default), or its most trusted one",
        "output",
        default="all",
        choices=("all", "one"),
    ),
    "show": Option(
        "how many causes and conflicts to spell out (default: 5)", "output", int, 5, "N"
    ),
    "format": Option("the format of the result", "output", str.lower, flags=("-f", "--format")),
    "output": Option(
        "write here, whole or not at all", "output", metavar="FILE", flags=("-o", "--output")
    ),
    "removed": Option("write the removed facts here", "output", metavar="FILE"),
    "clean": Option(
        "drop the annotations of removed facts, and write RDF 1.1, which rdflib can read",
        "output",
        bool,
        False,
    ),
    "replace": Option(
        "replace the source that has this file's name", "input", list, metavar="FILE"
    ),
    "overwrite": Option("replace an existing store even if it has updates", "output", bool, False),
    "memory": Option(
        "stay within this, such as 1GB, by using the disk", "large data", metavar="SIZE"
    ),
    "fail_on": Option(
        "exit with 1 on any conflict or violation (default), on those left unsettled, or never",
        _GATING,
        default="conflicts",
        choices=("conflicts", "undecided", "never"),
    ),
    "baseline": Option("fail only on what this file does not list", _GATING, metavar="FILE"),
    "write_baseline": Option("record all that is found as known", _GATING, metavar="FILE"),
    "without": Option(
        "switch off localisation, binary, sharing, prefilter (trivial, grounded) or bounds"
        " (no-search, greedy, pareto)",
        _EXPERIMENTS,
        list,
        metavar="NAME",
    ),
    "encoding": Option("the other program for global-ar", _EXPERIMENTS, choices=("forall-exists",)),
    "stats": Option("report each grounded step and each stage", _EXPERIMENTS, bool, False),
    "host": Option("the address to listen on (default: 127.0.0.1)", "serving", str, "127.0.0.1"),
    "port": Option("0 takes a free one (default: 7878)", "serving", int, 7878),
}
_ALL = SERVING | REQUEST | LOADING


def flag(name: str, value: object = None) -> str:
    """How a message spells an option.

    >>> flag("ontology"), flag("links", "disputed"), flag("duplicates", False)
    ('--import', '--links disputed', '--no-duplicates')
    """
    spelled = _ALL[name].spellings(name)[0]
    if value is False:
        return f"--no-{spelled[2:]}"
    return spelled if value is None else f"{spelled} {value}"


def require_choice(name: str, value: object) -> None:
    """Refuse a value that is neither a choice of the option nor its default."""
    row = _ALL[name]
    if value not in (*row.choices, row.default):
        raise InputError(f"{name} must be one of {', '.join(row.choices)}, not '{value}'")


def require_keywords(caller: str, given: Mapping[str, object], table: Mapping[str, Option]) -> None:
    """Refuse a wrong keyword as Python would, and name the one that was likely meant."""
    for name in given:
        if name not in table:
            advice = likely_meant(name, table) or f"it takes {', '.join(table)}"
            raise TypeError(f"{caller}() got an unexpected keyword argument '{name}'; {advice}")


def likely_meant(name: str, table: Mapping[str, Option]) -> str | None:
    """Advice on a name that is close to that of an option, or to its flag."""
    from difflib import get_close_matches

    names = {flag(each).lstrip("-"): each for each in table} | {each: each for each in table}
    close = get_close_matches(name.lower(), names, n=1, cutoff=0.7)
    return f"did you mean '{names[close[0]]}'?" if close else None


def takes_keywords(
    options: Callable[_Keywords, object],
) -> Callable[
    [Callable[Concatenate[_First, ...], _Result]], Callable[Concatenate[_First, _Keywords], _Result]
]:
    """Show `help()` and type checkers the fields of a dataclass in place of `**options`."""

    def decorate(function: Any) -> Any:
        own = signature(function)
        shown = [each for each in own.parameters.values() if each.kind != Parameter.VAR_KEYWORD]
        fields = signature(options).parameters.values()
        shown += [each for each in fields if each.kind == Parameter.KEYWORD_ONLY]
        function.__signature__ = own.replace(parameters=shown)
        return function

    return decorate
