from ordinal._types import Floats, Ints
from ordinal.kernels.families import RowTerms

class Columns:
    count: int
    def __init__(
        self, arrays: list[Floats], length: int, centre: Floats, factor: Floats, mixing: Floats | None
    ) -> None: ...

class BlockSums:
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
