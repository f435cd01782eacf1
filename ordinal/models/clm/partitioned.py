"""clm on a Dask DataFrame. Only levels and sums leave the workers."""

import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeVar

import dask
import numpy as np
import pandas as pd

from ordinal.base.covariance import Covariance
from ordinal.design.frame import Reading, dropped_notes, subset_variable
from ordinal.design.matrix import Design
from ordinal.design.partitions import RESPONSE, Plan
from ordinal.design.response import observed_response
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.syntax import sides
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout, factor_design
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.models.clm.design import OrdinalDesign
from ordinal.models.clm.maximiser import Maximiser
from ordinal.models.clm.model import read_parts
from ordinal.models.clm.result import OrdinalResult
from ordinal.solvers.newton import Control
from ordinal.threads import single_threaded_blas

T = TypeVar("T")

FAN_IN = 16  # of the tree that adds the partitions' sums


@dataclass(frozen=True)
class Partitions:
    """A RowSource of the partitions that have rows to fit."""

    parts: list[Any]
    sizes: list[int]
    to_rows: Callable[[pd.DataFrame], Rows]

    def __len__(self) -> int:
        return sum(self.sizes)

    def reduce(self, task: Callable[[Rows], T], combine: Callable[[T, T], T] = operator.add) -> T:
        work = dask.delayed(partial(_on_partition, self.to_rows, task, combine), pure=False)
        fold, results = dask.delayed(partial(reduce, combine), pure=False), list(map(work, self.parts))
        while len(results) > 1:
            results = [fold(results[k : k + FAN_IN]) for k in range(0, len(results), FAN_IN)]
        return results[0].compute()

    def thinned(self, size: int) -> "Partitions":
        count = max(-(-size * len(self.parts) // len(self)), 2)
        if 4 * count > len(self.parts):
            return self
        chosen = ((np.arange(count) + 0.5) * len(self.parts) / count).astype(int)
        return replace(self, parts=[self.parts[k] for k in chosen], sizes=[self.sizes[k] for k in chosen])


@single_threaded_blas()
def _on_partition(
    to_rows: Any, task: Callable[[Rows], T], combine: Callable[[T, T], T], partition: pd.DataFrame
) -> T:
    return to_rows(partition).reduce(task, combine)


def _rows(
    plan: Plan, design: OrdinalDesign, levels: list[Any], weight_unit: float, partition: pd.DataFrame
) -> Rows:
    return design.rows(plan.frame(partition, levels, weight_unit), n_jobs=1)


@single_threaded_blas()
def fit_partitioned(
    formula: str,
    data: Any,
    options: dict[str, Any],
    family: Family,
    control: Control,
    covariance: Covariance,
    start: Any,
) -> OrdinalResult:
    weights, subset = options["weights"], options["subset"]
    if options["groups"] is not None:
        raise ValueError("Clustered standard errors (groups=) need a table in memory, not a Dask DataFrame.")
    if not all(given is None or isinstance(given, str) for given in (weights, subset)):
        raise TypeError("With a Dask DataFrame, weights and subset must be given as text, not as arrays.")
    outline = Table(data._meta)
    reading = Reading(outline, reserved=[weights, subset], predicting=True)
    name = reading.response(formula)[0]
    parts = read_parts(reading, formula, options["scale"], options["nominal"])
    reading.weights(weights)
    variables = {RESPONSE: Variable.read(sides(formula)[0] or "", outline)[0], **reading.frame().variables}
    plan = Plan(variables, weights, None if subset is None else subset_variable(subset, outline)[0])

    partitions = data[[key for key in data.columns if str(key) in plan.columns]].to_delayed()
    surveys = list(dask.compute(*map(dask.delayed(plan.survey, pure=False), partitions)))
    notes = dropped_notes(sum((survey.dropped for survey in surveys), Counter())) + reading.remarks
    if not (sizes := [survey.n_rows for survey in surveys if survey.n_rows]):
        raise ValueError(f"There are no rows to fit. {' '.join(notes) or 'The table is empty.'}")
    frame, response = plan.agree(surveys)
    y, unobserved = observed_response(name, response, options["levels"])
    location, scale, nominal = (Design.of(part, frame) for part in parts)
    design, thresholds = (
        OrdinalDesign(nominal, location, scale),
        Thresholds.of(options["threshold"], y.levels, family.reverse),
    )
    design.check_size(max(sizes), thresholds.size)

    unit = sum(survey.weight for survey in surveys) / sum(sizes) if covariance.sampling else 1.0
    used = [part for part, survey in zip(partitions, surveys, strict=True) if survey.n_rows]
    source = Partitions(used, sizes, partial(_rows, plan, design, y.levels, unit))
    layout = Layout.of(
        family, thresholds, factor_design(source, sum(design.widths)), design.widths, not location.offsets
    )
    maximiser = Maximiser(design, layout, source, control)
    solution = maximiser.solve(start)
    meat = source.reduce(partial(covariance.of_rows, layout, solution.x, None)) if covariance.robust else None
    result = maximiser.result(solution, formula, y.levels, covariance, meat)
    result._report.notes[:0] = notes + unobserved + covariance.notes(None)
    result._llnull = maximiser.null_loglik()
    return result
