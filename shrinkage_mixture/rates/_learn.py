"""Learn the prior of the rates: fit each candidate, and weigh them by how well they predict."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import linalg, stats
from scipy.special import logsumexp, softmax

from .._likelihoods import Family
from .._priors import (
    candidate_weights,
    fit_weights,
    half_samples,
    held_out_scores,
    importance_sample,
    likelihood_table,
    posterior_weights,
    resample,
)
from .._runtime import Floats
from ._counts import FEW
from ._prior import REACH, Evidence, RatePrior, Sizes, by_blocks

# The spread and the slopes have t priors with this scale, on the link scale, and such heavy tails.
_SCALE, _DF = 0.6, 3
# The prior log odds against a link to size. A link that is plugged in pays them twice.
_AGAINST_LINK = 1.5
# The chance that the data hold an outlier, and the centres of components that reach any rate.
_OUTLIER_CHANCE, _OUTLIER_CENTRES = 0.1, np.linspace(-REACH, REACH, 11)
# Mixtures have so many centres, pairs of half-samples and EM steps. On average more gain nothing.
_CENTRES, _PAIRS, _STEPS = 32, 8, 200

# A candidate is its components, equally likely rows of weights, and each bin's predictive score.
Candidate = tuple[Floats, Floats, Floats]


def learn_prior(
    family: Family, sizes: Sizes, bins: Evidence, counts: Floats, sloped: bool, rng: Generator
) -> RatePrior:
    """Return draws of the prior, given a unit of each bin and the bins' counts.

    If the offsets are ``sloped`` by size, the centre needs no link, and the spread's is likely.
    """
    problem, halves = _Problem(family, sizes, bins, counts), half_samples(counts, _PAIRS, rng)
    terms = [(2, _AGAINST_LINK * sloped), (4 - sloped, _AGAINST_LINK * (not sloped))]
    points, log_weights, mixtures, log_prior = [], [], [], [0.0]
    for count, penalty in terms if sizes.std else terms[:1]:
        found, log_weight = importance_sample(problem.log_posterior, -np.eye(count)[1], rng)
        points.append(_padded(found))
        log_weights.append(log_weight - penalty)
        if counts.sum() >= 2 * FEW:
            pilot = np.median(points[-1][resample(log_weight)], axis=0)
            mixtures += [problem.scale_mixture(pilot, halves), problem.grid(pilot, halves)]
            log_prior += 2 * [np.log(0.5) - 2.0 * penalty]
    # The single distribution is scored in sample, as the mixtures start from its fit to all units.
    draws = np.vstack(points)[resample(np.hstack(log_weights))]
    score = logsumexp(problem.log_likelihood(draws), b=1.0 / len(draws), axis=0)
    components, weights, scores = zip((draws, np.eye(len(draws)), score), *mixtures, strict=True)

    shares = candidate_weights(np.array(scores), counts, np.array(log_prior))
    lengths, outliers = np.array([len(rows) for rows in weights]), problem.outliers
    with np.errstate(divide="ignore"):
        rows = linalg.block_diag(*weights)[resample(np.repeat(np.log(shares / lengths), lengths))]
    rows = np.hstack([outliers.weights.repeat(len(rows), axis=0), rows])
    prior = replace(
        outliers, components=np.vstack([outliers.components, *components]), weights=rows
    )
    return prior.thinned(len(rows))


def _padded(points: Floats) -> Floats:
    """Make components from their first terms. The others are 0."""
    return np.pad(points, ((0, 0), (0, 4 - points.shape[1])))


class _Problem:
    """The binned units, and the candidates that are fitted to them."""

    def __init__(self, family: Family, sizes: Sizes, bins: Evidence, counts: Floats) -> None:
        self.family, self.sizes, self.bins, self.counts = family, sizes, bins, counts
        # The weights fall just fast enough for an outlier's rate to have a finite variance.
        weights = softmax(-2.5 * np.abs(_OUTLIER_CENTRES)) * _OUTLIER_CHANCE / (counts.sum() + 1.0)
        components = _padded(_OUTLIER_CENTRES[:, None])
        self.outliers = RatePrior(family, sizes, components, weights[None], len(weights))
        self.floor = logsumexp(self.outliers.table(bins)[0], b=weights[:, None], axis=0)

    def log_likelihood(self, components: Floats) -> Floats:
        """Return the table of log likelihoods, in which any unit may be an outlier instead."""
        prior, shape = (
            replace(self.outliers, components=components),
            (len(components), len(self.floor)),
        )
        return np.logaddexp(
            by_blocks(lambda j: prior.table(self.bins.take(j))[0], *shape), self.floor
        )

    def log_posterior(self, points: Floats) -> Floats:
        """Return the log density of single conjugate priors, with slopes or without."""
        centre, log_spread, *slopes = points.T
        spread, lean = np.exp(log_spread), np.mean(self.family.curvature(self.bins.offset))
        # A third of an event keeps the centre from 0 and 1, and its root keeps the spread from 0.
        total = stats.norm.logpdf(centre, 0.0, 2.0) + lean * centre / 3.0
        total += stats.t.logpdf(spread, _DF, 0.0, _SCALE) + 1.5 * log_spread
        for slope, df, limit in zip(slopes, (np.inf, _DF), (self.sizes.std, spread), strict=False):
            total += stats.t.logpdf(slope, df, 0.0, _SCALE * np.tanh(limit))
        return total + self.log_likelihood(_padded(points)) @ self.counts

    def grid(self, pilot: Floats, halves: Floats) -> Candidate:
        """Fit a prior of any shape, on centres that are closest in the middle."""
        spread = np.exp(pilot[1])
        residual, variance = self._residuals(
            np.r_[pilot[0], np.log(np.hypot(spread, 1)), pilot[2:]]
        )
        margin, reach = np.minimum(np.sqrt(variance), 1.0), np.ptp(_OUTLIER_CENTRES[:2]) + spread
        low, high = np.clip([np.min(residual - margin), np.max(residual + margin)], -reach, reach)
        u, step = np.linspace(
            np.arcsinh(low / spread), np.arcsinh(high / spread), _CENTRES, retstep=True
        )
        components, gap = np.tile(pilot, (len(u), 1)), spread * np.cosh(u) * step
        components[:, :2] = np.transpose([pilot[0] + spread * np.sinh(u), np.log(gap / np.sqrt(2))])
        return self._mixture(components, stats.t.pdf(np.sinh(u), _DF) * gap, halves)

    def scale_mixture(self, pilot: Floats, halves: Floats) -> Candidate:
        """Fit a peaked or heavy-tailed prior. Its centre and slope move by Fisher scoring."""
        ratios = np.geomspace(1 / _CENTRES, 4.0, 8)
        widths, start = np.minimum(np.exp(pilot[1]) * ratios, 2.0), np.minimum(ratios**-2, 1.0)
        middle = np.median(self._residuals(pilot)[0].repeat(self.counts.astype(int)))
        components, terms = np.tile(pilot, (len(widths), 1)), [0, 3] if pilot[3] else [0]
        # The components share their median, which lies short of the mean of a wide one.
        lean = 0.5 * np.log1p(widths**2) * np.mean(self.family.curvature(self.bins.offset))
        components[:, :2] = np.transpose([pilot[0] + middle + lean, np.log(widths)])
        design = self.sizes.standardized(self.bins.size) ** np.arange(len(terms))[:, None]
        for _ in range(3):
            weights = self._mixture(components, start, self.counts[None] / 2.0)[1]
            log_likelihood = self.log_likelihood(components)
            shares = posterior_weights(likelihood_table(log_likelihood)[0], weights)
            shares *= -np.expm1(self.floor - log_likelihood) * self.counts  # Without the outliers.
            priors = replace(self.outliers, components=components).parameters(self.bins)
            link, variance = self.family.on_link_scale(*priors)
            score, information = self.family.score(link, *self.bins.counts())
            shares /= 1.0 + information * variance
            precision = design * np.sum(shares * information, axis=0) @ design.T
            covariance = np.linalg.inv(precision + np.eye(len(terms)) * np.exp(-2.0 * pilot[1]))
            components[:, terms] += covariance @ design @ np.sum(shares * score, axis=0)
            components[:, 1] = 0.5 * np.log(widths**2 + np.trace(covariance))
        return self._mixture(components, start, halves)

    def _residuals(self, component: Floats) -> tuple[Floats, Floats]:
        """Return how far one component's links move with the counts, and their variances then."""
        prior = replace(self.outliers, components=component[None])
        link, variance = self.family.on_link_scale(*prior.table(self.bins)[1:])
        return (link - self.family.on_link_scale(*prior.parameters(self.bins))[0])[0], variance[0]

    def _mixture(self, components: Floats, start: Floats, halves: Floats) -> Candidate:
        """Fit the weights to each half, with one pseudo-unit that is spread as at the start."""
        table, largest = likelihood_table(self.log_likelihood(components))
        weights = fit_weights(table, halves, start, start / start.sum(), _STEPS)
        return components, weights, held_out_scores(weights @ table, halves) + largest
