"""Quiet refits, for analyses that compare likelihoods."""

from ordinal.base.model import Model
from ordinal.base.path import chosen_fit
from ordinal.base.result import Result


def attempt(model: Model, start: Result | None = None) -> tuple[Result | None, str]:
    """A result whose likelihood is the model's highest, or None; and what went wrong, if anything.

    A separated fit has no finite estimates, but it does reach that likelihood.
    """
    try:
        result = chosen_fit(model.fit(start))
    except ValueError as error:
        return None, str(error)
    diagnostics = result.diagnostics
    usable = diagnostics.converged or (diagnostics.separated and not diagnostics.crossed)
    return result if usable else None, diagnostics.explanation
