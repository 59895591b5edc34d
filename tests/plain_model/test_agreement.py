"""docs/model.md is complete: the plain version written from it agrees with StackedShrinker."""

from functools import cache, partial

import numpy as np
import pytest
from scipy.special import ndtri

from shrinkage_mixture import StackedShrinker

from . import candidates, noise, stack

UNITS = 240
# Only the optimiser of the variances' prior is left to differ.
TOLERANCE = 0.005


def truth(rng, link=0.4, spread=0.8):
    """Means that follow their variances, with a second cluster and one far unit."""
    z = spread * rng.normal(size=UNITS)
    mean = 0.5 * rng.normal(size=UNITS) + link * z + 2.0 * (rng.random(UNITS) < 0.2)
    mean[0] = 40.0
    return 100.0 + 3.0 * mean, 3.0 * np.exp(z / 2)


def from_rows(rows, seed):
    return StackedShrinker(random_state=seed).fit(rows), partial(stack.fit, rows, seed)


def from_summary(x, error, seed, n=1, df=None):
    fitted = StackedShrinker(random_state=seed).fit_summary(x, error, n=n, df=df)
    return fitted, partial(
        stack.fit_summary, x, n * error**2, n, np.inf if df is None else df, seed
    )


def known_variance(rng, seed):
    mean, sd = truth(rng)
    x = rng.normal(mean, sd)
    fitted = StackedShrinker(known_variance=sd**2, random_state=seed).fit(x[None])
    return fitted, partial(stack.fit_summary, x, sd**2, 1, np.inf, seed, known=True)


def normal_rows(rng, seed):
    return from_rows(rng.normal(*truth(rng), (6, UNITS)), seed)


def skewed_rows(rng, seed):
    """One to eleven rows a unit, whose number says something about its mean."""
    (mean, sd), n = truth(rng), rng.integers(1, 12, UNITS)
    rows = mean + 2.0 * np.log(n) + sd * (rng.exponential(size=(11, UNITS)) - 1.0)
    return from_rows(np.where(np.arange(11)[:, None] < n, rows, np.nan), seed)


def rounded_rows(rng, seed):
    return from_rows(np.round(rng.normal(*truth(rng), (4, UNITS)) / 4.0), seed)


def summaries_with_df(rng, seed):
    (mean, sd), n = truth(rng), rng.integers(3, 30, UNITS)
    error = sd * np.sqrt(rng.chisquare(n - 1) / (n - 1) / n)
    return from_summary(rng.normal(mean, sd / np.sqrt(n)), error, seed, n, n - 1)


def bare_errors(rng, seed):
    mean, sd = truth(rng, spread=0.5)
    return from_summary(rng.normal(mean, sd), sd, seed)


def bare_errors_with_a_link(rng, seed):
    mean, sd = truth(rng, link=-1.5, spread=1.3)
    return from_summary(rng.normal(mean, sd), sd, seed)


@cache
def case(route, seed=0):
    """Return the package's fit, and a function that makes the plain one."""
    return route(np.random.default_rng(seed), seed)


def differences(fitted, plain):
    """Return the largest differences: in posterior deviations, as ratios, or in weight."""
    posterior = fitted.posterior_
    std = posterior.of_mean.std()
    found = {
        "mean": (plain.mean - fitted.mean_) / std,
        "std": plain.std / std - 1.0,
        "var": plain.var / fitted.var_ - 1.0,
        "interval": ndtri(plain.cdf(posterior.of_mean.interval()[0])) - ndtri(0.025),
    }
    if plain.of_variance is not None:
        low = posterior.of_variance.interval()[0]
        found["variance's interval"] = plain.of_variance.ppf(0.025) / low - 1.0
    for kind in ("mean_weights", "variance_weights"):
        ours = getattr(plain, kind)
        theirs = dict(zip(fitted.candidates_, getattr(fitted, f"{kind}_"), strict=True))
        found[kind] = [ours.get(name, 0.0) - theirs.get(name, 0.0) for name in ours | theirs]
    return {name: float(np.max(np.abs(values))) for name, values in found.items()}


ROUTES = [
    known_variance,
    normal_rows,
    skewed_rows,
    rounded_rows,
    summaries_with_df,
    bare_errors,
    bare_errors_with_a_link,
]


@pytest.mark.parametrize("route", ROUTES)
def test_the_plain_version_agrees_with_the_package(route):
    fitted, fit_plain = case(route)
    plain = fit_plain()
    assert tuple(plain.mean_weights) == fitted.candidates_
    found = differences(fitted, plain)
    assert all(value < TOLERANCE for value in found.values()), found


def test_every_candidate_has_weight_somewhere():
    fits = [case(route)[0] for route in ROUTES]
    weighty = {name for fit in fits for name in np.array(fit.candidates_)[fit.mean_weights_ > 0.05]}
    assert weighty == {name for fit in fits for name in fit.candidates_}


OMISSIONS = {
    "skewness": (skewed_rows, noise, "skewness", lambda *_: (1e-3, 0.0)),
    "cleaning": (skewed_rows, noise, "cleaned", lambda data, *_: (data.S2, data.df)),
    "trust in errors": (bare_errors_with_a_link, noise, "errors_follow_a_link", lambda *_: False),
    "links": (bare_errors, stack, "fit_links", lambda *given: (0 * given[2].z, 0.0, 0.0)),
    "winsorising": (bare_errors, candidates, "winsorised", lambda x, _: x),
    "outliers": (known_variance, candidates, "outlier_density", lambda _, y, __: 1e-200 + 0 * y),
    "EM": (known_variance, stack, "fit_mixture", lambda start, *_: start),
    "normality": (normal_rows, stack, "chance_of_normal_noise", lambda _: 0.0),
    "rounding": (rounded_rows, stack, "repeated_share", lambda _: 0.0),
    "linear rule": (skewed_rows, stack, "lim", lambda step, _: 0.0 * step),
}


@pytest.mark.parametrize(("route", "module", "name", "stub"), OMISSIONS.values(), ids=OMISSIONS)
def test_it_disagrees_when_a_step_is_left_out(monkeypatch, route, module, name, stub):
    fitted, fit_plain = case(route)
    monkeypatch.setattr(module, name, stub)
    assert differences(fitted, fit_plain())["mean"] > 10 * TOLERANCE
