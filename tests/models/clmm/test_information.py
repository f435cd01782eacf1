import numpy as np
import pytest

from ordinal import clmm
from ordinal.kernels.shifted_rows import ShiftedRows
from ordinal.kernels.slots import Slots
from ordinal.models.clmm import conditional_likelihood, precision, search
from ordinal.models.clmm.precision import Sparsity
from tests.models.clmm.test_clmm import DATA, raters
from tests.support import LINKS, jacobian


def near_start(formula, data=DATA, **options):
    with pytest.warns(match="max_iter"):
        fit = clmm(formula, data, **options, max_iter=0)
    likelihood = fit.model._likelihood(fit._layout, [term.conditioner for term in fit._terms])
    return likelihood, fit.estimates.x + 0.03 * np.cos(np.arange(fit.n_params))


def assert_exact(likelihood, x):
    expected = -jacobian(lambda at: likelihood(at).gradient, x)
    np.testing.assert_allclose(likelihood.information(x), expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("random", "n_agq"),
    [("(1 + x | g) + (1 | item)", 1), ("(x || g) + (1 | g:d)", 1), ("(0 + x | g)", 4), ("(1 | g)", 3)],
)
def test_the_information_is_exact(link, random, n_agq):
    options = {"scale": "~ z", "nominal": "~ d", "weights": 1 + DATA.item % 2, "n_agq": n_agq, "link": link}
    assert_exact(*near_start(f"y ~ x + offset(z / 5) + {random}", **options))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ (1 | g)", {}),
        ("y ~ x + z + (1 | g)", {"threshold": "equidistant", "scale": "~ d + offset(z / 9)"}),
        ("y ~ x + (1 | g)", {"nominal": "~ d + z", "constraints": {"z": "equidistant"}}),
        ("y ~ x + (1 | g)", {"link": "cauchit", "n_agq": 100, "scale": "~ z", "nominal": "~ d"}),
        ("y ~ x + (1 | g)", {"link": "cloglog", "n_agq": 40}),
    ],
)
def test_the_information_is_exact_for_other_designs(formula, options):
    assert_exact(*near_start(formula, **options))


@pytest.mark.parametrize("held", [2**26, 1])
def test_traces_equal_dense_algebra(held, monkeypatch):
    monkeypatch.setattr(precision, "HELD", held)
    rng, n, size = np.random.default_rng(0), 150, 100
    index = np.array([rng.integers(60, size=n), 60 + rng.integers(30, size=n), 90 + rng.integers(9, size=n)])
    entries, weights, changes = rng.normal(size=index.shape), rng.random(n), rng.normal(size=(20, n))
    A = np.zeros((n, size))
    A[np.arange(n), index] = entries
    solved = [np.linalg.solve(np.eye(size) + A.T * weights @ A, A.T * change @ A) for change in changes]
    sparsity = Sparsity(index, size)
    at_touched = np.transpose([sparsity.products(entries).gathered(change) for change in changes])
    np.testing.assert_allclose(
        sparsity.factor(entries, weights).traces(at_touched),
        np.einsum("aij,bji->ab", solved, solved),
        atol=1e-9,
    )


def test_shortcuts_and_threads_leave_the_answer(monkeypatch):
    plain = clmm("y ~ x + (x | g) + (1 | item)", DATA)
    monkeypatch.setattr(precision, "LARGE_SQUARE", 1)
    monkeypatch.setattr(conditional_likelihood, "CHUNK", 150)
    fits = []
    for threads in "13":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        fits.append(plain.update())
    np.testing.assert_array_equal(fits[0].cov_params(), fits[1].cov_params())
    np.testing.assert_array_equal(fits[0].params, fits[1].params)
    np.testing.assert_allclose([fits[0].params, fits[0].bse], [plain.params, plain.bse], atol=1e-7)


@pytest.mark.parametrize(("random", "n_agq"), [("(1 | g)", 1), ("(1 | g)", 5), ("(x | g) + (1 | item)", 1)])
def test_a_sound_fit_takes_few_steps_and_no_differences(random, n_agq, monkeypatch):
    monkeypatch.delattr(search, "maximise")
    fit = clmm(f"y ~ x + {random}", raters(2000, 60), n_agq=n_agq)
    assert fit.converged and fit.diagnostics.iterations <= 6


def test_kernels_refuse_arrays_that_do_not_match():
    with pytest.raises(ValueError, match="outside"):
        Slots(np.array([[0, 3]]), 3)
    with pytest.raises(ValueError, match="do not match"):
        Slots(np.array([[0, 2]]), 3).times(np.ones((1, 2)), np.ones(2))
    rows = ShiftedRows("logit", np.array([[0.0], [1.0]]), np.ones(1), np.ones(1))
    with pytest.raises(ValueError, match="do not match"):
        rows.slopes(np.zeros((1, 1)), np.empty((3, 1, 1)), 0, 1)
    with pytest.raises(ValueError, match="outside"):
        rows.terms(np.zeros((1, 1)), np.empty((3, 1, 1)), 0, 2)
