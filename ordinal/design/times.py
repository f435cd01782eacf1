"""Times, given as numbers or as dates."""

import re
from dataclasses import dataclass
from datetime import timezone
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ordinal._types import Floats
from ordinal.messages import listing, warn
from ordinal.storable import storable

YEAR = 365.25 * 86400e6  # in microseconds
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_DATES = ("datetime64", "datetime", "date", "string", "mixed")


def _parsed(name: str, values: pd.Series) -> pd.Series:
    """As floats or as datetimes."""
    if isinstance(values.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        values = values.astype(object)
    content = types.infer_dtype(values.dropna())
    if content == "period":
        return pd.Series(pd.PeriodIndex(values).to_timestamp())
    if content in _NUMBERS or content == "string" and _are_numbers(values):
        return pd.Series(pd.to_numeric(values).to_numpy(dtype=float, na_value=np.nan))
    if content not in _DATES:
        raise TypeError(f"{name!r} must hold numbers or dates, not {listing(values.dropna().unique(), 3)}.")
    if types.is_datetime64_any_dtype(values):
        return values
    # Only ISO text is read: 03/04/2020 is March in one country and April in another.
    dates = pd.to_datetime(values, format="ISO8601", errors="coerce", utc=True)
    if (unread := dates.isna() & values.notna()).any():
        raise ValueError(
            f"{name!r} must hold numbers, dates, or text such as '2024-03-31', not "
            f"{listing(values[unread].unique(), 3)}. Convert it with pd.to_datetime."
        )
    zone = pd.Timestamp(values.dropna().iloc[0]).tz
    return dates.dt.tz_convert(zone) if zone else dates.dt.tz_localize(None)


def _are_numbers(text: pd.Series) -> bool:
    return bool(pd.to_numeric(pd.Series(text.dropna().unique()), errors="coerce").notna().all())


def _look_like_dates(numbers: Floats) -> bool:
    if not np.isfinite(numbers).all():
        return False
    year, month, day = numbers // 10000, numbers // 100 % 100, numbers % 100
    valid = (year >= 1800) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(valid.all() and not (numbers % 1).any() and len(np.unique(numbers // 100)) > 1)


def _doubt_of_numbers(name: str, numbers: Floats) -> str:
    if _look_like_dates(numbers):
        jump, pattern = "20200101 comes 8,870 units after 20191231", "%Y%m%d"
    elif _look_like_dates(100 * numbers + 1) and len(np.unique(numbers // 100)) > 1:
        jump, pattern = "202001 comes 89 units after 201912", "%Y%m"
    else:
        return ""
    return (
        f"{name!r} looks like dates written as numbers, in which {jump}. "
        f"Convert it with pd.to_datetime(data[{name!r}].astype(str), format={pattern!r})."
    )


def _doubt_of_text(name: str, values: pd.Series) -> str:
    labels = [] if types.is_datetime64_any_dtype(values) else values.dropna().unique()
    found = [isinstance(label, str) and re.fullmatch(r"(\d{4})-(\d\d)", label) for label in labels]
    if len(found) < 2 or not all(own and (int(own[1]) + 1) % 100 == int(own[2]) for own in found):
        return ""
    return (
        f"{name!r} looks like seasons, but {labels[0]!r} was read as a month. Give each season's first year."
    )


@storable("clock")
@dataclass(frozen=True)
class Clock:
    """Turns times into ticks and back. A date's ticks are microseconds since 1970, in UTC if it has a zone."""

    name: str
    dates: bool
    zone: str | None = None

    @classmethod
    def of(cls, name: str, values: pd.Series) -> "tuple[Clock, Floats]":
        """Also the ticks, which are NaN where the time is missing."""
        times = _parsed(name, values)
        if times.dtype.kind != "f":
            clock = cls(name, True, None if times.dt.tz is None else _zone_name(times.dt.tz))
        else:
            clock = cls(name, False)
        if (
            doubt := _doubt_of_text(name, values)
            if clock.dates
            else _doubt_of_numbers(name, times.dropna().unique())
        ):
            warn(doubt)
        return clock, clock.ticks(times)

    @property
    def unit(self) -> float:
        return YEAR if self.dates else 1.0

    def ticks(self, values: Any) -> Floats:
        times = _parsed(self.name, values if isinstance(values, pd.Series) else pd.Series(values))
        if times.isna().all():
            return np.full(len(times), np.nan)
        if (times.dtype.kind != "f") != self.dates:
            kind = "dates, such as '2024-03-31'" if self.dates else "numbers"
            raise ValueError(
                f"The times in {self.name!r} are {kind}, and {listing(pd.Series(values).dropna()[:1])} is not."
            )
        if not self.dates:
            return times.to_numpy()
        if times.dt.tz is None and self.zone:
            times = times.dt.tz_localize(self.zone)
        if times.dt.tz is not None:
            times = times.dt.tz_convert(None)
        return np.where(times.isna(), np.nan, times.to_numpy().astype("datetime64[us]").astype(np.int64))

    def tick(self, argument: str, value: Any) -> float:
        if np.ndim(value) or pd.isna(value):
            raise ValueError(f"{argument} takes one value of {self.name!r}, not {value!r}.")
        return float(self.ticks([value])[0])

    def times(self, ticks: Floats) -> pd.Index:
        if not self.dates:
            whole = (np.abs(ticks) < 2**53).all() and not (ticks % 1).any()
            return pd.Index(ticks.astype(np.int64) if whole else ticks, name=self.name)
        dates = pd.DatetimeIndex(ticks.astype(np.int64).astype("datetime64[us]"), name=self.name)
        return dates.tz_localize("UTC").tz_convert(self.zone) if self.zone else dates

    def spell(self, tick: float) -> str:
        return str(self.times(np.array([tick])).astype(str)[0])


def _zone_name(zone: Any) -> str:
    """One that pandas can look up again."""
    fixed = str(zone) if isinstance(zone, timezone) else "UTC"
    return getattr(zone, "key", None) or getattr(zone, "zone", None) or fixed
