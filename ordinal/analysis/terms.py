"""Likelihood ratio tests of one term at a time."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import linalg

from ordinal._types import Floats
from ordinal.analysis.refits import NO_LIKELIHOOD, attempt
from ordinal.analysis.requirements import model_of, ordinal_model_of, warn_if_unsound
from ordinal.analysis.small_samples import likelihood_ratio_note
from ordinal.base.hypotheses import Statistic, chi_square_tail, table_of_tests
from ordinal.base.model import Model
from ordinal.base.noted import WholeTable
from ordinal.base.result import Result, linear_forms
from ordinal.formula.syntax import Term, label, parse, sides, spell, updated
from ordinal.messages import suggestion
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult


def scope_terms(model: Model, scope: str | Sequence[str]) -> list[Term]:
    """The terms of a formula or a list, spelled as the model spells those that it has."""
    text = scope if isinstance(scope, str) else " + ".join(scope) or "1"
    own = {frozenset(term): term for term in model.design.terms}
    formula = parse(updated(spell(None, model.design.terms), f"~ {sides(text)[1]}"))
    fixed = [*formula.offsets, *(f"({text})" for text in formula.random)]
    if new := [text for text in fixed if text not in model.other_terms]:
        raise ValueError(
            f"A scope cannot add offsets or random terms, such as {new[0]}. Use update, and compare by anova."
        )
    return [own.get(frozenset(term), term) for term in formula.terms]


def droppable(terms: Sequence[Term]) -> list[Term]:
    """Those that no other term contains."""
    return [
        term for term in terms if not any(set(term) < set(other) for other in terms if len(other) > len(term))
    ]


def addable(terms: Sequence[Term], scope: Sequence[Term]) -> list[Term]:
    """Those of the scope that are absent, and contain no other that is absent."""
    present = set(map(frozenset, terms))
    absent = [term for term in scope if frozenset(term) not in present]
    return [
        term
        for term in absent
        if not any(set(other) < set(term) for other in absent if len(other) < len(term))
    ]


def _one_at_a_time(
    fit: Result, purpose: str, terms: Sequence[Term], changed: Callable[[Term], Model]
) -> pd.DataFrame:
    warn_if_unsound(fit, purpose)
    rows = {"<none>": (fit.llf, fit.aic, np.nan, np.nan, "")}
    if fit.diagnostics.crossed:
        rows["<none>"] = (np.nan, np.nan, np.nan, np.nan, NO_LIKELIHOOD)
    for term in terms:
        other, note = attempt(changed(term), fit)
        if other is None:
            rows[label(term)] = (np.nan, np.nan, np.nan, np.nan, note)
        elif fit.diagnostics.crossed:
            rows[label(term)] = (other.llf, other.aic, np.nan, np.nan, "The original fit's thresholds cross.")
        elif not (df := abs(other.n_params - fit.n_params)):
            rows[label(term)] = (other.llf, other.aic, np.nan, 0, "The term is aliased with others.")
        else:
            small, large = (fit, other) if other.n_params > fit.n_params else (other, fit)
            note = f"{note} {likelihood_ratio_note(small, large)}".strip()
            rows[label(term)] = (other.llf, other.aic, max(2 * (large.llf - small.llf), 0.0), df, note)
    table = WholeTable(list(rows.values()), list(rows), ["llf", "aic", "statistic", "df", "note"])
    table.insert(4, "pvalue", chi_square_tail(table["statistic"], table["df"]))
    return table


def _by_wald(
    fit: Result, purpose: str, terms: Sequence[Term], changed: Callable[[Term], Model]
) -> pd.DataFrame:
    """For fits without a likelihood: is each larger model's estimate within the original model?"""
    warn_if_unsound(fit, purpose)
    tests, notes = {}, []
    for term in terms:
        larger, note = attempt(changed(term), fit)
        if larger is None or not larger.converged:
            tests[label(term)] = Statistic(np.nan, 0)
        else:
            tests[label(term)] = test = linear_forms(larger, _further_effects(fit, larger)).joint_test()
            if np.isnan(test.statistic):
                note = (
                    "The design has too few degrees of freedom."
                    if test.df
                    else "The term is aliased with others."
                )
        notes.append(note)
    return WholeTable(table_of_tests(tests).assign(note=notes))


def _further_effects(small: Result, large: Result) -> Floats:
    """Forms in the larger model's parameters that are zero in the smaller one."""
    assert isinstance(large, OrdinalResult)
    known, names = set(small.estimates.estimable_names), large.estimates.estimable_names
    new = np.array([name not in known for name in names])
    forms, thresholds = np.eye(len(names))[new], large.predictor().layout.thresholds
    # A location effect that the new nominal effects absorb is their common part, which is not in question.
    common = []
    for column in known.difference(names):
        own = [f"{name}.{column}" for name in thresholds.names]
        if thresholds.shift is not None and set(own) <= set(names):
            common.append(forms[:, [names.index(name) for name in own]] @ thresholds.shift)
    return linalg.null_space(np.array(common)).T @ forms if common else forms


def drop1(fit: Result, scope: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Test each term by refitting without it, on the same rows.

    Parameters
    ----------
    fit : result
    scope : formula or list of terms, optional
        By default, the terms that no other term contains.

    Returns
    -------
    DataFrame
        `llf`, `aic`, `statistic`, `df`, `pvalue`, and a `note` on any trouble with the refit, or on too few cases.

    Examples
    --------
    >>> drop1(clm("rating ~ temp + contact", load_wine())).statistic.round(2).tolist()
    [nan, 26.93, 11.04]
    """
    model = model_of(fit, "drop1")
    fit.estimates.check_likelihood("drop1")
    own = model.design.terms
    terms = droppable(own) if scope is None else scope_terms(model, scope)
    if scope is not None and not terms:
        raise ValueError(
            "The scope has no term to drop. For an offset or a random term, use update and anova."
        )
    for term in set(terms).difference(own):
        raise ValueError(
            f"The model has no term {label(term)!r}. {suggestion(label(term), model.design.labels)}"
        )
    return _one_at_a_time(fit, "drop1", terms, lambda term: model.with_terms([t for t in own if t != term]))


def add1(fit: Result, scope: str | Sequence[str]) -> pd.DataFrame:
    """Test each term of `scope` that can be added, on the same rows. The table is as for `drop1`.

    Examples
    --------
    >>> add1(clm("rating ~ temp + contact", load_wine()), "~ .^2").index.tolist()
    ['<none>', 'temp:contact']
    """
    model = model_of(fit, "add1")
    fit.estimates.check_likelihood("add1")
    own = model.design.terms
    if not (terms := addable(own, scope_terms(model, scope))):
        raise ValueError("The scope has no term that the model lacks.")
    return _one_at_a_time(fit, "add1", terms, lambda term: model.with_terms([*own, term]))


def _part_test(fit: OrdinalResult, part: str, scope: str | Sequence[str] | None) -> pd.DataFrame:
    model = ordinal_model_of(fit, f"{part}_test")
    by_wald = fit.estimates.objective == "pseudo-likelihood"
    if not by_wald:
        fit.estimates.check_likelihood(f"{part}_test")
    parts = {"nominal": model.nominal.terms, "scale": model.scale.terms}
    terms = (
        [*model.design.terms, *parts["nominal"], *parts["scale"]]
        if scope is None
        else scope_terms(model, scope)
    )
    terms = [term for term in dict.fromkeys(terms) if set(term) not in map(set, parts[part])]
    model = model.with_variables(text for term in terms for text in term)

    def changed(term: Term) -> OrdinalModel:
        return model.with_parts(**{**parts, part: [*parts[part], term]})

    return (_by_wald if by_wald else _one_at_a_time)(fit, f"{part}_test", terms, changed)


def nominal_test(fit: OrdinalResult, scope: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Test proportional odds term by term: does the term need its own effect at each threshold?

    The table is as for `drop1`. A refit that fails, or whose thresholds cross, has NaN, and its reason in `note`.
    Under a survey's design or sampling weights, the tests are Wald's.

    Examples
    --------
    >>> nominal_test(clm("rating ~ temp + contact", load_wine())).pvalue.round(3).tolist()
    [nan, 0.365, 0.904]
    """
    return _part_test(fit, "nominal", scope)


def scale_test(fit: OrdinalResult, scope: str | Sequence[str] | None = None) -> pd.DataFrame:
    """Test term by term whether it changes the latent scale. The table is as for `drop1`.

    Examples
    --------
    >>> scale_test(clm("rating ~ temp + contact", load_wine())).pvalue.round(3).tolist()
    [nan, 0.746, 0.601]
    """
    return _part_test(fit, "scale", scope)
