from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from benchmarks.machinery import bayes
from benchmarks.machinery.scoring import coverage, errors

Q = 3000


def normal_fit(sample, width):
    """The exact posterior of Example 1, with its spread multiplied by ``width``."""
    of_mean = stats.norm(sample.bayes.mean, width * np.sqrt(sample.bayes.mean_loss))
    posterior = SimpleNamespace(
        of_mean=of_mean,
        sample=lambda size, random_state: (of_mean.rvs((size, Q), random_state), None),
    )
    return SimpleNamespace(posterior_=posterior, mean_=sample.bayes.mean)


def with_noisy_truth(sample):
    noise = sample.bayes.mean_loss
    truth = np.random.default_rng(1).normal(sample.mean, np.sqrt(noise))
    return replace(sample, mean=truth, truth_noise=noise)


@pytest.mark.parametrize("width", [1, 0.5])
@pytest.mark.parametrize("held_out", [False, True])
def test_coverage_is_what_the_width_implies(width, held_out):
    sample = bayes.example(1, Q, 0)
    scores = coverage(with_noisy_truth(sample) if held_out else sample, normal_fit(sample, width))
    reach = np.sqrt((width**2 + 1) / 2) if held_out else width
    expected = 2 * stats.norm.cdf(1.96 * reach) - 1
    for name, count in [("mean_coverage", Q), ("top_coverage", Q / 10)]:
        tolerance = 4 * np.sqrt(expected * (1 - expected) / count)
        assert scores[name] == pytest.approx(expected, abs=tolerance)


def test_the_noise_in_a_held_out_truth_is_taken_off_the_error():
    sample = with_noisy_truth(bayes.example(1, Q, 0))
    tolerance = 4 * stats.sem((sample.mean - sample.bayes.mean) ** 2)
    error = errors(sample, normal_fit(sample, 1))["mean_error"]
    assert error == pytest.approx(bayes.bayes_risk("example_1"), abs=tolerance)
