"""A prior under which some means are exactly 0, and the rest lie around it.

The effects are a mixture of fixed normal distributions. First, simple models are averaged by their
exact posterior probabilities: each is a share of zeros and one shape of the effects. EM then frees
the weights from that start, as far as the number of units allows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, softmax

from .._input import Summary
from .._likelihoods import NormalLikelihood, student_nodes
from .._noise import Moderated, NoiseModel, Variances
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components
from ._bins import MOST_BINS, bin_estimates
from ._fitter import fit_weights
from ._link import ENDS
from ._normals import NormalMixture, Students

# A list of discoveries rests on the error's far tail, so the nodes reach far.
_NODES = np.array([-2.6, -1.3, 0.0, 1.4, 3.0, 4.8, 6.8, 9.0, 11.5])
# The effects' root mean square runs over a grid with this ratio, in at most so many steps.
_STEP, _MOST_STEPS = 2**0.25, 48
# In precise standard errors: noise hides any narrower spread, which would be confused with zeros.
_NARROWEST = 0.6
# A magnitude's prior probability falls as this power of it. Large effects prove themselves, and
# where the data are silent, belief in them would leave the largest noise too little shrunk.
_DECAY = 0.5
# Each kind of normal: its side of 0, its standard deviation over its magnitude, and the power of
# the squared standard error that its variance follows.
_KINDS = np.array(
    [[0, 1, 0], [0, 1, 0.5], [0, 1, 1], [1, 0.45, 0], [-1, 0.45, 0], [1, 0.15, 0], [-1, 0.15, 0]]
)
# Each shape: its prior probability, the kinds that it mixes evenly, and the index of its tail,
# by which the weights of larger magnitudes fall.
_SHAPES = (
    (0.35, [0], np.inf),
    (0.25, [0], 2.0),
    (0.01, [1], np.inf),
    (0.01, [1], 2.0),
    (0.01, [2], np.inf),
    (0.01, [2], 2.0),
    (0.2, [3, 4], np.inf),
    (0.04, [5, 6], np.inf),
    (0.04, [3], np.inf),
    (0.04, [4], np.inf),
    (0.02, [5], np.inf),
    (0.02, [6], np.inf),
)
# The share of zeros has a beta prior. No number of units can tell zeros from tiny effects, so it
# leans toward zeros, which keeps lists honest. With few units it is flat, since there a leaning
# would decide every answer. Each parameter is halfway between the two at so many units.
_LEANING, _HALFWAY = np.array([6.0, 0.5]), np.array([200.0, 30.0])
# The grid for the share of zeros has this many nodes.
_SHARES = 28
# EM takes this many steps, and its start is worth this many units.
_STEPS, _PRIOR_UNITS = 30, 100.0
# The outlier component is worth this part of a unit, for one that is unlike any seen.
_UNSEEN = 0.02


@storable("point_null_mixture")
@dataclass(frozen=True, eq=False)
class PointNull:
    """A mixture whose first component is the exact zero, with an inverse gamma for each variance.

    Its level is the log squared standard error, less ``origin`` and within ``ends``. Without a
    model of the noise, a summary's variances and degrees of freedom are moderated already.
    """

    mixture: NormalMixture
    origin: float
    ends: Floats
    nodes: Floats
    noise: NoiseModel | None

    @property
    def starts(self) -> Ints:
        """It counts as one draw."""
        return np.array([0, self.mixture.weight.size + 1])

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        errors = _moderated(summary, self.noise)
        means, _ = self.mixture.posterior(_likelihood(errors, self.origin, self.ends, self.nodes))
        means.location[0], means.squared_scale[0] = -summary.mean, 0.0
        shape = 0.5 * np.minimum(errors.df, 1e8)
        variance = errors.error_variance * summary.n
        return Components(*np.broadcast_arrays(*means, shape, shape * variance))

    def unobserved_components(self) -> Components:
        """Return the prior itself, for a unit whose standard error is typical."""
        level = np.array([[self.ends.mean() - self.origin]])
        means = np.hstack([self.mixture.prior(level, np.zeros(1)), [[[0.0]], *[[[5.0]]] * 3]])
        vague = Variances(np.zeros(1), np.ones(1))
        variance = vague if self.noise is None else self.noise.unobserved_variance()
        return Components(*np.broadcast_arrays(*Students(*means), *variance.inverse_gamma))


def _moderated(summary: Summary, noise: NoiseModel | None) -> Moderated:
    if noise is not None:
        return noise.moderate(summary)
    # A blend stands in for unobserved units with ones that have no degrees of freedom.
    df = np.where(summary.df > 0, summary.df, 1.0)
    return Moderated(summary.mean, summary.variance / summary.n, df)


def _likelihood(errors: Moderated, origin: float, ends: Floats, nodes: Floats) -> NormalLikelihood:
    weight, factor = student_nodes(errors.df, nodes)
    level = np.clip(np.log(errors.error_variance), *ends) - origin
    estimate, ones = errors.estimate + 0.0 * weight, np.ones(len(level))
    noise = factor * errors.error_variance
    return NormalLikelihood(weight, estimate, noise, level[None], ones, 0.0 * ones)


def fit_point_null(
    summary: Summary,
    noise: NoiseModel | None = None,
    null_log_odds: Floats | None = None,
    approximate: bool = True,
) -> PointNull:
    """Fit to standardised, observed units. ``null_log_odds`` adds to each one's odds of a zero."""
    x, variance, df = _moderated(summary, noise)
    offset = np.zeros(len(x)) if null_log_odds is None else np.clip(null_log_odds, -30.0, 30.0)
    # An enormous standard error says nothing about the size of its effect.
    ends = np.log(np.minimum(np.quantile(variance, ENDS), 100.0 * np.quantile(variance, 0.9)))
    precise = _precise_variance(variance)
    z, others = x / np.sqrt(variance), [np.log(variance), 5.0 / np.sqrt(df), offset]
    bins = bin_estimates(z, others, MOST_BINS if approximate else None)
    middle, typical = bins.average(z), np.exp(bins.average(others[0]))
    errors = Moderated(middle * np.sqrt(typical), typical, 1.0 / (bins.average(1.0 / df) + 1e-300))
    units = _likelihood(errors, np.log(precise), ends, _NODES)._replace(
        counts=bins.counts, scatter=typical * bins.average((z - middle[bins.of_unit]) ** 2)
    )
    grid = _grid(x, np.sqrt(variance), np.sqrt(precise))
    terms = grid.mixture.terms(units)
    table = np.vstack([terms.joint[0].sum(axis=1), terms.outlier[0].sum(axis=0)])
    weights = _weights(table / table.max(axis=0), bins.counts, bins.average(offset), grid)
    return PointNull(_condensed(grid, weights, len(x)), np.log(precise), ends, _NODES, noise)


def _precise_variance(variance: Floats) -> float:
    """Return the one error variance with which the units would see a small spread as well.

    A unit's information about a small variance of the effects is proportional to 1/error⁴. It takes
    ten precise units, or a tenth of all, to show what small effects are like.
    """
    least = np.sort(variance)[min(10, len(variance) // 10)]
    return float(least / np.sqrt(np.mean((least / np.maximum(variance, least)) ** 2)))


class _Grid(NamedTuple):
    mixture: NormalMixture  # the zero, and then each kind at each magnitude, all of weight 1
    shapes: Floats  # (shapes, normals), where each row sums to 1
    log_prior: Floats  # of each shape


def _grid(x: Floats, error: Floats, precise: float) -> _Grid:
    """Lay out normals from the narrowest that the data can see to the widest that they need."""
    # Noise seldom reaches 4 standard errors. Effects far beyond nearly all others are outliers.
    largest = max(np.max(np.abs(x) - 4.0 * error), 0.0) * _STEP + 8.0 * np.median(error)
    largest = min(largest, 100.0 * np.quantile(np.abs(x) + error, 0.9, method="lower"))
    narrowest = _NARROWEST * precise
    count = int(np.clip(np.log(largest / narrowest) / np.log(_STEP) + 2, 2, _MOST_STEPS))
    magnitude = np.geomspace(narrowest, max(largest, 4.0 * precise), count)
    side, width, tilt = _KINDS.T[:, :, None]
    spread = np.maximum(width * magnitude, narrowest)
    centre = side * np.sqrt(np.maximum(magnitude**2 - spread**2, 0.0))

    shapes, prior = np.zeros((len(_SHAPES), count, *centre.shape)), np.zeros((len(_SHAPES), count))
    for i, (chance, kinds, index) in enumerate(_SHAPES):
        tails = np.triu(np.minimum(magnitude[:, None] / magnitude, 1.0) ** index)
        shapes[i][:, kinds] = (tails / tails.sum(axis=1, keepdims=True) / len(kinds))[:, None]
        # A cluster within the noise would lend its sign to units that may as well be zeros.
        belief = magnitude**-_DECAY * ((side[kinds[0]] == 0) | (np.abs(centre[kinds[0]]) > precise))
        prior[i] = chance * belief / belief.sum()
    centre, variance, tilt = (
        np.append(0.0, field)[None] for field in (centre, spread**2, tilt + 0.0 * spread)
    )
    none, outliers = 0.0 * centre, (np.array([0.5]), 0.0, float(magnitude[-1]))
    mixture = NormalMixture(none + 1.0, none, centre, none, variance, tilt, *outliers)
    allowed = prior.ravel() > 0
    return _Grid(mixture, shapes.reshape(prior.size, -1)[allowed], np.log(prior.ravel()[allowed]))


def _weights(table: Floats, counts: Floats, offset: Floats, grid: _Grid) -> Floats:
    """Return the weights of the table's rows: the zero, the normals, and the outlier component."""
    size = counts.sum()
    reach = np.log(size + 1.0) + 3.0
    log_odds = np.linspace(-0.6 * reach, reach, _SHARES)
    zeros, effects = (size * _LEANING + _HALFWAY) / (size + _HALFWAY)
    log_prior = zeros * np.log(expit(log_odds)) + effects * np.log(expit(-log_odds))
    rare, of_shapes = _UNSEEN / (size + 1.0), grid.shapes @ table[1:-1]
    log_likelihood = [
        np.log(null * table[0] + rare * table[-1] + (1.0 - null) * of_shapes + 1e-300) @ counts
        for null in expit(log_odds[:, None] + offset)
    ]
    chance = softmax(log_prior[:, None] + grid.log_prior + log_likelihood)
    share = expit(log_odds) @ chance.sum(axis=1)
    slab = expit(-log_odds) @ chance @ grid.shapes

    # With offsets, EM sees each bin's odds of a zero relative to the average.
    null = expit(logit(share) + offset)
    average = np.average(null, weights=counts)
    table = np.vstack([table[0] * null / average, table[1:] * (1.0 - null) / (1.0 - average)])
    start = np.concatenate([[average], slab * (1.0 - average) / slab.sum(), [rare]])
    pseudo_counts = _PRIOR_UNITS * start
    pseudo_counts[[0, -1]] += zeros - 1.0, _UNSEEN
    weights = fit_weights(table, counts[None], start, pseudo_counts, _STEPS)[0]
    weights[0] *= np.exp(logit(share) - logit(average))
    return weights / weights.sum()


def _condensed(grid: _Grid, weights: Floats, size: int) -> NormalMixture:
    """Merge the normals with one side and tilt whose magnitudes lie within a factor of 2."""
    full, weight = grid.mixture, weights[1:-1]
    centre, variance, tilt = full.centre[0, 1:], full.variance[0, 1:], full.tilt[0, 1:]
    octave = np.floor(0.5 * np.log2((centre**2 + variance) / variance.min()) + 1e-6)
    group = np.unique([np.sign(centre), tilt, octave], axis=1, return_inverse=True)[1].ravel()
    total = np.bincount(group, weight)
    share = weight / (total[group] + 1e-300)
    mean, power = np.bincount(group, share * centre), np.bincount(group, share * tilt)
    spread = np.bincount(group, share * (variance + (centre - mean[group]) ** 2))
    kept = total >= min(_UNSEEN / size, _UNSEEN * total.max())
    weight, centre, variance, tilt = (
        np.append(first, field[kept])[None]
        for first, field in ((weights[0], total), (0.0, mean), (0.0, spread), (0.0, power))
    )
    none, outliers = 0.0 * weight, (weights[-1:], 0.0, full.outlier_scale)
    return NormalMixture(weight / weight.sum(), none, centre, none, variance, tilt, *outliers)
