import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import long_data
from benchmarks.machinery import long_tables


def entries(seed, shift=0.0):
    """Twelve observations of each of 300 units, whose means are the same for every seed."""
    unit = np.arange(3600) % 300
    truth = np.random.default_rng(0).normal(size=300)
    noise = np.random.default_rng(seed).normal(scale=2, size=3600)
    return pd.DataFrame({"value": truth[unit] + noise + shift, "unit": unit})


def test_the_random_intercept_is_the_analysis_of_variance_on_balanced_data():
    if not long_tables.LME4.available():
        pytest.skip("needs R and lme4")
    seen = entries(1)
    units = seen.groupby("unit").value
    mean, kept = units.mean(), 1 - units.var().mean() / 12 / units.mean().var()
    empty = pd.DataFrame({"value": [np.nan], "unit": [-1]})
    found = long_tables.random_intercept(pd.concat([seen, empty]))
    assert_allclose(found, mean.mean() + kept * np.append(0, mean - mean.mean()), atol=1e-4)


def test_the_scores_are_right_for_the_raw_means():
    found = long_data.held_out_scores("sample", entries(1), entries(2), 0)
    assert found["by_entry"] == pytest.approx(4 + 4 / 12, rel=0.08)
    assert found["by_unit"] == pytest.approx(8 / 12, rel=0.25)
    assert found["by_unit"] - found["less_noise"] == pytest.approx(4 / 12, rel=0.08)


def test_coverage_is_nominal_and_falls_when_the_means_drift():
    steady, drifting = (
        long_data.held_out_scores("stack", entries(1), entries(2, shift), 0) for shift in (0, 1)
    )
    for score in ("coverage", "coverage_of_large"):
        assert steady[score] == pytest.approx(0.95, abs=0.04)
        assert drifting[score] < 0.85
