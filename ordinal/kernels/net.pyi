from ordinal._types import Bools, Floats, Ints
from ordinal.kernels.net_columns import NetColumns
from ordinal.kernels.net_loss import NetLoss

class NetSolver:
    alpha: Floats
    beta: Floats
    eta: Floats
    gradient: Floats
    value: float
    worst: float
    iterations: int
    def __init__(
        self, columns: NetColumns, loss: NetLoss, blocks: Ints, positive: Bools, power: float, alpha: Floats
    ) -> None: ...
    def solve(
        self, l1: Floats, l2: Floats, screen: float, momentum: float, tol: float, max_iter: int
    ) -> bool: ...
