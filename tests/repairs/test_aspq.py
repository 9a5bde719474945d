"""The ASP(Q) solver on its own, against the definition."""

import random
from collections import Counter

import clingo
import pytest

from orq_rdf import InputError, OrqError, UnsupportedError
from orq_rdf._repairs.asp.programs import program_text
from orq_rdf.plugin import QuantifiedProgram
from tests.support import seeds


def answer_sets(text):
    control = clingo.Control(["0", "--warn=none"])
    control.add(text)
    control.ground()
    with control.solve(yield_=True) as models:
        return {frozenset(map(str, model.symbols(atoms=True))) for model in models}


def fixed(atoms, model):
    return "".join(f"{atom}. " if atom in model else f":- {atom}. " for atom in atoms)


class RandomProgram:
    """Each section mentions all its own atoms, so those are fixed in the later ones."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.quantifiers = rng.choice(
            [["exists", "forall"], ["forall", "exists"]] * 4 + [["exists"], ["forall"]]
        )
        self.atoms = [list("abc"), list("abcpqrs")][: len(self.quantifiers)]
        self.sections = [self.section("abc", "")]
        if len(self.quantifiers) == 2:
            self.sections.append(self.section("pqrs", "abc"))
        self.check = self.stratified(self.atoms[-1])

    def literal(self, atoms):
        return self.rng.choice(["", "", "", "not ", "not ", "not not "]) + self.rng.choice(atoms)

    def body(self, atoms, least=0):
        rng = self.rng
        literals = [self.literal(atoms) for _ in range(rng.randint(least, 2))]
        if rng.random() < 0.2:
            terms = (f"{rng.choice([1, 1, 2, -1])},{i} : {self.literal(atoms)}" for i in range(3))
            relation = rng.choice([">=", ">=", "<=", "=", "!="])
            literals.append(f"#sum {{ {'; '.join(terms)} }} {relation} {rng.randint(0, 2)}")
        if rng.random() < 0.1:
            literals.append(f"{self.literal(atoms)} : {self.literal(atoms)}")
        return "; ".join(literals) or "#true"

    def section(self, own, earlier):
        rng = self.rng
        rules = [f"{{ {atom} }}." for atom in own if rng.random() < 0.45]
        for _ in range(rng.randint(2, 5)):
            one, other = rng.sample(own, 2)
            heads = [one] * 5 + [f"{{ {one} }}", f"1 {{ {one}; {other} }} 1", "", *earlier[:1]]
            head = rng.choice([*heads, f"{one} | {other}"] if rng.random() < 0.5 else heads)
            rules.append(f"{head} :- {self.body(own + earlier, least=head in ('', 'a'))}.")
        if rng.random() < 0.3:
            rules.append("{0} :- {1}. {1} :- {0}.".format(*rng.sample(own, 2)))
        return "\n".join([*rules, f":- #false, {', '.join(own)}."])

    def stratified(self, atoms):
        rng = self.rng
        rules = [
            f"x :- {self.body(atoms, 1)}.",
            "x :- y. y :- x.",
            f"z :- {self.body([*atoms, 'y'])}.",
        ]
        redefining = f"{rng.choice(atoms)} :- {self.body([*atoms, 'z'], 1)}."
        if rng.random() < 0.2:
            rules.append(redefining)
        rules += [f":- {self.body([*atoms, *'xyz'], 1)}." for _ in range(rng.randint(0, 2))]
        return "\n".join(rules)

    def __str__(self):
        sections = zip([*self.quantifiers, "constraint"], [*self.sections, self.check], strict=True)
        return "".join(f"%@{name}\n{text}\n" for name, text in sections)

    def verdicts(self, level=0, given=""):
        """For each answer set of a section, whether the rest of the program is coherent."""
        return {
            model: self.is_coherent(level + 1, fixed(self.atoms[level], model))
            for model in answer_sets(given + self.sections[level])
        }

    def is_coherent(self, level=0, given=""):
        if level == len(self.sections):
            return bool(answer_sets(given + self.check))
        enough = any if self.quantifiers[level] == "exists" else all
        return enough(self.verdicts(level, given).values())


def shown(program):
    return sorted(sorted(map(str, each)) for each in program.answer_sets())


@pytest.mark.parametrize("atom", ["a({})", "-a({})", "a(0,{})"])
def test_a_variable_that_only_an_outer_atom_binds_takes_each_value(atom):
    guess, body = atom.format("1..3"), atom.format("X")
    text = f"%@exists\n{{ {guess} }}.\n%@forall\nsome :- {body}.\n%@constraint\n:- some."
    assert shown(QuantifiedProgram(text)) == [[]]


def test_agreement_with_the_definition():
    seen = Counter()
    for seed in range(max(40, len(seeds(40)))):  # fewer would miss a kind of outcome
        drawn = RandomProgram(seed)
        program, coherent = QuantifiedProgram(str(drawn)), drawn.is_coherent()
        assert program.is_coherent() == coherent, str(drawn)
        if drawn.quantifiers[0] == "exists":
            expected = sorted(sorted(model) for model, good in drawn.verdicts().items() if good)
            assert shown(program) == expected, str(drawn)
        seen[drawn.quantifiers[0], coherent] += 1
    assert len(seen) == 4 and min(seen.values()) >= 2, seen


@pytest.mark.parametrize(
    ("check", "expected"), [(":- f.", ["ad", "bc", "bd"]), (":- not fail.", ["ad"])]
)
def test_example_2_of_the_paper(check, expected):
    """With `a` and `d` the second program has no answer set, so any check passes."""
    program = QuantifiedProgram(f"""
        %@exists
        1 {{ a; b }} 1.  1 {{ c; d }} 1.
        %@forall
        e :- a, not f.  f :- a, not e.  :- d, 1 {{ e; f }}.
        %@constraint
        {check}""")
    assert program.is_coherent()
    assert shown(program) == list(map(list, expected))


def test_variables_constants_and_show():
    """The subsets of 1..3 that no two-element subset avoids."""
    program = QuantifiedProgram("""
        %@exists
        #const n = 3.  { in(1..n) }.  #show in/1.
        %@forall
        2 { pair(1..n) } 2.
        %@constraint
        met :- pair(X), in(X).  :- not met.""")
    assert sorted(map(len, program.answer_sets())) == [2, 2, 2, 3]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{ a }.", [[], ["a"]]),
        ("%@exists % a guess\r\n{ a }.\r\n%@ forall\r\n%@constraint\r\n:- a.", [[]]),
        ("{ a }.\n%* %* nested *%\n%@forall\n*%", [[], ["a"]]),
        ('p("#include é %@forall"). % é', [['p("#include é %@forall")']]),
        ("%@exists\n{ a }. %@constraint\n:- a.", [[]]),
        ("%@exists\n{ a }.\n%@forall\n-a.\n%@constraint\n:- #true.", [["a"]]),
        ("%@exists\n{ -a }.\n%@constraint\n:- -a.", [[]]),
    ],
)
def test_spellings(text, expected):
    assert shown(QuantifiedProgram(text)) == expected


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("%@exists\na.\n%@forall\nb :- .. c.", InputError, ":4:.*syntax error"),
        ("p(X) :- not q(X).", InputError, "unsafe"),
        ("é.", InputError, "lexer error"),
        ('p("\\é").', InputError, "lexer error"),
        ("a.\0", InputError, "NUL"),
        ("p(" * 3000 + "1" + ")" * 3000 + ".", InputError, "nested too deeply"),
        ("%@exists\n%@exists", InputError, "at most once each"),
        ("%@exists\n%@forall\n%@exists", InputError, "at most once each"),
        ("%@exsits", InputError, "found %@exsits"),
        ("%@exists\n%@constraint\na :- not b. b :- not a.", InputError, "stratified"),
        ("%@exists\n%@constraint\n{ a }.", InputError, "only plain rules"),
        ("%@forall\na.", InputError, "starts with %@exists"),
        ("%@exists\n{ a }.\n%@forall\n{ a }.", UnsupportedError, "earlier section"),
        ("%@exists\n%@forall\n:~ a. [1]", UnsupportedError, "first quantifier"),
        ('#include "other.lp".', UnsupportedError, "#include"),
        ('%* *% #include "other.lp".', UnsupportedError, "#include"),
        ("#script (python)\n#end.", UnsupportedError, "#script"),
        ("#program step(t).", UnsupportedError, "#program"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_name_their_cause(text, error, message):
    with pytest.raises(error, match=message):
        list(QuantifiedProgram(text).answer_sets())


def test_included_files(tmp_path):
    (tmp_path / "main.lp").write_text('#include "beside.lp". % why\n#include "consistent.lp".\n')
    (tmp_path / "beside.lp").write_text("beside.")
    text = program_text(tmp_path / "main.lp")
    assert "beside." in text and "kept(Fact)" in text and "#include" not in text

    (tmp_path / "beside.lp").write_text('#include "main.lp".')
    with pytest.raises(InputError, match="includes itself"):
        program_text(tmp_path / "main.lp")
    with pytest.raises(InputError, match=r"missing\.lp: No such file"):
        program_text(tmp_path / "missing.lp")


PIECES = [
    *'-(){};:.,|"\\%\n é\ud800@&_X1',
    *["--", "%*", "*%", "not ", ":-", "#show ", "#false", "#external a.", "#const a=1.", "1<2"],
    *["\n%@forall\n", "\n%@constraint\n", "&t{a}", ":~ a. [1]", "-a.", "p(1;2).", "#edge(1,2)."],
]


def test_damaged_programs_give_clean_errors():
    seen = Counter()
    for seed in range(max(100, len(seeds(100)))):  # fewer would miss a kind of outcome
        rng = random.Random(seed)
        text = str(RandomProgram(seed))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            if rng.random() < 0.5:  # at the start of a rule, where more of them parse
                at = text.rfind("\n", 0, at) + 1
            text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 5]) :]
        try:
            seen[QuantifiedProgram(text).is_coherent()] += 1
        except OrqError as error:
            assert str(error)
            seen["refused"] += 1
    assert len(seen) == 3, seen
