"""The likelihood with the random effects integrated out, by Laplace's method or adaptive quadrature.

A term's effects are b = Lambda v for each level, with v standard normal. Lambda's entries are unconstrained, so
a variance of zero is an ordinary point. The gradient is exact: it follows the modes and their curvature too.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.kernels.slots import Slots
from ordinal.likelihood.curvature import Evaluation
from ordinal.models.clmm.conditional_likelihood import ConditionalLikelihood, Terms, in_shift
from ordinal.models.clmm.information import Expansion, Mode, Nodes, information_at, mode_drift
from ordinal.models.clmm.motion import Loading
from ordinal.models.clmm.precision import Precision, Sparsity
from ordinal.models.clmm.row_matrix import RowMatrix

MODE_TOLERANCE = 1e-11


class RandomRows(NamedTuple):
    """One term: each row's level, and its conditioned columns as columns x rows."""

    codes: Ints
    n_levels: int
    columns: Floats
    correlated: bool


def free_entries(width: int, correlated: bool) -> tuple[Ints, Ints]:
    """Of Lambda, which is lower triangular or diagonal."""
    return np.tril_indices(width) if correlated else (np.arange(width), np.arange(width))


def factors_of(x: Floats, shapes: Sequence[tuple[int, bool]]) -> list[Floats]:
    """Each term's Lambda, given its width and whether it is correlated."""
    factors = []
    for width, correlated in shapes:
        entries = free_entries(width, correlated)
        factors.append(np.zeros((width, width)))
        factors[-1][entries], x = np.split(x, [len(entries[0])])
    return factors


class MarginalLikelihood:
    """Of the fixed parameters, then each Lambda's entries. A call gives no information: ask for that."""

    def __init__(self, rows: ConditionalLikelihood, terms: Sequence[RandomRows], n_nodes: int = 1) -> None:
        self.rows, self.terms, self.n_nodes = rows, terms, n_nodes
        self.shapes = [(len(term.columns), term.correlated) for term in terms]
        # Terms with more levels are eliminated first, which keeps nested factors free of fill.
        self.effects: dict[int, Ints] = {}
        size = 0
        for k in sorted(range(len(terms)), key=lambda k: -terms[k].n_levels):
            count = terms[k].n_levels * len(terms[k].columns)
            self.effects[k] = np.arange(size, size := size + count, dtype=np.int32).reshape(
                terms[k].n_levels, -1
            )
        index = np.vstack([self.effects[k][term.codes].T for k, term in enumerate(terms)])
        self.sparsity = Sparsity(index, size)
        self._best, self._best_value = np.zeros(size), -np.inf
        self._last: Expansion | None = None
        self._drift: Floats | None = None  # the modes' Jacobian, when it was last known

    @cached_property
    def loadings(self) -> list[Loading]:
        loadings, first = [], 0
        for term, shape in zip(self.terms, self.shapes, strict=True):
            slots = [Slots(self.sparsity.index[[first + k]], self.sparsity.size) for k in range(shape[0])]
            columns = np.ascontiguousarray(term.columns)
            for row, k in zip(*free_entries(*shape), strict=True):
                loadings.append(Loading(first + k, columns[row], RowMatrix(slots[k], columns[row][None])))
            first += shape[0]
        return loadings

    def _move_to(self, x: Floats) -> RowMatrix:
        """Returns A, the design of v."""
        self.rows.move_to(x[: (k := len(self.rows.layout))])
        entries = np.zeros(self.sparsity.index.shape)
        for loading, value in zip(self.loadings, x[k:], strict=True):
            entries[loading.slot] += value * loading.column
        return RowMatrix(self.sparsity.slots, entries)

    def _guesses(self, x: Floats, A: RowMatrix) -> list[Floats]:
        """Where there can be several modes, the one that is found must not depend on earlier calls."""
        zero, last = np.zeros(self.sparsity.size), self._last
        if last is None or not self.rows.layout.family.link.kind.log_concave:
            return [zero]
        # After a wild trial step the latest mode can be too far off to return from.
        guesses = [last.mode.v, self._best, zero]
        if self._drift is not None and np.abs(x - last.x).max() < 0.5:
            guesses.insert(0, last.mode.v + self._drift @ (x - last.x))
        return guesses

    def _mode(self, x: Floats, A: RowMatrix) -> Mode | None:
        if self._last is not None and np.array_equal(x, self._last.x):
            return self._last.mode
        for guess in self._guesses(x, A):
            if (mode := self._climb(A, guess)) is not None:
                return mode
        return None

    def _climb(self, A: RowMatrix, v: Floats) -> Mode | None:
        """Newton's method."""
        sparsity, entries = self.sparsity, A.values
        # An error in v reaches the predictor multiplied by the standard deviation.
        stretch = max(1.0, np.abs(entries * self.rows.inverse_scale).max())

        def at(v: Floats) -> tuple[Floats, Terms, float]:
            terms = self.rows.terms(shift := A.times(v))
            return shift, terms, terms.loglik.sum() - v @ v / 2

        def coasted(v: Floats, precision: Precision) -> Floats:
            """Steps on an old factor, for as long as they shrink fast and gain."""
            (_, terms, height), last = at(v), np.inf
            while True:
                step = precision.solve(A.gathered(terms.score) - v)
                if not MODE_TOLERANCE / 4 < (size := np.abs(step).max() * stretch) < last / 2:
                    return v
                if not (trial := at(v + step))[2] >= height - 1e-12 * abs(height):
                    return v
                v, (_, terms, height), last = v + step, trial, size

        coasts = sparsity.costly and self.rows.layout.family.link.kind.log_concave
        if coasts and self._last is not None:
            v = coasted(v, self._last.mode.precision)
        (shift, terms, height), last = at(v), np.inf
        for _ in range(200 * np.isfinite(height)):
            exact = sparsity.factor(entries, terms.information)
            if (precision := exact or sparsity.factor(entries, np.maximum(terms.information, 0))) is None:
                break
            step = precision.solve(A.gathered(terms.score) - v)
            size = np.abs(step).max() * stretch
            if exact and (size < MODE_TOLERANCE or last / 2 < size < 1e-7):  # or rounding stops the progress
                return Mode(v, shift, terms, exact)
            for _ in range(40):
                if (trial := at(v + step))[2] >= height - 1e-12 * abs(height):
                    break
                step /= 2
            else:
                break
            # Without its negative terms the curvature is too great, and the step too short to leave a trough.
            while not exact and (longer := at(v + 2 * step))[2] > trial[2]:
                step, trial = 2 * step, longer
            v, last = coasted(v + step, precision) if coasts else v + step, size
            shift, terms, height = at(v) if coasts else trial
        return None

    def _quadrature(self, A: RowMatrix, mode: Mode) -> tuple[float, Floats, Floats, Floats, Nodes]:
        """For one scalar term: the value; the expected slopes; the gradients in A's entries and in the modes."""
        nodes, weights = special.roots_hermitenorm(self.n_nodes)
        members = RowMatrix(A.slots, np.ones_like(A.values))
        spread = np.sqrt(mode.precision.inverse[self.sparsity.diagonal])
        points = mode.v + spread * nodes[:, None]
        heights = np.array([members.gathered(self.rows.terms(A.times(v)).loglik) - v**2 / 2 for v in points])
        heights += (np.log(weights / weights.sum()) + nodes**2 / 2)[:, None]
        totals = special.logsumexp(heights, axis=0)
        shares, n = np.exp(heights - totals), len(mode.shift)
        slopes, by_entry, pulls = np.zeros((3, n)), np.zeros(n), []
        for v, share in zip(points, shares, strict=True):
            own = self.rows.across(A.times(v)[None])[1][:, 0] * members.times(share)
            own = own if np.isfinite(own.sum()) else np.nan_to_num(own)
            slopes += own
            by_entry += (score := in_shift(own)) * members.times(v)
            pulls.append(A.gathered(score) - share * v)
        return (
            float((totals + np.log(spread)).sum()),
            slopes,
            by_entry[None],
            np.sum(pulls, axis=0),
            Nodes(nodes, spread, shares, 1 + spread * (nodes @ pulls)),
        )

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, x: Floats) -> Evaluation:
        A, index = self._move_to(x), self.sparsity.index
        if (mode := self._mode(x, A)) is None:
            return Evaluation(-np.inf, x, None)
        of_loglik, of_score, of_information = of_terms = self.rows.slopes(mode.shift)
        spread, v, nodes = mode.precision.spread(A.values), mode.v.take(index), None
        if self.n_nodes == 1:
            value = mode.height - mode.precision.log_determinant / 2
            slopes, by_entry, by_mode = of_loglik, mode.terms.score * v, np.zeros(self.sparsity.size)
        else:
            value, slopes, by_entry, by_mode, nodes = self._quadrature(A, mode)
            spread *= nodes.emphasis.take(index)
        if value > self._best_value:
            self._best, self._best_value = mode.v, value
        # The log determinant moves with each row's information, and through it with the modes.
        further = np.einsum("si,si->i", spread, A.values) / -2 * of_information
        adjoint = mode.precision.solve(by_mode + A.gathered(in_shift(further)))
        further += A.times(adjoint) * of_score
        by_entry += mode.terms.score * adjoint.take(index) + in_shift(further) * v
        by_entry -= mode.terms.information * spread
        by_loading = [loading.column @ by_entry[loading.slot] for loading in self.loadings]
        self._last = Expansion(x.copy(), A, mode, of_terms, spread, adjoint, further, nodes)
        return Evaluation(
            value, np.concatenate([self.rows.design.gradient(slopes + further), by_loading]), None
        )

    @np.errstate(over="ignore", invalid="ignore")
    def information(self, x: Floats, rough: bool = False) -> Floats:
        """Minus the Hessian, or NaN without a mode. `rough` lets large crossed terms' part be estimated."""
        if self._last is not None and np.array_equal(x, self._last.x):
            self.rows.move_to(x[: len(self.rows.layout)])  # a call that failed may have come between
        elif not np.isfinite(self(x).value):
            return np.full((len(x), len(x)), np.nan)
        assert self._last is not None
        self._drift = mode_drift(self.rows, self.loadings, self._last)
        return information_at(self.rows, self.loadings, self._last, self._drift, rough)

    @np.errstate(all="ignore")
    def moment_guess(self, x: Floats) -> Floats:
        """A better start than x, whose fixed part was fitted without random effects and whose Lambdas are diagonal.

        Without the effects, a level's score has variance I + t I^2, where I is its information and t the factor by
        which the effects' variance is out. Ignoring them also shrank the thresholds and location effects, and to a
        lesser degree this estimate.
        """
        A, layout = self._move_to(x), self.rows.layout
        terms = self.rows.terms(np.zeros(len(self.rows.weights)))
        scores = A.gathered(terms.score)
        amounts = np.maximum(RowMatrix(A.slots, A.values**2).gathered(terms.information), 0)
        ratios = []
        for effects in (column for k in range(len(self.terms)) for column in self.effects[k].T):
            score, amount, ratio = scores[effects], amounts[effects], 1.0
            for _ in range(5):
                shrink = 1 / (1 + ratio * amount)
                ratio *= np.sum((score * shrink) ** 2) / (amount @ shrink)
            ratios.append(np.clip(ratio, 0.1, 10))
        variance = np.dot(ratios, np.mean((A.values * self.rows.inverse_scale) ** 2, axis=1))
        growth = (1 - min(variance / layout.family.link.kind.variance, 0.75)) ** -0.5
        guess = x.copy()
        guess[: layout.blocks[1].stop] *= growth
        guess[len(layout) :] *= np.sqrt([growth * ratios[loading.slot] for loading in self.loadings])
        return guess if np.isfinite(guess).all() else x

    def leaves_no_noise(self, x: Floats) -> bool:
        """Whether, at the modes, every row's level is the likeliest and nearly all are certain.

        Then only the approximation's error keeps all the parameters from growing together.
        """
        if (mode := self._mode(x, self._move_to(x))) is None:
            return False
        loglik, weights = mode.terms.loglik, self.rows.weights
        return bool((loglik >= weights * np.log(0.5)).all() and loglik.sum() > weights.sum() * np.log(0.95))

    def conditional(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """For each term, v's modes as levels x width, and their covariances as levels x width x width."""
        mode, found = self._mode(x, self._move_to(x)), []
        for k in range(len(self.terms)):
            effects = self.effects[k]
            one, other = np.broadcast_arrays(effects[:, :, None], effects[:, None, :])
            if mode is None:
                found.append((np.full(effects.shape, np.nan), np.full(one.shape, np.nan)))
                continue
            covariances = mode.precision.inverse[
                self.sparsity.pattern.places(one.flatten(), other.flatten())
            ].reshape(one.shape)
            covariances[np.bincount(self.terms[k].codes, minlength=len(effects)) == 0] = np.eye(
                effects.shape[1]
            )
            found.append((mode.v[effects], covariances))
        return found
