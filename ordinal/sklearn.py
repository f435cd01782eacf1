"""scikit-learn estimators. They need the extra `sklearn`."""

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


class _OrdinalClassifier(ClassifierMixin, BaseEstimator):
    levels: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags.poor_score = True  # scikit-learn's test classes have no order
        return tags

    def _fitted(self, X: Any, y: Any, options: dict[str, Any]) -> NetResult:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        given = y
        X, y = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64, ensure_min_samples=2)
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
        self.result_ = self._fitted(X, ranks[codes], {**options, "weights": weights})
        self.result_.model = None  # an estimator does not keep its training rows
        params = self.result_.params.to_numpy()
        self.thresholds_, self.coef_ = (
            self.result_.thresholds.to_numpy(),
            params[self.result_.n_intercepts :],
        )
        return self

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
        places = pd.Index(order).get_indexer(self.classes_)
        if (places < 0).any():
            raise ValueError(
                f"y has values outside levels: {listing(self.classes_[places < 0])}. If cross_val_predict has "
                "recoded y, give it integer codes in the right order, and no levels."
            )
        return np.argsort(np.argsort(places))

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
