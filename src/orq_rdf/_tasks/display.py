"""Results at a prompt and in a notebook: abridged text, and HTML in which all text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

from orq_rdf._base.wording import aligned, clipped, visible

SHOWN_ROWS = 25
_LONGEST_CELL = 200
# These classes keep Jupyter's MathJax from taking text between dollar signs for a formula.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


class Preview:
    """The first rows of a table, and a summary below them. `total` counts all the rows."""

    def __init__(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], total: int, summary: str
    ) -> None:
        self._header = header
        self._rows = [
            [clipped(cell, _LONGEST_CELL) for cell in row] for row in islice(rows, SHOWN_ROWS)
        ]
        more = total - len(self._rows)
        self._notes = [f"… and {more:,} more", summary] if more else [summary]

    def text(self) -> str:
        table = aligned(self._header, self._rows) if self._header and self._rows else ""
        return table + "\n".join(map(visible, self._notes))

    def html(self) -> str:
        table = ""
        if self._header and self._rows:
            head, body = _row("th", self._header), "".join(_row("td", r) for r in self._rows)
            table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        return _FRAME.format(table + "".join(f"<p>{_safe(note)}</p>" for note in self._notes))


class Previewed:
    """A result whose `repr` is its preview, which a notebook shows as a table."""

    def _preview(self) -> Preview:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._preview().text()

    def _repr_html_(self) -> str:
        return self._preview().html()


def folded(title: str, text: str) -> str:
    """HTML for a report that opens on a click."""
    return _FRAME.format(
        f"<details><summary>{_safe(title)}</summary><pre>{_safe(text)}</pre></details>"
    )


def _row(tag: str, cells: Sequence[str]) -> str:
    inner = "".join(f'<{tag} style="text-align:left">{_safe(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inner}</tr>"


def _safe(text: str) -> str:
    return escape(visible(text))
