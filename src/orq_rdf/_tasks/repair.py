"""`repair`: pick a consistent subset of the data, and write it and the removed facts.

Triples are written as they were stated, in their graphs, but with one spelling for each value.
"""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, cached_property
from typing import IO, TYPE_CHECKING

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group_rows, ints, row_keys
from orq_rdf._base.atomic import replacing_together
from orq_rdf._base.compression import packing
from orq_rdf._base.errors import InputError, LimitError, warn
from orq_rdf._base.incomplete import MayBeIncomplete
from orq_rdf._base.limits import limits
from orq_rdf._base.wording import counted
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.state import State, violations_in
from orq_rdf._knowledge.store.magic import require_no_store
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.annotations import annotations_of, respelled
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.read.files import PathLike
from orq_rdf._rdf.read.merge import DATA, DERIVED, ONTOLOGY, Loaded, sort_quads
from orq_rdf._rdf.reification import REIFIES
from orq_rdf._rdf.spellings import shown_spellings
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples
from orq_rdf._rdf.values import identity
from orq_rdf._rdf.write import ClassicReification, as_lines, usable_prefixes, write_document
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._shacl.model import Violation
from orq_rdf._tasks.completeness import shortfall_of_facts
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf._tasks.holding import decide_every_fact, find_semantics_of_facts
from orq_rdf._tasks.links import lists_every_name, merge_kept_links
from orq_rdf._tasks.violations import ViolationList, conformance
from orq_rdf.formats import FORMATS, TRIPLES, Report, extension_of, fitting, implied_format
from orq_rdf.options import REQUEST, flag

if TYPE_CHECKING:
    from rdflib import Graph

_Target = PathLike | IO[bytes]
_SHOWN_VIOLATED = 10
_COUNTS = ("kept", "removed", "undecided", "violations", "caused_violations", "conforms")


class Repair(Previewed, MayBeIncomplete, Report):
    """The numbers of facts `kept`, `removed` and, among the removed, `undecided`.

    The output has so many `violations` of shapes, of which the data lacked `caused_violations`.
    """

    _json_indent = None

    def __init__(
        self,
        state: State,
        kept: Mask,
        undecided: Mask,
        as_stated: bool,
        clean: bool,
        effort: Effort,
    ) -> None:
        contents = state.contents
        removed = contents.facts & ~kept
        notes = np.zeros_like(removed)  # the annotations of removed facts
        if clean:
            notes = annotations_of(contents.triples, removed, _in_data(contents))
        self.kept, self.removed = int((contents.facts & kept & ~notes).sum()), int(removed.sum())
        self.undecided, self._inputs = int(undecided.sum()), state.files
        gaps = state.gaps.on_conflicts()
        self._shortfall = shortfall_of_facts(state, np.flatnonzero(undecided), gaps, effort)
        self._contents, rows = contents.unmerged if as_stated else _with_main_names(contents, kept)
        self._contents = _with_links_as_data(self._contents)
        self._removed = self._contents.facts & ~kept[rows]
        self._undecided = self._contents.facts & undecided[rows]
        self._annotations, self._is_clean = notes[rows], clean
        written = np.flatnonzero(
            _in_data(self._contents) & self._contents.facts & (kept & ~notes)[rows]
        )
        self._triples = _in_one_spelling(self._contents.triples, written, contents, rows)

        before, after = ViolationList.of(state), []
        parts_names = removed[contents.identity.disputed_links(contents.triples)].any()
        if before.targets or parts_names:
            output = self._read_again(state)
            after = violations_in(output, state.settings)
            if parts_names:
                _warn_of_parted_names(output, state)
        renamed = self._contents if as_stated else merge_kept_links(contents, kept)
        self._caused, self._remaining = _split_by_cause(before, after, renamed)
        self.violations, self.caused_violations = len(after), len(self._caused)
        self.conforms = conformance(state, self.violations)

    def _read_again(self, state: State) -> Contents:
        """What `write` writes, beside the ontology and the priority files."""
        contents, triples = self._contents, self._triples
        terms, rows = Dictionary(triples.terms), triples.graphs.owners
        origins = contents.origins.copy()
        origins[self._annotations[rows]] &= ~np.uint8(DATA)
        places = np.flatnonzero(~self._removed[rows] & (origins > 0))
        if contents.gone is not None:
            places = places[~contents.gone[rows[places]]]
        columns = [column[rows[places]] for column in triples.columns]
        if self._is_clean:
            stated = triples.decode(rows[places])
            classic = ClassicReification(triples.decode(distinct(rows[places])))
            plain = [
                (place, *map(terms.add, new))
                for place, old in zip(places.tolist(), stated, strict=True)
                for new in (classic(old) if origins[place] & DATA else [old])
            ]
            places, *columns = np.array(plain, np.int64).reshape(-1, 4).T
        quads = [*columns, triples.graphs.items[places]]
        loaded = Loaded(*sort_quads(terms, quads, origins[places]), contents.prefixes)
        # As a part of the whole, it repeats no warning.
        options = replace(state.settings.options, link_on=None)  # the output states its links
        return replace(contents_of(loaded, options), whole=lambda: contents)

    def __getstate__(self) -> dict[str, object]:
        # rdflib would respell the literals of a pickled graph.
        return {name: value for name, value in vars(self).items() if name != "graph"}

    @cached_property
    def graph(self) -> Graph:
        """The triples that `write` writes, in one rdflib graph."""
        from rdflib import Graph

        from orq_rdf._rdf.interop import add_to_graph

        rows = np.flatnonzero(_in_data(self._contents) & ~self._removed & ~self._annotations)
        return add_to_graph(Graph(), self._triples.decode(rows), self._contents.prefixes)

    def write(
        self, destination: _Target, *, removed: _Target | None = None, format: str | None = None
    ) -> None:
        """Write the data without the removed facts, and those to `removed`: both or neither.

        The format is `turtle`, `trig`, `nt`, `nq`, `jsonld` or `rdfxml`. By default it goes by a
        file's extension.
        """
        if format not in (None, *fitting(TRIPLES)):
            formats = ", ".join(fitting(TRIPLES))
            raise InputError(f"a repair is written as {formats}, not as {format}")
        rest = self._removed | self._annotations
        targets = [(destination, ~rest, format or _implied_format(destination))]
        if removed is not None:
            targets.append((removed, rest, _implied_format(removed) or format))
        self._refuse_overwriting([target for target, _, _ in targets])
        graphs = self._contents.triples.graphs
        in_ontology = graphs.count(self._contents.origins & ONTOLOGY > 0) > 0
        if stay := int((self._removed & in_ontology).sum()):
            warn(f"{counted(stay, 'removed fact')} must also be taken out of the ontology file")
        with replacing_together() as opened:
            for target, triples, chosen in targets:
                file = (
                    opened(target) if isinstance(target, str | os.PathLike) else nullcontext(target)
                )
                with file as stream:
                    with packing(stream, _name(target)) as packed:
                        self._write(triples, chosen, packed)
                    stream.flush()  # a stream that fails must do so before a file takes its name

    def _refuse_overwriting(self, targets: list[_Target]) -> None:
        paths = [each for each in targets if isinstance(each, str | os.PathLike)]
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise InputError("the repair and the removed facts need a file each")
        for path in filter(os.path.isfile, paths):
            if any(os.path.exists(each) and os.path.samefile(each, path) for each in self._inputs):
                raise InputError(f"{path}: is one of the inputs; choose another output file")
            require_no_store(path)

    def _write(self, chosen: Mask, format: str | None, stream: IO[bytes]) -> None:
        contents, triples = self._contents, self._triples
        graphs, default = triples.graphs, triples.terms.find(DEFAULT_GRAPH)
        has_names = bool((graphs.items[contents.from_data] != default).any())
        format = format or ("trig" if has_names else "turtle")
        places = np.flatnonzero(contents.from_data & chosen[graphs.owners])
        rows, names = graphs.owners[places], graphs.items[places]
        if has_names and not FORMATS[format].has_named_graphs:
            warn(f"{format} has no named graphs, so the sources are lost; trig and nq keep them")
            names = np.full(len(rows), default)
        # This also drops repeats: of a triple in several graphs, and of a value in one spelling.
        columns = triples.subjects, triples.predicates, triples.objects
        order = group_rows(names, *(each[rows] for each in columns))[0]
        reifying = triples.with_predicates([REIFIES])
        classic = ClassicReification(
            triples.decode(reifying[chosen[reifying]]) if self._is_clean else ()
        )

        def chunks() -> Iterator[str]:
            for start in range(0, len(order), limits().written_triples):
                part = order[start : start + limits().written_triples]
                sources = (
                    None if name == default else triples.terms[name]
                    for name in names[part].tolist()
                )
                quads = zip(triples.decode(rows[part]), sources, strict=True)
                if self._is_clean:
                    yield as_lines((*new, source) for old, source in quads for new in classic(old))
                else:
                    yield as_lines((*triple, source) for triple, source in quads)

        write_document(chunks(), format, usable_prefixes(contents.prefixes), stream)

    def _dictionary(self) -> object:
        """The counts, each removed fact with its sources, and the violations of the output."""
        triples = self._contents.triples
        facts = [
            {
                "triple": triples[row],
                "sources": triples.sources(row),
                "undecided": bool(self._undecided[row]),
            }
            for row in np.flatnonzero(self._removed).tolist()
        ]
        counts = {name: getattr(self, name) for name in _COUNTS}
        violated = [
            each | {"caused": violations is self._caused}
            for violations in (self._caused, self._remaining)
            for each in violations.dictionaries()
        ]
        return counts | {"removed_facts": facts, "violated": violated}

    def __str__(self) -> str:
        sections = {
            "Violations that the repair caused": self._caused.lines(_SHOWN_VIOLATED),
            "Violations that the data had too": self._remaining.lines(_SHOWN_VIOLATED),
        }
        blocks = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
        return "\n".join([*blocks, self._summary() + self._verdict()])

    def _verdict(self) -> str:
        if self.violations:
            found = counted(self.violations, "violation")
            return f"; the output has {found}, {self.caused_violations:,} caused by the repair"
        if not self._remaining.targets:
            return ""
        used = "" if self.conforms else " that are used"
        return f"; the output conforms to the shapes{used}"

    def _summary(self) -> str:
        text = f"{counted(self.kept, 'fact')} kept, {self.removed:,} removed"
        notes = int(self._annotations.sum())
        return f"{text}, with {counted(notes, 'triple')} of annotation" if notes else text

    def _preview(self) -> Preview:
        triples, prefixes = self._contents.triples, self._contents.prefixes
        removed = np.flatnonzero(self._removed)
        rows = (
            [prefixes.triple(triples[row]), ", ".join(map(prefixes.short, triples.sources(row)))]
            for row in map(int, removed)
        )
        undecided = f", {self.undecided:,} of them undecided" if self.undecided else ""
        summary = self._summary() + undecided + self._verdict()
        return Preview(["removed fact", "sources"], rows, len(removed), summary)


def _in_data(contents: Contents) -> Mask:
    """Mark the triples that the data has, and not only the ontology or a priority file."""
    return contents.triples.graphs.count(contents.from_data) > 0


def _with_links_as_data(contents: Contents) -> Contents:
    """The links that shared values make are written too, so that the output needs no option."""
    if not (is_derived := contents.origins & DERIVED > 0).any():
        return contents
    return replace(contents, origins=np.where(is_derived, np.uint8(DATA), contents.origins))


def _with_main_names(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """The triples of a repair with `--names one`, and for each its row in the contents.

    Only the links keep the names that they were stated with.
    """
    if merged := contents.merged:
        triples, stated = contents.triples, merged.stated
        links = stated.take(triples.predicates[stated.rows] == triples.terms.find(SAME_AS))
        contents = replace(contents, merged=merged._replace(stated=links))
    contents, rows = contents.unmerged
    if not contents.identity.disputed:
        return contents, rows
    contents, former = _merge_kept_facts(contents, kept[rows])
    return contents, rows[former]


def _merge_kept_facts(contents: Contents, kept: Mask) -> tuple[Contents, Ints]:
    """Give the kept facts their main names. Also return the former row of each triple."""
    stated, merged = contents.triples, merge_kept_links(contents, kept).triples
    is_renamed = contents.facts & kept & (stated.predicates != stated.terms.find(SAME_AS))
    subjects = np.where(is_renamed, merged.subjects, stated.subjects)
    objects = np.where(is_renamed, merged.objects, stated.objects)
    columns, graphs = (subjects, stated.predicates, objects), stated.graphs
    quads = [*(column[graphs.owners] for column in columns), graphs.items]
    triples, origins = sort_quads(merged.terms, quads, contents.origins)
    rows, places = np.zeros(len(triples), np.int64), triples.find(*columns)
    rows[places] = np.arange(len(stated))
    rows[places[is_renamed]] = np.flatnonzero(is_renamed)
    masks = contents.facts[rows], contents.hidden[rows], contents.axioms[rows]
    return Contents(triples, origins, contents.prefixes, contents.ontology, *masks), rows


def _split_by_cause(
    before: ViolationList, after: list[Violation], renamed: Contents
) -> tuple[ViolationList, ViolationList]:
    """The violations of the output that the data did not have, and those that it had.

    One is not new for having a main name of `renamed`, or another spelling of its value.
    """

    @cache
    def same(term: Term | None) -> Hashable:
        return term and identity(renamed.identity.main_name(term))

    def key(each: Violation) -> Hashable:
        terms = map(same, (each.focus, each.path, each.value))
        return each.shape, each.constraint, each.source, *terms

    known = set(map(key, before.items))
    return (
        before.having(each for each in after if key(each) not in known),
        before.having(each for each in after if key(each) in known),
    )


def _warn_of_parted_names(output: Contents, state: State) -> None:
    """Warn if the kept facts conflict once nothing tells that their names were linked."""
    settings = state.settings
    example = ""
    try:
        constraints = settings.constraints.with_axioms(output)
        found = find_conflicts(output, constraints, settings.options.max_conflicts).conflicts
        if not found.count:
            return
        facts = ints(found.example()[0])
        lines = map(output.prefixes.triple, output.triples.decode(facts))
        example = "\n  ".join([", such as:", *lines])
    except LimitError:
        pass
    warn(
        "names whose link is removed count as different when the output is read again, so it"
        f" will show a conflict{example}"
    )


def _in_one_spelling(triples: Triples, chosen: Ints, contents: Contents, rows: Ints) -> Triples:
    """With one spelling of each counted value of a thing, among the chosen triples.

    `rows` has for each of the triples its row in `contents`.
    """
    terms, predicates = triples.terms, contents.triples.predicates[rows]  # under their main names
    chosen = chosen[np.isin(predicates[chosen], terms.find_all(contents.counted))]
    subjects, values = triples.subjects[chosen], triples.objects[chosen]
    things = contents.identity.main_names(subjects)
    keys, objects = row_keys([things, predicates[chosen]], len(chosen)), triples.objects.copy()
    shown = shown_spellings(terms, keys, values, contents.is_misspelt(rows[chosen]))
    objects[chosen] = values[shown]
    return respelled(triples, objects)


def _name(target: _Target) -> str:
    return os.fspath(target) if isinstance(target, str | os.PathLike) else ""


def _implied_format(target: _Target) -> str | None:
    if extension_of(_name(target)) == ".json":  # the name of the report
        formats = ", ".join(fitting(TRIPLES))
        raise InputError(f"{target}: a repair cannot be written as .json; choose from {formats}")
    return implied_format(_name(target), fitting(TRIPLES))


def repair(
    backend: Backend,
    semantics: str | None,
    one: str | None,
    effort: Effort,
    names: str,
    clean: bool,
) -> Repair:
    """Pick the facts that a semantics keeps, or else `one` optimal repair."""
    as_stated = lists_every_name(names)
    if one is None:
        chosen = find_semantics_of_facts(
            semantics or "grounded", f"ask for one whole repair with {flag('one')}"
        )
        state = backend.whole()
        return Repair(state, *decide_every_fact(state, chosen, effort), as_stated, clean, effort)
    if semantics is not None:
        raise InputError("ask either for the facts of a semantics or for one whole repair")
    if one not in (kinds := REQUEST["one"].choices):
        raise InputError(f"unknown kind of repair '{one}'; choose from {', '.join(kinds)}")
    state = backend.whole()
    # A greedy repair is optimal in all three senses. Ties go to the fact with fewer conflicts.
    kept = state.graph.greedy_repair(state.graph.degrees)
    doubted = state.graph.in_doubt()
    return Repair(state, kept & ~doubted, doubted, as_stated, clean, effort)
