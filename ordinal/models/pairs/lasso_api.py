"""L1 penalties that group the objects of paired comparisons: btllasso, its tuning, and the ranking lasso."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ordinal._types import PerRow, Seed
from ordinal.base.call import Call, keywords
from ordinal.base.path import Tuned
from ordinal.base.result import announced
from ordinal.design.tables import Table
from ordinal.messages import check_choice, chosen_names
from ordinal.models.pairs.arguments import pair_fields
from ordinal.models.pairs.design import PairDesign
from ordinal.models.pairs.lasso_model import FusionModel, RankingModel
from ordinal.models.pairs.lasso_result import FusionPath, RankingPath
from ordinal.solvers.lambda_grid import LambdaGrid

DEFAULT_RULES = {"global": "none", "relative": "fuse", "each": "both"}


def btllasso(
    formula: str,
    data: Any,
    *,
    first: PerRow,
    second: PerRow,
    subject: PerRow | None = None,
    subjects: Any = None,
    objects: Any = None,
    subject_objects: Any = None,
    order: PerRow | None = None,
    order_effect: str = "global",
    link: str = "logit",
    levels: Sequence[Any] | None = None,
    na_values: Any = None,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    subset: PerRow | None = None,
    penalty: Mapping[str, str] | None = None,
    adaptive: bool = True,
    block_weights: bool = True,
    scale: bool = True,
    lambdas: ArrayLike | None = None,
    n_lambda: int = 50,
    lambda_min_ratio: float = 1e-4,
    max_iter: int = 200,
    progress: bool = True,
) -> FusionPath:
    """Fit paired comparisons along a path of penalties that fuse the objects' effects and remove covariates.

    Minimises ``-loglik + lambda * sum over blocks of psi * sum |d| / |pilot d|`` exactly, where each d is a
    coefficient or a difference of two. The arguments up to `subset` are those of `btl`.

    Parameters
    ----------
    penalty : dict, optional
        Maps ``"intercepts"``, ``"order"`` or a term to ``"none"``, ``"fuse"`` (differences between objects),
        ``"select"`` (absolute values) or ``"both"``. By default intercepts and global effects are unpenalised,
        order is selected, subjects' terms are fused, and ``each`` terms get both.
    adaptive : bool
        Divide each term of the penalty by its size in a pilot fit with a slight ridge.
    block_weights : bool
        Weigh each block by psi, its free parameters over its number of terms.
    scale : bool
        Divide each covariate by its standard deviation in its own table. Results are on the original scale.
    lambdas : list, optional
        By default `n_lambda` values, from the smallest that fuses everything down to `lambda_min_ratio` times it.
    max_iter : int
    progress : bool

    Returns
    -------
    FusionPath
        `select` gives one fit, with `effects`, `clusters` and `predict`.

    Examples
    --------
    >>> path = btllasso("result ~ 1", load_icehockey(), first="opponent", second="visitor", order="home_ice",
    ...                 order_effect="each", penalty={"order": "fuse"})
    >>> len(path.select("bic").clusters["order"])
    1
    """
    return _fitted(_model(Call(btllasso, formula, Table.of(data), keywords(locals(), btllasso))))


def cv_btllasso(
    formula: str,
    data: Any,
    *,
    folds: Any = 10,
    criterion: str = "rps",
    by: str = "comparison",
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Tuned:
    """Choose the penalty of `btllasso` by cross-validation.

    Parameters
    ----------
    folds : int, labels or scikit-learn splitter
    criterion : {"rps", "deviance"}
        The ranked probability score, or minus twice the log-likelihood.
    by : {"comparison", "subject"}
        What is held out together, and what `bootstrap` resamples.
    seed, n_jobs, progress
    **options
        The arguments of `btllasso`.

    Returns
    -------
    Tuned
        With `best`, `one_se`, `scores` and `path`. `bootstrap` of it tunes every sample afresh.

    Examples
    --------
    >>> tuned = cv_btllasso("result ~ 1", load_icehockey(), first="opponent", second="visitor",
    ...                     penalty={"intercepts": "fuse"}, n_lambda=10, folds=3, seed=1)
    >>> len(tuned.scores)
    10
    """
    own = keywords(locals(), cv_btllasso)
    check_choice("by", by, ("comparison", "subject"))
    known = [*(btllasso.__kwdefaults__ or ()), "first", "second"]
    chosen_names(options, known, "argument")
    if not {"first", "second"} <= options.keys():
        raise TypeError("cv_btllasso needs first= and second=, the columns that hold the two objects.")
    if by == "subject" and options.get("subject") is None:
        raise ValueError('by="subject" needs subject=, the column that says whose comparison each row is.')
    call = Call(cv_btllasso, formula, Table.of(data), {**(btllasso.__kwdefaults__ or {}), **options, **own})
    model = _model(call, options["subject"] if by == "subject" else None)
    return _fitted(replace(model, tuning=model.tuning_of(folds, criterion, seed, n_jobs, progress)))


def ranking_lasso(
    formula: str,
    data: Any,
    *,
    first: PerRow,
    second: PerRow,
    subject: PerRow | None = None,
    subjects: Any = None,
    objects: Any = None,
    subject_objects: Any = None,
    order: PerRow | None = None,
    order_effect: str = "global",
    link: str = "logit",
    levels: Sequence[Any] | None = None,
    na_values: Any = None,
    weights: PerRow | None = None,
    weight_type: str | None = None,
    subset: PerRow | None = None,
    adaptive: bool = True,
    pilot: str = "ridge",
    lambdas: ArrayLike | None = None,
    n_lambda: int = 50,
    lambda_min_ratio: float = 1e-3,
    max_iter: int = 200,
    progress: bool = True,
) -> RankingPath:
    """Rank objects in groups of equal ability, by penalising all the differences between abilities.

    Other effects are unpenalised. The arguments are those of `btllasso`, and:

    Parameters
    ----------
    pilot : {"ridge", "firth"}
        The fit whose differences give the adaptive weights.

    Returns
    -------
    RankingPath
        ``select("aic" | "bic" | "cv")`` gives one fit, with `n_groups`, `ranking` and the hybrid `refit`.

    Examples
    --------
    >>> path = ranking_lasso("result ~ 1", load_icehockey(), first="opponent", second="visitor", order="home_ice")
    >>> path.select("bic").n_groups
    6
    """
    call = Call(ranking_lasso, formula, Table.of(data), keywords(locals(), ranking_lasso))
    check_choice("pilot", pilot, ("ridge", "firth"))
    fields = pair_fields(call)
    if not fields["pairs"].abilities:
        raise ValueError("The ranking lasso penalises the abilities, so the formula cannot remove them.")
    model = RankingModel(
        **fields,
        penalty={effect.term: "none" for effect in fields["pairs"].effects} | {"intercepts": "fuse"},
        grid=LambdaGrid(lambdas, n_lambda, lambda_min_ratio),
        pilot=pilot if adaptive else None,
        block_weights=False,
        progress=progress,
    )
    return _fitted(model)


def _rules(design: PairDesign, given: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(given or {}, Mapping):
        raise TypeError("penalty must be a dict, such as {'intercepts': 'fuse'}.")
    kinds = {effect.term: effect.kind for effect in design.effects}
    special = {"intercepts": "none", "order": "select"}
    rules = {e.term: special[e.term] if e.column is None else DEFAULT_RULES[e.kind] for e in design.effects}
    spellings = dict(zip(design.covariates.labels, design.terms, strict=True)) | {
        term: term for term in rules
    }
    for key, rule in (given or {}).items():
        check_choice("penalty", rule, ("none", "fuse", "select", "both"))
        term = spellings[chosen_names(key, spellings, "term")[0]]
        # A global effect has no differences to fuse.
        rules[term] = {"fuse": "none", "both": "select"}.get(rule, rule) if kinds[term] == "global" else rule
    if set(rules.values()) <= {"none"}:
        raise ValueError(
            "Nothing is penalised. Add per-object covariates, set penalty={'intercepts': 'fuse'}, or use btl."
        )
    return rules


def _model(call: Call, unit: Any = None) -> FusionModel:
    options, fields = call.options, pair_fields(call, unit)
    if not options["scale"]:
        fields["spreads"] = np.ones(len(fields["spreads"]))
    return FusionModel(
        **fields,
        penalty=_rules(fields["pairs"], options["penalty"]),
        grid=LambdaGrid(options["lambdas"], options["n_lambda"], options["lambda_min_ratio"]),
        pilot="ridge" if options["adaptive"] else None,
        block_weights=options["block_weights"],
        progress=options["progress"],
    )


def _fitted(model: FusionModel) -> Any:
    model.check_identified()
    return announced(model.fit())
