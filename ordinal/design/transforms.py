"""The functions that a formula can call. `_state` keeps what was learned from the training data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Array, Floats
from ordinal.design.columns import read_column, read_labels
from ordinal.design.factors import Factor, plain, positions
from ordinal.design.splines import bs, finite, ns, poly
from ordinal.messages import listing, warn


@dataclass(frozen=True)
class Contrasted:
    values: pd.Categorical
    contrast: Any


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
    if center is True:
        center = _state["center"] = _state["center"] if "center" in _state else finite(x).mean()
    centred = np.asarray(x, dtype=float) - center
    if scale is True:
        if "scale" not in _state:
            _state["scale"] = np.linalg.norm(finite(centred)) / np.sqrt(len(finite(x)) - 1) or 1.0
        scale = _state["scale"]
    return centred / (scale or 1.0)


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


def interaction(*values: Any) -> pd.Categorical:
    columns = [np.asarray(factor(x).astype(str), dtype=object) for x in values]
    return pd.Categorical([".".join(labels) for labels in zip(*columns, strict=True)])


def ifelse(test: Any, yes: Any, no: Any) -> Array:
    """Text may be mixed with NA."""
    textual = any(np.asarray(branch).dtype.kind == "U" for branch in (yes, no))
    return np.where(test, *(np.asarray(branch, dtype=object if textual else None) for branch in (yes, no)))


def combine(*values: Any) -> Array:
    return np.concatenate([np.atleast_1d(value) for value in values])


def seq(start: float, to: float, by: float | None = None, length_out: int | None = None) -> Array:
    if length_out is not None:
        return np.linspace(start, to, length_out)
    by = (1 if to >= start else -1) if by is None else by
    return start + by * np.arange(int((to - start) / by + 1e-10) + 1)


def _identity(x: Any) -> Any:
    return x


def _summary(statistic: Any) -> Any:
    return lambda x, na_rm=True: statistic(finite(x))


FUNCTIONS: dict[str, Any] = {
    **dict.fromkeys(["I", "offset", "each", "difference"], _identity),
    **dict.fromkeys(["factor", "as_factor", "ordered", "as_ordered"], factor),
    **{name: getattr(np, name) for name in ["log2", "log10", "log1p", "exp", "expm1", "sqrt"]},
    **{name: getattr(np, name) for name in ["abs", "sign", "floor", "sin", "cos", "tan", "tanh"]},
    **{name: _summary(getattr(np, name)) for name in ["mean", "median", "min", "max", "sum"]},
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
    "ceiling": np.ceil,
    "round": lambda x, digits=0: np.round(x, digits),
    "pmin": np.minimum,
    "pmax": np.maximum,
    "plogis": special.expit,
    "qlogis": special.logit,
    "ifelse": ifelse,
    "is_na": pd.isna,
    "c": combine,
    "cbind": lambda *columns: np.column_stack(columns),
    "seq": seq,
    "sd": _summary(lambda x: x.std(ddof=1)),
    "var": _summary(lambda x: x.var(ddof=1)),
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
