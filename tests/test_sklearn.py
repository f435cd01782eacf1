import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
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
