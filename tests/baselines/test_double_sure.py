import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from shrinkage_mixture import DoubleSUREShrinker
from shrinkage_mixture.datasets import make_example


def test_unequal_counts_follow_the_formula():
    X = make_example(14, 60, 0).data
    X[0, ::2] = X[1, ::3] = np.nan
    n = np.isfinite(X).sum(axis=0)
    x, s2 = np.nanmean(X, axis=0), np.nanvar(X, axis=0, ddof=1)
    for_means = np.mean(s2 / n) / x.var()
    for_variances = np.mean(2 * s2**2 / (n + 1)) / s2.var()
    assert max(for_means, for_variances) < 1

    fit = DoubleSUREShrinker().fit(X)
    assert_allclose(fit.mean_, x + for_means * (x.mean() - x))
    assert_allclose(fit.var_, s2 + for_variances * (s2.mean() - s2))


def test_tied_rows_get_a_variance_but_an_exact_estimate_does_not():
    X = make_example(14, 60, 0).data
    X[:, 0] = 1
    rows = DoubleSUREShrinker().fit(X)
    assert rows.var_[0] > 0.2 * np.median(rows.var_)

    error = np.sqrt(rows.sample_var_ / 4)
    lines = DoubleSUREShrinker().fit_summary(rows.sample_mean_, error, df=3, n=4)
    assert_allclose(lines.var_, rows.var_)
    df = np.append(np.inf, np.full(59, 3))
    assert DoubleSUREShrinker().fit_summary(rows.sample_mean_, error, df=df, n=4).var_[0] == 0


def test_known_variances_are_kept():
    example = make_example(1, 30, 0)
    fit = DoubleSUREShrinker(known_variance=example.known_variance).fit(example.data)
    assert_array_equal(fit.var_, example.variance)
