"""pandas objects that print, beneath themselves, how their numbers are to be read."""

import html
import textwrap
from collections.abc import Iterable, Sequence

import pandas as pd

from ordinal._types import Labelled

_MOST_ROWS = 300


def _with_notes(text: str, notes: Iterable[str]) -> str:
    return "\n".join([text, *(textwrap.fill(note, 100, subsequent_indent="  ") for note in notes)])


class NotedSeries(pd.Series):
    @property
    def _constructor(self) -> type:
        return NotedSeries

    def __repr__(self) -> str:
        return _with_notes(repr(pd.Series(self)), self.attrs.get("notes", ()))


class NotedTable(pd.DataFrame):
    """The notes are in ``attrs["notes"]``, which pandas carries through rounding and selection."""

    @property
    def _constructor(self) -> type:
        return type(self)

    def _text(self) -> str:
        return repr(pd.DataFrame(self))

    def _html(self) -> str:
        return super()._repr_html_() or ""

    def __repr__(self) -> str:
        return _with_notes(self._text(), self.attrs.get("notes", ()))

    def _repr_html_(self) -> str:
        return self._html() + "".join(f"<p>{html.escape(note)}</p>" for note in self.attrs.get("notes", ()))


class WholeTable(NotedTable):
    """Of tests, where pandas would put dots in place of a statistic, or of the end of a row's `note`."""

    def _text(self) -> str:
        if "note" not in self.columns or self.shape[1] == 1:
            return self.to_string(max_rows=_MOST_ROWS)
        notes = [f"{label}: {note}" for label, note in self["note"].items() if isinstance(note, str) and note]
        return _with_notes(self.drop(columns="note").to_string(max_rows=_MOST_ROWS), notes)

    def _html(self) -> str:
        return self.to_html(max_rows=_MOST_ROWS)


def noted(values: Labelled, notes: Sequence[str]) -> Labelled:
    if not notes:
        return values
    result = NotedSeries(values) if values.ndim == 1 else NotedTable(values)
    result.attrs = values.attrs | {"notes": list(notes)}
    return result
