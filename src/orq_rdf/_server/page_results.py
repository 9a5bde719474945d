"""A result or a comparison as the page shows it.

A table lists its `terms` once, in the order of `ORDER BY`, and its rows give their places in that
list. So the page sorts as a query does, with no idea of dates or numbers.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain

from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.wording import abridged, counted
from orq_rdf._server.replies import Json
from orq_rdf._sparql.functions.comparison import order_key
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers
from orq_rdf._tasks.candidates import Row
from orq_rdf._tasks.compare import Comparison
from orq_rdf._tasks.write_answers import write_answers

_LISTED = 10


def result_of(answers: Answers, public: Callable[[str], str]) -> Json:
    """The answers as JSON for the page. `public` makes a text about the input fit to show."""
    shortfall, proven = answers.shortfall, set(answers.rows if answers.undecided else ())
    texts = zip(answers.undecided, shortfall.undecided, strict=True)
    missing = [text for row, text in texts if row not in proven]
    reasons, at_limit = _reasons(shortfall, public), f"Incomplete: at {shortfall.limit},"
    if shortfall.wide:
        rows = counted(shortfall.wide, "row")
        text = f"{at_limit} the bounds of {rows} may be too wide. The true range lies within them."
        reasons.append(_reason(text))
    if missing:
        count = counted(len(missing), "other candidate answer" if proven else "candidate answer")
        reasons.append(_reason(f"{at_limit} {count} stayed undecided:", missing))
    result: Json = {"form": answers.form, "has_ties": answers.has_ties, "incomplete": reasons}
    if shortfall.is_unknown:
        return result | {"is_unknown": True}
    if answers.form in GRAPH_FORMS:
        return result | {"graph": write_answers(answers, "turtle") if answers.rows else ""}
    undecided = set(answers.undecided)
    wide = [row in undecided for row in answers.rows] if shortfall.wide else None
    return result | _table([name[1:] for name in answers.variables], answers.rows) | {"wide": wide}


def comparison_of(table: Comparison, public: Callable[[str], str]) -> Json:
    reasons, shortfall = _reasons(table._shortfall, public), table._shortfall
    if shortfall.undecided:
        reasons.append(_reason(f"Incomplete: some answers stayed undecided at {shortfall.limit}."))
    return _table(table._variables, list(table._verdicts)) | {
        "semantics": table.semantics,
        "holds": list(table._verdicts.values()),
        "has_ties": table._has_ties,
        "incomplete": reasons,
    }


def _table(variables: Sequence[str], rows: Sequence[Row]) -> Json:
    terms = sorted(dict.fromkeys(chain.from_iterable(rows)), key=order_key)
    place = {term: index for index, term in enumerate(terms)}.__getitem__
    return {"variables": variables, "terms": terms, "rows": [list(map(place, row)) for row in rows]}


def _reasons(shortfall: Shortfall, public: Callable[[str], str]) -> list[Json]:
    if shortfall.gaps:
        text = "Incomplete: these parts of the input cannot be used, and can bear on the result:"
        return [_reason(text, (public(gap.text) for gap in shortfall.gaps))]
    if shortfall.is_unknown:
        return [_reason(f"Incomplete: a whole result stayed undecided at {shortfall.limit}.")]
    return []


def _reason(text: str, items: Iterable[str] = ()) -> Json:
    return {"text": text, "items": abridged(list(items), _LISTED)}
