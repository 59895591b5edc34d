"""s-values and the chances of being on top, against their definitions."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from shrinkage_mixture import StackedShrinker
from shrinkage_mixture.posterior import _decisions

from .exact import null_probability, posterior_of


def problem(q, null, seed=0):
    rng = np.random.default_rng(seed)
    error = np.exp(rng.normal(0, 0.7, q))
    return (rng.random(q) >= null) * rng.normal(0, 2, q) + error * rng.normal(size=q), error


def naive_top(x, error, null, k, sign, size=3000):
    rng, pull = np.random.default_rng(1), error**2 / (error**2 + 4)
    draws = rng.normal((1 - pull) * x, np.sqrt(4 * pull), (size, len(x)))
    zero = rng.random(draws.shape) < null_probability(x, error**2, null, 4)
    draws = np.where(zero, 1e-30 * rng.random(draws.shape), draws)
    return (np.argsort(np.argsort(-sign * draws)) < k).mean(axis=0)


def test_s_value_is_the_mean_rate_of_the_units_that_are_as_sure():
    x, error = problem(60, 0.5)
    x[:3], error[:3] = (1.5, 1.5, np.nan), 1.0
    posterior = posterior_of(x, error, null=0.5, spread=2.0)
    rate = posterior.sign_error_rate()
    assert_allclose(posterior.s_value(), [rate[rate <= own].mean() for own in rate])
    assert posterior.s_value()[0] == posterior.s_value()[1]


def test_top_of_two_is_a_normal_probability():
    posterior = posterior_of([1.0, 0.0], 1.0)
    expected = stats.norm.cdf(0.5)
    assert_allclose(posterior.top_probability(1, random_state=0)[0], expected, atol=0.03)
    assert_array_equal(posterior.top_probability(2), 1.0)
    assert_array_equal(*(posterior.top_probability(1, random_state=3) for _ in range(2)))


@pytest.mark.parametrize("contenders", [2000, 60])
@pytest.mark.parametrize(
    ("null", "k", "largest"), [(0, 1, True), (0, 30, False), (0, 299, True), (0.8, 120, True)]
)
def test_top_agrees_with_plain_draws(monkeypatch, contenders, null, k, largest):
    """With few contenders most units are a crowd. With 120 places, exact zeros take most."""
    monkeypatch.setattr(_decisions, "_CONTENDERS", contenders)
    x, error = problem(300, null)
    found = posterior_of(x, error, null, 2.0).top_probability(k, largest=largest, random_state=0)
    assert found.sum() == pytest.approx(k, abs=0.05)
    assert_allclose(found, naive_top(x, error, null, k, 1 if largest else -1), atol=0.05)


@pytest.mark.parametrize("contenders", [2000, 4])
def test_exact_units_that_are_tied_share_the_places(monkeypatch, contenders):
    monkeypatch.setattr(_decisions, "_CONTENDERS", contenders)
    posterior = posterior_of([5.0] * 2 + [1.0] * 10 + [0.0] * 3, 0.0)
    assert_allclose(posterior.top_probability(9), [1] * 2 + [0.7] * 10 + [0] * 3)


def test_top_keeps_few_draws_of_many_units():
    posterior = posterior_of(*problem(50_000, 0.0), spread=2.0)
    tracemalloc.start()
    found = posterior.top_probability(5000, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.sum() == pytest.approx(5000)
    assert peak < 150e6  # All the draws would take 1.6 GB.


@pytest.mark.parametrize("k", [0, 4, 1.5, "1"])
def test_a_wrong_k_is_named(k):
    with pytest.raises((ValueError, TypeError), match=r"^k "):
        posterior_of([1.0, 2.0, 3.0], 1.0).top_probability(k)


def test_decisions_between_two_arms_have_their_closed_forms():
    x = np.array([1.0, 3.0, 0.0, 2.5, 7.0])
    posterior, groups = posterior_of(x, 1.0), ["a", "b", "a", "b", "alone"]
    # Each posterior is N(x/2, 1/2), so the difference of two has a variance of 1.
    gap = (x[[2, 3, 0, 1]] - x[:4]) / 2
    chance = posterior.top_probability(1, groups=groups, random_state=0)
    assert_allclose(chance, [*stats.norm.sf(gap), 1], atol=0.03)
    for largest, d in ((True, gap), (False, -gap)):
        loss = posterior.expected_loss(groups=groups, largest=largest, random_state=0)
        assert_allclose(loss, [*(d * stats.norm.cdf(d) + stats.norm.pdf(d)), 0], atol=0.04)


@pytest.mark.parametrize("contenders", [2000, 7])
@pytest.mark.parametrize(("null", "k", "largest"), [(0, 1, True), (0.8, 4, False)])
def test_top_within_groups_is_that_of_each_group_alone(monkeypatch, contenders, null, k, largest):
    monkeypatch.setattr(_decisions, "_CONTENDERS", contenders)
    x, error = problem(40, null)
    groups = np.random.default_rng(0).permutation(np.repeat(range(8), [1, 3, 3, 3, 5, 5, 10, 10]))
    posterior = posterior_of(x, error, null, 2.0)
    found = posterior.top_probability(k, groups=groups, largest=largest, random_state=0)
    for own in (groups == group for group in range(8)):
        assert found[own].sum() == pytest.approx(min(k, own.sum()))
        expected = naive_top(x[own], error[own], null, k, 1 if largest else -1)
        assert_allclose(found[own], expected, atol=0.05)


def test_the_loss_of_exact_units_is_their_distance_from_the_best():
    assert_allclose(posterior_of([5.0, 1.0, 5.0, 2.0], 0.0).expected_loss(), [0, 4, 0, 3])


def test_a_series_of_groups_is_matched_by_label():
    estimate = pd.Series([0.0, 9.0, 20.0, 29.0], list("abcd"))
    posterior = StackedShrinker(random_state=0).fit_summary(estimate, 0.1).posterior_
    groups = pd.Series({"a": 1, "c": 2, "other": 3, "b": 1, "d": 2})
    assert_array_equal(posterior.top_probability(1, groups=groups), [0, 1, 0, 1])


@pytest.mark.parametrize("groups", [["a", "b"], ["a", None, "b"]])
def test_every_unit_needs_a_group(groups):
    with pytest.raises(ValueError, match="groups has 2 labels, but there are 3 units"):
        posterior_of([1.0, 2.0, 3.0], 1.0).expected_loss(groups=groups)
