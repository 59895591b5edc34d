import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import long_data
from benchmarks.machinery import design_problems, long_tables


def test_lme4_is_the_analysis_of_variance_on_balanced_data():
    if not long_tables.LME4.available():
        pytest.skip("needs R and lme4")
    rng, unit = np.random.default_rng(0), np.arange(3600) % 300
    seen = pd.DataFrame({"value": rng.normal(rng.normal(size=300)[unit], 2), "unit": unit})
    units = seen.groupby("unit").value
    mean, kept = units.mean(), 1 - units.var().mean() / 12 / units.mean().var()
    empty = pd.DataFrame({"value": [np.nan], "unit": [-1]})
    found = long_tables.mixed_model(pd.concat([empty, seen]))[1][:301]
    assert_allclose(found, mean.mean() + kept * np.append(0, mean - mean.mean()), atol=1e-4)


def test_marcel_by_hand():
    columns = ["unit", "time", "value", "trials", "plate"]
    rows = [["a", 2000, 30, 100, 120], ["b", 2000, 20, 100, 120], ["a", 1998, 10, 50, 60]]
    found = long_tables.marcel(pd.DataFrame([*rows, ["a", 1997, 9, 9, 9]], columns=columns), 2001)
    league = (500 * 0.25 + 150 * 0.2) / 650
    assert_allclose(found, [(150 + 30 + 1000 * league) / 1650, (100 + 1000 * 0.25) / 1500])


def test_coverage_falls_when_the_circumstances_are_ignored():
    problem = design_problems.confounded("sorted", 0)
    assert long_data.covered(problem)[0] == pytest.approx(0.95, abs=0.04)
    assert long_data.covered(problem._replace(keywords={}))[0] < 0.85
