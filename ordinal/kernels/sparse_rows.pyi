from ordinal._types import Floats, Ints
from ordinal.kernels.families import RowTerms

def row_sums(
    terms: RowTerms,
    y: Ints,
    weights: Floats,
    offset: Floats | None,
    index: Ints,
    value: Floats,
    theta: Floats,
    beta: Floats,
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]: ...
def gram(index: Ints, value: Floats, weights: Floats, size: int) -> Floats: ...
def gram_times(index: Ints, value: Floats, weights: Floats, vector: Floats) -> Floats: ...
def gram_diagonal(index: Ints, value: Floats, weights: Floats, size: int) -> Floats: ...
def equal_rows(y: Ints, offset: Floats | None, index: Ints, value: Floats) -> tuple[Ints, Ints]: ...
