from ordinal._types import Floats, Ints

class Stage:
    def __init__(self, won: Floats, start: Ints, after: Ints, fraction: Floats, weight: Floats) -> None: ...

class Links:
    strengths: Floats
    cross: Floats
    def __init__(self, count: int, others: int, pairs: int | None = None) -> None: ...

class RaceSums:
    value: float
    gradient: Floats
    information: Floats
    by_eta: Floats
    by_gamma: Floats
    def __init__(
        self,
        X: Floats,
        offset: Floats,
        last: Ints,
        stages: list[Stage],
        beta: Floats,
        gammas: Floats,
        links: Links | None = None,
        objects: Ints | None = None,
    ) -> None: ...
