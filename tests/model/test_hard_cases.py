"""Kinds of ordinary data on which a simpler model is confidently wrong."""

import warnings

import numpy as np
import pytest
from scipy import stats

from shrinkage_mixture import RateShrinker, StackedShrinker


def coverage(fit, truth, units=slice(None)):
    low, high = fit.posterior_.of_mean.interval(0.95)
    return np.mean(((low <= truth) & (truth <= high))[units])


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def assert_honest(pairs):
    """Over fits and their truths: intervals hold, errors are as claimed, and shrinking pays."""
    claimed, real, raw = np.mean(
        [
            [
                error(fit.posterior_.of_mean.std(), 0),
                error(fit.mean_, x),
                error(fit.sample_mean_, x),
            ]
            for fit, x in pairs
        ],
        axis=0,
    )
    assert np.mean([coverage(*pair) for pair in pairs]) > 0.9
    assert 0.75 < np.sqrt(claimed / real) < 1.33
    assert real < raw


def with_warnings(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*arguments, **options), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    "popularity",
    [(2, 0.5, 0.6, 1.5, 9), (5, 2, 1, 0.5, 1), (1, 0.3, 0.3, 0.3, 0.5, 0.8, 2, 3, 3, 6)],
)
def test_ratings_with_few_reviews_claim_their_real_error(popularity):
    rng, q = np.random.default_rng(1), 800
    shares, reviews = rng.dirichlet(popularity, q), np.minimum(rng.zipf(1.7, q), 150)
    ratings = [rng.choice(len(p), n, p=p) for p, n in zip(shares, reviews, strict=True)]
    fit = StackedShrinker().fit_long(np.concatenate(ratings), np.arange(q).repeat(reviews))
    assert_honest([(fit, shares @ np.arange(len(popularity)))])


def spending(rng, buying, amounts, q=80):
    """Most visits spend nothing, and the others a skewed amount. Return visits, shops and means."""
    shop = np.arange(q).repeat(rng.lognormal(np.log(40 / buying), 0.8, q).astype(int) + 2)
    typical = rng.lognormal(2, 0.35, q)
    spent = amounts.rvs(len(shop), random_state=rng) / amounts.mean() * typical[shop]
    return spent * (rng.random(len(shop)) < buying), shop, buying * typical


SPENDING = [(0.02, stats.lognorm(1.0)), (0.1, stats.lognorm(1.4)), (0.05, stats.gamma(0.5))]


@pytest.mark.parametrize(("buying", "amounts"), SPENDING)
def test_a_lucky_basket_is_not_taken_for_a_link(buying, amounts):
    rng = np.random.default_rng(1)
    tables = (spending(rng, buying, amounts) for _ in range(5))
    assert_honest([(StackedShrinker().fit_long(*rows), truth) for *rows, truth in tables])


@pytest.mark.parametrize("with_df", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("buying", "amounts"), SPENDING)
def test_summaries_of_very_skewed_data_cover_or_ask_for_the_rows(buying, amounts, sign, with_df):
    rng = np.random.default_rng(2)
    for _ in range(2):
        spent, shop, truth = spending(rng, buying, amounts)
        spent, truth, n = sign * spent, sign * truth, np.bincount(shop)
        x = np.bincount(shop, spent) / n
        se = np.sqrt(np.bincount(shop, (spent - x[shop]) ** 2) / (n * (n - 1)))
        sizes = {"df": n - 1, "n": n} if with_df else {}
        fit, said = with_warnings(StackedShrinker().fit_summary, x, se, **sizes)
        assert coverage(fit, truth) >= 0.85 or "Pass the rows" in said


@pytest.mark.parametrize("with_df", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("baseline", [1, -5])
def test_skewed_summaries_less_a_baseline_cover_or_ask_for_the_rows(baseline, sign, with_df):
    rng, q, m = np.random.default_rng(5), 60, 40
    for _ in range(5):
        level = rng.lognormal(0, 0.8, q)
        X = sign * (level * rng.lognormal(-0.5 * 1.5**2, 1.5, (m, q)) - baseline)
        sizes = {"df": m - 1, "n": m} if with_df else {}
        fit, said = with_warnings(StackedShrinker().fit_summary, X.mean(0), stats.sem(X), **sizes)
        assert coverage(fit, sign * (level - baseline)) >= 0.85 or "Pass the rows" in said


@pytest.mark.parametrize(("rate", "m", "is_rare"), [(0.03, 40, 1), (0.97, 40, 1), (0.4, 200, 0)])
def test_rare_outcomes_of_0_or_1_point_to_rates(rate, m, is_rare):
    X = 1.0 * (np.random.default_rng(0).random((m, 50)) < rate)
    X[0, :5] = np.nan
    fit, said = with_warnings(StackedShrinker().fit, X)
    assert ("Use RateShrinker" in said) == is_rare
    assert " ".join(fit.report().cautions) == said
    assert not with_warnings(StackedShrinker().fit, 1e-9 * X)[1]


@pytest.mark.parametrize("with_df", [True, False])
def test_summaries_of_normal_data_draw_no_caution(with_df):
    rng = np.random.default_rng(2)
    for _ in range(5):
        X = rng.normal(rng.normal(5, 0.3, 100), rng.lognormal(0, 0.4, 100), (30, 100))
        sizes = {"df": 29, "n": 30} if with_df else {}
        assert not with_warnings(StackedShrinker().fit_summary, X.mean(0), stats.sem(X), **sizes)[1]


@pytest.mark.parametrize(("step", "level", "m"), [(0.01, 20, 3), (0.1, 1e4, 5), (0.05, 300, 2)])
@pytest.mark.parametrize("long", [False, True])
def test_ties_that_floating_point_breaks_are_still_ties(step, level, m, long):
    rng, q = np.random.default_rng(3), 200
    before = rng.integers(level / step, 3 * level / step, (m, q))
    steps = np.rint(rng.normal(rng.normal(0, 1.5, q), 0.4, (m, q)))
    subtracted = (before + steps) * step - before * step
    assert (subtracted != steps * step).any()

    def fit(X):
        stack = StackedShrinker()
        return stack.fit_long(X.ravel(), np.tile(np.arange(q), m)) if long else stack.fit(X)

    found, exact = (fit(X).posterior_.of_mean for X in (subtracted, steps * step))
    assert np.abs((found.mean() - exact.mean()) / exact.std()).max() < 0.1
    assert np.abs(np.log(found.std() / exact.std())).max() < 0.1


@pytest.mark.parametrize(("events", "spread"), [(12, 0.3), (25, 0.3), (50, 0.15)])
@pytest.mark.parametrize("point_null", [False, True])
def test_lifts_whose_errors_are_computed_from_them_keep_both_signs(events, spread, point_null):
    rng, q = np.random.default_rng(4), 2000
    expected, ratio = rng.lognormal(np.log(events), 0.4, q), rng.lognormal(0, spread, q)
    control, treated = 1 + rng.poisson([expected, expected * ratio])
    lift, se = treated / control - 1, treated / control * np.sqrt(1 / control + 1 / treated)
    fit, _ = with_warnings(StackedShrinker(point_null=point_null).fit_summary, lift, se)
    if point_null and events < 20:  # The lifts are biased by 1/events, and no rule checks the fit.
        assert "errors grow with the estimates" in fit.report().cautions[0]
    else:
        assert 0.2 < np.mean(fit.mean_ > 0) < 0.8
    assert error(fit.mean_, ratio - 1) < error(lift, ratio - 1)


@pytest.mark.parametrize(("arms", "signal"), [(2, 1.0), (4, 0.5), (6, 1.5)])
def test_arms_that_share_a_control_keep_their_order(arms, signal):
    rng, tests = np.random.default_rng(5), 150
    outcomes = rng.normal(size=(tests, arms + 1)) * np.hypot(signal, 1)
    lifts = outcomes[:, 1:] - outcomes[:, :1]
    stack = StackedShrinker(unit_covariates={"test": np.arange(tests).repeat(arms).astype(str)})
    shrunk = stack.fit_summary(lifts.ravel(), np.sqrt(2)).mean_.reshape(lifts.shape)
    assert np.mean(shrunk.argmax(axis=1) == lifts.argmax(axis=1)) > 0.95


@pytest.mark.parametrize("distance", [8, -15])
@pytest.mark.parametrize("m", [1, 4])
def test_a_distant_cluster_of_one_unit_in_200_is_shrunk_toward_its_own_centre(distance, m):
    rng, ratios, held = np.random.default_rng(6), [], []
    for _ in range(3):
        truth = rng.normal(distance * (np.arange(4000) < 20), 0.4)
        X = rng.normal(truth, np.sqrt(m), (m, len(truth)))
        fit = StackedShrinker(known_variance=1.0 if m == 1 else None).fit(X)
        ratios.append(error(fit.mean_[:20], truth[:20]) / error(X.mean(0)[:20], truth[:20]))
        held.append(coverage(fit, truth, slice(20)))
    # The Bayes rule leaves 0.14 of the error, and not knowing the cluster's centre adds 0.05.
    assert np.mean(ratios) < 0.5
    assert np.mean(held) > 0.8


def test_a_cluster_too_distant_to_be_found_keeps_its_own_estimates():
    rng = np.random.default_rng(6)
    truth = rng.normal(60 * (np.arange(4000) < 20), 0.4)
    fit = StackedShrinker(known_variance=1.0).fit(rng.normal(truth)[None])
    assert error(fit.mean_[:20], truth[:20]) < 1.05 * error(fit.sample_mean_[:20], truth[:20])
    assert error(fit.mean_[20:], truth[20:]) < 0.16


def test_a_group_that_no_cluster_is_left_for_is_not_pulled_into_the_others():
    rng, q, ratios = np.random.default_rng(8), 20_000, []
    for _ in range(7):
        truth = rng.normal(rng.choice([0, 3, 6, 9, 12], q), 0.3)
        truth[:30] = -9.0
        X = rng.normal(truth, np.sqrt(4 / rng.gamma(4, size=q)), (4, q))
        fit = StackedShrinker().fit(X)
        ratios.append(error(fit.mean_[:30], -9.0) / error(X.mean(0)[:30], -9.0))
    # Keeping their own estimates gives 1. One very noisy unit can still decide a table's ratio.
    assert np.median(ratios) < 1.1


def two_tosses(rng):
    chance = rng.beta(2, 3, 500)
    return StackedShrinker().fit(rng.random((2, 500)) < chance), chance


def correlations(rng):
    """Each standard error is a function of its estimate."""
    z, n = rng.normal(0.6, 0.3, 300), rng.integers(20, 100, 300)
    r = np.tanh(rng.normal(z, 1 / np.sqrt(n - 3)))
    return StackedShrinker().fit_summary(r, (1 - r**2) / np.sqrt(n - 1)), np.tanh(z)


def proportions(rng):
    chance, n = rng.beta(4, 60, 300), rng.integers(50, 1000, 300)
    p = (rng.binomial(n, chance) + 0.5) / (n + 1)
    return StackedShrinker().fit_summary(p, np.sqrt(p * (1 - p) / n)), chance


def equal_errors_and_no_zeros(rng):
    """Errors that do not scatter cannot have been estimated, so they share no noise."""
    truth = rng.normal(2, 0.6, 500)
    return StackedShrinker(point_null=True).fit_summary(rng.normal(truth), 1.0), truth


def sparse_means_under_skewed_noise(rng):
    truth = rng.normal(0, 2, 1000) * (rng.random(1000) < 0.1)
    errors = (rng.lognormal(0, 0.8, (9, 1000)) - np.exp(0.32)) * rng.lognormal(0, 0.7, 1000)
    return StackedShrinker().fit(truth + errors), truth


@pytest.mark.filterwarnings("ignore:The standard errors")
@pytest.mark.parametrize(
    "make",
    [
        two_tosses,
        correlations,
        proportions,
        equal_errors_and_no_zeros,
        sparse_means_under_skewed_noise,
    ],
)
def test_noise_that_the_likelihood_describes_badly(make):
    rng = np.random.default_rng(9)
    assert_honest([make(rng) for _ in range(3)])


def test_a_few_bad_units_do_not_move_the_rare_events_of_the_others():
    rng = np.random.default_rng(10)
    for _ in range(4):
        trials, bad = rng.integers(50, 3000, 400), np.arange(400) < 4
        truth = rng.lognormal(np.log(0.005), 0.05, 400) * np.where(bad, 25, 1)
        fit = RateShrinker().fit_counts(rng.binomial(trials, truth), trials=trials)
        assert coverage(fit, truth) > 0.8
        assert fit.mean_[~bad].mean() == pytest.approx(0.005, rel=0.06)  # 3 standard errors


def test_a_skewed_prior_is_not_taken_for_skewed_noise():
    rng, q = np.random.default_rng(11), 5000
    truth, se = rng.exponential(3, q), rng.lognormal(0, 1, q)
    x = rng.normal(truth, se)
    fit, said = with_warnings(StackedShrinker().fit_summary, x, se)
    z = x / se - se / 3  # The Bayes rule is the mean of a normal distribution cut off at 0.
    best = se * (z + np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z)))
    assert not said
    assert error(fit.mean_, truth) < 1.05 * error(best, truth)


TRUE_MEANS = {
    "normal": lambda rng, v: rng.normal(size=len(v)),
    "clusters": lambda rng, v: rng.normal(rng.choice([0, 3], len(v)), 0.2),
    "sparse": lambda rng, v: rng.normal(0, 3, len(v)) * (rng.random(len(v)) < 0.1),
    "linked": lambda rng, v: rng.normal(2 * v, 0.3),
    "fixed by the variance": lambda rng, v: v,
}


@pytest.mark.parametrize("kind", TRUE_MEANS)
def test_bare_errors_that_are_known_lose_little_for_not_being_declared(kind):
    rng, errors = np.random.default_rng(7), []
    for _ in range(12 if kind == "clusters" else 3):  # Clusters' errors vary most between tables.
        variance = rng.uniform(0.1, 1, 400)
        truth = TRUE_MEANS[kind](rng, variance)
        x = rng.normal(truth, np.sqrt(variance))
        bare = StackedShrinker().fit_summary(x, np.sqrt(variance))
        declared = StackedShrinker(known_variance=variance).fit(x[None])
        errors.append([error(each, truth) for each in (bare.mean_, declared.mean_, x)])
    bare, declared, raw = np.mean(errors, axis=0)
    # A link may only repeat the estimates' own errors, so the linear rule keeps a quarter of the
    # weight. That costs a sixteenth of what the link gains.
    is_linked = kind in ("linked", "fixed by the variance")
    assert bare < 1.05 * declared + is_linked * (raw - declared) / 16


@pytest.mark.parametrize("route", ["known", "rows", "summaries"])
def test_a_dozen_units_with_very_unequal_noise_and_a_weak_signal(route):
    rng, results, m = np.random.default_rng(8), [], 8
    for _ in range(25):
        sd, truth = rng.lognormal(0, 1, 12), rng.normal(0, 0.3, 12)
        X = rng.normal(truth, sd * np.sqrt(m), (m, 12))
        stack = StackedShrinker(known_variance=m * sd**2 if route == "known" else None)
        if route == "summaries":
            fit, _ = with_warnings(stack.fit_summary, X.mean(0), stats.sem(X), df=m - 1, n=m)
        else:
            fit = stack.fit(X)
        results.append([coverage(fit, truth), error(fit.mean_, truth), error(X.mean(0), truth)])
    held, shrunken, raw = np.mean(results, axis=0)
    assert held > 0.9
    assert shrunken < 0.1 * raw
