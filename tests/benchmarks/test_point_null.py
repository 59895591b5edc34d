from dataclasses import replace

import numpy as np
import pytest

from benchmarks import point_null
from benchmarks.machinery.peers import ASHR, PeerFit
from benchmarks.machinery.sample import Sample
from benchmarks.machinery.sparse_problems import SparseProblem


def test_calling_a_zero_or_the_wrong_sign_is_wrong():
    truth = np.array([2.0, -1.0, 0.0, 0.0, 3.0])
    sample = Sample("equal", truth[None], truth, np.ones(5), np.ones(5))
    s_value = np.array([0.0, 0.01, 0.05, 0.06, 0.04])
    scores = point_null.score(sample, PeerFit(np.ones(5), None, 0, 0, s_value, s_value))
    assert (scores["listed"], scores["wrong"], scores["error"]) == (0.8, 0.5, 2.2)
    nothing = PeerFit(np.ones(5), None, 0, 0, s_value + 0.5, s_value)
    assert point_null.score(sample, nothing)["wrong"] == 0


def test_ashr_gets_known_and_estimated_variances_in_one_batch():
    if not ASHR.available():
        pytest.skip("needs R and ashr")
    rng = np.random.default_rng(0)
    samples = [SparseProblem("big_normal", 900 + n, 0.2, 1, 0.3, n).draw(rng) for n in (1, 5)]
    for sample, fit in zip(samples, ASHR.fit_all(samples), strict=True):
        scores = point_null.score(replace(sample, name="lognormal"), fit)
        assert scores["error"] < 0.5
        assert scores["listed"] > 0.07
        assert scores["wrong"] < 0.12
        assert fit.null_probability.mean() == pytest.approx(0.8, abs=0.1)
