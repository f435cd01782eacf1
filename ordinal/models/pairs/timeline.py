"""When each object played, and so which abilities a model with drift has."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ordinal._types import Bools, Floats, Ints
from ordinal.storable import storable


@storable("timeline")
@dataclass(frozen=True)
class Timeline:
    """An entry for each object and time at which it plays, sorted by object and then by time.

    `moments` are the distinct times, and `moment` is each entry's place among them.
    """

    n_objects: int
    moments: Floats
    object: Ints
    moment: Ints

    @classmethod
    def of(cls, first: Ints, second: Ints, ticks: Floats, n_objects: int) -> "Timeline":
        moments, moment = np.unique(ticks, return_inverse=True)
        keys = np.unique(np.stack([first, second]).astype(np.int64) * len(moments) + moment)
        return cls(n_objects, moments, *np.divmod(keys, len(moments)))

    def __len__(self) -> int:
        return len(self.object)

    @cached_property
    def ticks(self) -> Floats:
        return self.moments[self.moment]

    @cached_property
    def bounds(self) -> Ints:
        """The entries of object k run from bounds[k] up to bounds[k + 1]."""
        return np.searchsorted(self.object, np.arange(self.n_objects + 1))

    @cached_property
    def continues(self) -> Bools:
        """Whether each entry but the last has another of its object after it."""
        return np.diff(self.object) == 0

    @cached_property
    def _keys(self) -> Ints:
        return self.object * len(self.moments) + self.moment

    def columns(self, drift: float) -> Ints:
        """Each entry's place among the abilities. Without drift, an object's entries share one."""
        return np.arange(len(self)) if drift else np.r_[0, np.cumsum(~self.continues)]

    def moment_at(self, ticks: Floats | float) -> Ints:
        """The last at or before each time; -1 before the first."""
        return np.searchsorted(self.moments, ticks, side="right") - 1

    def entries(self, objects: Ints, moments: Ints) -> Ints:
        """Each object's last at or before the moment, or failing that its first; -1 if it never plays."""
        keys = objects.astype(np.int64) * len(self.moments) + moments
        start, stop = self.bounds[objects], self.bounds[objects + 1]
        return np.where(start < stop, np.maximum(np.searchsorted(self._keys, keys, "right") - 1, start), -1)

    @cached_property
    def patience(self) -> float:
        """The median of the objects' longest breaks: an absence that does not yet suggest that one has left."""
        longest = np.zeros(self.n_objects)
        np.maximum.at(longest, self.object[1:][self.continues], np.diff(self.ticks)[self.continues])
        return float(np.median(longest[longest > 0])) if longest.any() else 0.0

    @cached_property
    def spans(self) -> tuple[Ints, Ints]:
        """Each object is active from the first of these moments up to the second."""
        played = np.diff(self.bounds) > 0
        first, last = self.bounds[:-1] * played, (self.bounds[1:] - 1) * played
        # The margin keeps rounding from deciding about an absence of exactly that length.
        gone = np.searchsorted(self.moments, self.ticks[last] + self.patience * (1 - 1e-6))
        start = np.where(played, self.moment[first], len(self.moments))
        return start, np.maximum(gone, self.moment[last] + 1) * played

    def averages(self, moments: Ints) -> sparse.csr_array:
        """Moments x entries: the mean of the latest abilities of the objects that are then active."""
        start, stop = self.spans
        row, objects = np.nonzero((start <= moments[:, None]) & (moments[:, None] < stop))
        shares = 1 / np.bincount(row)[row]
        return sparse.csr_array(
            (shares, (row, self.entries(objects, moments[row]))), shape=(len(moments), len(self))
        )
