"""Blocks of units that are nearly copies of each other, and no effects."""

import numpy as np
import pytest

from .experiments import assert_uniform, in_words, simulate


def with_block(size, rank, own_sd, seed, sizes=(20, 20)):
    """The first units hold a few shared patterns, and little noise of their own."""
    data, rng = simulate(sizes, q=400, share=0, seed=seed), np.random.default_rng([seed, 1])
    shape = len(data.y), size
    data.X[:, :size] = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, size))
    data.X[:, :size] += own_sd * rng.normal(size=shape)
    return data


@pytest.mark.parametrize(
    ("size", "rank", "own_sd"), [(20, 1, 0), (60, 1, 0.01), (100, 2, 0.001), (240, 4, 0)]
)
def test_a_block_is_not_taken_for_effects(size, rank, own_sd):
    fits = [with_block(size, rank, own_sd, seed).fit() for seed in range(4)]
    assert sum(fit.get_support().sum() for fit in fits) <= 2
    assert_uniform(np.concatenate([fit.pvalues_[size:] for fit in fits]))


def test_effects_are_found_inside_and_outside_a_block():
    data = with_block(100, 1, 0.01, seed=0)
    data.effect[[0, 1, 200, 201]] = 1.5, -1.5, 3, -3
    data = data.plus(np.outer(data.y, data.effect))
    true, false = data.calls(data.fit())
    assert true == 4
    assert false <= 1


def test_the_report_gives_the_strongest_patterns_share_of_the_noise():
    data = simulate((20, 20), share=0)
    noise, pattern = data.X - data.X.mean(axis=0), np.tile([1, -1], 20)
    # Every unit has as much variance again in the pattern, so it holds 41 of 78 parts.
    loadings = noise.std(axis=0) * np.random.default_rng(1).normal(size=1000)
    words = in_words(data.plus(np.outer(pattern, loadings)).fit())
    assert float(words.split("share holds ")[1].split("%")[0]) == pytest.approx(52, abs=5)
