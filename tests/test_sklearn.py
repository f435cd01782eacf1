import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from ordinal import clm
from ordinal.sklearn import OrdinalNetCV, OrdinalRegression
from tests.support import ratings


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator", [OrdinalRegression(), OrdinalRegression(0.01, alpha=0.5), OrdinalNetCV(n_lambda=5)]
)
def test_check_estimator(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 50
    assert not {r["check_name"]: str(r["exception"])[:300] for r in results if r["status"] == "failed"}


def test_grid_search_over_a_pipeline_keeps_the_order_of_text_levels():
    data, levels = ratings(), ["poor", "fair", "good", "best"]
    X, y = data[["x1", "x2"]], np.array(levels)[data.y - 1]
    pipeline = make_pipeline(StandardScaler(), OrdinalRegression(levels=levels))
    search = GridSearchCV(pipeline, {"ordinalregression__penalty": [0, 1]}, scoring="neg_log_loss").fit(X, y)
    ours = pd.DataFrame(search.predict_proba(X), columns=search.classes_)[levels]
    np.testing.assert_allclose(ours, clm("y ~ x1 + x2", data).predict(), atol=1e-7)
    with pytest.warns(UserWarning, match="alphabetically"):
        OrdinalRegression().fit(X, y)


WORDS = ["poor", "fair", "good", "best"]


def held_out(estimator, X, y):
    return cross_val_predict(estimator, X, y, method="predict_proba", cv=KFold(3))


def calibrated(estimator, X, y):
    return CalibratedClassifierCV(estimator, cv=KFold(3), ensemble=False).fit(X, y).predict_proba(X)


@pytest.mark.parametrize("tool", [held_out, calibrated])
@pytest.mark.parametrize("levels", [WORDS, [2, 0, 3, 1], [3, 1, 4, 2], [40, 10, 30, 20]])
def test_levels_survive_recoding(tool, levels):
    data = ratings()
    X, y = data[["x1", "x2"]], np.array(levels)[data.y - 1]
    expected = tool(OrdinalRegression(), X, data.y)[:, np.argsort(levels)]
    np.testing.assert_allclose(tool(OrdinalRegression(levels=levels), X, y), expected, atol=1e-6)


def test_a_fold_without_a_level_is_read_rightly_or_warns():
    data = ratings()
    X, y = data[["x1", "x2"]], np.array(WORDS)[data.y - 1]

    def without(rank, estimator, y):
        rows = np.flatnonzero(data.y != rank)
        folds = [(rows, np.arange(150)), (rows, np.arange(150, 300))]
        return cross_val_predict(estimator, X, y, method="predict_proba", cv=folds)

    with pytest.warns(RuntimeWarning, match="Number of classes"):
        expected = without(2, OrdinalRegression(), data.y)[:, np.argsort(WORDS)]
        np.testing.assert_allclose(without(2, OrdinalRegression(levels=WORDS), y), expected, atol=1e-7)
    with pytest.warns(UserWarning, match="cannot be told"):
        held_out(OrdinalRegression(levels=WORDS), X[data.y != 2], y[data.y != 2])


def test_the_users_own_integers_are_not_taken_for_codes():
    data = ratings().query("y != 3")
    X, levels = data[["x1", "x2"]], [3, 1, 4, 2]
    assert OrdinalRegression(levels=levels).fit(X, np.array(levels)[data.y - 1]).levels_.tolist() == [3, 1, 2]
    with pytest.raises(ValueError, match="outside levels"):
        OrdinalRegression(levels=WORDS).fit(X, data.y - 1)
    with pytest.raises(ValueError, match="outside levels"):
        cross_val_predict(OrdinalRegression(levels=WORDS), X, data.y - 1)


@pytest.mark.parametrize("estimator", [OrdinalRegression(1e-4), OrdinalNetCV(n_lambda=5)])
def test_the_result_has_names_and_refits(estimator):
    data = ratings()
    X, plain = data[["x1", "x2"]].set_axis(["x2", "my age"], axis=1), clm("y ~ x1 + x2", data)
    result = estimator.fit(X, data.y).result_
    assert result.selected == ["x2", "my age"]
    np.testing.assert_allclose(result.predict(X.iloc[:, ::-1]), estimator.predict_proba(X))
    assert pickle.loads(pickle.dumps(estimator)).result_.model is None
    refit = result.refit()
    assert refit.params.index.tolist() == ["1|2", "2|3", "3|4", "x2", "my age"]
    np.testing.assert_allclose([refit.params, refit.bse], [plain.params, plain.bse], atol=1e-7)
    np.testing.assert_allclose(refit.predict(X), plain.predict(), atol=1e-7)
