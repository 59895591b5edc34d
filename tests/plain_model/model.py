"""From data to each unit's posterior, for means and for rates."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import betaln, expit, gammaln, logit

from . import check, noise, prior


class Answer(NamedTuple):
    """Each unit's posterior as a mixture, and its estimate of σ²."""

    mixture: list
    variance: np.ndarray | None = None

    def mean(self):
        return prior.expect(self.mixture, lambda law, _: law.stats()[0])

    def std(self):
        second = prior.expect(self.mixture, lambda law, _: law.stats()[0] ** 2 + law.stats()[1])
        return np.sqrt(second - self.mean() ** 2)

    def cdf(self, x):
        return prior.expect(self.mixture, lambda law, _: law.cdf(x))


def frame_of(data, point_null, least_sd=0.0):
    errors = np.exp(np.sum(data.weight * np.log(data.noise), axis=0))
    order, weights = np.argsort(data.x), 1 / (errors + np.median(errors))
    c0 = np.interp(weights.sum() / 2, weights[order].cumsum(), data.x[order]) * (not point_null)
    z, w = prior.mean_and_sd(data.z, data.weight), prior.mean_and_sd(data.w)
    z = z if z[1] >= least_sd else (0, 0)
    return prior.Frame(c0, prior.scale(data.x - c0, errors), z, w, len(data.x), point_null)


def fit_known(x, variance, point_null=False):
    """One observation of each unit, with a known variance."""
    data = noise.Means(x, variance, np.ones(len(x)))
    frame = frame_of(data, point_null)
    return Answer(prior.posterior(prior.fit(frame, [(data, (0, 0), 1)]), frame, [data]))


def fit_summaries(x, s2, m, rows=None, point_null=False):
    """Sample means and variances, and the rows if there are any. No skewness is strong."""
    skewness, kurtosis = ((0, 0.8), 0.5) if rows is None else noise.shape_of_rows(rows)
    data = noise.Means(x, s2, m, kurtosis)
    frame = frame_of(data, point_null, 0.33 * (rows is None))
    power = 1 / (1 + len(x) / (10 * np.median(m))) if rows is None and not point_null else 1
    candidates = prior.fit(frame, [(data, skewness, 1)], power)

    def model(*summaries):
        given = noise.Means(*summaries, kurtosis, data)
        mixture = prior.posterior(candidates, frame, [given])
        return Answer(mixture, prior.expect(mixture, lambda _, z: np.exp(z)))

    def predict(*summaries):
        return (answer := model(*summaries)).mean(), answer.variance

    alone, rule = model(x, s2, m), check.LinearRule(x, s2, m, kurtosis)
    g = sum(chance * draws["g"].mean() for chance, _, draws in candidates)
    if point_null:
        weight = 0
    elif rows is None:
        weight = max(1 / np.median(m), g**2 / (kurtosis + 2))
    else:
        weight = check.held_out_weight(rows, predict, rule)
    relative, *linear = rule.posterior(x, s2, m, alone.mean(), alone.variance)
    kept, misfit = 1 - weight * relative, (0.15 * g) ** 2 / np.median(m) * alone.variance / m
    mixture = [(kept * part, law.widened(misfit), z) for part, law, z in alone.mixture]
    mixture.append((weight * relative[None, None, None], noise.Normal(*linear), None))
    return Answer(mixture, (alone.variance + rule.variance(s2, m)) / 2)


def fit_rows(rows, point_null=False):
    """A table with a column for each unit."""
    m = np.full(rows.shape[1], len(rows))
    return fit_summaries(rows.mean(axis=0), rows.var(axis=0, ddof=1), m, rows, point_null)


class Counts:
    """The section "Rates": events out of trials, or over an exposure."""

    def __init__(self, y, n, binomial):
        self.y, self.n, self.binomial = y, n, binomial
        self.z, self.w, self.weight = -np.log(n)[None], 0 * n, 1

    def link(self, rate):
        return logit(np.clip(rate, 0, 1)) if self.binomial else np.log(np.maximum(rate, 1e-300))

    def conjugate(self, centre, variance):
        odds = np.exp(np.clip(centre, -30, 30))
        a = (1 + self.binomial * odds) / np.clip(variance, 1e-6, 1e6)
        return a, a / odds

    def density(self, centre, variance, _):
        (a, b), y, n = self.conjugate(centre, variance), self.y, self.n
        if self.binomial:
            return np.exp(betaln(a + y, b + n - y) - betaln(a, b) - betaln(y + 1, n - y + 1))
        choose = gammaln(a + y) - gammaln(a) - gammaln(y + 1)
        return np.exp(choose - a * np.log1p(n / b) - y * np.log1p(b / n))

    def posterior(self, centre, variance, _):
        (a, b), y, n = self.conjugate(centre, variance), self.y, self.n
        return stats.beta(a + y, b + n - y) if self.binomial else stats.gamma(a + y, 0, 1 / (b + n))

    def outlier(self, frame):
        low, high = (self.link((self.y + events) / self.n) for events in (-2, 2))
        return np.clip(frame.c0, low, high)[None, None, None], 2


def fit_counts(y, n, binomial):
    data = Counts(y, n, binomial)
    c0 = data.link(y.sum() / n.sum())
    rate, slope = (expit(c0), expit(c0) * expit(-c0)) if binomial else (np.exp(c0), np.exp(c0))
    s = min(prior.scale((y / n - rate) / slope, 1 / (n * slope)), 1)
    frame = prior.Frame(c0, s, prior.mean_and_sd(data.z), (0, 0), len(y), rates=True)
    return Answer(prior.posterior(prior.fit(frame, [(data, (0, 0), 1)]), frame, [data]))
