"""A DataFrame of tests that prints all its columns, and its notes in full."""

import textwrap
from typing import Any

import pandas as pd

_MOST_ROWS = 300


class WholeTable(pd.DataFrame):
    """pandas would put dots in place of a statistic, or of the end of a warning."""

    @property
    def _constructor(self) -> Any:
        return WholeTable

    def __repr__(self) -> str:
        if "note" not in self.columns or self.shape[1] == 1:
            return self.to_string(max_rows=_MOST_ROWS)
        notes = [
            textwrap.fill(f"{label}: {note}", 100, subsequent_indent="  ")
            for label, note in self["note"].items()
            if isinstance(note, str) and note
        ]
        return "\n".join([self.drop(columns="note").to_string(max_rows=_MOST_ROWS), *notes])

    def _repr_html_(self) -> str:
        return self.to_html(max_rows=_MOST_ROWS)
