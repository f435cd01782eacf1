"""What turns a paired model's coefficients into predictions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ordinal._types import Floats
from ordinal.design.frame import Frame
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
