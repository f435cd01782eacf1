from ordinal._types import Floats, Ints

def risk_sums(
    X: Floats,
    eta: Floats,
    gamma: float,
    last: Ints,
    start: Ints,
    after: Ints,
    fraction: Floats,
    weight: Floats,
) -> tuple[float, Floats, Floats]: ...
