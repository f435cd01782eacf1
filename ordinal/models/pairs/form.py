"""What turns a paired model's coefficients into predictions."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ordinal._types import Floats
from ordinal.base.strengths import checked_circumstances, circumstance_notes
from ordinal.design.frame import Frame
from ordinal.design.tables import Table
from ordinal.formula.factors import Factor
from ordinal.likelihood.families import Family
from ordinal.likelihood.thresholds import Thresholds
from ordinal.messages import listing
from ordinal.models.pairs.design import PairDesign
from ordinal.models.pairs.likelihood import SparseLikelihood, SparseRows
from ordinal.models.pairs.sides import covariate_tables
from ordinal.storable import storable


@storable("pair form")
@dataclass(frozen=True)
class PairForm:
    """What turns coefficients into predictions. `objects` is the table of the objects' covariates."""

    design: PairDesign
    family: Family
    thresholds: Thresholds
    objects: pd.DataFrame | None

    @cached_property
    def names(self) -> list[str]:
        return self.thresholds.names + self.design.names

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.design.objects, name="object")

    def probabilities(self, coefficients: Floats, rows: SparseRows) -> Floats:
        return self.family.probabilities(SparseLikelihood(rows, self.family, self.thresholds).u(coefficients))

    def strengths(self, at: Mapping[str, Any] | None) -> tuple[sparse.csr_array, list[str]]:
        """The objects' strengths as forms in the coefficients, in the circumstances `at`; and notes on those."""
        design = self.design
        moving = [effect for effect in design.covariate_effects if design.moves_ranking(effect)]
        at = checked_circumstances(at, (name for effect in moving for name in design.circumstances(effect)))
        columns, at_zero, doubtful = dict(design.by_object), [], []
        for effect in moving:
            if unset := [name for name in design.circumstances(effect) if name not in at]:
                at_zero += unset
                doubtful += unset * (effect.column in design.far_from_zero)
            else:
                columns[effect.column or 0] = design.column_in(effect, self._objects_in(at))
        return design.strengths(columns), circumstance_notes(at, at_zero, doubtful)

    def _objects_in(self, at: Mapping[str, Any]) -> pd.DataFrame:
        """A row for each object, with its own covariates and the circumstances."""
        if self.objects is None:
            return pd.DataFrame(at, pd.RangeIndex(len(self.index)))
        codes = Table(self.objects).labels("object", "object").recoded(self.design.objects).codes
        return self.objects.iloc[np.argsort(codes)[(codes < 0).sum() :]].assign(**at)

    def new_rows(self, newdata: Any, tables: dict[str, Any]) -> tuple[Frame, SparseRows]:
        design = self.design
        tables = covariate_tables(**{"objects": self.objects, **tables})
        new = design.columns.read_new(newdata, design.covariates.variables, tables, design.origins)
        frame = new.frame
        if any(effect.kind != "global" for effect in design.effects):
            met = Factor(np.arange(len(new.objects)), new.objects, "categorical")
            if unknown := met.outside(design.objects):
                raise ValueError(
                    f"newdata has objects that the model was not fitted on: {listing(unknown)}. It knows "
                    f"{listing(design.objects)}. Correct or drop those rows."
                )
            codes = met.recoded(design.objects).codes
            frame = frame.assign(first=codes[frame.extras["first"]], second=codes[frame.extras["second"]])
        return frame, design.rows(frame, new.sides)
