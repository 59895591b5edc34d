"""Before shrinkage, and without shared noise, the fit is limma's."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture import ContrastShrinker

X = np.transpose(
    [
        [6.3, 6.8, 6.7, 6.2, 7.8, 5.7, 6.2, 5.5, 7.6, 5.0, 5.2, 5.3],
        [5.3, nan, 6.0, 7.4, 6.2, 7.5, 7.3, 5.7, 6.2, 6.1, 5.3, 5.3],
        [nan, 5.7, 6.5, 5.9, 7.6, 7.1, nan, 7.1, 7.6, 5.5, 5.9, nan],
        [nan, 8.3, 5.9, 5.9, nan, 4.9, 4.2, 5.4, nan, nan, 6.5, 5.8],
        [8.0, 8.1, 6.0, 5.7, 6.7, 7.5, 7.0, 5.2, nan, nan, nan, nan],
    ]
)
ROWS = pd.DataFrame(
    {
        "condition": list("aaaabbbbcccc"),
        "batch": list("111212221122"),
        "pair": list("1234") * 3,
        "age": [31, 45, 52, 38, 60, 41, 29, 55, 47, 36, 63, 50],
        "dose": [0, 0.5, 1, 2, 0, 0.5, 1, 2, 4, 4, 8, 8],
    }
)
# Rows used, contrast and adjust_for; then lmFit's coefficients, stdev.unscaled and df.residual.
LM_FIT = {
    "two conditions": (
        (8, None, []),
        [-0.2, 0.441667, 1.233333, -1.866667, -0.35],
        [0.707107, 0.763763, 0.816497, 0.816497, 0.707107],
        [6, 5, 4, 4, 6],
    ),
    "batches": (
        (8, None, ["batch"]),
        [0.4, -0.041176, 1.35, -1.066667, 0.1],
        [0.816497, 0.840168, 0.866025, 1.154701, 0.816497],
        [5, 4, 3, 3, 5],
    ),
    "pairs": (
        (8, None, ["pair"]),
        [-0.2, 0.166667, 1.3, -1.866667, -0.35],
        [0.707107, 0.816497, 1, 0.816497, 0.707107],
        [3, 2, 1, 2, 3],
    ),
    "two of three conditions, with batches and ages": (
        (12, {"b": 1, "a": -1}, ["batch", "age"]),
        [0.283018, 0.504116, 1.274226, -1.16236, 0.933987],
        [0.788964, 0.828556, 0.89375, 1.167632, 0.91632],
        [7, 6, 4, 3, 4],
    ),
    "slope": (
        (12, "slope", ["batch"]),
        [-0.11339, -0.186322, -0.108706, 0.163674, -1.315789],
        [0.112926, 0.113954, 0.143758, 0.128742, 0.648886],
        [9, 8, 6, 5, 5],
    ),
    "weights": (
        (12, {"c": 1, "a": -0.5, "b": -0.5}, []),
        [-0.625, -0.729167, -0.316667, 0.383333, nan],
        [0.612372, 0.629153, 0.707107, 0.816497, nan],
        [9, 8, 6, 5, 6],
    ),
}


@pytest.mark.parametrize("design", LM_FIT)
def test_differences_and_degrees_of_freedom_are_those_of_lm_fit(design):
    (n, contrast, adjust_for), coefficients, unscaled, df = LM_FIT[design]
    y = ROWS.dose if contrast == "slope" else ROWS.condition
    fit = ContrastShrinker(contrast=contrast, shared_noise=False, random_state=0)
    fit.fit(X[:n], y[:n], adjust_for=ROWS[adjust_for][:n])
    assert_allclose(fit.sample_effect_, coefficients, atol=1e-6)
    assert_allclose(fit.standard_error_ / np.sqrt(fit.var_), unscaled, atol=1e-6)
    assert_array_equal(fit.residual_df_, df)
    t = np.abs(coefficients) / (unscaled * np.sqrt(fit.var_))
    assert_allclose(fit.pvalues_, 2 * stats.t.sf(t, fit.df_), rtol=1e-4)


def test_the_f_test_has_the_mean_squares_of_anova():
    fit = ContrastShrinker(shared_noise=False).fit(X, ROWS.condition, adjust_for=ROWS.batch)
    # From anova(lm(x ~ batch + condition)). The last unit lacks a condition.
    mean_squares = [0.6349167, 0.7490029, 1.4365, 1.1616667, nan]
    assert_allclose(fit.pvalues_, stats.f.sf(mean_squares / fit.var_, 2, fit.df_), rtol=1e-6)


def test_adjusted_pvalues_count_only_the_units_that_were_tested():
    fit = ContrastShrinker().fit(X, ROWS.condition)
    tested = fit.pvalues_[:4]
    expected = [min(4 * p / np.sum(tested <= p) for p in tested if p >= own) for own in tested]
    assert_allclose(fit.adjusted_pvalues_, [*expected, nan])
    assert_array_equal(fit.set_params(fdr=1).get_support(), [1, 1, 1, 1, 0])


def test_an_absorbed_factor_gives_the_fit_of_its_indicators():
    rng, pair, y = np.random.default_rng(0), np.arange(60) // 2, np.arange(60) % 2
    X, batch = rng.normal(size=(60, 20)), rng.choice(list("pqr"), 60)
    X[rng.random(X.shape) < 0.2] = nan
    fit = ContrastShrinker(shared_noise=False).fit(
        X, y, adjust_for={"a": batch, "b": pair.astype(str)}
    )
    columns = np.column_stack([y, pd.get_dummies(batch), pd.get_dummies(pair)]).astype(float)
    for x, effect, df in zip(X.T, fit.sample_effect_, fit.residual_df_, strict=True):
        solution, _, rank, _ = np.linalg.lstsq(columns[x == x], x[x == x], rcond=None)
        assert effect == pytest.approx(solution[0])
        assert df == np.sum(x == x) - rank
