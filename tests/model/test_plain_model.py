"""The package against the plain version of docs/model.md."""

import numpy as np
import pytest

from shrinkage_mixture import RateShrinker, StackedShrinker

from ..plain_model import model, noise, prior

# The root mean square difference, in posterior standard deviations. The hyperparameters account for
# up to half of such a deviation. The package's 32 draws are worth about 16 independent ones, which
# leaves an error of up to 0.5/√16. A difference of this size adds 1.6% to the squared error.
TOLERANCE = 0.125


def known(truth, variance, rng, point_null=False):
    x = rng.normal(truth, np.sqrt(variance))
    fit = StackedShrinker(known_variance=variance, point_null=point_null).fit(x[None])
    return fit, lambda: model.fit_known(x, variance, point_null)


def known_normal(rng):
    return known(rng.normal(3, 1, 30), rng.lognormal(0, 0.7, 30), rng)


def known_linked(rng):
    variance = rng.uniform(0.1, 1, 100)
    return known(rng.normal(3 * variance, 0.3), variance, rng)


def known_clusters(rng):
    return known(rng.normal(rng.choice([0, 0, 4], 100), 0.4), rng.lognormal(0, 0.5, 100), rng)


def known_zeros(rng):
    truth = rng.normal(0, 3, 120) * (rng.random(120) < 0.3)
    return known(truth, rng.lognormal(0, 0.5, 120), rng, point_null=True)


def skewed_rows(rng):
    errors = (rng.gamma(2, size=(6, 40)) - 2) * rng.lognormal(0, 0.3, 40)
    rows = rng.normal(10, 0.7, 40) + errors
    return StackedShrinker().fit(rows), lambda: model.fit_rows(rows)


def rows_with_zeros(rng):
    truth = rng.normal(0, 2, 50) * (rng.random(50) < 0.3)
    rows = rng.normal(truth, rng.lognormal(0, 0.3, 50), (5, 50))
    return StackedShrinker(point_null=True).fit(rows), lambda: model.fit_rows(rows, True)


def summaries(rng):
    m, sd = rng.integers(4, 20, 30), rng.lognormal(0, 0.4, 30)
    x = rng.normal(rng.normal(0, 0.4, 30), sd / np.sqrt(m))
    s2 = sd**2 * rng.chisquare(m - 1) / (m - 1)
    fit = StackedShrinker().fit_summary(x, np.sqrt(s2 / m), df=m - 1, n=m)
    return fit, lambda: model.fit_summaries(x, s2, m)


def binomial(rng):
    n = np.ceil(rng.lognormal(3.5, 1, 60))
    y = rng.binomial(n.astype(int), rng.beta(4, 200 / np.sqrt(n)))
    return RateShrinker().fit_counts(y, trials=n), lambda: model.fit_counts(y, n, True)


def poisson(rng):
    n = rng.lognormal(1, 1, 60)
    y = rng.poisson(n * rng.lognormal(0, 0.5, 60))
    return RateShrinker().fit_counts(y, exposure=n), lambda: model.fit_counts(y, n, False)


PROBLEMS = [known_normal, known_linked, known_clusters, known_zeros, skewed_rows, rows_with_zeros]
PROBLEMS += [summaries, binomial, poisson]


def rms(values):
    return np.sqrt(np.mean(values**2))


def disagreements(problem):
    """Name the answers that differ by more than the tolerance."""
    fit, plain = problem(np.random.default_rng(0))
    answer, of_mean = plain(), fit.posterior_.of_mean
    mean, std = answer.mean(), answer.std()
    gaps = {"mean": (fit.mean_ - mean) / std, "std": np.log(of_mean.std() / std)}
    if answer.variance is not None:
        gaps["variance"] = (fit.var_ - answer.variance) / fit.posterior_.of_variance.std()
    if getattr(fit, "point_null", False):
        zero = answer.cdf(1e-9) - answer.cdf(-1e-9)
        gaps["zero"] = (fit.posterior_.null_probability() - zero) / np.sqrt(
            zero * (1 - zero) + 0.01
        )
    for side in (-1.5, 1.5):
        # There a normal distribution function rises by 0.13 for each standard deviation, and the
        # point carries the errors of both the mean and the standard deviation.
        point = mean + side * std
        gaps[f"tail at {side}"] = (of_mean.cdf(point) - answer.cdf(point)) / (
            0.13 * np.hypot(1, side)
        )
    return {name: rms(gap) for name, gap in gaps.items() if not rms(gap) < TOLERANCE}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_package_gives_the_posteriors_that_the_page_states(problem):
    assert not disagreements(problem)


def without_slopes(monkeypatch):
    stated = prior.hyperprior
    monkeypatch.setattr(prior, "hyperprior", lambda shape, _, *rest: stated(shape, False, *rest))


def without_clusters(monkeypatch):
    monkeypatch.setattr(prior, "SHAPES", {"normal": prior.SHAPES["normal"]})


def without_skewness(monkeypatch):
    monkeypatch.setattr(noise, "shape_of_rows", lambda _: ((0, 0), 0.5))


def with_narrow_effects(monkeypatch):
    monkeypatch.setattr(prior, "scale", lambda *_: 0.01)


@pytest.mark.parametrize(
    ("problem", "alter"),
    [
        (known_linked, without_slopes),
        (known_clusters, without_clusters),
        (skewed_rows, without_skewness),
        (known_zeros, with_narrow_effects),
        (binomial, without_slopes),
    ],
)
def test_an_altered_model_disagrees(problem, alter, monkeypatch):
    alter(monkeypatch)
    assert "mean" in disagreements(problem)
