from ordinal._types import Floats, Ints
from ordinal.kernels.families import RowTerms

class NetLoss:
    k: int
    first: int
    n_directions: int
    def __init__(
        self,
        terms: RowTerms,
        y: Ints,
        shares: Floats,
        offset: Floats,
        structure: Floats,
        parallel: bool,
        nonparallel: bool,
        stride: int,
    ) -> None: ...
