"""The result of clm, and the predictions that all ordinal models share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Array, Floats, Seed
from ordinal.base.predictions import (
    PREDICTION_TYPES,
    Prediction,
    indexed,
    present,
    simulated_levels,
    with_intervals,
)
from ordinal.base.result import Result, normal_quantile
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import MATRIX, matrix_frame
from ordinal.design.matrix import stack
from ordinal.design.variables import Variable
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.pointwise import Pointwise
from ordinal.likelihood.rows import Rows
from ordinal.messages import check_choice, counted, warn
from ordinal.models.clm.design import OrdinalDesign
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
    def _n_intercepts(self) -> int:
        return self._layout.thresholds.size

    @property
    def _x(self) -> Floats:
        return self._estimates.x[: len(self._layout)]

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
        return pd.Series(thresholds.expand(self._estimates.values[: thresholds.size]), thresholds.labels)

    def odds_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """exp of the location coefficients, with intervals as in `conf_int`. Logit link only."""
        if (link := self._layout.family.link.name) != "logit":
            raise ValueError(f"Coefficients are log odds ratios only under the logit link, not {link}.")
        slopes = self.params.iloc[self._parts[1]].rename("odds_ratio")
        with np.errstate(over="ignore"):
            return np.exp(pd.concat([slopes, self.conf_int(alpha, method, params=slopes.index)], axis=1))

    def _frame(self, newdata: Any) -> Frame:
        if newdata is None:
            return self._training("Predicting without newdata").frame
        if MATRIX in self._variables:
            return matrix_frame(
                self._variables, *(newdata if isinstance(newdata, tuple) else (newdata, None))
            )
        return Frame.for_prediction(self._variables, newdata)

    def _by_piece(self, rows: Rows, function: Callable[[Pointwise], Array], width: int = 0) -> Array:
        pieces = rows.pieces(8 * len(self.levels) + rows.width + width)
        return np.concatenate([function(Pointwise(self._layout, self._x, piece)) for _, piece in pieces])

    def _probabilities(self, rows: Rows) -> Floats:
        return self._by_piece(rows, lambda at: at.family.probabilities(at.u))

    def _checked(self, rows: Rows, probabilities: Floats) -> Floats:
        if crossed := np.isnan(probabilities).any(axis=1).sum():
            warn(f"The thresholds cross in {counted(crossed, 'row')}, so their predictions are NaN.")
        if unknown := self._layout.unestimable(rows).sum():
            warn(
                f"The data cannot tell the prediction for {counted(unknown, 'row')}: it depends on aliased "
                "coefficients, which were taken as zero."
            )
        return probabilities

    def _linear(self, rows: Rows) -> Floats:
        total = np.zeros(len(rows)) if rows.offset is None else rows.offset.copy()
        beta = self._estimates.spread(self._estimates.values)[self._parts[1]]
        for coefficient, column in zip(np.nan_to_num(beta), rows.location, strict=True):
            total += coefficient * column
        return total

    def predict(self, newdata: Any = None, type: str = "prob") -> Any:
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
        check_choice("type", type, PREDICTION_TYPES)
        frame = self._frame(newdata)
        rows = self._design.rows(frame)
        values = self._linear(rows) if type == "linear" else self._checked(rows, self._probabilities(rows))
        return present(values, type, self.levels, frame, whole_table=newdata is not None)

    @property
    def _variables(self) -> dict[str, Variable]:
        return self._design.variables

    def _gradients(self, frame: Frame) -> Iterator[tuple[slice, Floats, Floats]]:
        """Pieces of the rows, with their probabilities, and gradients as rows x levels x parameters."""
        for rows, piece in self._design.rows(frame).pieces(len(self.levels) * (8 + len(self._x))):
            yield rows, *Pointwise(self._layout, self._x, piece).probability_gradients()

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
        check_choice("type", type, [kind for kind in PREDICTION_TYPES if kind != "class"])
        frame, z, estimates = self._frame(newdata), normal_quantile(alpha), self._estimates
        rows = self._design.rows(frame)
        estimates.solver_covariance  # noqa: B018 (raises for a penalised fit)
        if type == "linear":
            location = self._layout.blocks[1]
            columns = stack([rows.location[j] for j in self._layout.location.kept], len(rows))
            values = self._linear(rows)
            errors = np.sqrt(estimates.delta_variances(columns @ estimates.jacobian[location]))
            parts = [values, errors, values - z * errors, values + z * errors]
        else:
            pieces = (
                with_intervals(*piece[1:], type, self.levels, estimates, z)
                for piece in self._gradients(frame)
            )
            parts = [np.concatenate(part) for part in zip(*pieces, strict=True)]
            self._checked(rows, parts[0][:, None] if type == "mean" else parts[0])
        return Prediction(*(indexed(part, frame, newdata is not None, self.levels) for part in parts))

    def simulate(self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None) -> pd.DataFrame:
        """Draw responses from the fit: a column for each simulation, and a draw for each row whatever its weight."""
        return simulated_levels(self.predict(newdata), n_sim, seed)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted probability of each row's observed level, as R's ``fitted`` gives."""
        model = self._training("fittedvalues")
        log_p = self._by_piece(model.rows, lambda at: at.log_probability(at.rows.y))
        return pd.Series(np.exp(log_p), model.frame.index)

    def _parameters_within(self, variables: set[str]) -> int:
        """The number of free coefficients of the terms made of these variables alone."""
        nominal, location, scale = (
            np.array([set(design.terms[k]) <= variables for k in design.term_of_column], dtype=bool)
            for design in (self._design.nominal, self._design.location, self._design.scale)
        )
        within = np.r_[np.repeat(np.r_[False, nominal], self._n_intercepts), location, scale]
        return int((within & self._estimates.estimable[: len(within)]).sum())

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
            self._report.footnotes,
        )
