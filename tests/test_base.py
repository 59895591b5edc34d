import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shrinkage_mixture import _base

X = np.array([[1.0, 10, np.nan], [3, 14, np.nan]])


class Fixed(_base.BaseShrinker):
    """Gives every unit the same mean and variance, whatever the data."""

    def __init__(self, mean=1.0, var=4.0, known_variance=None, transform_to="standardized"):
        self.mean = mean
        self.var = var
        self.known_variance = known_variance
        self.transform_to = transform_to

    def _estimate(self, summary):
        extra = {} if summary.known else {"rows_": summary.n.max()}
        ones = np.ones(len(summary))
        return {"mean_": self.mean * ones, "var_": self.var * ones, **extra}


@pytest.mark.parametrize(
    ("transform_to", "expected"),
    [("standardized", [2, 3, 4]), ("centered", [4, 6, 8]), ("shrunk", [4, -4, 9])],
)
def test_transforms_and_their_inverses(transform_to, expected):
    fit = Fixed(transform_to=transform_to).fit(X)
    assert_array_equal(fit.transform([[5, 7, 9]]), [expected])
    assert_array_equal(fit.inverse_transform([expected]), [[5, 7, 9]])


def test_one_shrunk_row_is_exactly_the_estimates():
    fit = Fixed(mean=0.1, known_variance=1, transform_to="shrunk")
    assert_array_equal(fit.fit_transform([[1e9 + 0.7, -0.3]]), [[0.1, 0.1]])


def test_an_unknown_transform_is_refused_whenever_it_is_set():
    message = "transform_to must be one of 'standardized', 'centered', 'shrunk'; got 'scaled'"
    with pytest.raises(ValueError, match=message):
        Fixed(transform_to="scaled").fit(X)
    with pytest.raises(ValueError, match=message):
        Fixed().fit(X).set_params(transform_to="scaled").transform(X)


def test_float32_is_rounded_only_at_the_end():
    fit = Fixed(mean=1e7 + 0.25, var=1.0).fit(X[:, :1])
    assert fit.transform(np.float32([[1e7]])) == np.float32(-0.25)


def test_inverse_transform_checks_names_only_if_there_are_some():
    frame = pd.DataFrame(X, columns=list("abc"))
    fit = Fixed().fit(frame)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_array_equal(fit.inverse_transform(fit.transform(frame)), X)
    with pytest.raises(ValueError, match="feature names should match"):
        fit.inverse_transform(frame[list("cba")])
    with pytest.raises(ValueError, match="X has 2 features"):
        Fixed().fit(X).inverse_transform(X[:, :2])


def test_score_leaves_out_missing_cells():
    fit = Fixed().fit(X)
    assert_allclose(fit.score([[2, np.nan, 1], [4, np.nan, np.nan]]), -(1 + 9 + 0) / 3)
    with pytest.raises(ValueError, match="every cell is missing"):
        fit.score(X * np.nan)


def test_what_the_input_states_overrides_the_method():
    fit = Fixed(known_variance=[0, 9, 2, np.inf]).fit(np.column_stack([X, [5, 6]]))
    assert_array_equal(fit.mean_, [2, 1, 1, 1])
    assert_array_equal(fit.var_, [0, 9, 2, 4])
    assert_array_equal(fit.scale_, [1, 3, np.sqrt(2), 2])
    assert_array_equal(fit.n_samples_seen_, [2, 2, 0, 0])
    assert_array_equal(fit.sample_var_[:3], [2, 8, np.nan])


def test_tied_rows_are_not_an_exact_mean():
    assert Fixed().fit([[5], [5]]).mean_ == 1


@pytest.mark.parametrize("estimates", [{"mean": np.nan}, {"var": np.inf}, {"var": -1}])
def test_unusable_estimates_are_never_stored(estimates):
    estimator = Fixed(**estimates)
    with pytest.raises(ValueError, match="unit 0 are not finite"):
        estimator.fit(X)
    assert not hasattr(estimator, "mean_")


def test_a_new_fit_drops_all_of_the_old_one_but_keeps_settings():
    fit = Fixed().set_output(transform="pandas").fit(pd.DataFrame(X, columns=list("abc")))
    fit.fit_summary(pd.Series([1.0, 2.0], index=["u", "v"]), 1.0)
    assert list(fit.feature_names_in_) == ["u", "v"]
    assert not hasattr(fit, "rows_")
    fit.fit_summary(pd.Series([1.0, 2.0], index=[7, 8]), 1.0)
    assert not hasattr(fit, "feature_names_in_")
    assert list(fit.transform([[1, 2]]).columns) == ["x0", "x1"]


def test_counts_are_integers_unless_they_are_fractional():
    assert Fixed().fit(X).n_samples_seen_.dtype == np.int64
    assert_array_equal(Fixed().fit_summary([1, 2], 1, n=[2.5, 3]).n_samples_seen_, [2.5, 3])


def test_score_weighs_the_rows(monkeypatch):
    monkeypatch.setattr("shrinkage_mixture._input._table.BATCH", 4)
    fit, rows = Fixed().fit(X), np.array([[2, np.nan, 1], [4, 0, np.nan], [9, 9, 9]])
    assert_allclose(fit.score(rows, sample_weight=[2, 1, 0]), fit.score(rows[[0, 0, 1]]))
    for weights, message in [([1, 1], "3 rows"), ([1, -1, 1], "negative"), (0, "weight 0")]:
        with pytest.raises(ValueError, match=message):
            fit.score(rows, sample_weight=weights)


def test_the_table_of_a_fit():
    expected = {"n": [2, 2, 0], "sample_mean": [2, 12, np.nan], "mean": 1.0, "variance": 4.0}
    pd.testing.assert_frame_equal(Fixed().fit(X).to_frame(), pd.DataFrame(expected))
    labelled = Fixed().fit(pd.DataFrame(X, columns=[7, 5, 6]))
    pd.testing.assert_frame_equal(labelled.to_frame(), pd.DataFrame(expected, [7, 5, 6]))
