"""Short names for the types in annotations."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

# numpy's stubs lose track of dtypes through ordinary arithmetic, so these names are for the reader.
Array = NDArray[Any]
Floats = Array
Ints = Array
Bools = Array
Matrix = Floats | sparse.sparray
PerRow = str | ArrayLike  # a column's name, or a value for each row
Names = str | Iterable[str]
Labelled = pd.Series | pd.DataFrame
Seed = int | np.random.Generator | None
