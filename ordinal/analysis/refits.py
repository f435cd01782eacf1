"""Quiet refits, for analyses that compare likelihoods."""

from ordinal.base.model import Model
from ordinal.base.path import chosen_fit
from ordinal.base.result import Result

# Where thresholds cross, a row's observed level can take more than all of the probability.
NO_LIKELIHOOD = (
    "The thresholds cross, so there is no likelihood to compare. "
    'Merge sparse levels, test a scale effect instead, or use family="sratio" or "acat", which cannot cross.'
)


def attempt(model: Model, start: Result | None = None) -> tuple[Result | None, str]:
    """A result whose likelihood is the model's highest, or None; and what went wrong, if anything.

    A separated fit has no finite estimates, but it does reach that likelihood.
    """
    try:
        result = chosen_fit(model.fit(start))
    except ValueError as error:
        return None, str(error)
    diagnostics = result.diagnostics
    if diagnostics.crossed:
        return None, NO_LIKELIHOOD
    usable = diagnostics.converged or diagnostics.separated
    return result if usable else None, diagnostics.explanation
