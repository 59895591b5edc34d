"""A prior whose posteriors are known in closed form: a normal, and maybe an exact zero."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from shrinkage_mixture._input import Summary
from shrinkage_mixture.posterior import Components, Posterior, ScaledPrior, Scaling

# The prior of σ², in standardised units. Only units with no observation use it.
SHAPE, RATE = 4.0, 6.0


@dataclass
class SpikeAndSlab:
    """μ is 0 with probability ``null``, and otherwise N(0, variance), in two equal draws."""

    null: float
    variance: float
    starts = np.array([0, 2, 4])

    def components(self, summary):
        noise = summary.variance / summary.n
        zero = null_probability(summary.mean, noise, self.null, self.variance)
        pull = noise / (noise + self.variance)
        return self._atoms(zero, -pull * summary.mean, pull * self.variance)

    def unobserved_components(self):
        return self._atoms(np.full(1, self.null), np.zeros(1), np.full(1, self.variance))

    def _atoms(self, zero, shift, variance):
        weight = 0.5 * np.array([zero, 1 - zero] * 2)
        spike = variance * (self.null == 0)
        fields = weight, shift, np.array([spike, variance] * 2), np.inf, SHAPE, RATE
        return Components(*np.broadcast_arrays(*fields))


def null_probability(x, noise, null, variance):
    slab = stats.norm.logpdf(x, 0, np.sqrt(noise + variance))
    return expit(logit(null) + stats.norm.logpdf(x, 0, np.sqrt(noise)) - slab)


def blend_of(null=0.0, spread=1.0, location=0.0, scale=3.0):
    """The slab has this spread in the data's units, which the scaling does not share."""
    prior = SpikeAndSlab(null, (spread / scale) ** 2)
    return ScaledPrior(Scaling(location, scale, 0.0, False), prior, point_null=null > 0)


def summary_of(x, error):
    x, error = np.broadcast_arrays(np.array(x, dtype=float), error)
    seen = ~np.isnan(x)
    variance, df = np.where(seen, error**2.0, np.nan), np.where(seen, np.inf, 0.0)
    return Summary(seen * 1.0, x, variance, df, known=True)


def posterior_of(x, error, null=0.0, spread=1.0, **options):
    return Posterior(blend_of(null, spread), summary_of(x, error), **options)
