import numpy as np
import pytest
from scipy import optimize

from ordinal.likelihood.curvature import Dense, Evaluation
from ordinal.solvers.newton import Control, InfeasibleStart, newton


def rosenbrock(x):
    return Evaluation(-optimize.rosen(x), -optimize.rosen_der(x), Dense(optimize.rosen_hess(x)))


@pytest.mark.parametrize("start", [[-1.2, 1.0], [0.0, 5.0], [10.0, -10.0]])
def test_climbs_from_where_the_curvature_is_indefinite(start):
    solution = newton(rosenbrock, np.array(start))
    assert solution.converged
    np.testing.assert_allclose(solution.x, 1, atol=1e-10)


def test_halves_steps_that_leave_the_domain():
    def barrier(x):
        if x[0] <= 0:
            return Evaluation(-np.inf, x, None)
        return Evaluation(np.log(x[0]) - x[0], 1 / x - 1, Dense(np.diag(x**-2)))

    solution = newton(barrier, np.array([9.0]))
    assert solution.halvings > 0 and solution.x == pytest.approx(1)
    with pytest.raises(InfeasibleStart):
        newton(barrier, np.array([-1.0]))


def test_a_maximum_at_infinity_is_not_convergence():
    def rising(x):
        return Evaluation(-np.exp(-x[0]), np.exp(-x), Dense(np.diag(np.exp(-x))))

    assert newton(rising, np.zeros(1)).status == "flat"
    assert newton(rising, np.zeros(1), Control(max_iter=3)).status == "exhausted"
