"""Harville and Henery models of finishing order."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ordinal._types import PerRow
from ordinal.base.call import Call, keywords
from ordinal.base.covariance import Covariance
from ordinal.base.result import announced
from ordinal.base.starts import Start
from ordinal.design.matrix import Design
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.messages import check_choice, check_count, listing
from ordinal.models.races.design import leave_out_races, read_places, refuse_repeats
from ordinal.models.races.model import RaceModel
from ordinal.models.races.object_model import ObjectRaceModel
from ordinal.models.races.result import RaceResult
from ordinal.solvers.newton import Control


def harsm(
    formula: str,
    data: Any,
    *,
    group: PerRow,
    object: PerRow | None = None,
    ridge: float = 0.0,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    na_values: Any = None,
    ties: str = "efron",
    missing: str = "runner",
    subset: PerRow | None = None,
    cov_type: str | None = None,
    groups: PerRow | None = None,
    start: Start = None,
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
    object : str, list of str, or array, optional
        Who runs. Each gets an ability, and they sum to zero: the Plackett-Luce model. The result then has
        `abilities`, `ranking`, `contrasts` and `win_probabilities`, as that of `btl` does.
    ridge : float
        With `object`, subtracts ``ridge / 2`` times the sum of squares of the abilities and the standardised slopes.
    weights : str or array, optional
        Multiplies the row's own term. A runner of weight zero still runs.
    na_values : list, optional
        Places that stand for an unplaced runner, such as ``[0, "DNF"]``.
    ties : {"efron", "breslow"}
    missing : {"runner", "race"}
        What a missing covariate drops: the runner, with a warning, or the whole race.
    cov_type : {"nonrobust", "HC0", "cluster"}, optional
        ``"HC0"`` treats each race as one observation.
    groups : str or array, optional
        Clusters of whole races.
    weight_type, subset, start, tol, step_tol, max_iter, n_jobs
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
    group: PerRow,
    object: PerRow | None = None,
    ridge: float = 0.0,
    ngamma: int = 4,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    na_values: Any = None,
    ties: str = "efron",
    missing: str = "runner",
    subset: PerRow | None = None,
    cov_type: str | None = None,
    groups: PerRow | None = None,
    start: Start = None,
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


def _fit(call: Call, ngamma: int, start: Start) -> RaceResult:
    options = call.options
    check_choice("ties", options["ties"], ("efron", "breslow"))
    check_choice("missing", options["missing"], ("runner", "race"))
    ridge, named = options["ridge"], options["object"] is not None
    if isinstance(ridge, bool) or not (isinstance(ridge, Real) and 0 <= float(ridge) < np.inf):
        raise ValueError(f"ridge must be a number, zero or more, not {ridge!r}.")
    if ridge and not named:
        raise ValueError("ridge= shrinks the runners' abilities, so it needs object=, which names them.")
    covariance = Covariance.of(options["cov_type"], options["groups"], options["weight_type"])
    control = Control(options["tol"], options["step_tol"], options["max_iter"])
    reader = TableReader(
        call.table,
        options["subset"],
        [options[name] for name in ("group", "object", "groups", "weights", "subset")],
    )
    wanted = reader.kept
    response = reader.response(call.formula, na_values=options["na_values"], required=False)
    places = read_places(response.name, response.column)
    formula = reader.formula(call.formula)
    races = reader.labels("group", options["group"])
    objects = reader.labels("object", options["object"]) if named else None
    clusters = races if options["groups"] is None else reader.labels("groups", options["groups"])
    weights = reader.weights(options["weights"], options["weight_type"], drop_zeros=False)
    leave_out_races(reader, wanted, races, places, weights, options["missing"])
    frame = reader.frame(response=places, race=races, unit=clusters, weights=weights, object=objects)
    cluster_of = np.empty(len(races.levels), dtype=int)
    cluster_of[frame.extras["race"]] = frame.extras["unit"]
    if (divided := cluster_of[frame.extras["race"]] != frame.extras["unit"]).any():
        examples = [races.levels[k] for k in np.unique(frame.extras["race"][divided])]
        raise ValueError(f"groups must keep each race whole, but it divides {listing(examples, 4)}.")
    settings = {
        "call": call,
        "design": Design.of(formula, frame),
        "ngamma": ngamma,
        "control": control,
        "covariance": covariance,
        "n_jobs": options["n_jobs"],
    }
    if objects is None:
        return announced(RaceModel(frame=frame, **settings).fit(start))
    objects = replace(objects, codes=frame.extras["object"]).without_unused()
    refuse_repeats(replace(races, codes=frame.extras["race"]), objects)
    frame = frame.assign(object=objects.codes)
    return announced(
        ObjectRaceModel(frame=frame, labels=objects.levels, ridge=float(ridge), **settings).fit(start)
    )
