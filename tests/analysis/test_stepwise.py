import numpy as np
import pytest

from ordinal import SeparationWarning, clm, step
from tests.support import ratings


@pytest.mark.parametrize("criterion", ["aic", "bic", "aicc"])
@pytest.mark.parametrize("seed", range(3))
def test_backward_search_equals_refitting_everything(criterion, seed):
    data = ratings(80, 7, seed=seed)
    terms = [*data.columns[:-1]]

    def score(chosen):
        return getattr(clm(f"y ~ {' + '.join(['1', *chosen])}", data), criterion)

    while (best := min([terms, *([t for t in terms if t != out] for out in terms)], key=score)) != terms:
        terms = best
    chosen = step(clm("y ~ .", data), criterion)
    assert chosen.formula == f"y ~ {' + '.join(terms)}"
    assert chosen.trace[criterion].is_monotonic_decreasing
    assert chosen.update().llf == pytest.approx(chosen.llf)


def test_marginality_and_the_lower_scope_hold():
    data = ratings(600)
    data["y"] = np.digitize(
        2 * data.x1 * data.x3 + data.x1 + np.random.default_rng(1).logistic(size=600), [-1, 1]
    )
    chosen = step(clm("y ~ x1 * x3 + x2 + g", data), "bic", scope={"lower": "~ g"})
    assert chosen.formula == "y ~ x1 + x3 + g + x1:x3"
    forward = step(clm("y ~ x3", data), "bic", "forward", "~ (x1 + x2 + x3)^2")
    assert forward.trace.step.tolist() == ["", "+ x1", "+ x1:x3"]


def test_rows_stay_fixed():
    data = ratings()
    chosen = step(clm("y ~ x1 + x3", data.assign(x3=data.x3.mask(data.index < 20))), "bic")
    assert (chosen.formula, chosen.nobs) == ("y ~ x1", 280)


def test_stops_before_separation():
    data = ratings().assign(tell=lambda d: d.y == 4)
    with pytest.warns(SeparationWarning, match=r"stopped before '\+ tell'"):
        assert step(clm("y ~ x1", data), scope="~ . + tell").formula == "y ~ x1"
