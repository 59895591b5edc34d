"""Fay–Herriot, against metafor 3.8-1's ML fits to the BCG trials (Colditz et al., 1994)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture import NormalPriorShrinker


def numbers(text):
    return np.array(text.split(), dtype=float)


LOG_RATIO = numbers("""-0.8893 -1.5854 -1.3481 -1.4416 -0.2175 -0.7861 -1.6209 0.012 -0.4694
    -1.3713 -0.3394 0.4459 -0.0173""")
ERROR = np.sqrt(numbers("""0.3256 0.1946 0.4154 0.02 0.0512 0.0069 0.223 0.004 0.0564 0.073
    0.0124 0.5325 0.0714"""))  # fmt: skip
TRIALS = pd.DataFrame(
    {
        "latitude": numbers("44 55 42 52 13 44 19 13 27 42 18 33 33"),
        "year": numbers("1948 1949 1960 1977 1973 1953 1973 1980 1968 1961 1974 1969 1976"),
        "allocation": np.repeat(["random", "alternate", "random", "systematic"], [4, 2, 3, 4]),
    }
)
BLUP = {
    "latitude": """-1.0042 -1.377637 -0.987192 -1.372023 -0.14815 -0.824579 -0.457945 0.000165
        -0.497538 -1.089876 -0.315471 -0.622737 -0.472517""",
    "allocation": """-0.918585 -1.308279 -1.097201 -1.40556 -0.268317 -0.779252 -1.305631
        -0.002595 -0.554295 -1.166307 -0.344185 -0.153685 -0.109854""",
    "year allocation": """-1.322427 -1.544898 -1.225579 -1.356964 -0.21248 -0.786776 -1.138414
        -0.001844 -0.588243 -1.179772 -0.340452 -0.281541 -0.101033""",
}
# Each trial, predicted by a refit without it at the same between-trial variance.
LEFT_OUT = numbers("""-0.94722 -0.852175 -0.905408 -0.817529 -0.7861 -0.2175 -0.853548 -1.197109
    -1.04258 -0.093101 -0.496122 -0.558702 -0.605558""")


def fit(covariates, estimate=LOG_RATIO, error=ERROR, **parameters):
    model = NormalPriorShrinker(unit_covariates=covariates, **parameters)
    return model.fit_summary(estimate, error)


@pytest.mark.parametrize("columns", BLUP)
def test_the_means_are_metafors(columns):
    assert_allclose(fit(TRIALS[columns.split()]).mean_, numbers(BLUP[columns]), atol=2e-6)


def test_prior_means_are_those_of_refits_without_the_unit():
    assert_allclose(fit(TRIALS.allocation).prior_mean_, LEFT_OUT, atol=2e-6)


@pytest.mark.parametrize("method", ["mle", "moments"])
def test_a_constant_covariate_changes_nothing(method):
    assert_allclose(fit(np.ones(13), method=method).mean_, fit(None, method=method).mean_)


def test_scale_and_repetition_change_nothing():
    columns = np.c_[1e9 + TRIALS.latitude, 1e-200 * TRIALS.latitude, np.full(13, np.nan)]
    assert_allclose(fit(columns).mean_, numbers(BLUP["latitude"]), atol=2e-6)


def test_two_groups_equal_their_indicators():
    groups = pd.DataFrame({"a": TRIALS.allocation, "b": list("xyxyxyxyxyxyx")})
    by_label, by_indicator = fit(groups), fit(pd.get_dummies(groups))
    assert_allclose(by_label.mean_, by_indicator.mean_, atol=1e-9)
    assert_allclose(by_label.prior_mean_, by_indicator.prior_mean_, atol=1e-9)


def test_moments_allow_for_the_coefficients():
    line = np.polyval(np.polyfit(TRIALS.latitude, LOG_RATIO, 1), TRIALS.latitude)
    pull = 0.3**2 / (np.sum((LOG_RATIO - line) ** 2) / 11)
    found = fit(TRIALS.latitude, error=0.3, method="moments").mean_
    assert_allclose(found, LOG_RATIO + pull * (line - LOG_RATIO))


def test_a_unit_with_no_observation_gets_the_regression():
    found = fit(np.arange(5.0), estimate=[1.0, 3.0, 5.0, 7.0, np.nan], error=1.0)
    assert found.mean_[-1] == found.prior_mean_[-1] == pytest.approx(9.0)


def test_tied_rows_are_shrunk_as_without_covariates():
    X = np.random.default_rng(0).integers(3, size=(3, 40))
    plain = NormalPriorShrinker().fit(X)
    assert (plain.var_ == 0).any()
    assert_allclose(NormalPriorShrinker(unit_covariates=np.ones(40)).fit(X).mean_, plain.mean_)


def test_more_covariates_than_units_leave_the_raw_means():
    found = fit(np.random.default_rng(0).normal(size=(13, 30)))
    assert_allclose(found.mean_, LOG_RATIO, atol=1e-9)
    assert np.abs(found.prior_mean_).max() < 1.0
