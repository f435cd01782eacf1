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
from ordinal.messages import check_choice, listing, warn
from ordinal.models.goals.design import check_match_weights, read_matches
from ordinal.models.goals.model import GoalModel
from ordinal.models.goals.result import GoalResult, OutcomeRule
from ordinal.models.goals.sides import Sides, by_side, checked_sides, for_both_sides, pairing, source_columns


def goal_model(
    formula: str,
    data: Any,
    *,
    match: PerRow | None = None,
    home: PerRow | None = None,
    sides: Sides | None = None,
    dependence: str | None = "independent",
    outcome: str = "skellam",
    band: float = 0.5,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    na_values: Any = None,
    subset: PerRow | None = None,
    cov_type: str | None = None,
) -> GoalResult:
    """Fit Poisson counts to the goals of the two teams in each match.

    Parameters
    ----------
    formula : str
        Such as ``"goals ~ home + team + opponent"``: a home advantage, attack and defence.
    data : table
        A row for each team in each match; or with `sides`, a row for each match.
    match : str or array
        The label that a match's two rows share. They are dropped, held out and resampled together.
    home : str or array, optional
        True for the home team, from whose side outcomes are told. Otherwise that is the match's first row.
        It adds no term to the formula.
    sides : dict, optional
        In place of `match` and `home`. For each variable that differs between the two teams, where the home and
        the away team find it: a column's name or a number, as in ``{"goals": ("home_goals", "away_goals"),
        "team": ("home", "away"), "rival": ("away", "home"), "host": (1, 0)}``. Other columns serve both teams.
        New data then have a row for each match too.
    dependence : {"independent", "dixon-coles"}
        Dixon and Coles's model adds `rho` to `params`. For home rate λ and away rate μ, it multiplies the chances
        of 0-0, 0-1, 1-0 and 1-1 by 1 − λμρ, 1 + λρ, 1 + μρ and 1 − ρ, so a negative rho means more draws.
        The fit keeps all four positive in every match, and warns if that holds rho back.
    outcome : {"skellam", "difference", "simulation"}
        How `predict` and `evaluate` turn two rates into an outcome: exactly; by their difference, with a draw
        when that is within `band`; or by drawing scores.
    band : float
    weights, weight_type, na_values, subset
        As in `clm`. For weights that decay with age, pass ``weight_type="sampling"``.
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
    dependence = "independent" if dependence is None else dependence
    check_choice("dependence", dependence, ("independent", "dixon-coles"))
    table, sources, paired = call.table, [], None if sides is None else checked_sides(sides)
    columns = {
        name: v if v is None or table.names_in(v) else name for name, v in (("match", match), ("home", home))
    }
    if paired is not None:
        if match is not None or home is not None:
            raise ValueError(
                "With sides, each row is a match and the home team comes first: omit match and home."
            )
        match, home = pairing(table).values()
        weights, subset = for_both_sides(table, "weights", weights), for_both_sides(table, "subset", subset)
        table, sources = by_side(table, paired), source_columns(paired)
    elif match is None:
        raise TypeError(
            "goal_model needs match= for a row for each team, or sides= for a row for each match."
        )
    reader = TableReader(table, subset, reserved=[match, weights, subset, *sources])
    reader.remarks += ["Each match counts as two rows, one for each team."] * (sides is not None)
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
    if dependence != "independent":
        check_match_weights(frame, matches)
    design = Design.of(parsed, frame, parsed.intercept)
    return announced(
        GoalModel(
            call=call,
            frame=frame,
            design=design,
            rule=OutcomeRule(outcome, band),
            dependence=dependence,
            columns=columns,
            sides=paired,
            covariance=Covariance.of(cov_type, None, weight_type),
        ).fit()
    )
