"""From the user's files to the first `State`, with the checks and warnings of a load."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import chain
from typing import Self

from orq_rdf._base.arrays import distinct
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import abridged
from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._conflicts.constraints.sources import read_constraints
from orq_rdf._conflicts.mismatches import warn_of_wrong_kinds
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._conflicts.priority.mistakes import refuse_mistakes, require_a_priority
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.shared_values import properties_below
from orq_rdf._knowledge.state import Settings, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.terms import is_schema_class, keyword_of
from orq_rdf._rdf.prefixes import SHARED_VALUES
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.inputs import read_inputs
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.read.trust import orders_of_trust_on
from orq_rdf._rdf.reification import REIFYING, is_ours
from orq_rdf._rdf.terms import Term, local_name, owl
from orq_rdf._shacl.embedded import has_shacl
from orq_rdf.options import Options, flag, orders_by_property


def read_state(options: Options, learner: Learner | None = None) -> State:
    files = ParsedFiles.read(options, learner)
    loaded = load(files.documents)
    files.documents.clear()  # to free their memory before the rest of the work
    contents = contents_of(loaded, files.settings.options)
    del loaded
    return files.state(contents)


@dataclass(frozen=True)
class ParsedFiles:
    """The user's files, parsed but not yet merged."""

    documents: dict[str, list[Document]]
    settings: Settings
    strict: bool
    paths: list[str]

    @classmethod
    def read(
        cls,
        options: Options,
        learner: Learner | None,
        graphs: Collection[Term] = (),
        workspace: Workspace = IN_MEMORY,
    ) -> Self:
        """`graphs` are the sources that an endpoint has beside the files."""
        # Otherwise all plain files together would have one vote.
        by_file = bool(options.break_ties) if options.by_file is None else options.by_file
        needs_sources = bool(options.trust or options.trust_on or options.linking)
        options = replace(options, by_file=by_file or needs_sources)
        if options.linking:
            graphs = [*graphs, SHARED_VALUES]
            if options.links == "ignored":
                warn(f"{flag('link_on')} links nothing under {flag('links', 'ignored')}")
        inputs = read_inputs(options, graphs, workspace, _is_plain_data)
        constraints = read_constraints(options, inputs)
        documents = list(chain(*inputs.documents.values()))
        settings = Settings(
            Options(**options.stored()),
            constraints,
            inputs.first_iri,
            inputs.missing_imports,
            learner=learner,
            orders=orders_of_trust_on(options.trust_on, documents, graphs),
            source_files=inputs.source_files,
        )
        return cls(inputs.documents, settings, options.strict, inputs.paths + constraints.paths)

    def state(
        self,
        contents: Contents,
        missing_imports: Sequence[str] = (),
        unfetched_properties: Collection[Term] = (),
    ) -> State:
        """Find the conflicts of the merged contents."""
        options = self.settings.options
        for name in options.linking:
            _require_property("link_on", name, contents, unfetched_properties)
        for name, _ in orders_by_property(options.trust_on):
            _require_property("trust_on", name, contents, unfetched_properties)
        warn_of_wrong_kinds(contents)
        missing = [*self.settings.missing_imports, *missing_imports]
        state = State.of(contents, replace(self.settings, missing_imports=missing))
        refuse_mistakes(state.settings.mistakes)
        require_a_priority(contents, self.paths)
        if self.strict:
            state.require_all_used()
        return replace(state, files=self.paths)


def _is_plain_data(document: Document) -> bool:
    """Whether it has more than priorities, but no term of an ontology or a shape."""
    keywords = (keyword_of(quad[:3]) for quad in document.quads())
    has_facts = any(not is_ours(each) and each not in REIFYING for each in keywords)
    individual = owl("NamedIndividual")
    is_ontology = any(is_schema_class(each) and each != individual for each in document.terms())
    return has_facts and not (is_ontology or has_shacl(document))


def _require_property(
    option: str, written: str, contents: Contents, unfetched: Collection[Term]
) -> None:
    """Refuse a property if the data has neither it nor one below it."""
    triples, prefixes = contents.triples, contents.prefixes
    used = triples.terms.decode(distinct(triples.predicates[~contents.hidden & ~contents.axioms]))
    used += sorted(unfetched)
    below = properties_below(prefixes.expanded(written), triples, contents.identity.merged)
    if option == "trust_on":  # which orders the facts of inverse properties too
        below += [each.property for each in contents.ontology.roles.subs(map(Role, below))]
    if not set(below).isdisjoint(used):
        return

    by_name = {local_name(name).lower(): prefixes.short(name) for name in used}
    advice = f"its properties are {', '.join(abridged(sorted(by_name.values()), 20)) or 'none'}"
    if close := get_close_matches(local_name(prefixes.expanded(written)).lower(), by_name, n=1):
        advice = f"did you mean {by_name[close[0]]}?"
    raise InputError(
        f"{flag(option)} names '{written}', which is no property of the data; {advice}"
    )
