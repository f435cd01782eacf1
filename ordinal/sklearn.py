"""scikit-learn estimators. They need the extra `sklearn`."""

import copy
import inspect
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from typing_extensions import Self

from ordinal._types import Array, Floats
from ordinal.formula.factors import is_number
from ordinal.messages import listing, warn
from ordinal.models.clmnet.api import clmnet, cv_clmnet
from ordinal.models.clmnet.result import NetResult

try:
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("ordinal.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn") from error

__all__ = ["OrdinalNetCV", "OrdinalRegression"]


def _caller_may_recode() -> bool:
    """Whether a tool is at work that hands on y as 0, 1, ... in the sorted order of its labels.

    scikit-learn tells an estimator nothing of this, and the codes look like any other integers.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        module = str(frame.f_globals.get("__name__"))
        if module.startswith(("sklearn.calibration", "sklearn.ensemble")):
            return True
        predicting = module.startswith("sklearn.") and frame.f_code.co_name == "_fit_and_predict"
        if predicting and frame.f_locals.get("method") != "predict":  # cross_val_predict, on any worker
            return True
    return False


def _places(classes: Array, levels: pd.Index) -> Array:
    """Of each class among the levels, whether the classes are labels or scikit-learn's codes for them."""
    as_labels = levels.get_indexer(classes)
    are_labels = bool((as_labels >= 0).all())
    like_codes = classes.dtype.kind == "i" and classes[0] >= 0 and classes[-1] < len(levels)
    if not (like_codes and _caller_may_recode()):
        if not are_labels:
            raise ValueError(f"y has values outside levels: {listing(classes[as_labels < 0])}.")
        return as_labels
    by_code = np.argsort(np.asarray(levels.tolist()))
    as_codes = by_code[classes]
    # Without the last code, a level may be absent from all of y, which shifts the codes after it.
    unshifted = classes[-1] == len(levels) - 1 or len(set(np.sign(np.diff(by_code)))) == 1
    agree = not are_labels or np.array_equal(np.argsort(as_labels), np.argsort(as_codes))
    places = as_labels if are_labels else as_codes
    if not (unshifted and agree):
        warn(
            f"scikit-learn may have recoded y, and these rows lack a level, so the order of {listing(classes)} "
            f"cannot be told. They were read as {listing(levels[places])}. Give y as integers that rise with "
            "the levels, and no levels=."
        )
    return places


class _OrdinalClassifier(ClassifierMixin, BaseEstimator):
    levels: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags.poor_score = True  # scikit-learn's test classes have no order
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the training rows."""
        state = dict(super().__getstate__())
        if "result_" in state:
            state["result_"] = copy.copy(self.result_)
            state["result_"].model = None
        return state

    def _fitted(self, X: Any, y: Any, options: dict[str, Any]) -> NetResult:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        given = y
        X, y = validate_data(
            self, X, y, accept_sparse="csr", dtype=np.float64, ensure_min_samples=2, copy=True
        )
        check_classification_targets(y)
        weights = _check_sample_weight(sample_weight, X)
        self.classes_, codes = np.unique(y, return_inverse=True)
        ranks = self._ranks(given)
        present = np.bincount(ranks[codes], weights, len(ranks)) > 0
        if present.sum() < 2:
            raise ValueError("y has only one class with a weight above zero, but needs two.")
        self.levels_ = self.classes_[np.argsort(ranks)][present]
        self._columns = np.argsort(ranks)[present]
        shared = ("family", "link", "threshold", "reverse", "standardize", "parallel", "nonparallel")
        options = {name: getattr(self, name) for name in shared}
        fit = self._fitted(
            X,
            self._response(ranks, codes),
            {**options, "weights": weights.copy(), "weight_type": "frequency"},
        )
        names = getattr(self, "feature_names_in_", None)
        self.result_ = fit if names is None else fit.with_column_names(names.tolist())
        params = self.result_.params.to_numpy()
        self.thresholds_, self.coef_ = (
            self.result_.thresholds.to_numpy(),
            params[self.result_.n_intercepts :],
        )
        return self

    def _response(self, ranks: Array, codes: Array) -> Any:
        """With its labels, for the thresholds' names. A blank label would count as missing."""
        labels = self.classes_[np.argsort(ranks)].tolist()
        if not all(str(label).strip() for label in labels):
            return ranks[codes]
        return pd.Categorical.from_codes(ranks[codes], labels, ordered=True)

    def _ranks(self, y: Any) -> Array:
        """Each class's place in the order."""
        order = self.levels
        if order is None and isinstance(getattr(y, "dtype", None), pd.CategoricalDtype) and y.dtype.ordered:
            order = y.dtype.categories
        if order is None and all(
            is_number(str(label)) or isinstance(label, bool) for label in self.classes_.tolist()
        ):
            return np.argsort(np.argsort(self.classes_.astype(float)))
        if order is None:  # scikit-learn requires that any labels be accepted
            order = self.classes_
            warn(
                f"y is text, so it was ordered alphabetically: {listing(order)}. Give levels=, lowest first."
            )
        return np.argsort(np.argsort(_places(self.classes_, pd.Index(list(order)))))

    def predict_proba(self, X: Any) -> Floats:
        """With a column for each of `classes_`, which scikit-learn sorts; `levels_` has their order."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        probabilities = np.zeros((X.shape[0], len(self.classes_)))
        probabilities[:, self._columns] = self.result_.predict(X)
        return probabilities

    def predict(self, X: Any) -> Array:
        probabilities = self.predict_proba(X)
        if np.isnan(probabilities).any():
            raise ValueError('The thresholds cross in some rows. Use family="sratio" or "acat".')
        return self.classes_[probabilities.argmax(axis=1)]


class OrdinalRegression(_OrdinalClassifier):
    """An ordinal regression at one penalty. With the default ``penalty=0`` it is `clm`'s model.

    The parameters are those of `clmnet`, with `penalty` for lambda. After fitting it has `coef_`,
    `thresholds_`, `classes_`, `levels_` and `result_`.

    Examples
    --------
    >>> wine = load_wine()
    >>> X = pd.get_dummies(wine[["temp", "contact"]], drop_first=True)
    >>> OrdinalRegression().fit(X, wine.rating).coef_.round(3)
    array([2.503, 1.528])
    """

    def __init__(
        self,
        penalty: float = 0.0,
        *,
        alpha: float = 1.0,
        family: str = "cumulative",
        link: str = "logit",
        threshold: Any = "flexible",
        reverse: bool = False,
        standardize: bool = True,
        parallel: bool = True,
        nonparallel: bool = False,
        levels: Any = None,
    ) -> None:
        self.penalty, self.alpha, self.levels = penalty, alpha, levels
        self.family, self.link, self.threshold, self.reverse = family, link, threshold, reverse
        self.standardize, self.parallel, self.nonparallel = standardize, parallel, nonparallel

    def _fitted(self, X: Any, y: Any, options: dict[str, Any]) -> NetResult:
        return clmnet(X, y, lambdas=[self.penalty], alpha=self.alpha, **options).select(0)


class OrdinalNetCV(_OrdinalClassifier):
    """An elastic net tuned by cross-validation.

    The parameters are those of `cv_clmnet`, with `cv` for the folds; `choice` is ``"best"`` or ``"1se"``.
    After fitting it also has `lambda_`, `alpha_` and `scores_`.

    Examples
    --------
    >>> wine = load_wine()
    >>> X = pd.get_dummies(wine[["temp", "contact"]], drop_first=True)
    >>> OrdinalNetCV().fit(X, wine.rating).scores_.shape[0]
    20
    """

    def __init__(
        self,
        *,
        alpha: Any = 1.0,
        lambdas: Any = None,
        n_lambda: int = 20,
        lambda_min_ratio: float = 0.01,
        cv: Any = 5,
        criterion: str = "loglik",
        choice: str = "best",
        family: str = "cumulative",
        link: str = "logit",
        threshold: Any = "flexible",
        reverse: bool = False,
        standardize: bool = True,
        parallel: bool = True,
        nonparallel: bool = False,
        levels: Any = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.alpha, self.lambdas, self.n_lambda, self.lambda_min_ratio = (
            alpha,
            lambdas,
            n_lambda,
            lambda_min_ratio,
        )
        self.cv, self.criterion, self.choice, self.random_state, self.n_jobs = (
            cv,
            criterion,
            choice,
            random_state,
            n_jobs,
        )
        self.family, self.link, self.threshold, self.reverse = family, link, threshold, reverse
        self.standardize, self.parallel, self.nonparallel, self.levels = (
            standardize,
            parallel,
            nonparallel,
            levels,
        )

    def _fitted(self, X: Any, y: Any, options: dict[str, Any]) -> NetResult:
        options |= {
            name: getattr(self, name)
            for name in ("alpha", "lambdas", "n_lambda", "lambda_min_ratio", "criterion")
        }
        seed = (
            self.random_state.randint(2**31)
            if isinstance(self.random_state, np.random.RandomState)
            else self.random_state
        )
        tuned = cv_clmnet(
            X,
            y,
            folds=5 if self.cv is None else self.cv,
            seed=seed,
            n_jobs=self.n_jobs,
            progress=False,
            **options,
        )
        chosen = tuned.select(self.choice)
        self.scores_, self.lambda_, self.alpha_ = tuned.scores, chosen.lambda_, chosen.alpha
        return chosen
