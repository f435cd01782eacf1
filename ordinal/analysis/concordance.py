"""How well predictions put cases in order."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ordinal._types import Floats, Ints, PerRow
from ordinal.analysis.requirements import check_kind, warn_if_unsound
from ordinal.base.result import training_model
from ordinal.base.summary import Summarised, Summary
from ordinal.design.frame import Frame
from ordinal.design.given_matrix import MATRIX
from ordinal.design.reader import TableReader
from ordinal.design.tables import Table
from ordinal.messages import counted, warn
from ordinal.models.clm.predictor import OrdinalPredictor
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.predictor import MixedPredictor

ROUNDING = 1e-10  # predictions this close, on the scale of log odds, are tied
PIECE = 2**21  # how many probabilities are held at once


class Pairs(NamedTuple):
    """The weight of the pairs with different responses, and of those in the right order, ties counting half."""

    concordant: float
    total: float

    @property
    def c(self) -> float:
        return self.concordant / self.total if self.total else np.nan


@dataclass(repr=False)
class Concordance(Summarised):
    """`c` is the share of pairs with different responses that the predictions put in the right order."""

    c: float
    nobs: float
    notes: list[str]

    @property
    def somers_d(self) -> float:
        return 2 * self.c - 1

    def summary(self) -> Summary:
        header = {"cases": f"{self.nobs:.10g}", "c": f"{self.c:.4f}", "somers_d": f"{self.somers_d:.4f}"}
        return Summary("Concordance", {}, header, {}, self.notes)


def concordance(
    fit: OrdinalResult, newdata: Any = None, *, weights: PerRow | None = None, random: str | None = None
) -> Concordance:
    """The chance that, of two cases with different responses, the higher has the higher expected level.

    Levels count as 1, 2, ... whatever their labels. A tie in the expected level counts a half, and a pair
    weighs the product of its weights. Pooled fits give the mean over their members.

    Parameters
    ----------
    fit : result of an ordinal regression
    newdata : table, optional
        Other rows, with their responses. By default those of the fit, which flatter it: see `evaluate`.
    weights : column name or array, optional
        Of `newdata`. By default the fit's column of weights, if `newdata` has it.
    random : {"conditional", "zero", "average"}, optional
        As in `predict`.

    Returns
    -------
    Concordance
        With `c` and `somers_d`, which is 2c - 1.

    Examples
    --------
    >>> round(concordance(clm("Sat ~ Infl + Type + Cont", load_housing(), weights="Freq")).c, 3)
    0.65
    """
    check_kind(fit, "concordance", OrdinalResult)
    if newdata is None and weights is not None:
        raise ValueError("weights= is for the rows of newdata. The fit's own rows keep their weights.")
    warn_if_unsound(fit, "concordance")
    values, sizes, notes, cautions = [], [], [], []
    for member in fit.members:
        predictor = member.predictor(random)
        if newdata is None:
            model = training_model(member, "concordance without newdata")
            frame = model.frame.assign(weights=model.weights)
        else:
            frame = _with_responses(member, predictor, newdata, weights)
            notes += frame.notes
        order = _order_of_rows(predictor, frame, newdata is None)
        known, own_weights = ~np.isnan(order), frame.extras["weights"]
        if not known.all():
            cautions.append(f"The thresholds cross in {counted((~known).sum(), 'row')}, which are left out.")
        values.append(count_pairs(order[known], frame.extras["response"][known], own_weights[known]).c)
        sizes.append(own_weights[known].sum())
        notes += predictor.notes
    if np.isnan(values).any():
        cautions.append("No two cases have different responses, so there is no concordance.")
    if len(values) > 1:
        notes.append(f"The mean over {len(values)} imputations.")
    for caution in dict.fromkeys(cautions):
        warn(caution)
    return Concordance(float(np.mean(values)), float(np.mean(sizes)), list(dict.fromkeys(notes + cautions)))


def _with_responses(
    fit: OrdinalResult, predictor: OrdinalPredictor, newdata: Any, weights: PerRow | None
) -> Frame:
    """The complete rows of new data, whose responses are read as the fit's were."""
    if MATRIX in predictor.variables:
        raise TypeError("A matrix holds no response. To use newdata, fit with a formula.")
    options = {} if fit.model is None else fit.model.call.options
    table = Table.of(newdata, "newdata")
    predictable = predictor.frame(table)
    if weights is None and isinstance(column := options.get("weights"), str) and column in table:
        weights = column
    levels = options.get("levels")
    # Numbers keep their order even where the fit never saw them.
    rising = all(isinstance(level, int | float) for level in fit.levels) and fit.levels == sorted(fit.levels)
    if levels is None and not rising:
        levels = fit.levels
    reader = TableReader(table, predicting=True)
    response = reader.response(fit.formula, levels, options.get("na_values"))
    given = reader.weights(weights, "frequency")
    reader.exclude("for missing predictors", ~np.isin(np.arange(len(table)), predictable.positions))
    read = reader.frame(weights=np.ones(len(table)) if given is None else given)
    if not len(read):
        raise ValueError(f"newdata has no complete rows. {' '.join(read.notes)}")
    codes = reader.picked(response).ordered()[0].codes
    frame = predictable.take(np.searchsorted(predictable.positions, read.positions))
    return replace(frame.assign(response=codes, **read.extras), notes=read.notes)


def _order_of_rows(predictor: OrdinalPredictor, frame: Frame, own_rows: bool) -> Floats:
    """Numbers that rise with the expected level."""
    rows = predictor.rows(frame)
    averaged = isinstance(predictor, MixedPredictor) and not (
        predictor.random == "zero" or predictor.random == "conditional" and own_rows
    )
    if not (averaged or rows.nominal or rows.scale or rows.scale_offset is not None):
        # One number then moves the whole distribution, and two rows tell which way.
        linear = predictor.linear(frame)
        ends = frame.take(np.array([linear.argmin(), linear.argmax()]))
        first, last = expected_order(predictor.probabilities(ends))
        return linear if last >= first else -linear
    count = min(len(frame), 1 + len(frame) * predictor.n_levels // PIECE)
    pieces = np.array_split(np.arange(len(frame)), count)
    return np.concatenate([expected_order(predictor.probabilities(frame.take(piece))) for piece in pieces])


def expected_order(probabilities: Floats) -> Floats:
    """The logit of the expected level's place in its range, which keeps rows apart at both ends."""
    steps, tiny = np.arange(float(probabilities.shape[1])), np.finfo(float).tiny
    from_lowest, to_highest = (np.maximum(probabilities @ own, tiny) for own in (steps, steps[::-1]))
    return np.log(from_lowest) - np.log(to_highest)


def count_pairs(predicted: Floats, observed: Ints, weights: Floats) -> Pairs:
    """Each pair is counted at the highest bit in which its levels differ: one sort, then a pass for each bit."""
    if not len(predicted):
        return Pairs(0.0, 0.0)
    order = np.argsort(predicted)
    rank = np.cumsum(np.diff(predicted[order], prepend=-np.inf) > ROUNDING)
    observed, weights = observed[order], weights[order]
    concordant = total = 0.0
    for bit in reversed(range(int(observed.max()).bit_length())):
        # Rows that agree in the higher bits lie together, as a group in order of rank.
        opens_group = np.diff(observed >> (bit + 1), prepend=-1) != 0
        ties = np.flatnonzero(opens_group | (np.diff(rank, prepend=0) != 0))
        high = (observed >> bit) & 1 == 1
        lows, highs = np.add.reduceat(weights * ~high, ties), np.add.reduceat(weights * high, ties)
        firsts, group = np.flatnonzero(opens_group[ties]), np.cumsum(opens_group[ties]) - 1
        before = np.cumsum(lows) - lows
        concordant += highs @ (before - before[firsts][group] + lows / 2)
        total += np.add.reduceat(lows, firsts) @ np.add.reduceat(highs, firsts)
        parted = np.r_[np.flatnonzero(~high), np.flatnonzero(high)]
        rank, observed, weights = rank[parted], observed[parted], weights[parted]
    return Pairs(float(concordant), float(total))
