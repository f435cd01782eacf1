"""The design of paired comparisons: effects that are shared or per object, in a few slots for each row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ordinal._types import Floats
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.design.memory import check_memory
from ordinal.design.reader import prediction_frame
from ordinal.design.tables import Table
from ordinal.formula.syntax import Term, label
from ordinal.messages import listing
from ordinal.models.pairs.comparisons import Comparisons, PairColumns
from ordinal.models.pairs.likelihood import SparseRows
from ordinal.models.pairs.sides import SAME_FOR_BOTH, Sides
from ordinal.solvers.gauges import Gauge
from ordinal.storable import storable

ORDER_EFFECTS = ("global", "each", "each_centered")


class Effect(NamedTuple):
    """The coefficients of one column. A "relative" effect has one for each object, and they sum to zero."""

    term: str
    name: str
    kind: str  # "global", "each" or "relative"
    place: slice
    column: int | None = None


@storable("pair design")
@dataclass(frozen=True)
class PairDesign:
    """The coefficients run abilities, order, then the columns of `covariates`.

    `origins` has the table of each column that the formula reads. `by_object` has each object's value, for the
    columns that depend on the object alone, and `object_offset` the sum of such offsets. `far_from_zero` has the
    columns that can change a ranking, and whose values all lie on one side of zero.
    """

    objects: list[Any]
    columns: PairColumns
    covariates: Design
    origins: dict[str, str]
    abilities: bool
    order_effect: str | None
    by_object: dict[int, Floats]
    object_offset: Floats | None = None
    far_from_zero: list[int] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        comparisons: Comparisons,
        columns: PairColumns,
        covariates: Design,
        abilities: bool,
        order_effect: str | None,
    ) -> "PairDesign":
        sides, m = comparisons.sides, len(comparisons.objects)
        assert isinstance(sides.table, Sides)
        origins = {
            name: sides.table.origin(name) for v in covariates.variables.values() for name in v.columns
        }
        design = cls(comparisons.objects, columns.named(), covariates, origins, abilities, order_effect, {})
        design._check_markers()
        if not abilities and "relative" in map(design._kind, covariates.terms):
            design = replace(design, covariates=replace(covariates, intercept=False))
        design.covariates.check_size(len(sides), m if design.has_per_object_covariates else 1)
        if clash := {"order"} & set(design.terms) if order_effect else set():
            raise ValueError(
                f"The term {listing(clash)} has the name of the order effect. Rename that column."
            )
        frame = comparisons.frame

        def of_objects(both: Floats) -> Floats:
            own = np.zeros(m)
            own[frame.extras["first"]], own[frame.extras["second"]] = both
            return own

        for effect, values in zip(design.covariate_effects, design.by_side(frame, sides), strict=True):
            if design.sources(design.term_of(effect)) == {"objects"}:
                design.by_object[effect.column or 0] = of_objects(values)
            elif design.moves_ranking(effect) and not values.min() <= 0 <= values.max():
                design.far_from_zero.append(effect.column or 0)
        if offsets := [sides.values[t] for t in covariates.offsets if design.sources((t,)) == {"objects"}]:
            both = np.sum(offsets, axis=0).reshape(2, -1)[:, frame.extras["side"]]
            return replace(design, object_offset=of_objects(both))
        return design

    def _check_markers(self) -> None:
        for term in self.covariates.terms:
            for text in term:
                if re.search(r"\b(each|difference)\(", re.sub(r"^(each\()?(difference\()?", "", text)):
                    raise ValueError(
                        f"In {text}, each() and difference() must go outermost, around the rest."
                    )
            if self._wrapped(term, "difference") and not self.sources(term) <= SAME_FOR_BOTH:
                raise ValueError(
                    f"In {label(term)}, difference() is for columns of data that are already first minus second. "
                    "Columns of objects and subject_objects are differenced without it."
                )

    def sources(self, term: Term) -> set[str]:
        return {self.origins[name] for text in term for name in self.covariates.variables[text].columns}

    @staticmethod
    def _wrapped(term: Term, function: str) -> bool:
        return any(re.match(rf"(each\()?{function}\(", text) for text in term)

    def _kind(self, term: Term) -> str:
        if self.sources(term) <= SAME_FOR_BOTH and not self._wrapped(term, "difference"):
            return "relative"
        return "each" if self._wrapped(term, "each") else "global"

    @property
    def has_per_object_covariates(self) -> bool:
        return any(self._kind(term) != "global" for term in self.covariates.terms)

    def term_of(self, effect: Effect) -> Term:
        return self.covariates.terms[self.covariates.term_of_column[effect.column]]

    @cached_property
    def _bare(self) -> Design:
        """The covariates' names without each(), unless that would make two alike."""
        variables = self.covariates.variables
        bare = {text: re.sub(r"^each\((.*)\)$", r"\1", text) for text in variables}
        bare = {text: name if name == text or name not in variables else text for text, name in bare.items()}
        renamed = {
            bare[t]: v if bare[t] == t else replace(v, name=bare[t].strip("`")) for t, v in variables.items()
        }
        terms = [tuple(bare[text] for text in term) for term in self.covariates.terms]
        return Design(terms, renamed, [], self.covariates.intercept)

    @property
    def terms(self) -> list[str]:
        return self._bare.labels

    @cached_property
    def effects(self) -> list[Effect]:
        parts: list[tuple[str, str, str, int | None]] = [
            ("intercepts", "ability", "relative", None)
        ] * self.abilities
        if self.order_effect:
            parts.append(("order", "order", "global" if self.order_effect == "global" else "each", None))
        for column, (name, k) in enumerate(zip(self._bare.names, self._bare.term_of_column, strict=True)):
            parts.append((self.terms[k], name, self._kind(self.covariates.terms[k]), column))
        effects, start = [], 0
        for term, name, kind, place in parts:
            stop = start + (1 if kind == "global" else len(self.objects))
            effects.append(Effect(term, name, kind, slice(start, stop), place))
            start = stop
        return effects

    @property
    def covariate_effects(self) -> list[Effect]:
        return [effect for effect in self.effects if effect.column is not None]

    def __len__(self) -> int:
        return self.effects[-1].place.stop if self.effects else 0

    @cached_property
    def names(self) -> list[str]:
        return [
            name
            for e in self.effects
            for name in ([e.name] if e.kind == "global" else [f"{e.name}[{own}]" for own in self.objects])
        ]

    @property
    def gauges(self) -> list[Gauge]:
        ones = np.ones(len(self.objects))
        return [Gauge(np.r_[effect.place], ones) for effect in self.effects if effect.kind == "relative"]

    def by_side(self, frame: Frame, sides: Frame) -> list[Floats]:
        """Each column as 2 x comparisons."""
        values, kept = [], frame.extras["side"]
        for effect, column in zip(self.covariate_effects, self.covariates.columns(sides), strict=True):
            both = np.zeros((2, len(kept)))
            for side in range(1 if self._wrapped(self.term_of(effect), "difference") else 2):
                column.reshape(2, -1)[side].take(kept, out=both[side], mode="clip")  # "raise" would buffer
            values.append(both)
        return values

    def standard(self, frame: Frame, sides: Frame) -> tuple[Floats, Floats]:
        """Each column's mean, and its sample standard deviation in its own table."""
        assert isinstance(sides.table, Sides)
        means, spreads, weights = [], [], frame.extras.get("weights", np.ones(len(frame)))
        for effect, both in zip(self.covariate_effects, self.by_side(frame, sides), strict=True):
            term = self.term_of(effect)
            source, *others = self.sources(term) or {"data"}
            values = (
                both[:1] if self.sources(term) <= SAME_FOR_BOTH or self._wrapped(term, "difference") else both
            )
            values, counts = values.ravel(), np.tile(weights, len(values))
            means.append(np.average(values, weights=counts))
            if (
                not others
                and source != "data"
                and (own := self._in_own_table(effect, sides.table.tables[source])) is not None
            ):
                values, counts = own, np.ones(len(own))
            variance = np.average((values - np.average(values, weights=counts)) ** 2, weights=counts)
            cases = counts.sum() if counts.sum() >= len(counts) else len(counts)
            varies = np.ptp(values) > 0
            spreads.append(np.sqrt(variance * cases / (cases - 1)) if varies else abs(values[0]) or 1.0)
        return np.array(means), np.array(spreads)

    def column_in(self, effect: Effect, table: Any) -> Floats:
        design = self.covariates
        k = design.terms.index(self.term_of(effect))
        frame = prediction_frame({text: design.variables[text] for text in design.terms[k]}, table)
        return design.encode(k, frame)[(effect.column or 0) - sum(design.widths[:k])]

    def _in_own_table(self, effect: Effect, table: Table) -> Floats | None:
        """None if the table has rows that the fit could not code."""
        try:
            return self.column_in(effect, table)
        except ValueError:
            return None

    def rows(self, frame: Frame, sides: Frame, centres: Any = 0.0, scales: Any = 1.0) -> SparseRows:
        """On the covariates less their centres, over their scales."""
        n, extras, width = len(frame), frame.extras, sum(1 + (e.kind != "global") for e in self.effects)
        check_memory(1.5 * n * width, f"A design of {n:,} comparisons", "Use fewer covariates.")
        index, value = np.empty((n, width), dtype=np.int32), np.empty((n, width))
        covariates, slot = self.by_side(frame, sides), 0
        centres, scales = (np.broadcast_to(given, len(covariates)) for given in (centres, scales))
        for effect in self.effects:
            both: Sequence[Any] = (1.0, 1.0)
            if effect.column is not None:
                both = list((covariates[effect.column] - centres[effect.column]) / scales[effect.column])
            elif effect.term == "order":
                order = extras["order"]
                both = (order > 0, order < 0) if self.order_effect == "each" else (order / 2, -order / 2)
            if effect.kind == "global":
                index[:, slot], value[:, slot] = effect.place.start, both[0] - both[1]
            else:
                index[:, slot], value[:, slot] = effect.place.start + extras["first"], both[0]
                index[:, slot + 1], value[:, slot + 1] = effect.place.start + extras["second"], -1.0 * both[1]
            slot += 1 + (effect.kind != "global")
        y = np.ascontiguousarray(extras.get("response", np.zeros(n)), dtype=np.int32)
        return SparseRows(
            index, value, len(self), y, extras.get("weights", np.ones(n)), self._offset(frame, sides)
        )

    def _offset(self, frame: Frame, sides: Frame) -> Floats | None:
        """One of the comparison favours its first object. Those of objects are differenced."""
        offsets = []
        for text in self.covariates.offsets:
            first, second = sides.values[text].reshape(2, -1)[:, frame.extras["side"]]
            offsets.append(first if self.sources((text,)) <= SAME_FOR_BOTH else first - second)
        return np.sum(offsets, axis=0) if offsets else None

    def to_user(self, centres: Floats, scales: Floats) -> sparse.csr_array:
        """Turns coefficients of the `rows` with these centres and scales into those of the plain ones."""
        m, diagonal = len(self.objects), np.ones(len(self))
        moved = sparse.lil_array((m, len(self))) if centres.any() else None
        for effect, centre, scale in zip(self.covariate_effects, centres, scales, strict=True):
            diagonal[effect.place] = 1 / scale
            if moved is not None and effect.kind != "global":
                moved[:, effect.place] = (
                    -centre / scale * (np.eye(m) - 1 / m if effect.kind == "each" else sparse.eye_array(m))
                )
        matrix = sparse.diags_array(diagonal, format="csr")
        if moved is None:
            return matrix
        return matrix + sparse.vstack([moved, sparse.csr_array((len(self) - m, len(self)))], format="csr")

    def moves_ranking(self, effect: Effect) -> bool:
        """Whether the objects' order depends on who compares them, or when, through this column."""
        term = self.term_of(effect)
        if effect.column in self.by_object or self._wrapped(term, "difference"):
            return False
        return effect.kind != "global" or "objects" in self.sources(term)

    def circumstances(self, effect: Effect) -> list[str]:
        """The columns that the effect reads, beside the objects' own."""
        names = (name for text in self.term_of(effect) for name in self.covariates.variables[text].columns)
        return [name for name in names if self.origins[name] != "objects"]

    def strengths(self, columns: Mapping[int, Floats]) -> sparse.csr_array:
        """Objects x coefficients: each ability, plus the effects of some columns with a value for each object."""
        m = len(self.objects)
        parts = [sparse.eye_array(m, m * self.abilities)]
        for effect in self.effects[self.abilities :]:
            own = np.zeros(m) if effect.column is None else columns.get(effect.column, np.zeros(m))
            shared = effect.kind == "global"
            parts.append(sparse.csr_array((own - own.mean())[:, None]) if shared else sparse.diags_array(own))
        return sparse.hstack(parts, format="csr")
