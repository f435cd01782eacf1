"""How a fit was chosen from others, kept so that validation can choose again on other rows."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from ordinal._types import Floats
from ordinal.base.call import Call
from ordinal.base.model import Model
from ordinal.base.result import Fitted, Result

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Selection:
    """`choose` takes a fit of `source`, and gives the chosen fit without warning of anything."""

    name: str
    source: Model
    choose: Callable[[Any], Result]
    tunes: bool = False  # whether fitting the source divides the rows into folds
    changes_terms: bool = False

    def marked(self, result: R) -> R:
        if (model := result.model) is not None:
            own = {field.name: getattr(model.call, field.name) for field in fields(Call)}
            result.model = replace(model, call=_SelectedCall(**own, selection=self))
        return result


@dataclass(frozen=True, kw_only=True)
class _SelectedCall(Call):
    selection: Selection


def selections(model: Model) -> list[Selection]:
    """The choices that led to this model, first to last."""
    if not isinstance(model.call, _SelectedCall):
        return []
    return [*selections(model.call.selection.source), model.call.selection]


def chosen_afresh(model: Model, factors: Floats, start: Fitted, tunes_on_copies: bool = False) -> Fitted:
    """The fit to reweighted rows, with every choice made again."""
    choices = selections(model)
    # The last model's frame has every variable that any of the choices may need.
    sample = (choices[0].source.with_frame(model.frame) if choices else model).reweighted(factors)
    if tunes_on_copies and model.units is None and (model.weights == 1).all():
        # Copies of a case stay in one fold, or the tuning would test on what it had trained on.
        sample = sample.with_frame(sample.frame.assign(unit=np.arange(len(sample.frame))))
    fit = sample.fit(None if choices else start)
    for choice in choices:
        fit = choice.choose(fit)
    return fit


def with_chosen_terms(model: Model, chosen: Result) -> Model:
    """The model through which a fit that was chosen afresh forecasts these rows."""
    if chosen.model is not None and any(choice.changes_terms for choice in selections(model)):
        return model.with_terms(chosen.model.design.terms)
    return model
