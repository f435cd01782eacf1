from typing import Any

from ordinal._types import Floats

class NetColumns:
    n: int
    count: int
    stride: int
    def __init__(self, columns: Any, n: int) -> None: ...
    def moments(self, shares: Floats, centre: bool) -> tuple[Floats, Floats]: ...
    def multiply(self, factors: Floats) -> None: ...
