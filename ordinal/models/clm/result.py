"""The result of clm, which those of clmnet and clmm build on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Labelled, Seed
from ordinal.base.estimands import PREDICTION_TYPES, WITH_INTERVALS, Estimand, prediction
from ordinal.base.noted import noted
from ordinal.base.predictions import Prediction, indexed, simulated_levels, warn_of_aliased
from ordinal.base.result import Result, linear_forms, training_model
from ordinal.base.summary import Summary
from ordinal.base.table_entry import TableEntry
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.reader import prediction_frame
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout
from ordinal.messages import counted, listing, warn
from ordinal.models.clm.design import OrdinalDesign
from ordinal.models.clm.predictor import OrdinalPredictor
from ordinal.storable import storable

TITLES = {
    "cumulative": "Cumulative link",
    "sratio": "Stopping-ratio",
    "cratio": "Continuation-ratio",
    "acat": "Adjacent-category",
}


def family_lines(family: Family) -> dict[str, str]:
    changes = ["levels reversed"] * family.reverse + ["threshold + x'beta"] * (family.sign == "plus")
    return {"form": ", ".join(changes)} if changes else {}


@storable("clm")
@dataclass(kw_only=True, repr=False, eq=False)
class OrdinalResult(Result):
    """A fitted ordinal regression. `levels` are the response's, lowest first."""

    levels: list[Any]
    method: str = "ml"
    _design: OrdinalDesign
    _layout: Layout

    @property
    def n_intercepts(self) -> int:
        return self._layout.thresholds.size

    @property
    def _parts(self) -> list[slice]:
        """Of `params`: thresholds with nominal effects; location; scale; shape."""
        layout = self._layout
        sizes = [
            sum(own.size for own in (layout.thresholds, *layout.structures)),
            layout.location.size,
            layout.scale.size,
        ]
        edges = np.cumsum([0, *sizes, layout.family.link.has_shape]).tolist()
        return [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]

    @property
    def thresholds(self) -> pd.Series:
        """All the thresholds, whatever their structure, with any nominal columns at zero."""
        thresholds = self._layout.thresholds
        values = pd.Series(thresholds.expand(self.estimates.values[: thresholds.size]), thresholds.labels)
        note = "With the nominal columns at zero. nominal_thresholds() has those of every group."
        return noted(values, [note] * bool(self._layout.nominal.size))

    @property
    def _nominal_design(self) -> Design:
        return self._design.nominal

    def _nominal_forms(self) -> Floats:
        """Nominal columns x thresholds x parameters: how far each column moves each threshold."""
        layout, start = self._layout, self.n_intercepts
        forms = np.zeros((layout.nominal.size, len(layout.thresholds), len(self.estimates.names)))
        for form, structure in zip(forms, layout.structures, strict=True):
            form[:, start : (start := start + structure.size)] = structure.dense
        return forms

    def nominal_thresholds(self, newdata: Any = None) -> pd.DataFrame:
        """The thresholds of each combination of the nominal factors, as in R's ``Theta``; or of each new row.

        Without `newdata`, nominal numbers are zero.

        Examples
        --------
        >>> clm("rating ~ temp", load_wine(), nominal="~ contact").nominal_thresholds().round(2)
                  1|2   2|3   3|4   4|5
        contact
        no      -1.32  1.25  3.55  4.66
        yes     -2.94 -0.27  1.88  3.61
        """
        design = self._nominal_design
        frame = design.level_grid() if newdata is None else prediction_frame(design.variables, newdata)
        shifts = design.matrix(frame) @ (self._nominal_forms() @ self.estimates.coefficients)
        table = indexed(self.thresholds.to_numpy() + shifts, frame, True, self._layout.thresholds.labels)
        numbers = [variable.name for variable in design.variables.values() if variable.levels is None]
        notes = [f"With {', '.join(numbers)} at zero. Pass newdata for other values."] * bool(
            numbers and newdata is None
        )
        if shared := [name for name in design.names if name in self.estimates.estimable_names]:
            notes.append(f"The common effect of {listing(shared)} is not in these; odds_ratios() adds it.")
        return noted(table, notes)

    def _log_odds_forms(self) -> pd.DataFrame:
        """The rows of `odds_ratios`, as linear forms in the parameters."""
        family, names = self._layout.family, self.estimates.names
        location = {names[k]: np.arange(len(names)) == k for k in range(len(names))[self._parts[1]]}
        by_threshold = {}
        for column, moves in zip(self._nominal_design.names, self._nominal_forms(), strict=True):
            shared = location.pop(column, False) & self.estimates.estimable
            for label, form in zip(self._layout.thresholds.labels, moves, strict=True):
                by_threshold[f"{label}.{column}"] = family.upward * (form + family.slope_sign * shared)
        return pd.DataFrame.from_dict(location | by_threshold, orient="index", dtype=float, columns=names)

    def odds_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """exp of the location coefficients, with intervals as in `conf_int`. Logit link only.

        A nominal column has a row for each threshold: its ratio for the odds of being above that threshold.
        """
        if (link := self._layout.family.link.name) != "logit":
            raise ValueError(f"Coefficients are log odds ratios only under the logit link, not {link}.")
        notes = self._odds_notes()
        if self._layout.scale.size or (
            isinstance(self._design, OrdinalDesign) and self._design.scale.offsets
        ):
            warn(
                caution := (
                    "With a scale term these are odds ratios only between rows whose scale is 1; elsewhere the "
                    "ratio differs by threshold. "
                    'Use marginal_means(fit, ..., type="at_least").contrasts(measure="odds_ratio").'
                )
            )
            notes.append(f"Warning: {caution}")
        with np.errstate(over="ignore"):
            table = np.exp(self._intervals(self._log_odds_forms(), alpha, method))
        return noted(table.rename(columns={"estimate": "odds_ratio"}), notes)

    def _odds_notes(self) -> list[str]:
        family = self._layout.family
        odds = {
            "cumulative": [],
            "acat": ["The odds are between neighbouring levels."],
        }.get(family.name, ["The odds are of going on against stopping, among the rows that reach a level."])
        lower = 'Under sign="plus" a ratio that is common to all thresholds is for the odds of a lower level.'
        nominal = "A row named after a threshold is for the odds of being above it."
        return (
            odds
            + [lower] * (family.slope_sign != family.upward)
            + [nominal] * bool(self._layout.nominal.size)
        )

    @property
    def _term_parameters(self) -> dict[str, list[int]]:
        design, forms = self._nominal_design, self._nominal_forms()
        place = {name: k for k, name in enumerate(self.estimates.names)}
        terms: dict[str, list[int]] = {}
        for column, k, form in zip(design.names, design.term_of_column, forms, strict=True):
            own = [*np.flatnonzero(form.any(axis=0)), *([place[column]] if column in place else [])]
            for name in {column, design.labels[k]}:
                terms.setdefault(name, []).extend(int(j) for j in own if self.estimates.estimable[j])
        return {
            name: own for name, own in terms.items() if own and name not in self.estimates.estimable_names
        }

    def predictor(self, random: str | None = None, otherwise: str = "conditional") -> OrdinalPredictor:
        """Predictions with their gradients. A mixed model treats its effects as `random` says, or else `otherwise`."""
        if random is not None:
            raise ValueError("random= is for mixed models, and this fit has no random effects.")
        return OrdinalPredictor(self._design, self._layout, self.estimates)

    def _frames(self, predictor: OrdinalPredictor, newdata: Any) -> list[Frame]:
        """For each member."""
        if newdata is not None:
            return [predictor.frame(newdata)] * len(self.members)
        first, *others = (
            training_model(member, "Predicting without newdata").frame for member in self.members
        )
        if not all(
            frame.index.equals(first.index) or len(frame) == len(frame.table) == len(first)
            for frame in others
        ):
            raise ValueError("The pooled fits used different rows, so pass newdata.")
        return [first, *others]

    def _warn_of_gaps(self, predictor: OrdinalPredictor, frame: Frame, values: Floats) -> None:
        if crossed := np.isnan(values).any(axis=tuple(range(1, values.ndim))).sum():
            warn(f"The thresholds cross in {counted(crossed, 'row')}, so their predictions are NaN.")
        warn_of_aliased(predictor.unestimable(frame), self.estimates)

    def predict(
        self,
        newdata: Any = None,
        type: str = "prob",
        *,
        scores: Any = None,
        q: float = 0.5,
        random: str | None = None,
    ) -> Labelled:
        """Predict for new rows, or for those in the fit.

        Parameters
        ----------
        newdata : table, optional
            Its index is kept. A row with a missing value gets NaN. A fit from `clmnet` on a matrix takes a
            matrix, or the pair (matrix, offset).
        type : {"prob", "cum_prob", "at_least", "mean", "quantile", "class", "linear"}
            P(Y = level); P(Y <= level); P(Y >= level), from the second level on; the expected score; the lowest level
            with P(Y <= level) >= `q`; the most probable level; or x'beta with its offset.
        scores : list or dict, optional
            Each level's number, for the mean. By default the levels themselves if they are numbers, else 1, 2, ...
        q : float
        random : {"conditional", "zero", "average"}, optional
            For mixed models: with each known group at its conditional mode and a new group averaged over (the
            default); with all random effects at zero; or averaged over them all. Only the first
            needs the groups' columns.

        Returns
        -------
        DataFrame with a column for each level, or Series

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> fit.predict({"temp": ["warm"], "contact": ["no"]}).round(3)
               1      2      3      4      5
        0  0.021  0.201  0.502  0.2  0.076
        """
        estimand = Estimand.of(type, PREDICTION_TYPES, self.levels, scores, q)
        predictors = [member.predictor(random) for member in self.members]
        frames = self._frames(predictors[0], newdata)
        parts = [
            (own.linear if type == "linear" else own.probabilities)(frame)
            for own, frame in zip(predictors, frames, strict=True)
        ]
        values = parts[0] if len(parts) == 1 else np.mean(parts, axis=0)
        self._warn_of_gaps(predictors[0], frames[0], values)
        return estimand.predicted(values, frames[0], newdata is not None, predictors[0].notes)

    def get_prediction(
        self,
        newdata: Any = None,
        type: str = "prob",
        alpha: float = 0.05,
        *,
        scores: Any = None,
        q: float = 0.5,
        random: str | None = None,
    ) -> Prediction:
        """Predictions with delta-method errors and intervals at level 1 - alpha.

        `type` is as in `predict`, without ``"class"``. Intervals for probabilities are built on the logit scale.
        A quantile has no standard error; its limits come from those of the cumulative probabilities.
        A mixed model's default for `random` is ``"average"`` here.

        Returns
        -------
        Prediction
            With `predicted`, `se`, `lower` and `upper`, each shaped like the result of `predict`.

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> fit.get_prediction({"temp": ["cold"], "contact": ["no"]}).se.round(3)
               1      2      3      4      5
        0  0.085  0.087  0.064  0.014  0.005
        """
        estimand = Estimand.of(type, WITH_INTERVALS, self.levels, scores, q)
        self.estimates.check_errors()
        predictors = [member.predictor(random, "average") for member in self.members]
        frames = self._frames(predictors[0], newdata)
        found = self._combined(
            [own.estimated(frame, estimand) for own, frame in zip(predictors, frames, strict=True)]
        )
        self._warn_of_gaps(predictors[0], frames[0], found.values)
        return prediction(found, estimand, alpha, frames[0], newdata is not None, predictors[0].notes)

    def simulate(self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None) -> pd.DataFrame:
        """Draw responses from the fit: a column for each simulation, and a draw for each row whatever its weight."""
        return simulated_levels(self.predict(newdata), n_sim, seed)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted probability of each row's observed level, as R's ``fitted`` gives."""
        frame = self._training("fittedvalues").frame
        return pd.Series(self.predictor().observed_probabilities(frame), frame.index)

    def _coefficient_tables(self) -> dict[str, pd.DataFrame]:
        table = self._table()
        thresholds, location, scale, shape = (table.iloc[part] for part in self._parts)
        return {
            "Coefficients": location,
            "log-scale coefficients": scale,
            "Link coefficient": shape.iloc[:, :2],
            "Threshold coefficients": thresholds.iloc[:, :3],
        }

    @property
    def _title(self) -> str:
        return f"{TITLES[self._layout.family.name]} model" + " (Firth)" * (self.method == "firth")

    def _lines(self) -> dict[str, str]:
        nominal, constraints = self._design.nominal, {}
        for k, own in zip(nominal.term_of_column, self._layout.constraints, strict=False):
            pattern = ", ".join(f"{value:g}" for value in own.dense[:, 0])
            constraints[nominal.labels[k]] = (
                f"pattern ({pattern})" if own.names == ["pattern"] else own.structure
            )
        stated = (
            {"constraints": "; ".join(f"{term}: {text}" for term, text in constraints.items())}
            if constraints
            else {}
        )
        return {
            "formula": self.formula,
            **self._design.formulas(),
            **stated,
            **family_lines(self._layout.family),
        }

    def _odds_table(self, alpha: float) -> pd.DataFrame:
        """Those of `odds_ratios`, with the error, statistic and p-value of their logs after the first column."""
        ratios, forms = self.odds_ratios(alpha), self._log_odds_forms()[self.estimates.estimable_names]
        tests = linear_forms(self, forms.to_numpy()).each().tests(forms.index).iloc[:, 1:]
        table = pd.concat(
            [ratios.iloc[:, :1], tests.where(ratios["odds_ratio"].notna()), ratios.iloc[:, 1:]], axis=1
        )
        return noted(table, ratios.attrs.get("notes", []))

    def for_table(
        self, *, latex: bool = False, thresholds: bool = True, odds_ratios: bool = False
    ) -> TableEntry:
        """This fit as a column of ``maketables.ETable``, with its own statistics and the thresholds last.

        Give `latex` for LaTeX output: maketables does not escape the labels. With `odds_ratios`, ``b``, ``ci95l`` and
        ``ci95u`` are those of `odds_ratios`, ``se`` is that of the log, and there are no thresholds.
        """
        if odds_ratios:
            return self._as_entry(self._odds_table(0.05), latex)
        return super().for_table(latex=latex, thresholds=thresholds)

    def _table_statistics(self) -> dict[str, float | str]:
        return super()._table_statistics() | {"link": self._layout.family.link.name}

    def summary(self, *, odds_ratios: bool = False, alpha: float = 0.05, thresholds: bool = True) -> Summary:
        """The fit's header and tables, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`.

        Parameters
        ----------
        odds_ratios : bool
            Show them, with their intervals at level 1 - `alpha`, in place of the coefficients.
        alpha : float
        thresholds : bool
            False folds away the thresholds' own parameters.

        Examples
        --------
        >>> fit = clm("rating ~ temp + contact", load_wine())
        >>> fit.summary(odds_ratios=True, thresholds=False).as_frame().iloc[:, :3].round(2)
                        Odds ratio  2.5%  97.5%
        temp[T.warm]         12.22  4.34  34.44
        contact[T.yes]        4.61  1.81  11.73
        """
        family, tables, notes = self._layout.family, self._coefficient_tables(), []
        first = slice(0 if thresholds else self.n_intercepts, self.n_intercepts if odds_ratios else None)
        tables["Threshold coefficients"] = tables["Threshold coefficients"].iloc[first]
        if odds_ratios:
            ratios = self._odds_table(alpha)
            headings = ["Odds ratio", f"{50 * alpha:g}%", f"{100 - 50 * alpha:g}%", ratios.columns[3]]
            tables["Coefficients"], notes = (
                ratios.iloc[:, [0, 4, 5, 3]].set_axis(headings, axis=1),
                ratios.attrs.get("notes", []),
            )
            tables = {title.replace("Coefficients", "Odds ratios"): table for title, table in tables.items()}
        elif self._layout.nominal.size:
            way = "down" if family.upward < 0 else "up"
            notes = [f"Nominal effects add to the thresholds, so a positive one moves the response {way}."]
        if not thresholds:
            low, high = self.thresholds.iloc[0], self.thresholds.iloc[-1]
            notes = [
                *notes,
                f"Not shown: {counted(len(self.levels) - 1, 'threshold')}, from {low:.4g} to {high:.4g}.",
            ]
        header = self._header(link=family.link.name, threshold=self._layout.thresholds.structure)
        return Summary(self._title, self._lines(), header, tables, notes + self.diagnostics.footnotes)
