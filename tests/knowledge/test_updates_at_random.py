"""After any updates, a knowledge base is what a fresh load of the same quads would be."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from orq_rdf import IncompleteError, InputError, KnowledgeBase
from tests.knowledge.random_updates import (
    DENIALS,
    LOCAL_SHAPES,
    ONTOLOGY,
    RANK,
    RL_RULES,
    RULE,
    SHAPES,
    UNUSABLE,
    Model,
    with_numbers,
)
from tests.knowledge.support import findings, unlabelled
from tests.support import FULL, PREFIXES, ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

STEPS = 12 if FULL else 8
# Few kinds of operation at a time meet each other far more often than all kinds at once.
SCENES = [
    ("facts priorities", {}),
    ("facts priorities", {"rule": True}),
    ("blanks", {}),
    ("blanks facts whole_graphs", {"rule": True}),
    ("facts whole_graphs patterns repeated_priority", {}),
    ("whole_graphs facts", {"one_file": True}),
    ("links whole_graphs whole_graphs", {}),
    ("links links_of_vocabulary facts priorities", {}),
    ("links links_of_vocabulary facts whole_graphs", {"links": "disputed"}),
    ("values facts", {}),
    ("values facts priorities", {"break_ties": "votes"}),
    ("values facts patterns", {"break_ties": "learned"}),
    ("links doubts_of_links facts", {}),
    ("parts facts facts whole_graphs", {"axioms": RL_RULES + UNUSABLE}),
    ("facts values blanks", {"shapes": "inferred", "constraints": SHAPES}),
    ("facts values blanks", {"constraints": SHAPES}),
    ("facts blanks whole_graphs", {"constraints": LOCAL_SHAPES}),
    ("facts values priorities", {"constraints": LOCAL_SHAPES}),
    ("facts facts links links_of_vocabulary", {"constraints": LOCAL_SHAPES}),
    ("links patterns patterns blanks blanks", {}),
]


class Run:
    """A knowledge base that takes random requests, beside their model."""

    def __init__(self, seed, write, themes, rule=False, one_file=False, axioms="", **options):
        self.rng, self.write, self.ontology = random.Random(seed), write, ONTOLOGY + axioms
        # Breaking ties puts what is in no graph into that of its file.
        self.model = Model(self.rng, themes.split(), default="break_ties" not in options)
        self.done = self.model.start()
        self.model.apply(self.done)
        denials = [text for theme in themes.split() for text in DENIALS.get(theme, ())]
        self.options = options | {
            "priority": write("p.ttl", with_numbers(f"{RANK} . {RULE * rule}")),
            "constraints": [write(f"{number}.rq", text) for number, text in enumerate(denials)],
        }
        if "constraints" in options:
            self.options["constraints"].append(write("shapes.ttl", options["constraints"]))
        self.kb = self.fresh()
        if one_file:
            both = write("both.trig", self.ontology + self.model.trig())
            self.kb = KnowledgeBase(both, both, **self.options)

    def fresh(self):
        files = self.write("d.trig", self.model.trig()), self.write("o.ttl", self.ontology)
        return KnowledgeBase(*files, **self.options)

    def step(self, writer):
        """Send a request. Return it, and the fresh load that the writer must now equal."""
        operations = self.model.request()
        request = PREFIXES + with_numbers(" ;\n".join(operations))
        self.model.apply(operations)
        try:
            expected = self.fresh()
        except InputError as error:
            if "cyclic" in str(error):
                with pytest.raises(InputError, match="cyclic"):
                    writer.update(request)
            else:
                self._require_refused_or_noted(writer, request)
            return request, self._undone()
        if stated_axioms(expected) != stated_axioms(writer):
            with pytest.raises(InputError, match="cannot change the ontology"):
                writer.update(request)
            return request, self._undone()
        writer.update(request)
        self.done += operations
        return request, expected

    def _require_refused_or_noted(self, writer, request):
        """A priority that turns into a mistake by other changes makes results incomplete."""
        writer.save(path := self.write("d.trig", "").with_name("trial.orq"), overwrite=True)
        with suppress(InputError):
            (trial := KnowledgeBase(path)).update(request)
            assert trial._backend.current().settings.mistakes, request

    def _undone(self):
        self.model.store.clear()
        self.model.apply(self.done)
        return self.fresh()


def stated_axioms(kb):
    return int(kb._backend.current().contents.unmerged[0].axioms.sum())


def differences(kb, expected):
    ours, theirs = findings(kb), findings(expected)
    return {name: (ours[name], theirs[name]) for name in ours if ours[name] != theirs[name]}


def answers(kb, query, semantics):
    """Whether a result is incomplete must not depend on the updates either."""
    try:
        return sorted(map(unlabelled, ask(kb, query, semantics)))
    except IncompleteError as error:
        return str(error)


@pytest.mark.parametrize("seed", seeds(4 * len(SCENES)))
def test_random_updates_equal_a_fresh_load(seed, write, tmp_path, set_limits):
    set_limits(appended_updates=9)
    themes, options = SCENES[seed % len(SCENES)]
    run, seen = Run(seed, write, themes, **options), Counter()
    writers = [run.kb]
    if run.rng.random() < 0.5:
        run.kb.save(tmp_path / "kb.orq")
        writers = [KnowledgeBase(tmp_path / "kb.orq") for _ in range(2)]
    reader = writers[0]
    for _ in range(STEPS):
        request, expected = run.step(run.rng.choice(writers))
        assert not differences(reader, expected), request
        query, semantics = run.model.query(), run.rng.choice(["grounded", "pareto-brave", "brave"])
        semantics = "grounded" if "OPTIONAL" in query else semantics
        rows = answers(expected, query, semantics)
        assert answers(reader, query, semantics) == rows, (request, query, semantics)
        seen["incomplete" if isinstance(rows, str) else "answered" if rows else "empty"] += 1
    assert seen["answered"] >= max(seen["empty"], 1), "too few queries have answers"
    reader.save(tmp_path / "copy.orq")
    assert not differences(KnowledgeBase(tmp_path / "copy.orq"), expected)
