"""The result of btl."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from ordinal._types import Floats, Labelled, Seed
from ordinal.base.abilities import LinearlyRanked
from ordinal.base.estimands import PREDICTION_TYPES, Estimand
from ordinal.base.predictions import simulated_levels, warn_of_aliased
from ordinal.base.strengths import StrengthForms, Strengths, incomparable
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
class PairResult(LinearlyRanked):
    """A fitted model of paired comparisons. `params` runs thresholds, abilities, order, covariates."""

    levels: list[Any]
    method: str = "ml"
    ridge: float = 0.0
    _form: PairForm
    _blind: Floats | None = None  # what _blind_directions gives, once that is known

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

    @property
    def _ability_parameters(self) -> tuple[pd.Index, slice]:
        if not self._form.design.abilities:
            raise ValueError(
                "This model has no abilities of its own. ranking() gives what the covariates imply."
            )
        return self._form.index, slice(self.n_intercepts, self.n_intercepts + len(self._form.index))

    def _blind_directions(self) -> Floats:
        """Coefficients x the aliased ones that can move a ranking: how others make up for each, in every fitted row."""
        if self._blind is not None:
            return self._blind
        design, k = self._form.design, self.n_intercepts
        estimable, moving = self.estimates.estimable[k:], np.zeros(len(design), dtype=bool)
        for effect in filter(design.moves_ranking, design.covariate_effects):
            moving[effect.place] = True
        lost = np.flatnonzero(moving & ~estimable)
        directions = np.zeros((len(design), len(lost)))
        directions[lost, np.arange(len(lost))] = -1
        if len(lost) and self.model is not None:
            model = cast("PairModel", self.model)
            gram = model.likelihood.rows.gram(model.weights)[estimable]
            directions[estimable] = linalg.lstsq(
                gram[:, estimable], gram[:, lost], 1e-11, lapack_driver="gelsy"
            )[0]
            directions = model.to_user[k:, k:] @ directions
        self._blind = directions
        return directions

    def _before_saving(self) -> None:
        super()._before_saving()
        self._blind_directions()

    def _in_parameters(self, forms: sparse.csr_array) -> sparse.csr_array:
        """From forms in the design's coefficients."""
        return sparse.hstack([sparse.csr_array((forms.shape[0], self.n_intercepts)), forms], format="csr")

    def _strength_forms(self, at: Mapping[str, Any] | None) -> StrengthForms:
        design = self._form.design
        if not (design.abilities or design.by_object or design.object_offset is not None or at):
            raise ValueError("This model has neither abilities nor object covariates to rank the objects by.")
        (forms, notes), offset = self._form.strengths(at), design.object_offset
        unknown = incomparable(1e6 * forms @ self._blind_directions())
        shift = np.where(unknown, np.nan, 0.0 if offset is None else offset - offset.mean())
        return StrengthForms(self._form.index, self._in_parameters(forms), shift, notes)

    def _effect(self, name: str) -> Strengths:
        design, m = self._form.design, len(self._form.index)
        places = {e.name: e.place for e in design.effects if e.kind != "global"}
        place = places[chosen_names(name, places, "per-object effect")[0]]
        forms = self._in_parameters(sparse.eye_array(m, len(design), k=place.start, format="csr"))
        shift = np.where(self.estimates.estimable[self.n_intercepts :][place], 0, np.nan)
        return self._evaluated(StrengthForms(self._form.index, forms, shift))

    @property
    def _link(self) -> str:
        return self._form.family.link.name

    def _pair_chances(self, advantages: Floats) -> tuple[Floats, Floats | None]:
        chances = self._form.family.probabilities(self.thresholds.to_numpy() - advantages.reshape(-1, 1))
        half, has_middle = divmod(chances.shape[1], 2)
        wins = chances[:, -half:].sum(axis=1).reshape(advantages.shape)
        return wins, chances[:, half].reshape(advantages.shape) if has_middle else None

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
        table, notes = self._table_with_ridge(self.ridge)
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
