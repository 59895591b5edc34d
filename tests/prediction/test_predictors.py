"""The regressor and the classifier, against the Bayes rule and the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LinearRegression, LogisticRegression

import shrinkage_mixture as sm
from shrinkage_mixture import ShrinkageClassifier, ShrinkageRegressor

from .tables import error, pupils


def fit(X, y, shrinker=None, **parameters):
    return ShrinkageRegressor(shrinker, random_state=0, **parameters).fit(X, y)


@pytest.fixture(scope="module")
def split():
    """Held-out rows, among them all those of some schools and of some raters."""
    X, truth, y = pupils(2400)
    unseen = (X.school.str.endswith("7") | X.rater.str.endswith("3")).to_numpy()
    return X, truth, y, unseen | (X.index >= 1000), unseen


def scaled_design(X):
    """A column for each effect, scaled so that the true effects are standard normal."""
    spreads = {"school": 0.7, "district": 1.0, "rater": 1.0}
    parts = [spread * pd.get_dummies(X[name]) for name, spread in spreads.items()]
    return np.column_stack([*parts, 100 * X[["funds", "hours"]].assign(one=1)]).astype(float)


def bayes_rule(X, y, test):
    """The best linear prediction and its standard deviation, given the true variances."""
    Z = scaled_design(X)
    covariance = np.linalg.inv(Z[~test].T @ Z[~test] + np.eye(Z.shape[1]))
    return Z @ covariance @ Z[~test].T @ y[~test], np.sqrt(1 + np.sum(Z @ covariance * Z, axis=1))


def test_nested_and_crossed_columns_come_close_to_the_bayes_rule(split):
    X, _, y, test, unseen = split
    model = fit(X[~test], y[~test])
    assert model.shrinker_.to_frame().index.name == "school"
    assert set(model.shrinker_.adjustments_) == {"rater", "hours"}
    (expected, std), (best, best_std) = model.predict(X, return_std=True), bayes_rule(X, y, test)
    for rows in (unseen, test & ~unseen):
        assert error(expected[rows], y[rows]) < 1.03 * error(best[rows], y[rows])
        assert np.mean(std[rows] / best_std[rows]) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize(
    "shrinker",
    [sm.NormalPriorShrinker(), sm.NIGMixtureShrinker(k=3, n_chains=1, n_draws=50)],
    ids=lambda shrinker: type(shrinker).__name__,
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_shrinker_without_a_design_still_uses_the_other_columns(split, shrinker):
    X, _, y, test, _ = split
    model = fit(X[~test], y[~test], shrinker)
    assert type(model.shrinker_) is type(shrinker)
    best = bayes_rule(X, y, test)[0]
    assert error(model.predict(X[test]), y[test]) < 1.06 * error(best[test], y[test])


@pytest.mark.parametrize("binary", [False, True])
def test_an_unseen_unit_is_judged_by_its_rows(binary):
    """Within units x has no effect, but the mean of y given x alone is 0.8 x."""
    rng = np.random.default_rng(0)
    unit, own = rng.integers(300, size=3000), rng.normal(size=300)
    X, y = np.c_[unit, rng.normal(0.8 * own[unit], 0.6)], rng.normal(own[unit])
    new = [[-1, -1.0], [-1, 1.0]]
    if binary:
        found = ShrinkageClassifier(units=0, random_state=0).fit(X, y > 0).predict_proba(new)[:, 1]
        assert_allclose(found, norm.cdf([-0.8, 0.8], scale=np.sqrt(1.36)), atol=0.06)
    else:
        assert_allclose(fit(X, y, units=0).predict(new), [-0.8, 0.8], atol=0.15)


def test_the_given_shrinker_decides_the_estimates():
    X, _, y = pupils()
    found = fit(X[["school"]], y, sm.DummyShrinker()).predict(X[["school"]])
    assert_allclose(found, pd.Series(y).groupby(X.school).transform("mean"))


def test_without_labels_it_is_a_plain_regression():
    X, _, y = pupils(400)
    X = X[["funds", "hours"]]
    assert_allclose(fit(X, y).predict(X), LinearRegression().fit(X, y).predict(X), atol=0.02)
    named = X.assign(name=[f"pupil {i}" for i in X.index], constant=1.0, empty=np.nan)
    assert_allclose(fit(named, y).predict(named), fit(X, y).predict(X))
    ours, theirs = ShrinkageClassifier(random_state=0), LogisticRegression(C=1e6)
    assert_allclose(*(m.fit(X, y > 0).predict_proba(X) for m in (ours, theirs)), atol=0.02)


@pytest.mark.parametrize(("units", "first"), [("school", 0), (None, 0), (None, 2**60)])
def test_ids_may_be_integers(split, units, first):
    X, _, y, test, unseen = split
    names = "school", "district", "rater"
    coded = X.assign(**{name: X[name].str[1:].astype(int) + first for name in names})
    coded.loc[unseen & X.rater.str.endswith("3"), "rater"] += 10**6
    model, (best, best_std) = fit(coded[~test], y[~test], units=units), bayes_rule(X, y, test)
    expected, std = model.predict(coded[test], return_std=True)
    assert error(expected, y[test]) < 1.05 * error(best[test], y[test])
    assert np.mean(std / best_std[test]) == pytest.approx(1, abs=0.07)


def test_counts_that_a_slope_explains_get_no_other_effects():
    rng = np.random.default_rng(0)
    X = rng.poisson(5, (400, 20))
    y = X[:, 0] + (X[:, 1] - 5) ** 2 / 4 + rng.normal(size=400)
    model = fit(X, y)
    labelled = [name for name in model.shrinker_.adjustments_ if "labels" in name]
    assert "x1 as labels" in labelled
    assert len(labelled) <= 4
    with pytest.warns(UserWarning, match="Column 0 of X is far outside"):
        model.predict(X + np.eye(20)[0] * 1000)


def test_a_missing_number_has_an_effect_of_its_own():
    X, truth, y = pupils()
    hidden, unfunded = X.hours > 1, X.index % 3 == 0
    gaps = X.assign(hours=X.hours.mask(hidden), funds=X.funds.mask(unfunded))
    model = fit(gaps, y)
    assert "funds" not in model.shrinker_.adjustments_
    miss = model.predict(gaps) - truth
    assert abs(miss[hidden].mean()) < 0.2  # Filled in by the mean alone, they would be 3 too low.
    assert error(miss[~hidden], 0) < 0.2


@pytest.mark.parametrize("time", [None, "day"])
def test_dates_carry_a_trend_to_earlier_and_later_rows(time):
    rng = np.random.default_rng(0)
    store, day = rng.integers(40, size=1500), rng.integers(60, size=1500)
    truth = rng.normal(size=40)[store] + 0.2 * day
    X = pd.DataFrame({"store": store, "day": pd.Timestamp("2024") + pd.to_timedelta(day, "D")})
    seen = (day < 50) & (np.arange(1500) < 1000)
    model = fit(X[seen], rng.normal(truth)[seen], units="store", time=time)
    for rows in (day >= 50, ~seen & (day < 50)):
        assert error(model.predict(X[rows]), truth[rows]) < 0.2
    assert np.isfinite(model.predict(X[:2].assign(day=pd.NaT))).all()


def test_probabilities_come_close_to_the_true_ones():
    X, truth, _ = pupils(5000)
    chance = expit(truth / 2)
    y = np.where(np.random.default_rng(1).random(5000) < chance, "pass", "fail")
    model = ShrinkageClassifier(sm.RateShrinker(), random_state=0).fit(X[:3000], y[:3000])
    found = model.predict_proba(X[3000:])[:, 1]
    assert model.classes_.tolist() == ["fail", "pass"]
    Z = scaled_design(X) / 2
    best = LogisticRegression(solver="newton-cholesky").fit(Z[:3000], y[:3000]).predict_proba(Z)
    assert error(found, chance[3000:]) < 1.2 * error(best[3000:, 1], chance[3000:])
    assert np.polyfit(found, chance[3000:], 1)[0] == pytest.approx(1, abs=0.07)
    linear = ShrinkageClassifier(sm.SUREShrinker(), random_state=0).fit(X[:500], y[:500])
    assert 0 < linear.predict_proba(X).min() < 0.01


def test_names_that_seldom_repeat_are_not_the_units():
    X, _, y = pupils(600)
    names = [f"pupil {i % 590}" for i in X.index]
    assert fit(X.assign(name=names), y).shrinker_.to_frame().index.name == "school"


@pytest.mark.parametrize("text", ["{}%", "2024-01-{:02}"])
def test_numbers_or_dates_held_as_text_do_not_become_units_in_silence(text):
    X, _, y = pupils(200)
    with pytest.warns(UserWarning, match="Column 'odd' of X holds (numbers|dates) as text"):
        fit(X[["hours"]].assign(odd=[text.format(i % 28 + 1) for i in X.index]), y)


def test_a_year_with_shocks_keeps_its_trend_beyond_the_table():
    rng = np.random.default_rng(0)
    year = rng.integers(20, size=(600, 1))
    model = fit(year, rng.normal(year[:, 0] + rng.normal(size=20)[year[:, 0]]))
    assert model.predict([[30]]) == pytest.approx(30, abs=2.5)


@pytest.mark.parametrize("share", [0.0, 0.2])
def test_a_missing_number_widens_its_own_row(share):
    """Without hours, a row has a variance of about 5 in place of 1."""
    X, _, y = pupils(2000)
    gaps = X.assign(hours=X.hours.mask(np.random.default_rng(1).random(2000) < share))
    model = fit(gaps[:1000], y[:1000])
    for new in (X[1000:], X[1000:].assign(hours=np.nan)):
        expected, std = model.predict(new, return_std=True)
        assert np.sqrt(error(expected, y[1000:])) == pytest.approx(std.mean(), rel=0.2)


def test_an_unseen_unit_has_the_average_rate():
    """The rates are so skewed that their median is under two thirds of their mean."""
    rng = np.random.default_rng(0)
    rate, unit = rng.lognormal(size=200), np.arange(2000) % 200
    model = fit(unit[:, None], rng.poisson(rate[unit]), sm.RateShrinker(), units=0)
    assert model.predict([[-1]]) == pytest.approx(rate.mean(), rel=0.06)


@pytest.mark.parametrize(("units", "labelled"), [(None, True), (None, False), ("code", False)])
def test_few_units_beside_other_factors_come_close_to_the_bayes_rule(units, labelled):
    """Three kinds are the units, unless every factor is held as whole numbers."""
    rng, sizes = np.random.default_rng(0), {"kind": 3, "code": 2, "year": 12, "batch": 50}
    X = pd.DataFrame({name: rng.integers(k, size=1400) for name, k in sizes.items()})
    Z, test = pd.get_dummies(X.astype(str), dtype=float).to_numpy(), X.index >= 400
    y = rng.normal(Z @ rng.normal(size=Z.shape[1]))
    covariance = np.linalg.inv(Z[~test].T @ Z[~test] + np.eye(Z.shape[1]))
    best = error(Z[test] @ covariance @ Z[~test].T @ y[~test], y[test])
    X = X.astype({"kind": str}) if labelled else X
    model = fit(X[~test], y[~test], units=units)
    expected, std = model.predict(X[test], return_std=True)
    assert error(expected, y[test]) < 1.05 * best
    assert np.mean(std**2) == pytest.approx(best, rel=0.25)
    assert model.shrinker_.to_frame().index.name == (units or ("kind" if labelled else "(block)"))
