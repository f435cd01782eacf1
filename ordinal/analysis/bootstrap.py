"""The bootstrap, for any model."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ordinal._types import Floats, Seed
from ordinal.analysis.requirements import model_of
from ordinal.base.abilities import Ranked
from ordinal.base.covariance import FEW_CLUSTERS, collapsed_errors
from ordinal.base.folds import Cases
from ordinal.base.intervals import normal_quantile
from ordinal.base.model import Model, Refitter
from ordinal.base.path import Tuned, chosen_fit
from ordinal.base.result import Fitted, Result
from ordinal.base.summary import Summarised, Summary
from ordinal.likelihood.rows import slices
from ordinal.messages import ConvergenceWarning, check_choice, check_count, warn
from ordinal.parallel import generators, run_all
from ordinal.threads import single_threaded_blas


@dataclass(repr=False)
class Bootstrap(Summarised):
    """`samples` has a row for each replicate that could be fitted; `params` are the fit's own values."""

    method: str
    params: pd.Series
    samples: pd.DataFrame
    n_failed: int
    notes: list[str]
    _fit: Fitted | None = None

    @property
    def bse(self) -> pd.Series:
        return self.samples.std()

    @property
    def bias(self) -> pd.Series:
        return self.samples.mean() - self.params

    def cov_params(self) -> pd.DataFrame:
        return self.samples.cov()

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Intervals by ``"percentile"``, ``"bc"`` (bias-corrected percentile), ``"basic"`` or ``"normal"``."""
        check_choice("method", method, ("percentile", "bc", "basic", "normal"))
        z, samples, params = normal_quantile(alpha), self.samples, self.params
        if method == "normal":
            return pd.DataFrame({"lower": params - z * self.bse, "upper": params + z * self.bse})
        # Ties count half, as penalised estimates often equal the original exactly.
        count = samples.count().clip(lower=1)
        below = ((samples < params).sum() + (samples == params).sum() / 2).clip(0.5, count - 0.5) / count
        shifts = 2 * special.ndtri(below.to_numpy()) * (method == "bc")
        ends = np.array(
            [
                samples.iloc[:, k].quantile(special.ndtr([shift - z, shift + z]))
                for k, shift in enumerate(shifts)
            ]
        )
        ends = 2 * params.to_numpy()[:, None] - ends[:, ::-1] if method == "basic" else ends
        return pd.DataFrame(ends, params.index, ["lower", "upper"])

    def ranking(
        self,
        alpha: float = 0.05,
        *,
        at: Mapping[str, Any] | None = None,
        scale: str = "ability",
        anchor: Mapping[Any, float] | None = None,
        rank_intervals: bool = False,
    ) -> pd.DataFrame:
        """The fit's `ranking`, with percentile limits, and the replicates' covariance for errors and ranks."""
        if self._fit is None or not isinstance(fit := chosen_fit(self._fit), Ranked):
            raise TypeError("Only a model with objects has a ranking: btl, or harsm and hensm with object=.")
        return fit.resampled_ranking(
            self.params, self.samples, alpha, at, scale=scale, anchor=anchor, rank_intervals=rank_intervals
        )

    def summary(self) -> Summary:
        table = pd.DataFrame({"Estimate": self.params, "Bias": self.bias, "Std. Error": self.bse})
        header = {"method": self.method, "replicates": str(len(self.samples)), "failed": str(self.n_failed)}
        tables = {"With 95% percentile intervals": pd.concat([table, self.conf_int()], axis=1)}
        return Summary("Bootstrap", {}, header, tables, self.notes)


def bootstrap(
    fit: Fitted,
    n_boot: int = 1000,
    *,
    method: str | None = None,
    statistic: Callable[[Any], Any] | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Bootstrap:
    """Refit a model to resampled or simulated data.

    Parameters
    ----------
    fit : result
        Given the result of `cv_clmnet` or `cv_btllasso`, every replicate is tuned afresh.
    n_boot : int
    method : {"cases", "parametric"}, optional
        ``"cases"`` resamples rows, or whole races, matches and clusters; it is the default except for mixed
        models and the ranking lasso. ``"parametric"`` draws new responses from the fit.
    statistic : function of a result, optional
        Returns a number, array or Series. By default the parameters.
    seed, n_jobs, progress
        A seed gives the same replicates for any `n_jobs`.

    Returns
    -------
    Bootstrap
        With `samples`, `bse`, `bias` and `conf_int`. Replicates that fail are counted, with a warning.

    Examples
    --------
    >>> fit = clm("Sat ~ Infl + Cont", load_housing(), weights="Freq")
    >>> bootstrap(fit, 50, seed=1).samples.shape
    (50, 5)
    """
    model = model_of(fit, "bootstrap", Fitted)
    check_count("n_boot", n_boot, 2)
    model.check_resampling()
    check_choice("method", method := method or model.resampling[0], model.resampling)
    if method == "parametric" and model.covariance.design is not None:
        raise ValueError('A parametric bootstrap would ignore the survey\'s design. Use method="cases".')
    original = _recorded(fit, statistic)
    drawn_from = model.condensed() if method == "cases" and statistic is None else model
    sampler = _Sampler(
        fit, drawn_from, Cases.of(drawn_from) if method == "cases" else None, statistic, original.index
    )
    sources = generators(seed, n_boot)
    batches = [sources[at] for at in slices(n_boot, sampler.batch_size)]
    what = "replicates" if len(batches) == n_boot else "batches of replicates"
    outcomes = list(
        itertools.chain(*run_all(sampler.replicates, batches, len(batches), what, n_jobs, progress))
    )
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(failures) > n_boot - 2:
        raise ValueError(f"{len(failures)} of {n_boot} replicates could not be fitted. {failures[0]}")
    kept = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    samples, notes = pd.DataFrame(np.array(kept, dtype=float), columns=original.index), []
    if failures:
        notes.append(
            f"{len(failures)} of {n_boot} replicates failed and are left out, which narrows the intervals. "
            f"The first: {failures[0]}"
        )
    if partial_count := int(samples.loc[:, original.notna()].isna().any(axis=1).sum()):
        notes.append(f"{partial_count} replicates lacked a level, and so some estimates; those are NaN.")
    cautions = _weight_cautions(model, chosen_fit(fit))
    if method == "cases" and model.units is not None and (count := Cases.of(model).total) < FEW_CLUSTERS:
        cautions.append(
            f"The bootstrap draws from only {count} clusters of rows, so its intervals tend to be too narrow."
        )
    if method == "parametric" and model.covariance.robust:
        cautions.append(
            f"A parametric bootstrap draws independent rows from the model, so it ignores "
            f"cov_type={model.covariance.kind!r}. "
            'Use method="cases".'
        )
    estimates = chosen_fit(fit).estimates
    if statistic is None and len(samples) >= 30 and estimates.has_errors and not model.covariance.sampling:
        spread = samples.std().reindex(estimates.estimable_names).to_numpy()
        cautions += collapsed_errors(estimates, spread, 1, "bootstrap's")
    for caution in cautions:
        warn(caution)
    for note in notes:
        warn(note, ConvergenceWarning)
    return Bootstrap(method, original, samples, len(failures), cautions + notes, fit)


def _weight_cautions(model: Model, fit: Result) -> list[str]:
    counts = (model.weights > 1).any() or (model.weights % 1).any()
    if not counts or model.counts_cases or fit.cov_type != "nonrobust" or fit.bse.isna().all():
        return []
    return [
        f"The bootstrap takes each {model.whole or 'row'} as one case whatever its weight, while the fit's own "
        "standard errors take the weights as counts. If they are counts, repeat the rows instead."
    ]


def _recorded(fit: Fitted, statistic: Callable[[Any], Any] | None) -> pd.Series:
    values = (
        model_of(fit, "bootstrap", Fitted).recorded(chosen_fit(fit)) if statistic is None else statistic(fit)
    )
    return values if isinstance(values, pd.Series) else pd.Series(np.ravel(values))


@dataclass(frozen=True)
class _Sampler:
    """Without `cases` it draws responses from the fit."""

    fit: Fitted
    model: Model
    cases: Cases | None
    statistic: Callable[[Any], Any] | None
    index: pd.Index

    def _refitter(self) -> Refitter | None:
        plain = self.cases is not None and self.statistic is None and isinstance(self.fit, Result)
        return self.model.refitter(self.fit) if plain else None

    @property
    def batch_size(self) -> int:
        return 1 if self._refitter() is None else min(max(2**19 // len(self.model.frame), 2), 256)

    @single_threaded_blas()
    def replicates(self, sources: list[np.random.Generator]) -> list[Floats | str]:
        """Each one's statistic, or why there is none."""
        model, cases = self.model, self.cases
        if cases is None:
            return [self._fitted(partial(model.simulated, chosen_fit(self.fit), rng)) for rng in sources]
        factors, refit = np.array([cases.resample(rng) for rng in sources]), self._refitter()
        quick = [None] * len(sources) if refit is None else refit(factors * model.weights)
        return [
            self._fitted(partial(self._resampled, own)) if values is None else values
            for own, values in zip(factors, quick, strict=True)
        ]

    def _resampled(self, factors: Floats) -> Model:
        model, sample = self.model, self.model.reweighted(factors)
        if isinstance(self.fit, Tuned) and model.units is None and (model.weights == 1).all():
            # Copies of a case stay in one fold, or the tuning would test on what it had trained on.
            return sample.with_frame(sample.frame.assign(unit=np.arange(len(sample.frame))))
        return sample

    def _fitted(self, draw: Callable[[], Model]) -> Floats | str:
        try:
            refit = draw().fit(self.fit)
        except ValueError as error:
            return str(error)
        if not refit.converged:
            return refit.diagnostics.explanation
        values = _recorded(refit, self.statistic)
        return (values if values.index.equals(self.index) else values.reindex(self.index)).to_numpy()
