from ordinal._types import Floats, Ints

class RowTerms:
    n_thresholds: int
    width: int
    reach: int
    convex: bool
    def __init__(self, family: int, link: int, shape: float, n_thresholds: int) -> None: ...
    def evaluate(self, y: Ints, u: Floats) -> tuple[Floats, Floats]: ...
