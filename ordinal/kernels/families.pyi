from ordinal._types import Floats, Ints

class RowTerms:
    n_thresholds: int
    width: int
    reach: int
    convex: bool
    def __init__(
        self, family: str, link: str, shape: float, log_concave: bool, n_thresholds: int
    ) -> None: ...
    def evaluate(self, y: Ints, u: Floats) -> tuple[Floats, Floats]: ...
