import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from shrinkage_mixture import DoubleSUREShrinker, DummyShrinker, JamesSteinShrinker
from shrinkage_mixture.metrics import log_predictive_score, total_squared_error


@pytest.fixture
def rows():
    X = np.random.default_rng(0).normal(np.linspace(0, 3, 300), 1, size=(8, 300))
    return X[:5], X[5:]


def test_total_squared_error_estimates_the_ratio_of_risks():
    q = 100_000
    truth, first, second = np.random.default_rng(0).normal(size=(3, q))
    naive, held_out = truth + first, truth + second
    # Halving is the Bayes rule here, with half the naive risk. Each term's variance is below 9.
    assert abs(total_squared_error(held_out, naive / 2, naive, 1) - 0.5) < 4 * np.sqrt(9 / q)
    assert total_squared_error(held_out, naive, naive, 1) == 1


def test_total_squared_error_aligns_series_and_skips_missing_units():
    held_out = pd.Series({"a": 1, "b": 2, "c": np.nan})
    estimate = pd.Series({"c": 9, "b": 4, "a": 2})
    assert total_squared_error(held_out, estimate, [4, 5, 6], 0.5) == (1 + 4 - 1) / (9 + 9 - 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1, 2, 3], [0, 0], 0), "estimate has the wrong length"),
        (([1, 2], [1, np.inf], [0, 0], 0), "estimate is inf for unit 1"),
        (([1, 2], [1, 2], [0, 0], -1), "negative"),
        (([1, 2], [1, 2], [0, 0], 10), "no meaning"),
        (([1, np.nan], [np.nan, 2], [0, 0], 0), "No unit"),
    ],
)
def test_total_squared_error_refuses(arguments, message):
    with pytest.raises(ValueError, match=message):
        total_squared_error(*arguments)


def test_log_score_is_the_mean_normal_density_of_observed_cells(rows):
    train, test = rows
    test[0, ::3] = test[:, 1] = np.nan
    fit = DoubleSUREShrinker().fit(train)
    expected = np.nanmean(norm.logpdf(test, fit.mean_, np.sqrt(fit.var_)))
    assert_allclose(log_predictive_score(fit, test), expected)


def test_log_score_judges_variances_where_score_cannot(rows):
    train, test = rows
    small, right, large = (DummyShrinker(known_variance=v).fit(train) for v in (0.3, 1, 4))
    assert small.score(test) == right.score(test)
    assert log_predictive_score(right, test) > log_predictive_score(small, test)
    assert log_predictive_score(right, test) > log_predictive_score(large, test)


@pytest.mark.parametrize("estimator", [DummyShrinker(), JamesSteinShrinker()])
@pytest.mark.parametrize("a", [1e-100, 1, 1e100])
def test_a_zero_variance_is_scored_alike_for_all_methods_and_scales(estimator, a):
    fit = estimator.fit(a * np.array([[5, 0, 0, 0], [5, 1, 2, 3]]))
    expected = norm.logpdf(5.1, 5, np.sqrt(1e-3 * 2)) - np.log(a)
    assert_allclose(log_predictive_score(fit, [[5.1 * a, np.nan, np.nan, np.nan]]), expected)


def test_zero_variances_without_sample_variances():
    fit = DummyShrinker(known_variance=[0, 4]).fit([[1, 2]])
    assert_allclose(log_predictive_score(fit, [[1, np.nan]]), norm.logpdf(0, 0, np.sqrt(4e-3)))
    constant = np.ones((2, 2))
    assert np.isfinite(log_predictive_score(DummyShrinker().fit(constant), constant + 1))


def test_log_score_reaches_through_pipelines_and_searches(rows):
    train, test = rows
    expected = log_predictive_score(DummyShrinker().fit(train), test)
    pipeline = make_pipeline(FunctionTransformer(np.log), "passthrough", DummyShrinker())
    search = GridSearchCV(pipeline, {"dummyshrinker__strategy": ["sample"]})
    for model in (pipeline, search):
        assert_allclose(log_predictive_score(model.fit(np.exp(train)), np.exp(test)), expected)
    with pytest.raises(TypeError, match="got StandardScaler"):
        log_predictive_score(make_pipeline(DummyShrinker(), StandardScaler()).fit(train), test)
