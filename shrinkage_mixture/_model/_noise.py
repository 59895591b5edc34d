"""The noise of a sample mean, with one skewness g and one excess kurtosis κ for all units.

Three exact moments of m observations put them in the likelihood::

    Var S² = σ⁴·(2/df + κ/m)      Cov(x, S²) = g·σ³/m      Cov(m·(x − μ)², S²) = κ·σ⁴/m

The first sets the degrees of freedom ν of S². The second shifts x by g times a known function of S
and σ. The third lets a large S² widen its own mean's noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma

from .._input import LARGEST_DF, Summary
from .._runtime import Floats
from .._storage import storable
from ._likelihood import Nodes, NormalLikelihood
from ._variances import VariancePrior, fit_variance_prior

# Quadrature nodes for log σ², in about standard deviations. A list of discoveries rests on the far
# tail of the errors, so a point null has more.
_NODES = (-1.4, 0.0, 1.8, 4.5, 9.0)
_NULL_NODES = (-2.6, -1.3, 0.0, 1.4, 3.0, 4.8, 6.8, 9.0, 11.5)


@storable("skewed_noise")
@dataclass(frozen=True, eq=False)
class Noise:
    """One account of the noise.

    Attributes
    ----------
    kurtosis
        The excess kurtosis of one observation.
    least_count
        How many observations stand behind a variance that came without degrees of freedom. It is
        infinite if such a variance is known.
    moderated
        Whether the units' variances and degrees of freedom include a prior already.
    nodes
        A column of the trapezoid rule's nodes.
    variances
        The prior of σ².
    apart
        Whether each component of that prior has its own nodes. A unit that may belong to a far
        noisier group then has the long tail that it should.
    scatter
        How far S scatters about σ, over what its degrees of freedom imply, and at most 1. Standard
        errors that hardly scatter cannot explain the estimates' noise, whatever the skewness.
    least_noise
        The share of a mean's noise that S can never explain.
    lone_spread
        What the log variance of a lone observation's noise gains: no S² can show a gross error.
    """

    kurtosis: float
    least_count: float
    moderated: bool
    nodes: Floats
    variances: VariancePrior
    apart: bool = False
    scatter: float = 1.0
    least_noise: float = 0.25
    lone_spread: float = 0.3

    def likelihood(
        self, summary: Summary, added: Floats | float = 0.0, null_log_odds: Floats | float = 0.0
    ) -> NormalLikelihood:
        """Integrate over σ² given S². Each mean's error then has about a t distribution."""
        count, df, trust = sampling(summary, self.kurtosis, self.least_count)
        own, estimated = np.where(df > 0, summary.variance, 0.0), count < LARGEST_DF
        size = np.log(np.where(summary.is_known, summary.n, count))
        if not estimated.any():
            nodes = Nodes(np.ones((1, len(own))), np.log(own)[None], size, null_log_odds)
            return NormalLikelihood(nodes, summary.mean, (own / summary.n)[None], added)
        if self.moderated:
            psi = digamma(0.5 * df)[None]
            share, centre, spread = np.ones_like(psi), np.log(0.5 * df * own) - psi, np.exp(-psi)
        else:
            share, centre, spread, _ = self.variances.given(own, df, self.apart)
        # The kurtosis that S² does not reveal spreads the noise further than σ².
        hidden = np.log1p(self.kurtosis * trust / (3.0 * count)) + self.lone_spread * (df == 0)
        weight, y = _log_inverse_gamma(self.nodes[..., None], spread + hidden)
        weight, log_variance = np.vstack(share * weight), np.vstack(centre + np.sqrt(spread) * y)
        noise = trust * np.exp(np.vstack(centre + np.sqrt(spread + hidden) * y) - 0.5 * hidden)
        bias = np.sqrt(df / (df + 0.5))  # about E S/σ
        slope = estimated * bias * (df + 0.5) / np.sqrt(summary.n * count)
        return NormalLikelihood(
            Nodes(weight, log_variance, size, null_log_odds),
            summary.mean,
            (noise + (1.0 - trust) * own) / summary.n,
            added,
            slope * (np.sqrt(own) - bias * np.exp(0.5 * log_variance)),
            0.5 * self.scatter * estimated * df / count,
            self.least_noise,
        )


def sampling(summary: Summary, kurtosis: float, least_count: float) -> tuple[Floats, ...]:
    """Return the number of observations m, the degrees of freedom ν of S², and ν/(m − 1)."""
    count = np.where(summary.is_known, np.maximum(summary.n, least_count), summary.df + 1.0)
    trust = 1.0 / (1.0 + 0.5 * kurtosis * (1.0 - 1.0 / count) * np.isfinite(count))
    count = np.minimum(count, LARGEST_DF)
    return count, (count - 1.0) * trust, trust


def _log_inverse_gamma(nodes: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return the weights and standardised nodes of a log inverse gamma of this variance."""
    shape = 1.0 / variance + 0.5
    y = nodes / np.sqrt(shape + 0.5)
    weight = np.gradient(nodes, axis=0) * np.exp(-shape * (y + np.expm1(-y)))
    weight /= weight.sum(axis=0)
    y -= np.sum(weight * y, axis=0)
    return weight, y / np.sqrt(np.sum(weight * y * y, axis=0))


def fit_noises(
    bins: Summary, counts: Floats, shapes: Sequence[Any], point_null: bool, moderated: bool
) -> list[Noise]:
    """Fit each shape's prior of the variances, with the degrees of freedom that it leaves them."""
    nodes = np.array(_NULL_NODES if point_null else _NODES)[:, None]
    apart = point_null and not bins.known
    noises: list[Noise] = []
    for _, kurtosis, least_count, _ in shapes:
        df = sampling(bins, kurtosis, least_count)[1]
        given = (x[df > 0] for x in (bins.variance, df, counts))
        # Known variances need no prior for themselves, so they share any that there is.
        variances = noises[0].variances if noises and not kurtosis else fit_variance_prior(*given)
        noise = Noise(kurtosis, least_count, moderated, nodes, variances, apart)
        found = noise.likelihood(bins)
        seen = counts @ np.sum(found.nodes.weight * found.shift**2 / found.noise, axis=0)
        expected = np.sum(counts * found.explained)
        noises.append(replace(noise, scatter=seen / expected) if seen < expected else noise)
    return noises
