"""Long data and the table of results, on every estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from .variants import assert_same_estimates, is_bayesian, with_all_rates

pytestmark = with_all_rates


def melted(frame):
    return frame.melt(var_name="unit").sample(frac=1, random_state=0)


@pytest.fixture
def frame(X):
    """Units of unequal sizes, among them an empty one, a single observation and a tie."""
    X[:, 0] = X[1:, 1] = X[2:, 2:9] = np.nan
    X[:, 9] = X[0, 9]
    return pd.DataFrame(X, columns=[f"unit{j:02}" for j in range(X.shape[1])])


def test_fit_long_equals_fit_on_the_pivot(accurate, frame):
    long, wide = melted(frame), clone(accurate).fit(frame)
    fit = accurate.fit_long(long.value, long.unit)
    assert_same_estimates(fit, wide.mean_, wide.var_)
    assert vars(fit).keys() == vars(wide).keys()
    for name in ("n_samples_seen_", "unit_names_", "feature_names_in_"):
        assert_array_equal(getattr(fit, name), getattr(wide, name))
    assert_allclose([fit.sample_mean_, fit.sample_var_], [wide.sample_mean_, wide.sample_var_])
    assert fit.score(frame) == pytest.approx(-np.nanmean((frame - fit.mean_) ** 2))


def test_the_table_has_a_labelled_row_for_each_unit(estimator, frame):
    with pytest.raises(NotFittedError):
        estimator.to_frame()
    long = melted(frame)
    labels = [(int(unit[4:]) // 10, unit) for unit in long.unit]
    for units in (long.unit, labels, pd.to_datetime(long.unit.str[4:].astype(int), unit="D")):
        fit = pickle.loads(pickle.dumps(estimator.fit_long(long.value, units)))
        expected = long.value.groupby(pd.Series(units, long.index)).agg(["count", "mean"])
        table = fit.to_frame()
        assert list(table.index) == list(fit.unit_names_) == list(expected.index)
        assert table.index.names[0] == getattr(units, "name", None)
        assert_allclose(table[["n", "sample_mean"]], expected)
        assert_allclose(table["mean"], fit.mean_)
        assert ("mean_low" in table) == is_bayesian(fit)


def test_unlabelled_units_have_no_names(estimator, X):
    assert estimator.fit(X).unit_names_ is None
    assert list(estimator.to_frame().index) == list(range(X.shape[1]))


def test_a_refused_long_table_leaves_the_previous_fit(estimator, frame):
    before = dict(vars(estimator.fit(frame)))
    for values, units in [([1, 0, 1], ["a", None, "a"]), ([1, 0, np.inf], list("aab"))]:
        with pytest.raises(ValueError, match=r"missing label|infinity"):
            estimator.fit_long(values, units)
    assert all(vars(estimator)[name] is value for name, value in before.items())
