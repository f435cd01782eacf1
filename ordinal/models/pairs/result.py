"""The result of btl."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal._types import Floats, Labelled, Seed
from ordinal.base.abilities import Ranked
from ordinal.base.estimands import PREDICTION_TYPES, Estimand
from ordinal.base.predictions import simulated_levels, warn_of_aliased
from ordinal.base.quantities import Quantities
from ordinal.base.strengths import Strengths
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.messages import check_choice, chosen_names, listing
from ordinal.models.pairs.form import PairForm
from ordinal.models.pairs.likelihood import SparseRows
from ordinal.models.pairs.sides import KEYS
from ordinal.storable import storable

if TYPE_CHECKING:
    from ordinal.models.pairs.model import PairModel


@storable("btl")
@dataclass(kw_only=True, repr=False, eq=False)
class PairResult(Ranked):
    """A fitted model of paired comparisons. `params` runs thresholds, abilities, order, covariates."""

    levels: list[Any]
    method: str = "ml"
    ridge: float = 0.0
    _form: PairForm

    @property
    def n_intercepts(self) -> int:
        return self._form.thresholds.size

    @property
    def thresholds(self) -> pd.Series:
        thresholds = self._form.thresholds
        return pd.Series(thresholds.expand(self.estimates.coefficients[: thresholds.size]), thresholds.labels)

    def _by_term(self, values: Floats) -> dict[str, Any]:
        values, terms = values[self.n_intercepts :], {}
        for term in dict.fromkeys(effect.term for effect in self._form.design.effects):
            own = [effect for effect in self._form.design.effects if effect.term == term]
            table = pd.DataFrame({effect.name: values[effect.place] for effect in own})
            if own[0].kind == "global":
                terms[term] = table.iloc[0].rename(term) if len(own) > 1 else float(table.iloc[0, 0])
            else:
                terms[term] = table.set_axis(self._form.index).squeeze(axis=1)
        return terms

    @property
    def effects(self) -> dict[str, Any]:
        """For ``"order"`` and each term, on the original scale: a number, or a Series by object.

        A term with several columns has a Series by column, or a DataFrame of objects by columns.
        """
        terms = self._by_term(self.estimates.spread(self.estimates.values))
        return {term: value for term, value in terms.items() if term != "intercepts"}

    def _by_object(self, forms: sparse.csr_array) -> Strengths:
        """A value for each object, from forms in the design's coefficients."""
        estimates, k = self.estimates, self.n_intercepts
        values, covariance = forms @ estimates.coefficients[k:], None
        if estimates.has_errors:
            gradients = forms[:, np.flatnonzero(estimates.estimable[k:])] @ estimates.jacobian[k:]
            covariance = Quantities(values, gradients, estimates).covariance
        unknown = abs(forms) @ ~estimates.estimable[k:] > 0
        return Strengths(self._form.index, np.where(unknown, np.nan, values), covariance, estimates.df)

    def _strengths(self, at: Mapping[str, Any] | None) -> Strengths:
        design = self._form.design
        if not (design.abilities or design.by_object or design.object_offset is not None or at):
            raise ValueError("This model has neither abilities nor object covariates to rank the objects by.")
        forms, notes = self._form.strengths(at)
        strengths, offset = self._by_object(forms), design.object_offset
        shift = 0.0 if offset is None else offset - offset.mean()
        return replace(strengths, values=strengths.values + shift, notes=notes)

    def _abilities(self) -> Strengths:
        design = self._form.design
        if not design.abilities:
            raise ValueError(
                "This model has no abilities of its own. ranking() gives what the covariates imply."
            )
        return self._by_object(sparse.eye_array(len(design.objects), len(design), format="csr"))

    def _effect(self, name: str) -> Strengths:
        design = self._form.design
        places = {e.name: e.place for e in design.effects if e.kind != "global"}
        place = places[chosen_names(name, places, "per-object effect")[0]]
        return self._by_object(
            sparse.eye_array(len(design.objects), len(design), k=place.start, format="csr")
        )

    def _rows(self, newdata: Any, tables: dict[str, Any]) -> tuple[Frame, SparseRows]:
        for argument in tables:
            check_choice("argument", argument, KEYS)
        if newdata is None:
            if tables:
                raise ValueError(f"{listing(tables)} goes with newdata: pass the comparisons too.")
            model = cast("PairModel", self._training("Predicting without newdata"))
            return model.frame, model.pairs.rows(model.frame, model.sides)
        fitted = (
            {}
            if self.model is None
            else {k: t for k, t in cast("PairModel", self.model).tables.items() if k in KEYS}
        )
        frame, rows = self._form.new_rows(newdata, fitted | tables)
        aliased = ~self.estimates.estimable[self.n_intercepts :]
        warn_of_aliased((aliased[rows.index] & (rows.value != 0)).any(axis=1), self.estimates)
        return frame, rows

    def predict(
        self, newdata: Any = None, type: str = "prob", *, scores: Any = None, q: float = 0.5, **tables: Any
    ) -> Labelled:
        """Predict new pairings, or the comparisons in the fit.

        Parameters
        ----------
        newdata : table, optional
            With the columns that `first`, `second`, `order` and, for covariates, `subject` named.
        type, scores, q
            As for `clm`. ``"linear"`` is the first object's advantage.
        **tables
            `subjects`, `objects` or `subject_objects`, in place of those of the fit.

        Examples
        --------
        >>> fit = btl("result ~ 1", load_icehockey(), first="opponent", second="visitor")
        >>> fit.predict({"opponent": ["Denver"], "visitor": ["Yale"]}).round(2)
            0.0  0.5   1.0
        0  0.19  0.1  0.71
        """
        estimand = Estimand.of(type, PREDICTION_TYPES, self.levels, scores, q)
        frame, rows = self._rows(newdata, tables)
        if type == "linear":
            values = rows.predictor(self.estimates.coefficients[self.n_intercepts :])
        else:
            values = self._form.probabilities(self.estimates.coefficients, rows)
        return estimand.predicted(values, frame, whole_table=newdata is not None)

    def simulate(
        self, n_sim: int = 1, newdata: Any = None, *, seed: Seed = None, **tables: Any
    ) -> pd.DataFrame:
        """Draw results from the fit: a column for each simulation."""
        return simulated_levels(self.predict(newdata, **tables), n_sim, seed)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted probability of each comparison's result."""
        model = cast("PairModel", self._training("fittedvalues"))
        return pd.Series(model.chances(self), model.frame.index)

    def _criterion(self, name: str) -> float:
        return np.nan if self.ridge else super()._criterion(name)

    def _tables(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        k, form = self.n_intercepts, self._form
        m = len(form.index) * form.design.abilities
        abilities = table.iloc[k : k + m, :2].set_axis(form.index[:m])
        return {
            "Coefficients": table.iloc[k + m :],
            "Abilities": abilities.sort_values("Estimate", ascending=False, kind="stable"),
            "Threshold coefficients": table.iloc[:k, :3],
        }

    def _lines(self) -> dict[str, str]:
        first = self._form.design.columns.first
        side = "first" if first == "first" else f"first ({first})"
        best = "won" if len(self.levels) <= 3 else "did best"
        return {
            "formula": self.formula,
            "levels": f"{' < '.join(map(str, self.levels))}, where {self.levels[-1]} means that {side} {best}",
        }

    def summary(self) -> Summary:
        """The fit's header and tables, with `as_text`, `as_html`, `as_latex`, `as_markdown` and `as_frame`."""
        table, notes = self._table(), []
        if self.estimates.information is None:
            table, notes = (
                table.iloc[:, :1],
                ["With so many coefficients, a ridge fit has point estimates only."],
            )
        elif self.ridge:
            notes = ["The standard errors are posterior ones, with the ridge as a normal prior."]
        if self._form.design.far_from_zero and self._form.design.abilities:
            notes.append(
                "The abilities are for covariates of zero, which is outside the data. See ranking(at=)."
            )
        method = f"ridge({self.ridge:g})" if self.ridge else self.method
        header = self._header(
            link=self._form.family.link.name, method=method, objects=str(len(self._form.index))
        )
        header = {name: value for name, value in header.items() if value != "nan"}
        return Summary(
            "Bradley-Terry model",
            self._lines(),
            header,
            self._tables(table),
            notes + self.diagnostics.footnotes,
        )
