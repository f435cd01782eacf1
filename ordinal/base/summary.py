"""A summary, as text, HTML, LaTeX, Markdown or a DataFrame."""

import html
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

MOST_ROWS = 60  # of a table, on screen; the other formats are whole
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))
_LEGEND = "Signif. codes: 0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"
_STARRED = ("Pr(>|z|)", "Pr(>|t|)")
_P_VALUES = (*_STARRED, "pvalue")

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "\n": " ",
}


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", html.escape(text.replace("\n", " "), quote=False))


def _format_column(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind != "f":
        return ["" if value is None else str(value) for value in column]
    if name in _P_VALUES:
        return ["NaN" if np.isnan(p) else "<2e-16" if p < 2e-16 else f"{p:.3g}" for p in column]
    finite = column[np.isfinite(column)]
    decimals = (
        0
        if name in ("df", "rank", "group") and (finite == finite.round()).all()
        else 3
        if name in ("z value", "t value")
        else 4
    )

    def spell(value: float) -> str:
        if np.isnan(value):
            return "NaN"
        if abs(value) >= 1e7 or (0 < abs(value) < 1e-4 and decimals == 4):
            return f"{value:.3e}"
        return f"{value:#.4g}" if 0 < abs(value) < 0.1 and decimals == 4 else f"{value + 0.0:.{decimals}f}"

    return list(map(spell, column))


def _cells(table: pd.DataFrame, most: int | None = None) -> list[list[str]]:
    """The heading row, then the table's rows, each starting with its label."""
    hidden = 0 if most is None or len(table) <= most else len(table) - 20
    table = pd.concat([table.head(10), table.tail(10)]) if hidden else table
    labels = [", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in table.index]
    columns = [
        ["", *labels],
        *([str(name), *_format_column(str(name), values)] for name, values in table.items()),
    ]
    for name in table.columns.intersection(_STARRED):
        columns.append(["", *(next((mark for cut, mark in _STARS if p < cut), "") for p in table[name])])
    rows = [list(row) for row in zip(*columns, strict=True)]
    if hidden:
        rows.insert(11, [f"... {hidden:,} more", *[""] * (len(columns) - 1)])
    return rows


def _aligned(rows: list[list[str]], first_left: bool = True) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = [first_left and (k == 0 or not heading) for k, heading in enumerate(rows[0])]
    return [
        " ".join(
            cell.ljust(w) if flush else cell.rjust(w + first_left)
            for cell, w, flush in zip(row, widths, left, strict=True)
        ).rstrip()
        for row in rows
    ]


@dataclass(repr=False)
class Summary:
    """What printing a result shows."""

    title: str
    lines: dict[str, str]
    header: dict[str, str]
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.tables = {title: table for title, table in self.tables.items() if len(table)}

    def _blocks(self, most: int | None = None) -> list[tuple[str, list[list[str]]]]:
        header = [("", [list(self.header), list(self.header.values())])] if self.header else []
        return header + [(title, _cells(table, most)) for title, table in self.tables.items()]

    def _footnotes(self) -> list[str]:
        return [_LEGEND] * any(
            name in table for table in self.tables.values() for name in _STARRED
        ) + self.notes

    def as_text(self) -> str:
        width = max(map(len, self.lines), default=0) + 1
        parts = [
            [
                self.title,
                *(f"{name + ':':{width}} {textwrap.shorten(text, 400)}" for name, text in self.lines.items()),
            ]
        ]
        for title, rows in self._blocks(MOST_ROWS):
            parts.append([f"{title}:", *_aligned(rows)] if title else _aligned(rows, first_left=False))
        parts.append([textwrap.fill(note, 100, break_on_hyphens=False) for note in self._footnotes()])
        return "\n\n".join("\n".join(part) for part in parts if part)

    def as_html(self, most_rows: int | None = None) -> str:
        def row(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        parts = [f"<p><strong>{html.escape(self.title)}</strong>"]
        parts += [
            f"<br>{html.escape(name)}: <code>{html.escape(text)}</code>" for name, text in self.lines.items()
        ]
        parts.append("</p>")
        for title, (heading, *rows) in self._blocks(most_rows):
            caption = f"<caption>{html.escape(title)}</caption>" if title else ""
            body = "\n".join(row("td", cells) for cells in rows)
            parts.append(
                f"<table>{caption}\n<thead>{row('th', heading)}</thead>\n<tbody>\n{body}\n</tbody></table>"
            )
        parts += [f"<p>{html.escape(note)}</p>" for note in self._footnotes()]
        # The classes keep a notebook from typesetting dollar signs in labels.
        return "\n".join(['<div class="ordinal-summary tex2jax_ignore mathjax_ignore">', *parts, "</div>"])

    def _paragraphs(
        self, escape: Callable[[str], str], bold: str, table: Callable[[list[list[str]]], str]
    ) -> str:
        parts = [bold % escape(self.title), *(escape(f"{name}: {text}") for name, text in self.lines.items())]
        for title, rows in self._blocks():
            parts += [bold % escape(title)] * bool(title)
            parts.append(table([[escape(cell) for cell in row] for row in rows]))
        return "\n\n".join(parts + [escape(note) for note in self._footnotes()]) + "\n"

    def as_latex(self) -> str:
        """Needs no LaTeX packages."""

        def tabular(rows: list[list[str]]) -> str:
            heading, *body = (" & ".join(row) + r" \\" for row in rows)
            begin = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
            return "\n".join([begin, r"\hline", heading, r"\hline", *body, r"\hline", r"\end{tabular}"])

        return self._paragraphs(latex_text, r"\textbf{%s}", tabular)

    def as_markdown(self) -> str:
        def pipes(rows: list[list[str]]) -> str:
            rule = [":--", *["--:"] * (len(rows[0]) - 1)]
            return "\n".join("| " + " | ".join(row) + " |" for row in [rows[0], rule, *rows[1:]])

        return self._paragraphs(_markdown, "**%s**", pipes)

    def as_frame(self) -> pd.DataFrame:
        """The tables' unrounded numbers, with a column that says which table each row is from."""
        tables = [table.assign(table=title) for title, table in self.tables.items()]
        return pd.concat(tables) if tables else pd.DataFrame()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html(MOST_ROWS)


class Summarised:
    """Printing shows the summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
