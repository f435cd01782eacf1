"""What the analyses ask of a fit."""

from typing import cast

from ordinal.base.model import Model
from ordinal.base.path import Path, Tuned
from ordinal.base.result import Fitted, Result, training_model
from ordinal.messages import ConvergenceWarning, warn
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.result import MixedResult
from ordinal.models.pairs.drift_result import DriftResult
from ordinal.models.pairs.result import PairResult
from ordinal.models.races.result import RaceResult

_KINDS = {
    OrdinalResult: "an ordinal regression",
    MixedResult: "the result of clmm",
    PairResult: "a model of paired comparisons",
    DriftResult: "the result of btl with time=",
    RaceResult: "the result of harsm or hensm",
    Path: "a path of penalised fits",
    Tuned: "the result of a cross-validation",
}


def check_kind(fit: object, purpose: str, kind: type[Fitted] = Result) -> None:
    if not isinstance(fit, kind):
        choose = isinstance(fit, Path | Tuned) and issubclass(kind, Result)
        hint = " Choose one of its fits with select()." if choose else ""
        raise TypeError(
            f"{purpose} takes {_KINDS.get(kind, 'a fitted model')}, not {type(fit).__name__}.{hint}"
        )


def model_of(fit: Fitted, purpose: str, kind: type[Fitted] = Result) -> Model:
    """The fit's model with its rows, if the fit is of the kind that the purpose needs."""
    check_kind(fit, purpose, kind)
    return training_model(fit, purpose)


def ordinal_model_of(fit: Fitted, purpose: str) -> OrdinalModel:
    """An elastic net's model serves as far as its fit, which has no likelihood or errors, lets a caller go."""
    return cast(OrdinalModel, model_of(fit, purpose, OrdinalResult))


def independent_model_of(fit: Fitted, purpose: str) -> OrdinalModel:
    """For analyses that take the rows of an ordinal regression to be independent."""
    if isinstance(fit, MixedResult):
        raise TypeError(
            f"{purpose} assumes independent rows, so it does not apply to a mixed model. "
            "Check such a fit with quantile_residuals, predictive_check, nominal_test or scale_test."
        )
    return ordinal_model_of(fit, purpose)


def warn_if_unsound(fit: Fitted, purpose: str) -> None:
    if not fit.converged:
        warn(
            f"{purpose} rests on a fit that did not converge. {fit.diagnostics.troubles[0]}",
            ConvergenceWarning,
        )
