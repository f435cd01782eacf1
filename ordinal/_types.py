"""Short names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# numpy's stubs lose track of dtypes through ordinary arithmetic, so these names are for the reader.
Array = NDArray[Any]
Floats = Array
Ints = Array
Bools = Array
Seed = int | np.random.Generator | None
