"""The maxima of an ordinal likelihood under many sets of weights at once, as resampling needs them."""

from dataclasses import replace

import numpy as np

from ordinal._types import Bools, Floats
from ordinal.likelihood.block_sums import kernel_at
from ordinal.likelihood.layout import Layout
from ordinal.likelihood.rows import Rows
from ordinal.solvers.newton import Control

MOST_PARAMETERS = 80  # beyond which a fit's own cost hides Python's
MOST_STEPS = 10


def can_reweigh(layout: Layout) -> bool:
    size = len(layout.thresholds) * (1 + len(layout.nominal)) + len(layout.location) + len(layout.scale)
    return size <= MOST_PARAMETERS and not layout.family.link.has_shape


def maxima(
    layout: Layout, rows: Rows, start: Floats, weights: Floats, control: Control, least_information: float
) -> Floats:
    """Samples x parameters, by full Newton steps. `weights` is samples x rows.

    A sample is left as NaN if a step does not climb, or its information is slight in some direction: it needs the
    safeguards of `newton`, and a diagnosis.
    """
    family, rows = layout.family, replace(rows, location=list(rows.location))
    to_kernel = np.array(
        [np.concatenate([np.ravel(part) for part in layout.split(e)[:3]]) for e in np.eye(len(start))]
    )
    kernel, y = kernel_at(layout, start, rows)[0], family.codes(rows.y, len(layout.thresholds))
    offset = None if rows.offset is None else family.slope_sign * rows.offset
    found, unit = np.full((len(weights), len(start)), np.nan), weights.mean()
    floor = least_information * unit * np.eye(len(start))
    x, last, going = (
        np.tile(start, (len(weights), 1)),
        np.full(len(weights), -np.inf),
        np.arange(len(weights)),
    )
    for _ in range(MOST_STEPS):
        own = weights if len(going) == len(weights) else weights[going]
        value, score, information = kernel.each_sample(y, own, offset, rows.scale_offset, x @ to_kernel)
        with np.errstate(invalid="ignore", over="ignore"):
            score, information = score @ to_kernel.T, to_kernel @ information @ to_kernel.T
            climbs = np.isfinite(value) & (value >= last - 1e-13 * (np.abs(last) + unit))
        sound = climbs & _positive_definite(information - floor)
        going, x, score, information, last = (part[sound] for part in (going, x, score, information, value))
        step = np.linalg.solve(information, score[:, :, None])[:, :, 0]
        x = x + step
        done = (np.abs(step).max(axis=1) <= control.step_tol) & (
            np.abs(score).max(axis=1) <= control.tol * unit
        )
        found[going[done]] = x[done]
        going, x, last = going[~done], x[~done], last[~done]
        if not len(going):
            break
    return found


def _positive_definite(matrices: Floats) -> Bools:
    finite = np.isfinite(matrices.sum(axis=(1, 2)))
    try:
        np.linalg.cholesky(matrices[finite])
    except np.linalg.LinAlgError:
        finite[finite] = np.linalg.eigvalsh(matrices[finite])[:, 0] > 0
    return finite
