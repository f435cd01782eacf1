"""The result of clm, which those of clmnet and clmm build on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats, Labelled, Seed
from ordinal.base.intervals import Estimated
from ordinal.base.predictions import (
    PREDICTION_TYPES,
    Prediction,
    indexed,
    present,
    simulated_levels,
    summarised,
    warn_of_aliased,
)
from ordinal.base.quantities import Quantities
from ordinal.base.result import Result
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout
from ordinal.messages import check_choice, counted, warn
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
    _design: OrdinalDesign
    _layout: Layout

    @property
    def n_intercepts(self) -> int:
        return self._layout.thresholds.size

    @property
    def _parts(self) -> list[slice]:
        """Of `params`: thresholds with nominal effects; location; scale; shape."""
        layout = self._layout
        sizes = [layout.thresholds.size * (1 + layout.nominal.size), layout.location.size, layout.scale.size]
        edges = np.cumsum([0, *sizes, layout.family.link.has_shape]).tolist()
        return [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]

    @property
    def thresholds(self) -> pd.Series:
        """All the thresholds, whatever their structure, with any nominal columns at zero."""
        thresholds = self._layout.thresholds
        return pd.Series(thresholds.expand(self.estimates.values[: thresholds.size]), thresholds.labels)

    def odds_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """exp of the location coefficients, with intervals as in `conf_int`. Logit link only."""
        if (link := self._layout.family.link.name) != "logit":
            raise ValueError(f"Coefficients are log odds ratios only under the logit link, not {link}.")
        slopes = self.params.iloc[self._parts[1]].rename("odds_ratio")
        with np.errstate(over="ignore"):
            return np.exp(pd.concat([slopes, self.conf_int(alpha, method, params=slopes.index)], axis=1))

    def predictor(self, random: str | None = None) -> OrdinalPredictor:
        """Predictions with their gradients. `random` is for mixed models."""
        return OrdinalPredictor(self._design, self._layout, self.estimates)

    def _frame(self, predictor: OrdinalPredictor, newdata: Any) -> Frame:
        return (
            self._training("Predicting without newdata").frame
            if newdata is None
            else predictor.frame(newdata)
        )

    def _warn_of_gaps(self, predictor: OrdinalPredictor, frame: Frame, values: Floats) -> None:
        if crossed := np.isnan(values).any(axis=tuple(range(1, values.ndim))).sum():
            warn(f"The thresholds cross in {counted(crossed, 'row')}, so their predictions are NaN.")
        warn_of_aliased(predictor.unestimable(frame), self.estimates)

    def predict(self, newdata: Any = None, type: str = "prob") -> Labelled:
        """Predict for new rows, or for those in the fit.

        Parameters
        ----------
        newdata : table, optional
            Its index is kept. A row with a missing value gets NaN. A fit from `clmnet` on a matrix takes a
            matrix, or the pair (matrix, offset).
        type : {"prob", "cum_prob", "class", "linear", "mean"}
            P(Y = level); P(Y <= level); the most probable level; x'beta with its offset; or the
            expected level, counting 1, 2, ... unless the levels are numbers.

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
        return self._predict(self.predictor(), newdata, type)

    def _predict(self, predictor: OrdinalPredictor, newdata: Any, kind: str) -> Labelled:
        check_choice("type", kind, PREDICTION_TYPES)
        frame = self._frame(predictor, newdata)
        if kind == "linear":
            values = predictor.linear(frame)
        else:
            self._warn_of_gaps(predictor, frame, values := predictor.probabilities(frame))
        return present(values, kind, self.levels, frame, whole_table=newdata is not None)

    def get_prediction(self, newdata: Any = None, type: str = "prob", alpha: float = 0.05) -> Prediction:
        """Predictions with delta-method errors and intervals at level 1 - alpha.

        `type` is as in `predict`, without ``"class"``. Intervals for probabilities are built on the logit scale.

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
        return self._get_prediction(self.predictor(), newdata, type, alpha)

    def _get_prediction(
        self, predictor: OrdinalPredictor, newdata: Any, kind: str, alpha: float
    ) -> Prediction:
        check_choice("type", kind, [known for known in PREDICTION_TYPES if known != "class"])
        frame, estimates = self._frame(predictor, newdata), self.estimates
        estimates.check_errors()
        if kind == "linear":
            found = Quantities(predictor.linear(frame), predictor.linear_gradients(frame), estimates).each()
        else:
            pieces = [
                Quantities(*summarised(p, gradients, kind, self.levels), estimates).each()[:2]
                for _, p, gradients in predictor.gradients(frame)
            ]
            values, errors = (
                np.concatenate(part)[:, 0 if kind == "mean" else slice(None)]
                for part in zip(*pieces, strict=True)
            )
            found = Estimated(values, errors, estimates.df)
            self._warn_of_gaps(predictor, frame, values)
        parts = [found.values, found.errors, *found.limits(alpha, probability=kind in ("prob", "cum_prob"))]
        return Prediction(*(indexed(part, frame, newdata is not None, self.levels) for part in parts))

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

    def _lines(self) -> dict[str, str]:
        return {"formula": self.formula, **self._design.formulas(), **family_lines(self._layout.family)}

    def summary(self) -> Summary:
        """The fit's header and tables, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`."""
        family = self._layout.family
        header = self._header(link=family.link.name, threshold=self._layout.thresholds.structure)
        return Summary(
            f"{TITLES[family.name]} model",
            self._lines(),
            header,
            self._coefficient_tables(),
            self.diagnostics.footnotes,
        )
