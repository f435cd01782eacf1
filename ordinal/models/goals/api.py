"""Poisson models of the goals in matches."""

from typing import Any

import numpy as np

from ordinal._types import PerRow
from ordinal.base.call import Call, keywords
from ordinal.base.covariance import Covariance
from ordinal.base.result import announced
from ordinal.design.matrix import Design
from ordinal.design.no_answer import numbers_for_no_answer
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.formula.columns import as_numbers
from ordinal.messages import listing, warn
from ordinal.models.goals.design import read_matches
from ordinal.models.goals.model import GoalModel
from ordinal.models.goals.result import GoalResult, OutcomeRule


def goal_model(
    formula: str,
    data: Any,
    *,
    match: PerRow,
    home: PerRow | None = None,
    outcome: str = "skellam",
    band: float = 0.5,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    na_values: Any = None,
    subset: PerRow | None = None,
    cov_type: str | None = None,
) -> GoalResult:
    """Fit independent Poisson counts to the goals of the two teams in each match.

    Parameters
    ----------
    formula : str
        Such as ``"goals ~ home + team + opponent"``: a home advantage, attack and defence.
    data : table
        A row for each team in each match.
    match : str or array
        The label that a match's two rows share. They are dropped, held out and resampled together.
    home : str or array, optional
        True for the home team, from whose side outcomes are told. Otherwise that is the match's first row.
        It adds no term to the formula.
    outcome : {"skellam", "difference", "simulation"}
        How `predict` and `evaluate` turn two rates into an outcome: exactly; by their difference, with a draw
        when that is within `band`; or by drawing scores.
    band : float
    weights, weight_type, na_values, subset
        As in `clm`.
    cov_type : {"nonrobust", "HC0"}, optional
        Robust errors take each match as one observation. Sampling weights imply them.

    Returns
    -------
    GoalResult

    Examples
    --------
    >>> games = pd.DataFrame({"game": [1, 1, 2, 2], "at_home": [1, 0, 1, 0], "goals": [3, 1, 1, 1]})
    >>> goal_model("goals ~ at_home", games, match="game", home="at_home").predict().round(2).head(1)
           away  draw  home
    match
    1      0.18  0.21  0.61
    """
    call = Call(goal_model, formula, Table.of(data), keywords(locals(), goal_model))
    reader = TableReader(call.table, subset, reserved=[match, weights, subset])
    response = reader.response(formula, na_values=na_values)
    name, column = response.name, response.column
    parsed, counts = reader.formula(formula), reader.weights(weights, weight_type)
    matches, at_home = read_matches(reader, match, home)
    frame = reader.frame(response=as_numbers(name, column), unit=matches, home=at_home, weights=counts)
    goals = frame.extras["response"]
    if (odd := (goals < 0) | (goals != np.round(goals))).any():
        raise ValueError(
            f"The response {name!r} must count goals, but has {listing(np.unique(goals[odd]), 4)}."
        )
    if goals.max() > 60 and (codes := numbers_for_no_answer(*np.unique(goals, return_counts=True))):
        warn(
            f"The response {name!r} has {listing(codes)}, which may stand for no score. "
            "To drop such matches, pass na_values=."
        )
    design = Design.of(parsed, frame, parsed.intercept)
    return announced(
        GoalModel(
            call=call,
            frame=frame,
            design=design,
            rule=OutcomeRule(outcome, band),
            covariance=Covariance.of(cov_type, None, weight_type),
        ).fit()
    )
