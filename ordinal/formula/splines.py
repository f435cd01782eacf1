"""R's polynomial and spline bases. `_state` keeps what was learned from the training data."""

from typing import Any

import numpy as np

from ordinal._types import Floats


def finite(x: Any) -> Floats:
    values = np.asarray(x, dtype=float)
    return values[np.isfinite(values)]


def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Floats:
    """Polynomials that are orthonormal over the training values, by their three-term recurrence."""
    x = np.asarray(x, dtype=float)
    if np.ndim(degree) or degree < 1 or degree != int(degree):
        raise ValueError("poly takes one variable and a whole degree of at least 1")
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    if not _state:
        if degree >= len(np.unique(finite(x))):
            raise ValueError("the degree must be less than the number of distinct values")
        _state.update(mean=finite(x).mean(), shifts=[], norms=[np.sqrt(len(finite(x)))])
    x, shifts, norms = x - _state["mean"], _state["shifts"], _state["norms"]
    basis = [np.zeros(len(x)), np.full(len(x), 1 / norms[0])]
    for k in range(int(degree)):
        if k == len(shifts):
            shifts.append(finite(x * basis[-1] ** 2).sum())
        following = (x - shifts[k]) * basis[-1] - norms[k] * basis[-2]
        if k + 1 == len(norms):
            norms.append(np.linalg.norm(finite(following)))
        basis.append(following / norms[k + 1])
    return np.column_stack(basis[2:])


def _spline(x: Floats, n_inner: int, knots: Any, boundary: Any, degree: int, state: dict[str, Any]) -> Any:
    """The B-spline basis as a function. Knots that are not given are learned: quantiles, and the range."""
    from scipy.interpolate import BSpline  # slow to import

    if boundary is None:
        boundary = state.setdefault("boundary", [finite(x).min(), finite(x).max()] if not state else None)
    low, high = sorted(boundary)
    if n_inner < 0:
        raise ValueError(f"df is too small by {-n_inner}")
    if knots is None and n_inner:
        if "knots" not in state:
            state["knots"] = np.quantile(x[(x >= low) & (x <= high)], np.linspace(0, 1, n_inner + 2)[1:-1])
        knots = state["knots"]
    inner = np.sort(np.atleast_1d([] if knots is None else knots))
    if low == high or not ((inner > low) & (inner < high)).all():
        raise ValueError(
            f"the knots {inner} must lie strictly between {low:g} and {high:g}; lower df or give knots="
        )
    sequence = np.r_[[low] * (degree + 1), inner, [high] * (degree + 1)]
    return BSpline(sequence, np.eye(len(sequence) - degree - 1), degree)


def bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: dict[str, Any],
) -> Floats:
    """B-splines; beyond the boundary the end polynomials continue."""
    x = np.asarray(x, dtype=float)
    n_inner = 0 if df is None else df - degree - intercept
    return _spline(x, n_inner, knots, Boundary_knots, degree, _state)(x)[:, 1 - intercept :]


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: dict[str, Any],
) -> Floats:
    """Natural cubic splines: no curvature at the boundary, and straight beyond it."""
    x = np.asarray(x, dtype=float)
    spline = _spline(x, 0 if df is None else df - 1 - intercept, knots, Boundary_knots, 3, _state)
    ends = spline.t[[0, -1]]
    inside = np.clip(x, *ends)
    basis = spline(inside) + (x - inside)[:, None] * spline(inside, nu=1)
    curvature = spline(ends, nu=2)[:, 1 - intercept :]
    return basis[:, 1 - intercept :] @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
