from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shrinkage_mixture import GroupLinearShrinker
from shrinkage_mixture.baselines._bins import Bins, run_starts
from shrinkage_mixture.baselines._group_linear import equal_widths, integer_cube_root, thin
from shrinkage_mixture.datasets import make_example


def naive_bin(x, v):
    """Return one bin's estimates and SURE."""
    size = len(x)
    if size == 1:
        return x, v.sum()
    s2, d = x.var(ddof=1), (x - x.mean()) ** 2
    b = min(1, max(0, 1 - 2 * (v.max() / v.mean()) / (size - 1)) * v.mean() / s2)
    slope = 1 - 1 / size - (b < 1) * 2 * d / ((size - 1) * s2)
    return x + b * (x.mean() - x), np.sum(v + b**2 * d - 2 * v * b * slope)


def naive_partition(x, v, cuts):
    estimates, risks = zip(*map(naive_bin, np.split(x, cuts), np.split(v, cuts)), strict=True)
    return np.concatenate(estimates), sum(risks)


@pytest.mark.parametrize("outlier", [0, 1e12])
def test_merged_bins_have_the_naive_sure(outlier):
    rng = np.random.default_rng(0)
    v = np.sort(rng.uniform(0.5, 1, 40))
    x = rng.normal(0, np.repeat([2, 0.3], 20))
    x[0] += outlier
    pieces = Bins.of_units(x, v).merge(np.array([0, 1, 3, 11, 20, 27]))
    tails = pieces.tails(6)
    expected = [naive_bin(x[start:], v[start:])[1] for start in (1, 3, 11, 20, 27)]
    assert_allclose((tails.sure() + tails.noise)[1:], expected)
    halves = pieces.merge(np.array([0, 1, 4]))
    expected = [naive_bin(x[part], v[part])[1] for part in np.split(np.arange(40), [1, 20])]
    assert_allclose(halves.sure() + halves.noise, expected)


@pytest.mark.parametrize("min_bin_size", [1, 7, None])
@pytest.mark.parametrize("seed", range(3))
def test_dynamic_finds_the_best_of_all_partitions(seed, min_bin_size):
    rng = np.random.default_rng(seed)
    v = np.repeat(np.linspace(1, 2, 8), [5, 1, 4, 6, 2, 5, 3, 4])
    x = rng.normal(4 * np.sin(6 * v), np.sqrt(v))
    allowed = np.flatnonzero(np.diff(v)) + 1
    least = min_bin_size or 9
    expected, _ = min(
        (
            naive_partition(x, v, list(cuts))
            for n_cuts in range(8)
            for cuts in combinations(allowed, n_cuts)
            if np.diff([0, *cuts, len(x)]).min() >= least
        ),
        key=lambda result: result[1],
    )
    fit = GroupLinearShrinker(n_bins="dynamic", min_bin_size=min_bin_size)
    assert_allclose(fit.fit_summary(x, np.sqrt(v)).mean_, expected)


@pytest.mark.parametrize("parameters", [{"n_bins": 1}, {"n_bins": "dynamic", "min_bin_size": 99}])
def test_a_single_bin(parameters):
    example = make_example(5, 30, 0)
    fit = GroupLinearShrinker(known_variance=example.variance, **parameters).fit(example.data)
    assert_allclose(fit.mean_, naive_bin(example.data[0], example.variance)[0])


def test_thinned_cuts_cost_little():
    example = make_example(11, 2500, 0)
    thinned, exact = (
        GroupLinearShrinker(n_bins="dynamic", approximate=approximate).fit(example.data).mean_
        for approximate in (True, False)
    )
    assert 0 < np.mean((thinned - exact) ** 2) < 0.01 * np.mean((exact - example.mean) ** 2)


def test_thinning_keeps_both_ends_of_a_long_tie():
    cuts = np.concatenate([np.arange(333), np.arange(777, 1000)])
    kept = thin(cuts, 1000, 10)
    assert_array_equal(kept, [0, 100, 200, 300, 332, 777, 800, 900])


def test_integer_cube_root():
    for root in range(2, 2000):
        assert integer_cube_root(root**3) == root
        assert integer_cube_root(root**3 - 1) == root - 1


@pytest.mark.parametrize("scale", [1, 0.1, 7e-9, 3e20])
def test_bins_are_closed_on_the_right_at_any_scale(scale):
    assert_array_equal(equal_widths(np.log(scale * np.array([1, 2, 4, 8])), 3), [0, 2, 3])


def test_runs_join_rounding_errors_but_not_a_dense_continuum():
    assert_array_equal(run_starts(np.array([1, 1 + 1e-9, 1.001, 2, 2])), [0, 2, 3])
    dense = np.exp(np.linspace(0, 0.01, 100_000))
    assert np.diff(np.log(dense[run_starts(dense)])).max() < 2e-5
    assert len(run_starts(dense)) > 900


def test_the_exact_dynamic_rule_refuses_too_many_distinct_variances():
    exact, estimate = GroupLinearShrinker(n_bins="dynamic", approximate=False), np.zeros(200_000)
    with pytest.raises(ValueError, match=r"at most 100,000 distinct.*approximate=True"):
        exact.fit_summary(estimate, np.geomspace(1, 10, 200_000))
    assert not exact.fit_summary(estimate, np.arange(200_000) % 7 + 1).mean_.any()
