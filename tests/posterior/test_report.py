"""What a report says, and how it prints."""

import pickle

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from shrinkage_mixture import StackedShrinker
from shrinkage_mixture.posterior import Estimate, Report, describe_population


def words(report):
    return " ".join(str(report).split())


def test_it_states_what_was_read_and_how_far_units_moved(fit):
    text = words(fit.report())
    assert "80 units and 311 observations: from 1 to 4 a unit" in text
    assert "1 unit had no observation" in text
    assert f"moved by {np.nanmedian(np.abs(fit.mean_ - fit.sample_mean_)):.3g}," in text
    assert max(map(len, str(fit.report()).splitlines())) <= 88


def test_the_spread_is_that_of_the_true_means(shrinker):
    rng = np.random.default_rng(0)
    X = rng.normal(10, 1, 400) + rng.normal(0, 3, (4, 400))
    report = shrinker(random_state=0).fit(X).report()
    (center, *_), (spread, low, high) = report.center, report.spread
    assert center == pytest.approx(10, abs=0.3)
    assert spread == pytest.approx(1, abs=0.3)
    assert low < 1 < high < X.mean(axis=0).std()
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_it_states_the_share_of_zeros():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000) + np.repeat([0, 6], [800, 200]) * rng.normal(size=1000)
    fit = StackedShrinker(point_null=True, random_state=0).fit_summary(x, 1.0)
    assert fit.prior_.null_probability() == pytest.approx(0.8, abs=0.1)
    assert f"{fit.prior_.null_probability():.0%} of the means are exactly 0" in words(fit.report())


@pytest.mark.parametrize(
    "X",
    [np.ones((3, 4)), [[1.0], [2.0]], [[1.0, 5.0], [1.0, np.nan]], [[0, 1, 1e30], [1, 3, 2e30]]],
    ids=["constant", "one unit", "tied and single", "wild"],
)
def test_odd_fits_report_without_nan(X):
    report = StackedShrinker(random_state=0).fit(X).report()
    assert "nan" not in words(report).split()
    assert report.center.low <= report.center.estimate <= report.center.high


def test_an_unfitted_estimator_has_no_report(shrinker):
    with pytest.raises(NotFittedError):
        shrinker().report()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ((0.51234, 0.4567, 0.5678), "0.51 (95% interval 0.46 to 0.57)"),
        ((1e6 + 0.123, 1e6, 1e6 + 0.25), "1,000,000.12 (95% interval 1,000,000.00 to"),
        ((-0.001, -3.0, 3.0), " 0.0 (95% interval -3.0 to 3.0)"),
        ((2.5e-9, 1e-9, 4e-9), "2.5e-09 (95% interval 1.0e-09 to 4.0e-09)"),
    ],
)
def test_figures_have_the_digits_that_they_deserve(value, text):
    assert text in describe_population(Estimate(*value), Estimate(1, 0, 2))[0]


def test_a_notebook_gets_escaped_text_and_no_empty_heading():
    report = Report("a < b", {"Data": ["<b>&"], "Noise": []}, ["Beware."])
    assert str(report) == "a < b\nData     <b>&\nCaution  Beware."
    assert "&lt;b&gt;&amp;" in report._repr_html_()
    assert "Noise" not in report._repr_html_()
