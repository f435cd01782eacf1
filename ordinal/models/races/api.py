"""Harville and Henery models of finishing order."""

from typing import Any

import numpy as np

from ordinal._types import Bools, Floats
from ordinal.base.covariance import Covariance
from ordinal.base.model import Call, keywords
from ordinal.design.frame import Reading
from ordinal.design.matrix import Design
from ordinal.design.tables import Table
from ordinal.formula.columns import Column
from ordinal.formula.factors import Factor, is_number
from ordinal.messages import check_choice, check_count, counted, listing, warn
from ordinal.models.races.model import RaceModel
from ordinal.models.races.result import RaceResult
from ordinal.solvers.newton import Control


def harsm(
    formula: str,
    data: Any,
    *,
    group: Any,
    weights: Any = None,
    ties: str = "efron",
    missing: str = "runner",
    subset: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    start: Any = None,
    tol: float = 1e-6,
    step_tol: float = 1e-8,
    max_iter: int = 200,
    n_jobs: int | None = None,
) -> RaceResult:
    """Fit Harville's model: each place goes to one of the remaining runners, by a softmax of x'beta.

    Parameters
    ----------
    formula : str
        The response is the place, 1 for the winner and missing for an unplaced runner; or True for "won".
    data : table
        A row for each runner, in any order.
    group : str, list of str, or array
        The race.
    weights : str or array, optional
        Multiplies the row's own term. A runner of weight zero still runs.
    ties : {"efron", "breslow"}
    missing : {"runner", "race"}
        What a missing covariate drops: the runner, with a warning, or the whole race.
    cov_type : {"nonrobust", "HC0", "cluster"}, optional
        ``"HC0"`` treats each race as one observation.
    groups : str or array, optional
        Clusters of whole races.
    subset, start, tol, step_tol, max_iter, n_jobs
        As in `clm`.

    Returns
    -------
    RaceResult

    Examples
    --------
    >>> races = pd.DataFrame({"race": [1, 1, 1, 2, 2, 2], "form": [3, 1, 2, 1, 3, 2], "place": [1, 2, 3, 3, 2, 1]})
    >>> harsm("place ~ form", races, group="race").params.round(3).to_dict()
    {'form': 0.63}
    """
    return _fit(Call(harsm, formula, Table.of(data), keywords(locals(), harsm)), 1, start)


def hensm(
    formula: str,
    data: Any,
    *,
    group: Any,
    ngamma: int = 4,
    weights: Any = None,
    ties: str = "efron",
    missing: str = "runner",
    subset: Any = None,
    cov_type: str | None = None,
    groups: Any = None,
    start: Any = None,
    tol: float = 1e-6,
    step_tol: float = 1e-8,
    max_iter: int = 200,
    n_jobs: int | None = None,
) -> RaceResult:
    """Fit Henery's model: as `harsm`, but for place k the predictor is multiplied by gamma_k.

    gamma_1 is 1, and places from `ngamma` on share the last gamma. The other arguments are those of `harsm`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> races = pd.DataFrame({"race": np.arange(600) // 6, "form": rng.normal(size=600)})
    >>> races["place"] = (-races.form - rng.gumbel(size=600)).groupby(races.race).rank()
    >>> hensm("place ~ form", races, group="race", ngamma=3).params.index.tolist()
    ['form', 'gamma2', 'gamma3']
    """
    check_count("ngamma", ngamma)
    return _fit(Call(hensm, formula, Table.of(data), keywords(locals(), hensm)), ngamma, start)


def _fit(call: Call, ngamma: int, start: Any) -> RaceResult:
    options = call.options
    check_choice("ties", options["ties"], ("efron", "breslow"))
    check_choice("missing", options["missing"], ("runner", "race"))
    covariance = Covariance.of(options["cov_type"], options["groups"])
    control = Control(options["tol"], options["step_tol"], options["max_iter"])
    reading = Reading(
        call.table, options["subset"], [options[name] for name in ("group", "groups", "weights", "subset")]
    )
    wanted = _still_in(reading)
    places = _places(*reading.response(call.formula, required=False))
    formula = reading.formula(call.formula)
    races = reading.labels("group", options["group"])
    clusters = races if options["groups"] is None else reading.labels("groups", options["groups"])
    weights = reading.weights(options["weights"], drop_zeros=False)
    _leave_out_races(reading, wanted, races, places, weights, options["missing"])
    frame = reading.frame(response=places, race=races, unit=clusters, weights=weights)
    cluster_of = np.empty(len(races.levels), dtype=int)
    cluster_of[frame.extras["race"]] = frame.extras["unit"]
    if (divided := cluster_of[frame.extras["race"]] != frame.extras["unit"]).any():
        examples = [races.levels[k] for k in np.unique(frame.extras["race"][divided])]
        raise ValueError(f"groups must keep each race whole, but it divides {listing(examples, 4)}.")
    design = Design.of(formula, frame)
    model = RaceModel(
        call=call,
        frame=frame,
        design=design,
        ngamma=ngamma,
        control=control,
        covariance=covariance,
        n_jobs=options["n_jobs"],
    )
    result = model.fit(start)
    result._report.warn()
    return result


def _places(name: str, column: Column) -> Floats:
    """Infinite for an unplaced runner."""
    if isinstance(column, Factor):
        if all(isinstance(level, bool) for level in column.levels):
            values = [1 if won else np.inf for won in column.levels]
        elif all(map(is_number, column.labels)):
            values = list(map(float, column.labels))
        elif column.kind == "ordered":
            values = list(range(1, len(column.levels) + 1))
        else:
            words = listing(text for text in column.labels if not is_number(text))
            raise ValueError(
                f"The response {name!r} must hold places, but has {words}. "
                "Set unplaced runners to NaN, as with pandas.to_numeric(..., errors='coerce')."
            )
        column = np.array([*values, np.nan])[column.codes]
    if column.ndim != 1 or (column < 1).any():
        low = listing(np.unique(column[column < 1]), 4)
        raise ValueError(
            f"The response {name!r} must be one column of places from 1, but has {low}. "
            f"If 1 means won and 0 lost, write I({name} == 1). Set unplaced runners to NaN."
        )
    return np.where(np.isnan(column), np.inf, column)


def _still_in(reading: Reading) -> Bools:
    reading.settle()
    mask = np.zeros(len(reading.table), dtype=bool)
    mask[slice(None) if reading.rows is None else reading.rows] = True
    return mask


def _leave_out_races(
    reading: Reading, wanted: Bools, races: Factor, places: Floats, weights: Floats | None, missing: str
) -> None:
    """Those that lose a runner, if so asked, and those that say nothing."""
    race, n = races.codes, len(races.levels)
    complete = _still_in(reading)
    lost = wanted & ~complete & (race >= 0)
    changed = np.bincount(race[lost], minlength=n) > 0
    runners = np.bincount(race[complete], minlength=n)
    best, worst = np.full(n, np.inf), np.zeros(n)
    np.minimum.at(best, race[complete], places[complete])
    np.maximum.at(worst, race[complete], places[complete])
    beating = complete & (places < np.append(worst, 0)[race]) & (True if weights is None else weights > 0)
    reasons = {
        "with a missing value": changed & (missing == "race"),
        "with one runner": runners == 1,
        "with no placed runner": np.isinf(best),
        "where no runner with a weight beats another": np.bincount(race[beating], minlength=n) == 0,
    }
    remaining = runners > 0
    for reason, chosen in reasons.items():
        chosen = chosen & remaining
        reading.exclude(
            f"in {counted(chosen.sum(), 'race')} {reason}", complete & np.append(chosen, False)[race]
        )
        remaining &= ~chosen
    if missing == "runner" and (changed & (runners > 0)).any():
        warn(
            f"{counted(lost.sum(), 'runner')} with missing values in {listing(reading.missing)} left "
            f"{counted(changed.sum(), 'race')}, which changes those races. To drop them whole, pass missing='race'."
        )
