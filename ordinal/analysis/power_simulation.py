"""Power by simulation, for adjusted and mixed models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ordinal._types import Seed
from ordinal.analysis.assumptions import assumed_predictor, assumed_values
from ordinal.analysis.requirements import ordinal_model_of, warn_if_unsound
from ordinal.analysis.study_samples import CaseSampler, ClusterSampler, sampler_of
from ordinal.base.equations import linear_hypotheses
from ordinal.base.saving import Saveable
from ordinal.base.summary import Summarised, Summary
from ordinal.messages import ConvergenceWarning, check_count, check_fraction, counted, listing, warn
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.predictor import OrdinalPredictor
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.predictor import MixedPredictor
from ordinal.parallel import generators, run_all
from ordinal.storable import storable

MANY_FAILURES = 0.02  # the share of refits, above which their failure is warned of as well as noted


@storable("simulated power")
@dataclass(repr=False)
class SimulatedPower(Summarised, Saveable):
    """`pvalues` has one for each simulated study, NaN where the refit failed; `params` are the values assumed.

    `n` counts the levels of `cluster`, or rows if that is None. `n_rows` is the rows that a study has on average.
    """

    formula: str
    term: str
    n: int
    cluster: str | None
    n_rows: float
    alpha: float
    params: pd.Series
    changed: list[str]
    pvalues: pd.Series
    notes: list[str]

    @property
    def n_sim(self) -> int:
        return len(self.pvalues)

    @property
    def n_failed(self) -> int:
        return int(self.pvalues.isna().sum())

    @property
    def power(self) -> float:
        """The share of all studies that were significant. One whose refit failed was not."""
        return float((self.pvalues < self.alpha).mean())

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of `power`."""
        return float(np.sqrt(self.power * (1 - self.power) / self.n_sim))

    def summary(self) -> Summary:
        size = f"{counted(self.n, 'row')}, not clustered"
        if self.cluster is not None:
            size = f"{counted(self.n, 'cluster')} ({self.cluster}), with {self.n_rows:,.0f} rows in all on average"
        lines = {"formula": self.formula, "test": f"Wald, of {self.term}", "n": size}
        header = {
            "power": f"{self.power:.3f}",
            "Monte Carlo se": f"{self.se:.3f}",
            "alpha": f"{self.alpha:g}",
            "studies": str(self.n_sim),
            "failed": str(self.n_failed),
        }
        source = ["params" if name in self.changed else "fit" for name in self.params.index]
        table = pd.DataFrame({"Value": self.params, "From": source})
        return Summary("Simulated power", lines, header, {"Assumed": table}, self.notes)


def simulate_power(
    fit: OrdinalResult,
    term: str | Sequence[str],
    *,
    n: int | None = None,
    params: Mapping[str, float] | pd.Series | None = None,
    n_sim: int = 1000,
    alpha: float = 0.05,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> SimulatedPower:
    """The power of a Wald test: draw studies like the fit's, with new responses, and refit each.

    Parameters
    ----------
    fit : result of `clm` or `clmm`
        Of pilot data, or of made-up data with the planned design, if `params` sets every parameter.
    term : str or list of str
        Any hypothesis that `wald_test` takes.
    n : int, optional
        How many rows a study draws, with replacement; a frequency weight counts as so many rows. For a mixed
        model, or with ``groups=``, how many *clusters*. By default as many as the fit has.

        A mixed model's clusters are its outermost grouping factor, or the first written of crossed ones. Each
        draw is a new cluster, with new levels of the factors nested in it. Factors crossed with it keep their
        levels. All random effects are drawn afresh for each study.
    params : dict, optional
        True values by name; the rest are as fitted. Standard deviations are ``"sd.g"`` and ``"sd.g.x"``, and
        their correlation ``"cor.g.Intercept.x"``.
    n_sim : int
    alpha : float
    seed, n_jobs, progress
        A seed gives the same answer for any `n_jobs`.

    Returns
    -------
    SimulatedPower
        With `power`, its Monte Carlo error `se`, `pvalues`, and `n_failed`. A study whose refit does not converge,
        or cannot test `term`, counts as not significant. A singular mixed fit is tested like any other.

    Examples
    --------
    Without pilot data, any responses will do that use every level.

    >>> made_up = pd.DataFrame({"treated": [0, 1] * 3, "y": [1, 1, 2, 2, 3, 3]})
    >>> truth = {"1|2": -1.0, "2|3": 0.5, "treated": np.log(2)}
    >>> fit = clm("y ~ treated", made_up)
    >>> round(simulate_power(fit, "treated", n=200, params=truth, n_sim=200, seed=2).power, 1)
    0.7
    """
    model = _checked_model(fit)
    sampler, given = sampler_of(model), {} if params is None else params
    check_count("n", n := sampler.total if n is None else n, 2)
    check_count("n_sim", n_sim, 2)
    check_fraction("alpha", alpha)
    needed = _needed_parameters(fit, model, term)
    values = assumed_values(fit, given)
    truth = assumed_predictor(fit, values)
    if not (truth.probabilities(model.frame) >= -1e-12).all():
        raise ValueError(
            "With these parameters the thresholds cross in some rows, so no response can be drawn. "
            "Set the thresholds, and any nominal effects, in params so that they rise in every row."
        )
    if len(given) < len(values):
        warn_if_unsound(fit, "simulate_power")
    notes = _sampling_notes(sampler)

    task = partial(_study, sampler, n, truth, term, needed)
    outcomes = run_all(task, generators(seed, n_sim), n_sim, "studies", n_jobs, progress)
    pvalues = pd.Series([np.nan if isinstance(o, str) else o for o in outcomes], name="pvalue")
    if failures := [outcome for outcome in outcomes if isinstance(outcome, str)]:
        notes.append(_failure_note(failures, pvalues, alpha))
    return SimulatedPower(
        formula=fit.formula,
        term=term if isinstance(term, str) else ", ".join(term),
        n=n,
        cluster=sampler.name if isinstance(sampler, ClusterSampler) else None,
        n_rows=n * model.nobs / sampler.total,
        alpha=alpha,
        params=values,
        changed=list(given.keys()),
        pvalues=pvalues,
        notes=notes,
    )


def _checked_model(fit: OrdinalResult) -> OrdinalModel:
    model = ordinal_model_of(fit, "simulate_power")
    if not fit.estimates.has_errors:
        raise ValueError("A penalised fit has no Wald test whose power could be simulated. Fit it with clm.")
    if model.covariance.sampling or fit.cov_type not in ("nonrobust", "HC0", "cluster"):
        raise ValueError(
            "simulate_power cannot imitate sampling weights or a survey's design. Fit without them, and multiply "
            "the size that you find by the design effect."
        )
    if (model.weights % 1).any():
        raise ValueError("simulate_power takes weights as counts of cases, so they must be whole numbers.")
    return model


def _needed_parameters(fit: OrdinalResult, model: OrdinalModel, term: str | Sequence[str]) -> set[str]:
    """Those of the tested terms. Were one lost, as with a reference level, the rest would mean something else."""
    names = fit.estimates.names
    owners = np.array(model.designs.parameter_terms(model.maximiser().layout))
    equations = list(fit.wald_test(term).table.index)
    tested = linear_hypotheses(equations, names, {})[1].any(axis=0)
    return {names[k] for k in np.flatnonzero(np.isin(owners, owners[tested]) & fit.estimates.estimable)}


def _sampling_notes(sampler: CaseSampler | ClusterSampler) -> list[str]:
    if isinstance(sampler, CaseSampler):
        return []
    if sampler.model.units is not None:
        warn(
            caution := (
                "A fit with groups= has no model of the likeness within a cluster, so its responses are drawn "
                "independently, which can overstate power greatly. Plan with clmm and a term such as (1 | g)."
            )
        )
        return [f"Warning: {caution}"]
    return [
        f"{name!r} is crossed with the clusters, so it keeps its levels whatever n is, with new effects in each study."
        for name in sampler.crossed
    ]


def _failure_note(failures: list[str], pvalues: pd.Series, alpha: float) -> str:
    if len(failures) == len(pvalues):
        raise ValueError(f"None of the {len(pvalues)} studies could be tested. Raise n. {failures[0]}")
    note = (
        f"{len(failures)} of {len(pvalues)} refits failed, and count as not significant; among the rest the power "
        f"is {(pvalues.dropna() < alpha).mean():.3f}."
    )
    if len(failures) > MANY_FAILURES * len(pvalues):
        warn(f"{note} Raise n, or simplify the model. The first: {failures[0]}", ConvergenceWarning)
    return f"{note} The first: {failures[0]}"


def _study(
    sampler: CaseSampler | ClusterSampler,
    n: int,
    truth: OrdinalPredictor,
    term: str | Sequence[str],
    needed: set[str],
    rng: np.random.Generator,
) -> float | str:
    """The p-value, or why there is none."""
    sample = sampler.draw(n, rng)
    probabilities = (
        truth.drawn_probabilities(sample.frame, rng)
        if isinstance(truth, MixedPredictor)
        else truth.probabilities(sample.frame)
    )
    try:
        refit = sample.with_drawn_levels(probabilities, rng).fit()
        if not refit.converged:
            return refit.diagnostics.troubles[0].cause
        if lost := needed.difference(refit.estimates.estimable_names):
            return f"The sample cannot estimate {listing(sorted(lost))}."
        pvalue = refit.wald_test(term).pvalue
    except ValueError as error:
        return str(error)
    return "The covariance of the tested parameters is singular." if np.isnan(pvalue) else pvalue
