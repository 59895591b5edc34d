import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from sklearn.exceptions import NotFittedError

from shrinkage_mixture import (
    DoubleSUREShrinker,
    DummyShrinker,
    NIGMixtureShrinker,
    StackedShrinker,
    plot,
)
from shrinkage_mixture.datasets import make_example
from shrinkage_mixture.model_selection import compare

X = make_example(11, 150, 0).data - 5


@pytest.fixture
def ax():
    """Axes that must survive being rendered after the test."""
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.fixture(scope="module")
def mixture():
    return NIGMixtureShrinker(random_state=0).fit(X)


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def bars(ax):
    return np.array(ax.collections[0].get_segments())[:, :, 0]


@pytest.mark.parametrize(("of", "name", "shown"), [("mean", "mean_", 1), ("variance", "var_", 2)])
def test_shrinkage_draws_the_units_that_have_a_raw_value(ax, of, name, shown):
    data = X.copy()
    data[:, 0], data[:, 1] = np.nan, 1
    fit = DoubleSUREShrinker().fit(data)
    assert plot.shrinkage(fit, of=of, ax=ax) is ax
    raw, shrunk = ax.collections[0].get_offsets().T
    assert_array_equal(raw, getattr(fit, f"sample_{name}")[shown:])
    assert_array_equal(shrunk, getattr(fit, name)[shown:])


def test_many_units_are_thinned_but_outliers_stay(ax):
    x = np.random.default_rng(0).normal(size=200_000)
    x[[5, 77_777]] = -20, 30
    plot.shrinkage(DummyShrinker().fit_summary(x, 1), ax=ax)
    drawn = ax.collections[0].get_offsets()[:, 0]
    assert len(drawn) < 6000
    assert (drawn.min(), drawn.max()) == (-20, 30)


def test_contours_enclose_their_share_of_the_prior(ax, mixture):
    assert plot.prior(mixture, ax=ax) is ax
    (contours,) = (artist for artist in ax.collections if isinstance(artist, ContourSet))
    draws = np.column_stack(mixture.prior_.sample(4000, random_state=1))
    shares = [path.contains_points(draws).mean() for path in contours.get_paths()]
    assert_allclose(shares, [0.95, 0.8, 0.5], atol=0.045)


def test_prior_with_one_known_variance(ax):
    fit = NIGMixtureShrinker(known_variance=0.5, random_state=0).fit(X[:1])
    assert plot.prior(fit, ax=ax) is ax
    means, density = ax.lines[0].get_data()
    assert_allclose(density, fit.prior_.mean_pdf(means))
    assert trapezoid(density, means) == pytest.approx(1, abs=0.03)
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)


@pytest.mark.parametrize(
    ("by", "key"), [("largest", np.negative), ("smallest", np.positive), ("magnitude", abs)]
)
def test_intervals_are_those_of_the_top_units(ax, mixture, by, key):
    assert plot.intervals(mixture, top=6, by=by, confidence=0.8, ax=ax) is ax
    units = sorted(range(150), key=lambda j: key(mixture.mean_[j]), reverse=by == "magnitude")[:6]
    assert labels(ax) == list(map(str, units))
    assert_allclose(bars(ax), np.transpose(mixture.posterior_.of_mean.interval(0.8))[units])


def test_intervals_show_integer_labels(ax):
    pd = pytest.importorskip("pandas")
    fit = StackedShrinker(random_state=0).fit(pd.DataFrame(X[:, :5], columns=range(1000, 1005)))
    assert labels(plot.intervals(fit, ax=ax)) == [str(1000 + j) for j in np.argsort(-fit.mean_)]


def test_intervals_show_names_as_they_are(ax):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(X[:, :12], columns=[f"${j}_$" for j in range(12)])
    fit = StackedShrinker(random_state=0).fit(frame)
    plot.intervals(fit, top=99, ax=ax)
    assert labels(ax) == list(frame.columns[np.argsort(-fit.mean_)])


@pytest.mark.parametrize("length", [3, 45, 110])
def test_the_legend_is_whole_beside_long_labels(length):
    units = [f"{j} ".ljust(length, "o") for j in range(12)]
    fit = StackedShrinker(random_state=0).fit_long(X[:, :12].ravel(), units * len(X))
    ax = plot.intervals(fit)
    ax.figure.draw_without_rendering()
    pyplot.close(ax.figure)
    assert all(ax.figure.bbox.contains(*xy) for xy in ax.get_legend().get_window_extent().corners())
    assert ax.bbox.width > 3 * ax.figure.dpi


def test_intervals_show_dates_and_tuples_plainly(ax):
    pd = pytest.importorskip("pandas")
    days = pd.DataFrame({"day": pd.to_datetime(["2020-01-01", "2020-01-02"] * 3), "shop": "a"})
    for units, end in ((days.day, ""), (days, ", a")):
        fit = NIGMixtureShrinker(random_state=0).fit_long([1, 8, 2, 9, 0, 7], units)
        assert labels(plot.intervals(fit, ax=ax)) == ["2020-01-02" + end, "2020-01-01" + end]


@pytest.mark.parametrize("weight", [None, 1])
def test_trace_has_a_line_for_each_chain(ax, mixture, weight):
    assert plot.trace(mixture, weight=weight, ax=ax) is ax
    expected = mixture.log_likelihood_ if weight is None else mixture.weight_draws_[:, :, 1]
    assert_array_equal([line.get_ydata() for line in ax.lines], expected)


def test_comparison(ax):
    result = compare({"pooled": DummyShrinker(strategy="grand_mean"), "raw": DummyShrinker()}, X)
    assert plot.comparison(result, ax=ax) is ax
    assert labels(ax) == ["raw", "pooled"]
    assert_allclose(bars(ax).mean(axis=1), result.difference)
    assert_allclose(np.ptp(bars(ax), axis=1), 4 * result.standard_error)


def test_each_call_gets_a_new_figure():
    pyplot.switch_backend("agg")
    fit = DummyShrinker().fit(X)
    first, second = plot.shrinkage(fit).figure, plot.shrinkage(fit).figure
    pyplot.close(first)
    pyplot.close(second)
    assert first is not second


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.shrinkage(DummyShrinker().fit(X))


@pytest.mark.parametrize("draw", [plot.prior, plot.intervals, plot.trace, plot.comparison])
def test_the_wrong_object_is_named(draw):
    with pytest.raises(TypeError, match="DummyShrinker"):
        draw(DummyShrinker().fit(X))


def test_bad_arguments(mixture):
    with pytest.raises(NotFittedError):
        plot.shrinkage(DummyShrinker())
    with pytest.raises(ValueError, match="no positive sample variance"):
        plot.shrinkage(DummyShrinker().fit_summary([1, 2], 1), of="variance")
    with pytest.raises(ValueError, match="by must be"):
        plot.intervals(mixture, by="size")
    with pytest.raises(ValueError, match="top"):
        plot.intervals(mixture, top=0)
    with pytest.raises(ValueError, match="weight"):
        plot.trace(mixture, weight=10)
