from ordinal._types import Floats, Ints
from ordinal.kernels.columns import Columns
from ordinal.kernels.families import RowTerms

class BlockSums:
    edge: Floats
    curvature: Floats
    loglik: float
    theta_score: Floats
    slope_score: Floats
    band: Floats
    cross: Floats
    corner: Floats
    def __init__(
        self,
        terms: RowTerms,
        nominal: Columns,
        location: Columns,
        scale: Columns,
        theta: Floats,
        slopes: Floats,
    ) -> None: ...
    def add(
        self,
        y: Ints,
        weights: Floats | None,
        offset: Floats | None,
        scale_offset: Floats | None,
        information: bool,
    ) -> None: ...
    def with_slots(self, index: Ints, value: Floats, slopes: Floats) -> None: ...
    def each_sample(
        self, y: Ints, weights: Floats, offset: Floats | None, scale_offset: Floats | None, parameters: Floats
    ) -> tuple[Floats, Floats, Floats]: ...
