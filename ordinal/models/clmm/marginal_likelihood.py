"""The likelihood with the random effects integrated out, by Laplace's method or adaptive quadrature.

A term's effects are b = Lambda v for each level, with v standard normal. Lambda's entries are unconstrained, so
a variance of zero is an ordinary point. The gradient is exact: it follows the modes and their curvature too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ordinal._types import Floats, Ints
from ordinal.likelihood.curvature import Evaluation
from ordinal.models.clmm.conditional_likelihood import ConditionalLikelihood, Terms
from ordinal.models.clmm.precision import Precision, Sparsity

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


class Mode(NamedTuple):
    v: Floats
    shift: Floats
    terms: Terms
    precision: Precision

    @property
    def height(self) -> float:
        return float(self.terms.loglik.sum() - self.v @ self.v / 2)


class MarginalLikelihood:
    """Of the fixed parameters, then each Lambda's entries. It gives no information matrix."""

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
        self.sparsity = Sparsity(np.ascontiguousarray(index), size)
        self._last = self._best = np.zeros(size)
        self._best_value = -np.inf

    def _entries(self, x: Floats) -> Floats:
        """Moves to x. Returns the design of v, as slots x rows."""
        self.rows.move_to(x[: (k := len(self.rows.layout))])
        return np.vstack(
            [f.T @ term.columns for f, term in zip(factors_of(x[k:], self.shapes), self.terms, strict=True)]
        )

    def _guesses(self, entries: Floats) -> list[Floats]:
        """Where there can be several modes, the one that is found must not depend on earlier calls."""
        zero = np.zeros(self.sparsity.size)
        # After a wild trial step the latest mode can be too far off to return from.
        return [self._last, self._best, zero] if self.rows.layout.family.link.kind.log_concave else [zero]

    def _mode(self, entries: Floats) -> Mode | None:
        for guess in self._guesses(entries):
            if (mode := self._climb(entries, guess)) is not None:
                return mode
        return None

    def _climb(self, entries: Floats, v: Floats) -> Mode | None:
        """Newton's method."""
        sparsity = self.sparsity
        # An error in v reaches the predictor multiplied by the standard deviation.
        stretch = max(1.0, np.abs(entries * self.rows.inverse_scale).max())

        def at(v: Floats) -> tuple[Floats, Terms, float]:
            terms = self.rows.terms(shift := sparsity.times(entries, v))
            return shift, terms, terms.loglik.sum() - v @ v / 2

        (shift, terms, height), last = at(v), np.inf
        for _ in range(200 * np.isfinite(height)):
            exact = sparsity.factor(entries, terms.information)
            if (precision := exact or sparsity.factor(entries, np.maximum(terms.information, 0))) is None:
                break
            step = precision.solve(sparsity.gathered(entries, terms.score) - v)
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
            v, (shift, terms, height), last = v + step, trial, size
        return None

    def _quadrature(self, entries: Floats, mode: Mode) -> tuple[float, Floats, Floats, Floats, Floats]:
        """For one scalar term: the value; the expected slopes and gradient in the entries; the value's gradient in
        the modes; and its gradient in their log precisions, relative to Laplace's."""
        nodes, weights = special.roots_hermitenorm(self.n_nodes)
        sparsity, group = self.sparsity, self.sparsity.index[0]
        spread = np.sqrt(mode.precision.inverse[sparsity.diagonal])
        points = mode.v + spread * nodes[:, None]
        heights = np.array(
            [
                np.bincount(group, self.rows.terms(entries[0] * v[group]).loglik, len(v)) - v**2 / 2
                for v in points
            ]
        )
        heights += (np.log(weights / weights.sum()) + nodes**2 / 2)[:, None]
        totals = special.logsumexp(heights, axis=0)
        slopes, by_entry, pulls = np.zeros((3, len(group))), np.zeros(len(group)), []
        for v, share in zip(points, np.exp(heights - totals), strict=True):
            own = np.nan_to_num(self.rows.slopes(entries[0] * v[group], orders=1)[0] * share[group])
            slopes += own
            by_entry -= (own[0] + own[1]) * v[group]
            pulls.append(-sparsity.gathered(entries, own[0] + own[1]) - share * v)
        return (
            float((totals + np.log(spread)).sum()),
            slopes,
            by_entry[None],
            np.sum(pulls, axis=0),
            1 + spread * (nodes @ pulls),
        )

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, x: Floats) -> Evaluation:
        entries, sparsity = self._entries(x), self.sparsity
        if (mode := self._mode(entries)) is None:
            return Evaluation(-np.inf, x, None)
        of_loglik, of_score, of_information = self.rows.slopes(mode.shift)
        spread, v = mode.precision.spread(entries), mode.v[sparsity.index]
        if self.n_nodes == 1:
            value = mode.height - mode.precision.log_determinant / 2
            slopes, by_entry, by_mode = of_loglik, mode.terms.score * v, np.zeros(sparsity.size)
        else:
            value, slopes, by_entry, by_mode, share = self._quadrature(entries, mode)
            spread *= share[sparsity.index]
        self._last = mode.v
        if value > self._best_value:
            self._best, self._best_value = mode.v, value
        # The log determinant moves with each row's information, and through it with the modes.
        further = -(spread * entries).sum(axis=0) / 2 * of_information
        adjoint = mode.precision.solve(by_mode - sparsity.gathered(entries, further[0] + further[1]))
        further += sparsity.times(entries, adjoint) * of_score
        by_entry += mode.terms.score * adjoint[sparsity.index] - (further[0] + further[1]) * v
        by_entry -= mode.terms.information * spread
        parts = np.split(by_entry, np.cumsum([width for width, _ in self.shapes])[:-1])
        by_factor = [
            (term.columns @ part.T)[free_entries(*shape)]
            for term, part, shape in zip(self.terms, parts, self.shapes, strict=True)
        ]
        return Evaluation(value, np.concatenate([self.rows.gradient(slopes + further), *by_factor]), None)

    def leaves_no_noise(self, x: Floats) -> bool:
        """Whether, at the modes, every row's level is the likeliest and nearly all are certain.

        Then only the approximation's error keeps all the parameters from growing together.
        """
        if (mode := self._mode(self._entries(x))) is None:
            return False
        loglik, weights = mode.terms.loglik, self.rows.weights
        return bool((loglik >= weights * np.log(0.5)).all() and loglik.sum() > weights.sum() * np.log(0.95))

    def conditional(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """For each term, v's modes as levels x width, and their covariances as levels x width x width."""
        mode, found = self._mode(self._entries(x)), []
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
