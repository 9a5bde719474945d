"""From the user's files to the first `State`, with the checks and warnings of a load."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._conflicts.constraints.sources import read_constraints
from orq_rdf._conflicts.mismatches import warn_of_wrong_kinds
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._conflicts.priority.mistakes import refuse_mistakes, require_a_priority
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.state import Settings, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.inputs import read_inputs
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.terms import Term
from orq_rdf.options import Options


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
        graphs: Iterable[Term] = (),
        workspace: Workspace = IN_MEMORY,
    ) -> Self:
        """`graphs` are the sources that an endpoint has beside the files."""
        # Otherwise all plain files together would have one vote.
        by_file = bool(options.break_ties) if options.by_file is None else options.by_file
        options = replace(options, by_file=by_file or bool(options.trust))
        inputs = read_inputs(options, graphs, workspace)
        constraints = read_constraints(options, inputs)
        settings = Settings(
            Options(**options.stored()),
            constraints,
            inputs.first_iri,
            inputs.missing_imports,
            learner=learner,
            source_files=inputs.source_files,
        )
        return cls(inputs.documents, settings, options.strict, inputs.paths + constraints.paths)

    def state(self, contents: Contents, missing_imports: Sequence[str] = ()) -> State:
        """Find the conflicts of the merged contents."""
        warn_of_wrong_kinds(contents)
        missing = [*self.settings.missing_imports, *missing_imports]
        state = State.of(contents, replace(self.settings, missing_imports=missing))
        refuse_mistakes(state.settings.mistakes)
        require_a_priority(contents, self.paths)
        if self.strict:
            state.require_all_used()
        return replace(state, files=self.paths)
