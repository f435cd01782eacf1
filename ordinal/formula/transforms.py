"""The functions that a formula can call. `_state` keeps what was learned from the training data."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Array, Floats
from ordinal.formula import logic
from ordinal.formula.columns import read_column, read_labels
from ordinal.formula.factors import Factor, plain, positions
from ordinal.formula.splines import bs, finite, ns, poly
from ordinal.messages import listing, warn


@dataclass(frozen=True)
class Contrasted:
    values: pd.Categorical
    contrast: Any


def _floats(x: Any) -> Floats:
    return x.to_numpy(float, na_value=np.nan) if isinstance(x, pd.Series) else np.asarray(x, dtype=float)


def factor(
    x: Any, levels: Any = None, labels: Any = None, ordered: bool = False, *, _state: Any = None
) -> pd.Categorical:
    """Only `levels`, or the values' own order, can order a factor: text is never sorted into one."""
    result = read_labels("factor", x)
    if labels is not None and levels is None:
        if result.kind == "text":
            raise ValueError("labels= needs levels=, to say which text gets which label")
        levels = _state.setdefault("levels", result.without_unused().levels)
    if levels is not None:
        levels = [plain(level) for level in levels]
        if outside := result.outside(levels):
            raise ValueError(f"the values {listing(outside)} are not among its levels")
        result = replace(result.recoded(levels), kind="ordered")
    if labels is None:
        return result.categorical()
    if np.shape(labels) != (len(levels),):
        raise ValueError(f"it has {len(levels)} levels, {listing(levels)}, so it needs as many labels")
    return pd.Categorical(np.asarray(labels)[result.codes], pd.unique(np.asarray(labels)), ordered=True)


def contrasted(x: Any, contrast: Any = None, levels: Any = None, base: Any = None) -> Contrasted:
    contrast = contrast() if isinstance(contrast, type) else contrast
    if base is None:
        return Contrasted(factor(x, levels), contrast)
    if contrast is not None and type(contrast).__name__ != "TreatmentContrasts":
        raise ValueError("base= applies to treatment contrasts")
    return Contrasted(factor(x, levels), Reference(plain(base)))


def relevel(x: Any, ref: Any) -> Contrasted:
    return contrasted(x, base=ref)


@dataclass(frozen=True)
class Reference:
    """As in R, a whole number is a position counted from 1. One that cannot be is a level."""

    level: Any

    def first_in(self, name: str, values: Factor) -> Factor:
        """The factor without its unused levels, which still count in a position."""
        first = labelled = positions([str(self.level)], values.labels)[0]
        if type(self.level) is int and 1 <= self.level <= len(values.levels):
            first = self.level - 1
            if labelled not in (-1, first):
                warn(
                    f"In {name} the number {self.level} is a position, as in R, so the reference is the level "
                    f"{values.labels[first]}. Quote a level to name it: '{values.labels[first]}' or '{self.level}'."
                )
        used = values.without_unused().levels
        if first < 0 or values.levels[first] not in used:
            raise ValueError(f"the reference {self.level!r} is not among its levels, {listing(used)}")
        return values.recoded(sorted(used, key=lambda level: level != values.levels[first]))


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
    *,
    _state: dict[str, Any],
) -> Any:
    if np.ndim(breaks) == 0:
        if not _state:
            edges = np.linspace(finite(x).min(), finite(x).max(), int(breaks) + 1)
            edges[[0, -1]] += np.array([-1, 1]) * np.ptp(edges) / 1000
            _state["breaks"] = edges
        breaks = _state["breaks"]
    x, edges = np.asarray(x, dtype=float), np.sort(np.asarray(breaks, dtype=float))
    if len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise ValueError(f"it needs two or more distinct breaks, not {listing(edges)}")
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes == len(edges) - 1] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1)
    if labels is None:
        spellings = (
            [f"{edge:.{digits}g}".replace("inf", "Inf") for edge in edges] for digits in range(dig_lab, 18)
        )
        ends = next(spelling for spelling in spellings if len(set(spelling)) == len(edges))
        labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in zip(ends, ends[1:], strict=False)]
        if include_lowest and right:
            labels[0] = "[" + labels[0][1:]
        elif include_lowest:
            labels[-1] = labels[-1][:-1] + "]"
    if len(labels) != len(edges) - 1:
        raise ValueError(f"{len(edges) - 1} intervals need as many labels, not {len(labels)}")
    return pd.Categorical.from_codes(codes, list(labels), ordered=True)


def scale(x: Any, center: Any = True, scale: Any = True, *, _state: dict[str, Any]) -> Floats:
    x = _floats(x)
    if x.ndim == 2:
        states = _state.setdefault("columns", [{} for _ in x.T])
        settings = zip(
            x.T, *(np.broadcast_to(v, x.shape[1]).tolist() for v in (center, scale)), states, strict=True
        )
        return np.column_stack([_scaled(*setting) for setting in settings])
    return _scaled(x, center, scale, _state)


def _scaled(x: Floats, center: Any, scale: Any, state: dict[str, Any]) -> Floats:
    if center is True:
        center = state["center"] = state["center"] if "center" in state else finite(x).mean()
    if scale is True:
        if "scale" not in state:
            state["scale"] = np.linalg.norm(finite(x - center)) / np.sqrt(len(finite(x)) - 1) or 1.0
        scale = state["scale"]
    return (x - center) / (scale or 1.0)


def center(x: Any, *, _state: dict[str, Any]) -> Floats:
    return scale(x, scale=False, _state=_state)


def as_numeric(x: Any, *, _state: dict[str, Any]) -> Floats:
    """As in R, a Categorical gives its levels' positions, counted from 1."""
    column = read_column("as.numeric", x)
    if isinstance(column, Factor) and (_state or column.kind in ("categorical", "ordered")):
        levels = _state.setdefault("levels", column.levels)
        if outside := column.outside(levels):
            raise ValueError(f"the levels {listing(outside)} were not in the training data")
        return column.recoded(levels).codes + 1.0
    if isinstance(column, Factor) and column.kind == "date":
        since = (
            pd.Series(x)
            if pd.Series(x).dtype.kind == "m"
            else pd.to_datetime(x, utc=True) - pd.Timestamp(0, tz="UTC")
        )
        return np.asarray(since / pd.Timedelta(days=1))
    return np.asarray(pd.to_numeric(np.asarray(x)), dtype=float)


def interaction(*values: Any, sep: str = ".", drop: bool = True) -> pd.Categorical:
    """The combinations that occur. As in R, the first factor varies fastest."""
    factors = [read_labels("interaction", x) for x in values]
    seen, codes = np.unique([f.codes for f in reversed(factors)], axis=1, return_inverse=True)
    labels = [sep.join(f.labels[k] for f, k in zip(factors, cell[::-1], strict=True)) for cell in seen.T]
    return pd.Categorical.from_codes(codes.ravel(), labels)


def combine(*values: Any) -> Array:
    parts = [np.atleast_1d(value) for value in values]
    textual = any(part.dtype.kind in "UO" for part in parts)
    return np.concatenate([part.astype(object) if textual else part for part in parts])


def seq(start: float, to: float, by: float | None = None, length_out: int | None = None) -> Array:
    if length_out is not None:
        return np.linspace(start, to, length_out)
    by = (1 if to >= start else -1) if by is None else by
    return start + by * np.arange(int((to - start) / by + 1e-10) + 1)


def _identity(x: Any) -> Any:
    return x


def _elementwise(function: Any) -> Any:
    """numpy would take a second argument as the place for the result."""
    return lambda x: function(x)


def _summary(name: str) -> Any:
    def summary(x: Any, *more: Any, na_rm: bool = True) -> Any:
        if more and name not in ("min", "max", "sum"):
            raise ValueError(f"{name} takes one variable")
        if not more and pd.Series(x).dtype.kind in "Mm":
            return getattr(pd.Series(x), name)()
        numbers = [_floats(part).ravel() for part in (x, *more)]
        return getattr(pd.Series(finite(np.concatenate(numbers))), name)()

    return summary


_NUMPY = [
    "log2",
    "log10",
    "log1p",
    "exp",
    "expm1",
    "sqrt",
    "abs",
    "sign",
    "floor",
    "trunc",
    "sin",
    "cos",
    "tan",
    "tanh",
]

FUNCTIONS: dict[str, Any] = {
    **dict.fromkeys(["I", "offset", "each", "difference"], _identity),
    **dict.fromkeys(["factor", "as_factor", "ordered", "as_ordered", "droplevels"], factor),
    **{name: _elementwise(getattr(np, name)) for name in _NUMPY},
    **{f"a{name}": _elementwise(getattr(np, f"arc{name}")) for name in ["sin", "cos", "tan", "sinh", "tanh"]},
    **{name: _summary(name) for name in ["mean", "median", "min", "max", "sum", "var"]},
    "C": contrasted,
    "relevel": relevel,
    "cut": cut,
    "interaction": interaction,
    "poly": poly,
    "bs": bs,
    "ns": ns,
    "scale": scale,
    "center": center,
    "as_numeric": as_numeric,
    "as_integer": lambda x, *, _state: np.trunc(as_numeric(x, _state=_state)),
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "as_character": logic.as_character,
    "as_logical": logic.truth,
    "ceiling": _elementwise(np.ceil),
    "round": lambda x, digits=0: np.round(x, digits),
    "pmin": partial(logic.extreme, np.minimum, np.fmin),
    "pmax": partial(logic.extreme, np.maximum, np.fmax),
    "plogis": _elementwise(special.expit),
    "qlogis": _elementwise(special.logit),
    "pnorm": _elementwise(special.ndtr),
    "qnorm": _elementwise(special.ndtri),
    "ifelse": logic.ifelse,
    "is_na": pd.isna,
    "complete_cases": logic.complete_cases,
    "c": combine,
    "cbind": lambda *columns: np.column_stack(list(map(_floats, columns))),
    "seq": seq,
    "sd": _summary("std"),
    "quantile": lambda x, probs=(0, 0.25, 0.5, 0.75, 1), na_rm=True: np.quantile(finite(x), probs),
}

CONSTANTS: dict[str, Any] = {
    "TRUE": True,
    "FALSE": False,
    "T": True,
    "F": False,
    "NULL": None,
    "NA": np.nan,
    "Inf": np.inf,
    "pi": np.pi,
    "np": np,
    "pd": pd,
}

CONTRASTS = ("contr", "Treatment", "Poly", "Sum", "Helmert", "Diff")
