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

from ordinal._types import Floats
from ordinal.base.covariance import Covariance
from ordinal.base.model import whole_if_possible
from ordinal.base.starts import Start
from ordinal.design.matrix import Design
from ordinal.design.no_answer import as_list
from ordinal.design.partitions import RESPONSE, PartitionReader
from ordinal.design.reader import TableReader, dropped_notes, subset_variable, warn_of_fractions
from ordinal.design.response import Response
from ordinal.design.tables import Table
from ordinal.design.variables import Variable
from ordinal.formula.factors import Factor
from ordinal.formula.syntax import sides
from ordinal.likelihood.families import Family
from ordinal.likelihood.layout import Layout, factor_design
from ordinal.likelihood.pointwise import row_scores
from ordinal.likelihood.rows import Rows
from ordinal.likelihood.thresholds import Thresholds
from ordinal.models.clm.design import OrdinalDesign, column_constraints, read_constraints, read_parts
from ordinal.models.clm.maximiser import Maximiser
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
    to_rows: Callable[[pd.DataFrame], Rows],
    task: Callable[[Rows], T],
    combine: Callable[[T, T], T],
    partition: pd.DataFrame,
) -> T:
    return to_rows(partition).reduce(task, combine)


def _rows(
    plan: PartitionReader,
    design: OrdinalDesign,
    seen: Factor,
    coded: Factor,
    weight_unit: float,
    partition: pd.DataFrame,
) -> Rows:
    return design.rows(plan.frame(partition, seen, coded, weight_unit), n_jobs=1)


@single_threaded_blas()
def fit_partitioned(
    formula: str,
    data: Any,
    options: dict[str, Any],
    family: Family,
    control: Control,
    covariance: Covariance,
    start: Start,
) -> OrdinalResult:
    weights, subset = options["weights"], options["subset"]
    if options["groups"] is not None or options["survey"] is not None:
        raise ValueError(
            "Clustered standard errors (groups=) and survey= need a table in memory, not a Dask DataFrame."
        )
    if options["method"] != "ml":
        raise ValueError('method="firth" needs a table in memory, not a Dask DataFrame.')
    if not all(given is None or isinstance(given, str) for given in (weights, subset)):
        raise TypeError("With a Dask DataFrame, weights and subset must be given as text, not as arrays.")
    outline = Table(data._meta)  # noqa: SLF001 (Dask's documented outline)
    reader = TableReader(outline, reserved=[weights, subset], predicting=True)
    name = reader.response(formula).name
    parts = read_parts(reader, formula, options["scale"], options["nominal"])
    reader.weights(weights, "frequency")
    variables = {RESPONSE: Variable.read(sides(formula)[0] or "", outline)[0], **reader.frame().variables}
    plan = PartitionReader(
        variables,
        weights,
        None if subset is None else subset_variable(subset, outline)[0],
        as_list(options["na_values"]),
    )

    partitions = data[[key for key in data.columns if str(key) in plan.columns]].to_delayed()
    contents = list(dask.compute(*map(dask.delayed(plan.inspect, pure=False), partitions)))
    notes = dropped_notes(sum((held.dropped for held in contents), Counter())) + reader.remarks
    if not (sizes := [held.n_rows for held in contents if held.n_rows]):
        raise ValueError(f"There are no rows to fit. {' '.join(notes) or 'The table is empty.'}")
    frame, response = plan.agree(contents)
    y, unobserved = Response(name, response, options["levels"], options["na_values"]).observed()
    if options["weight_type"] is None and any(held.fractional for held in contents):
        notes += warn_of_fractions()
    location, scale, nominal = (Design.of(part, frame) for part in parts)
    design, thresholds = (
        OrdinalDesign(nominal, location, scale),
        Thresholds.of(options["threshold"], y.levels, family.reverse),
    )
    design.check_size(max(sizes), thresholds.size)

    unit = sum(held.weight for held in contents) / sum(sizes) if covariance.sampling else 1.0
    used = [part for part, held in zip(partitions, contents, strict=True) if held.n_rows]
    source = Partitions(used, sizes, partial(_rows, plan, design, response, y, unit))
    constraints = read_constraints(options["constraints"], nominal)
    structures = column_constraints(constraints, nominal, thresholds, y.levels, family.reverse)
    layout = Layout.of(
        family,
        thresholds,
        factor_design(source, sum(design.widths)),
        design.widths,
        not location.offsets,
        structures,
    )
    maximiser = Maximiser(design, layout, source, control)
    solution = maximiser.solve(start)
    estimates = covariance.applied(
        maximiser.estimates(solution),
        lambda: source.reduce(partial(_meat, covariance, layout, solution.x, len(source))),
    )
    diagnostics = maximiser.diagnose(solution, estimates)
    diagnostics.notes[:0] = notes + unobserved + covariance.notes(None)
    return OrdinalResult(
        formula=formula,
        nobs=whole_if_possible(maximiser.counts.sum()),
        llf=float(solution.at.value),
        levels=y.levels,
        estimates=estimates,
        diagnostics=diagnostics,
        _llnull=maximiser.null_loglik(),
        _design=design,
        _layout=layout,
    )


def _meat(covariance: Covariance, layout: Layout, x: Floats, n: int, rows: Rows) -> Floats:
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    return covariance.meat(row_scores(layout, x, rows), weights, None, n)
