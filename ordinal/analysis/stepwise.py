"""Stepwise selection of terms."""

import copy
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ordinal.analysis.refits import NO_LIKELIHOOD, attempt
from ordinal.analysis.requirements import model_of
from ordinal.analysis.terms import addable, droppable, scope_terms
from ordinal.base.criteria import CRITERIA, information_criteria
from ordinal.base.model import Model
from ordinal.base.noted import WholeTable
from ordinal.base.result import Result, announced
from ordinal.base.selection import Selection
from ordinal.formula.syntax import Term, label
from ordinal.likelihood.curvature import Dense
from ordinal.messages import ConvergenceWarning, SeparationWarning, check_choice, check_count, listing, warn
from ordinal.parallel import with_bar
from ordinal.threads import single_threaded_blas

R = TypeVar("R", bound=Result)
Caution = tuple[str, type[Warning]]

ILL_CONDITIONED = 1e6  # the Hessian's condition number, on standardised columns


class Move(NamedTuple):
    score: float
    name: str
    fit: Result


@single_threaded_blas()
def step(
    fit: R,
    criterion: str = "aic",
    direction: str | None = None,
    scope: Any = None,
    *,
    max_steps: int = 1000,
    progress: bool = True,
) -> R:
    """Add and drop terms, one at a time, while that improves an information criterion.

    Main effects stay as long as their interactions do, and every model uses the rows of `fit`. The search
    stops with a warning before it would enter a separated or ill-conditioned model.

    Parameters
    ----------
    fit : result
    criterion : {"aic", "bic", "aicc"}
    direction : {"both", "backward", "forward"}, optional
        By default ``"backward"`` without a scope, else ``"both"``.
    scope : formula, list of terms, or dict with "lower" and "upper", optional
        The largest model, and the smallest. A full stop stands for the terms of `fit`.
    max_steps : int
    progress : bool

    Returns
    -------
    result
        The chosen fit. Its `trace` has a row for each step. Its p-values ignore the selection;
        `evaluate` repeats it in every sample.

    Examples
    --------
    >>> step(clm("rating ~ temp * contact", load_wine())).formula
    'rating ~ temp + contact'
    """
    model = model_of(fit, "step")
    fit.estimates.check_likelihood("step")
    check_choice("criterion", criterion, CRITERIA)
    check_count("max_steps", max_steps, 0)
    direction = direction or ("backward" if scope is None else "both")
    check_choice("direction", direction, ("both", "backward", "forward"))
    if direction == "forward" and scope is None:
        raise ValueError("A forward search needs scope=, the terms that may be added.")
    lower, upper = _bounds(model, scope)
    plan = _Plan(criterion, direction, lower, upper, max_steps)
    chosen, cautions = plan.run(fit, progress)
    for caution in cautions:
        warn(*caution)
    selection = Selection(
        f"the stepwise search by {criterion.upper()}", model, plan.choose, changes_terms=True
    )
    return cast(R, announced(selection.marked(chosen)))


@dataclass(frozen=True)
class _Plan:
    """A search, which validation repeats on other rows."""

    criterion: str
    direction: str
    lower: list[Term]
    upper: list[Term]
    max_steps: int

    @single_threaded_blas()
    def choose(self, fit: Result) -> Result:
        return self.run(fit, progress=False)[0]

    def run(self, fit: Result, progress: bool) -> tuple[Result, list[Caution]]:
        criterion, direction, max_steps = self.criterion, self.direction, self.max_steps
        model = model_of(fit, "step").with_variables(text for term in self.upper for text in term)
        search = _Search(
            criterion,
            self.lower if direction != "forward" else None,
            self.upper if direction != "backward" else [],
        )
        moves = [Move(getattr(fit, criterion), "", copy.copy(fit))]
        limit = max(ILL_CONDITIONED, 100 * _condition(fit))
        cautions: list[Caution] = []
        if fit.diagnostics.crossed:
            cautions.append((f"step cannot start from this fit. {NO_LIKELIHOOD}", ConvergenceWarning))
            max_steps = 0
        for _ in with_bar(itertools.repeat(None, max_steps), 0, "steps", progress):
            if (move := search.best_move(model, moves[-1])) is None:
                break
            if reason := _reason_to_stop(move, moves[-1].fit, limit):
                cautions.append(reason)
                break
            moves.append(move)
            model = model_of(move.fit, "step")
        if search.failed:
            passed = f"step passed over {listing(search.failed)}, which could not be fitted, or whose thresholds cross."
            cautions.append((passed, ConvergenceWarning))
        chosen = moves[-1].fit
        chosen.model = model  # with the scope's variables, even if no move was made
        rows = [(name, result.n_params, result.llf, score, result.formula) for score, name, result in moves]
        chosen.trace = WholeTable(rows, columns=["step", "n_params", "llf", criterion, "formula"])
        return chosen, cautions


def _bounds(model: Model, scope: Any) -> tuple[list[Term], list[Term]]:
    scope = scope if isinstance(scope, Mapping) else {"upper": scope}
    for key in scope:
        check_choice("key of scope", key, ("lower", "upper"))
    lower, upper = (
        [] if scope.get(key) is None else scope_terms(model, scope[key]) for key in ("lower", "upper")
    )
    if absent := [label(term) for term in lower if term not in model.design.terms]:
        raise ValueError(f"The lower scope has terms that the fit lacks: {listing(absent)}.")
    return lower, list(dict.fromkeys([*model.design.terms, *upper]))


class _Search:
    def __init__(self, criterion: str, lower: list[Term] | None, upper: list[Term]) -> None:
        self.criterion, self.lower, self.upper = criterion, lower, upper
        self.failed: dict[str, None] = {}
        # The likelihood without a term can only fall as other terms go, so most drops need no refit.
        self.ceilings: dict[Term, float] = {}

    def best_move(self, model: Model, current: Move) -> Move | None:
        terms, best = model.design.terms, current._replace(score=current.score - 1e-7)
        drops = [] if self.lower is None else [term for term in droppable(terms) if term not in self.lower]
        floors = {term: self._floor(model, current.fit, term) for term in drops}
        for term in sorted(drops, key=floors.__getitem__):
            if floors[term] < best.score and (move := self._try(model, current, "-", term)):
                self.ceilings[term] = move.fit.llf + 1e-7
                # An aliased term costs nothing, so no criterion would ever remove it.
                if move.fit.n_params == current.fit.n_params:
                    return move
                best = min(best, move, key=lambda move: move.score)
        for term in addable(terms, self.upper):
            best = min(best, self._try(model, current, "+", term) or best, key=lambda move: move.score)
        if best.name.startswith("+"):
            self.ceilings.clear()
        return None if best.fit is current.fit else best

    def _floor(self, model: Model, fit: Result, term: Term) -> float:
        fewest = fit.n_params - model.most_parameters(term)
        return float(information_criteria(self.ceilings.get(term, np.inf), fewest, fit.nobs)[self.criterion])

    def _try(self, model: Model, current: Move, sign: str, term: Term) -> Move | None:
        terms = [*model.design.terms, term] if sign == "+" else [t for t in model.design.terms if t != term]
        result, _ = attempt(model.with_terms(terms), current.fit)
        if result is None:
            self.failed[f"{sign} {label(term)}"] = None
            return None
        return Move(getattr(result, self.criterion), f"{sign} {label(term)}", result)


def _condition(fit: Result) -> float:
    information = fit.estimates.information
    usable = isinstance(information, Dense) and len(information) and np.isfinite(information.matrix).all()
    return float(np.linalg.cond(information.matrix)) if information is not None and usable else 1.0


def _reason_to_stop(move: Move, current: Result, limit: float) -> Caution | None:
    if move.name[0] == "-" and not current.converged:
        return None  # dropping terms is the cure
    if move.fit.diagnostics.separated:
        return f"step stopped before {move.name!r}, which separates the data.", SeparationWarning
    if (condition := _condition(move.fit)) > limit:
        return (
            f"step stopped before {move.name!r}, which gives an ill-conditioned fit (condition number "
            f"{condition:.1e} on standardised columns).",
            ConvergenceWarning,
        )
    return None
