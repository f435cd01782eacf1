"""The result of harsm and hensm with object=."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from ordinal._types import Bools, Floats
from ordinal.base.abilities import LinearlyRanked
from ordinal.base.strengths import StrengthForms, incomparable
from ordinal.base.summary import Summary
from ordinal.design.frame import Frame
from ordinal.design.tables import Table
from ordinal.formula.factors import Factor
from ordinal.models.races.objects import Objects
from ordinal.models.races.predictor import RacePredictor
from ordinal.models.races.result import RaceResult
from ordinal.storable import storable

UNSEEN = 1e-6  # of a confounded column's spread


@storable("object races")
@dataclass(kw_only=True, repr=False, eq=False)
class ObjectRaceResult(RaceResult, LinearlyRanked):
    """A fitted Plackett-Luce model. `params` runs abilities, covariates, gammas."""

    ridge: float
    _objects: Objects
    _confounded: Floats  # abilities and slopes x the directions along which no fitted race changes

    @property
    def _slopes(self) -> slice:
        return slice(len(self._objects), len(self._objects) + len(self._design.names))

    @property
    def _ability_parameters(self) -> tuple[pd.Index, slice]:
        return self._objects.index, slice(0, len(self._objects))

    @property
    def _term_parameters(self) -> dict[str, list[int]]:
        return {"ability": np.flatnonzero(self.estimates.estimable[: len(self._objects)]).tolist()}

    def _strength_forms(self, at: Mapping[str, Any] | None) -> StrengthForms:
        objects, m = self._objects, len(self._objects)
        rows, notes = objects.design_rows(self._design, at)
        forms = sparse.hstack(
            [sparse.eye_array(m), sparse.csr_array(rows), sparse.csr_array((m, self.ngamma - 1))],
            format="csr",
        )
        drifts = [(self._confounded[:m] + rows @ self._confounded[m:]) / UNSEEN]
        drifts += [rows @ own.combinations[1:] / np.maximum(own.tolerances, 1e-12) for own in self._aliases]
        unknown = incomparable(np.hstack(drifts)) | ~self.estimates.estimable[:m]
        offset = objects.offset - objects.offset.mean()
        return StrengthForms(objects.index, forms, np.where(unknown, np.nan, offset), notes)

    def _pair_chances(self, advantages: Floats) -> tuple[Floats, Floats | None]:
        return special.expit(advantages), None

    def predictor(self) -> RacePredictor:
        return replace(super().predictor(), abilities=self.estimates.coefficients[: len(self._objects)])

    def _identities(self, table: Table) -> dict[str, Factor]:
        if not self._objects.columns:
            raise ValueError(
                "The objects were given as an array. To predict new rows, fit with a column's name."
            )
        return {"object": table.labels("object", self._objects.columns)}

    def _recognised(self, frame: Frame, identities: dict[str, Factor], unknown: str) -> Frame:
        met = replace(identities["object"], codes=frame.extras["object"])
        return frame.assign(object=self._objects.codes(met, unknown))

    def _untold(self, frame: Frame) -> Bools:
        codes, m = frame.extras["object"], len(self._objects)
        untold = super()._untold(frame) | np.append(~self.estimates.estimable[:m], False)[codes]
        if self._confounded.size:
            _, first, race = np.unique(frame.extras["race"], return_index=True, return_inverse=True)
            drift = self._design.matrix(frame) @ self._confounded[m:]
            drift += self._confounded[:m][codes] * (codes >= 0)[:, None]
            untold |= (np.abs(drift - drift[first[race]]) > UNSEEN).any(axis=1)
        return untold

    def _criterion(self, name: str) -> float:
        return np.nan if self.ridge else super()._criterion(name)

    def summary(self) -> Summary:
        table, notes = self._table_with_ridge(self.ridge)
        abilities = table.iloc[: len(self._objects), :2].set_axis(self._objects.index)
        method = {"method": f"ridge({self.ridge:g})"} if self.ridge else {}
        header = self._header(ties=self.ties, **method, races=str(self.n_races), objects=str(len(abilities)))
        return Summary(
            f"{'Henery' if self.ngamma > 1 else 'Plackett-Luce'} model of finishing order",
            {"formula": self.formula},
            {name: value for name, value in header.items() if value != "nan"},
            {
                "Coefficients": table.iloc[self._slopes],
                "Abilities": abilities.sort_values("Estimate", ascending=False, kind="stable"),
                "Gammas, tested against 1": table.iloc[self._slopes.stop :],
            },
            notes + self.diagnostics.footnotes,
        )
