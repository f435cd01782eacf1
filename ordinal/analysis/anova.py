"""Likelihood ratio tests between fits, and Wald tests of one fit's terms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ordinal._types import Bools, Floats
from ordinal.analysis.refits import NO_LIKELIHOOD
from ordinal.analysis.requirements import check_kind, model_of, warn_if_unsound
from ordinal.analysis.small_samples import likelihood_ratio_note
from ordinal.base.hypotheses import chi_square_tail, table_of_tests
from ordinal.base.model import Model
from ordinal.base.noted import WholeTable, noted
from ordinal.base.result import Result, linear_forms
from ordinal.design.frame import Frame
from ordinal.design.matrix import Design
from ordinal.likelihood.conditioning import Factored
from ordinal.messages import ConvergenceWarning, check_choice, listing, warn
from ordinal.models.clm.model import OrdinalModel
from ordinal.models.clm.result import OrdinalResult
from ordinal.models.clmm.result import MixedResult

_TYPES = {1: 1, 2: 2, 3: 3, "I": 1, "II": 2, "III": 3}


def anova(*fits: Result, type: int | str | None = None) -> pd.DataFrame:
    """Compare nested fits by likelihood ratio, or test the terms of one fit by Wald's method.

    Parameters
    ----------
    *fits : results
        Several must be fitted to the same rows. Each is tested against the next smaller one. Where the
        larger adds a variance, the p-value allows for its null value lying on the boundary.
    type : {1, 2, 3}, optional
        For one fit: each term after the earlier ones (the default), after all that do not contain it,
        or as under sum-to-zero contrasts.

    Returns
    -------
    DataFrame
        With `statistic`, `df` and `pvalue`.

    Examples
    --------
    >>> wine = load_wine()
    >>> small, large = clm("rating ~ temp", wine), clm("rating ~ temp + contact", wine)
    >>> anova(small, large).pvalue.round(5).tolist()
    [nan, 0.00089]
    """
    if not fits:
        raise TypeError("anova needs at least one fit.")
    if len(fits) == 1:
        check_choice("type", type := 1 if type is None else type, _TYPES)
        return _term_tests(fits[0], _TYPES[type])
    if type is not None:
        raise ValueError(
            "type= applies to the terms of one fit. Several fits are compared by likelihood ratio."
        )
    for fit in fits:
        check_kind(fit, "anova")
        fit.estimates.check_likelihood("A likelihood ratio test")
    models = [model_of(fit, "anova") for fit in fits]
    for fit, model in zip(fits, models, strict=True):
        warn_if_unsound(fit, "anova")
        _check_same_rows(models[0], model)
    if len({fit.n_agq for fit in fits if isinstance(fit, MixedResult)}) > 1:
        raise ValueError("The fits approximate their likelihoods differently. Fit them with the same n_agq.")
    return _likelihood_ratios(sorted(fits, key=lambda fit: fit.n_params))


def _check_same_rows(one: Model, other: Model) -> None:
    sizes = len(one.frame), len(other.frame)
    if sizes[0] != sizes[1] or not one.frame.index.equals(other.frame.index):
        raise ValueError(
            f"The fits use different rows ({sizes[0]:,} and {sizes[1]:,}), so their likelihoods cannot be "
            "compared. Drop the rows that either lacks, and fit both again."
        )
    mine, theirs = one.outcomes(), other.outcomes()
    if len(mine) != len(theirs) or not all(map(np.array_equal, mine, theirs)):
        raise ValueError(
            "The fits differ in their response or weights, so their likelihoods cannot be compared."
        )


def _likelihood_ratios(fits: list[Result]) -> pd.DataFrame:
    rows, notes = [(np.nan, np.nan, np.nan)], []
    for small, large in zip(fits, fits[1:], strict=False):
        statistic, df = 2 * (large.llf - small.llf), large.n_params - small.n_params
        inner, outer = model_of(small, "anova"), model_of(large, "anova")
        if small.diagnostics.crossed or large.diagnostics.crossed:
            warn(NO_LIKELIHOOD, ConvergenceWarning)
            rows.append((np.nan, df, np.nan))
            continue
        if statistic < -1e-4 or not df or not outer.contains(inner):
            warn(
                f"{_label(small)!r} is not a special case of {_label(large)!r}, so their likelihood ratio is "
                "no test. Compare their AIC instead."
            )
            rows.append((statistic, df, np.nan))
            continue
        if shortage := likelihood_ratio_note(small, large):
            notes.append(f"{_label(large)}: {shortage}")
        pvalue = chi_square_tail(statistic, df)
        if outer.adds_variance_to(inner):
            lower = chi_square_tail(statistic, df - 1) if df > 1 else float(statistic < 1e-7)
            pvalue = (pvalue + lower) / 2
        rows.append((max(statistic, 0.0), df, float(pvalue)))
    table = WholeTable([(fit.n_params, fit.aic, fit.llf) for fit in fits], columns=["n_params", "aic", "llf"])
    table[["statistic", "df", "pvalue"]] = rows
    table.attrs["notes"] = notes
    return table.set_axis(list(map(_label, fits)))


def _label(fit: Result) -> str:
    call = model_of(fit, "anova").call
    options, defaults = call.options, call.function.__kwdefaults__ or {}
    shown = ("dependence", "scale", "nominal", "link", "threshold", "family", "order_effect")
    changed = [k for k in shown if isinstance(options.get(k), str) and options[k] != defaults[k]]
    changed += ["constraints"] * bool(options.get("constraints"))
    return ", ".join([fit.formula, *(f"{name}: {options[name]}" for name in changed)])


def _term_tests(fit: Result, kind: int) -> pd.DataFrame:
    check_kind(fit, "anova")
    first, estimates = fit.members[0], fit.estimates
    model = model_of(first, "anova")
    if estimates.information is None:
        raise ValueError("anova needs standard errors, which a penalised fit lacks. Test its refit().")
    warn_if_unsound(fit, "anova")
    design, place = model.design, {name: k for k, name in enumerate(estimates.estimable_names)}
    if not model.tabular:
        raise TypeError("Test the terms of a model of paired comparisons with drop1, or with wald_test.")
    kept = np.array([name in place for name in design.names], dtype=bool)
    rows = [place[name] for name in design.names if name in place]
    hypotheses = (
        _sum_coded(design, model.frame, kept) if kind == 3 else _sequential(design, model.frame, kept, kind)
    )
    coefficients = np.equal.outer(rows, np.arange(len(place)))
    tests = [linear_forms(fit, forms @ coefficients).joint_test() for forms in hypotheses]
    by_term = dict(zip(design.labels, tests, strict=True))
    if isinstance(model, OrdinalModel) and isinstance(first, OrdinalResult):
        layout = first.predictor().layout
        owners = np.array(model.designs.parameter_terms(layout))
        nominal = np.arange(len(place)) < layout.blocks[0].stop
        for term in model.nominal.labels:
            own = np.eye(len(place))[nominal & (owners[estimates.estimable] == term)]
            by_term[f"{term} (nominal)"] = linear_forms(fit, own).joint_test()
    interacting = {
        text for term in design.terms if len(term) > 1 for text in term if not design.variables[text].levels
    }
    far = [
        text
        for text in sorted(interacting)
        if not model.frame.values[text].min() <= 0 <= model.frame.values[text].max()
    ]
    note = f"Terms that interact with {listing(far)} are tested at zero, outside the data. Centre it, or use type=2."
    return noted(table_of_tests(by_term), [note] * bool(far and kind == 3))


def _sequential(design: Design, frame: Frame, kept: Bools, kind: int) -> list[Floats]:
    """Each term's rows of the triangular factor of the design, with the terms that it follows placed first."""
    factored = Factored.of(design.compact_columns(frame), len(frame))
    triangle, owner = factored.centred_root(np.flatnonzero(kept)), design.term_of_column[kept]
    hypotheses = []
    for k, term in enumerate(design.terms):
        later = [j > k if kind == 1 else set(term) < set(other) for j, other in enumerate(design.terms)]
        order = np.argsort(2 * np.array(later)[owner] + (owner == k), kind="stable")
        directions = np.linalg.qr(triangle[:, order])[0][:, owner[order] == k]
        hypotheses.append(directions.T @ triangle)
    return hypotheses


def _sum_coded(design: Design, frame: Frame, kept: Bools) -> list[Floats]:
    """Each term's coefficients under sum-to-zero contrasts, as forms in the fitted ones."""
    owner = design.term_of_column
    if empty := [design.labels[k] for k in np.unique(owner[~kept]) if design.widths[k] > 1]:
        raise ValueError(
            f"Type 3 tests are not defined, as {listing(empty)} has aliased columns. Use type=2."
        )
    if all(len(term) == 1 for term in design.terms) and design.intercept:  # the coding then changes no test
        return [np.eye(kept.sum())[owner[kept] == k] for k in range(len(design.terms))]
    variables = dict(design.variables)
    for text, variable in variables.items():
        if (size := len(variable.levels or ()) - 1) > 0:
            contrast = np.vstack([np.eye(size), -np.ones(size)])
            variables[text] = replace(variable, contrast=contrast, suffixes=[f"[{k}]" for k in range(size)])
    recoded = replace(design, variables=variables).columns(replace(frame, encoded={}))
    used = np.flatnonzero(kept)
    both = [columns[j] for columns in (recoded, design.columns(frame)) for j in used]
    triangle = Factored.of(both, len(frame)).triangle[1 : len(used) + 1, 1:]
    forms = np.linalg.solve(triangle[:, : len(used)], triangle[:, len(used) :])
    return [forms[owner[kept] == k] for k in range(len(design.terms))]
