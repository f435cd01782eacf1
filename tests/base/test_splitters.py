import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit

from ordinal import btl, clm, goal_model, harsm
from ordinal.base.folds import splits
from tests.support import ratings

FITS = {
    "races": lambda d: harsm("place ~ x1", d, group="unit"),
    "matches": lambda d: goal_model("y ~ x1", d, match="unit"),
    "clusters": lambda d: clm("y ~ x1", d, groups="unit"),
    "judges": lambda d: btl("y ~ 1", d, first="g", second="other", groups="unit"),
}


def table():
    data = ratings().assign(unit=np.arange(300) // 2, place=np.arange(300) % 2 + 1)
    return data.assign(other=data.g.map({"a": "b", "b": "c", "c": "a"}))


@pytest.mark.parametrize("kind", FITS)
def test_splitters_see_units_in_their_order_of_appearance(kind):
    data = table()
    numbered, named = (FITS[kind](d).model for d in (data, data.assign(unit="u" + data.unit.astype(str))))
    for splitter in (TimeSeriesSplit(3), KFold(3), GroupKFold(3)):
        np.testing.assert_array_equal(splits(named, splitter, 0), splits(numbered, splitter, 0))
    for train, test in splits(named, TimeSeriesSplit(3), 0):
        assert np.flatnonzero(train).max() < np.flatnonzero(test).min()


def test_interleaved_clusters_warn_in_a_time_split_but_interleaved_matches_do_not():
    data = table().sort_values("place", kind="stable")
    assert len(splits(FITS["matches"](data).model, TimeSeriesSplit(3), 0)) == 3
    with pytest.warns(UserWarning, match="interleaved"):
        splits(FITS["clusters"](data).model, TimeSeriesSplit(3), 0)
