"""What the analyses ask of a fit, and quiet refits of its model."""

from collections.abc import Callable
from typing import Any

from ordinal.base.path import Path, Tuned
from ordinal.base.result import Fitted, Result
from ordinal.messages import ConvergenceWarning, warn
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.result import MixedResult
from ordinal.models.pairs.result import PairResult
from ordinal.models.races.result import RaceResult

_KINDS = {
    OrdinalResult: "an ordinal regression",
    MixedResult: "the result of clmm",
    PairResult: "a model of paired comparisons",
    RaceResult: "the result of harsm or hensm",
    Path: "a path of penalised fits",
    Tuned: "the result of a cross-validation",
}


def check_kind(fit: Any, purpose: str, kind: type[Fitted] = Result) -> None:
    if not isinstance(fit, kind):
        choose = isinstance(fit, Path | Tuned) and issubclass(kind, Result)
        hint = " Choose one of its fits with select()." if choose else ""
        raise TypeError(
            f"{purpose} takes {_KINDS.get(kind, 'a fitted model')}, not {type(fit).__name__}.{hint}"
        )


def model_of(fit: Any, purpose: str, kind: type[Fitted] = Result) -> Any:
    """The fit's model with its rows, if the fit is of the kind that the purpose needs."""
    check_kind(fit, purpose, kind)
    return fit._training(purpose)


def independent_model_of(fit: Any, purpose: str) -> Any:
    """For analyses that take the rows of an ordinal regression to be independent."""
    if isinstance(fit, MixedResult):
        raise TypeError(
            f"{purpose} assumes independent rows, so it does not apply to a mixed model. "
            "Check such a fit with nominal_test, scale_test or simulate."
        )
    return model_of(fit, purpose, OrdinalResult)


def warn_if_unsound(fit: Fitted, purpose: str) -> None:
    if not fit.converged:
        warn(f"{purpose} rests on a fit that did not converge. {fit._report.troubles[0]}", ConvergenceWarning)


def attempt(refit: Callable[[], Any]) -> tuple[Any, str]:
    """A result whose likelihood is the model's highest, or None; and what went wrong, if anything.

    A separated fit has no finite estimates, but it does reach that likelihood.
    """
    try:
        result = refit()
    except ValueError as error:
        return None, str(error)
    report = result._report
    usable = report.converged or (report.separated and not report.crossed)
    return result if usable else None, " ".join(report.troubles)
