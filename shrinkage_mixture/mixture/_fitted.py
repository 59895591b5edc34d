"""Draws of the mixture, and the posteriors that they give to units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaln

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components
from ._model import CENTRE, SHAPE, WEIGHT, Model
from ._units import Units, as_units

Fields = tuple[Floats | float, ...]


@storable("nig_mixture_draws")
@dataclass(frozen=True, eq=False)
class MixtureDraws:
    """Equally likely mixtures, in standardised units.

    Attributes
    ----------
    table
        A row for each component of each draw.
    starts
        Each draw's first row, and lastly the number of rows.
    n_outlying
        How many rows at the end of each draw are `outlier_components`: two, or none.
    cauchy_scale
        The scale of the first outlier component's means.
    """

    table: Floats
    starts: Ints
    n_outlying: int = 0
    cauchy_scale: float = 3.0

    @classmethod
    def from_trace(cls, trace: Floats, outlying: Floats | None = None) -> Self:
        """Pack draws of shape (draws, k, 5), leaving out the components that weigh nothing."""
        if outlying is not None:
            trace = np.concatenate([trace, np.tile(outlying, (len(trace), 1, 1))], axis=1)
        active = trace[:, :, WEIGHT] > 0
        starts = np.append(0, np.cumsum(active.sum(axis=1)))
        return cls(trace[active], starts, 0 if outlying is None else len(outlying))

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        components = self.tabulate(as_units(summary))[0]
        if not summary.known and (known := summary.is_known).any():
            # They get the very formula for μ that they would get with no others in the batch.
            alone = self.tabulate(as_units(replace(summary.take(known), known=True)))[0]
            for name in ("weight", "shift", "squared_scale", "df"):
                getattr(components, name)[:, known] = getattr(alone, name)
        return components

    def tabulate(self, units: Units) -> tuple[Components, Floats]:
        """Return the units' posteriors, and their log likelihoods under each draw."""
        fields = np.empty((len(Components._fields), len(self.table), len(units.mean)))
        usual = np.ones(len(self.table), dtype=bool)
        for j, rows in enumerate(self._outlying_rows()):
            usual[rows] = False
            found = _outlying(self.table[rows[0]], units, None if j else self.cauchy_scale)
            fields[:, rows] = np.array(np.broadcast_arrays(*found))[:, None]
        for field, values in zip(fields, _conjugate(self.table[usual], units), strict=True):
            field[usual] = values
        weight, first, sizes = fields[0], self.starts[:-1], np.diff(self.starts)
        weight += np.log(self.table[:, [WEIGHT]])
        largest = np.maximum.reduceat(weight, first)
        np.exp(weight - largest.repeat(sizes, axis=0), out=weight)
        total = np.add.reduceat(weight, first)
        weight /= (total * len(sizes)).repeat(sizes, axis=0)
        return Components(*fields), largest + np.log(total)

    def unobserved_components(self) -> Components:
        """Return the prior itself, as one column whose shift is measured from 0."""
        centre, spread, alpha, beta = _parameters(self.table)
        weight, sizes = self.table[:, [WEIGHT]], np.diff(self.starts)
        weight[self._outlying_rows()] = 0.0
        weight /= np.add.reduceat(weight, self.starts[:-1]).repeat(sizes, axis=0) * len(sizes)
        return Components(weight, centre, spread * beta / alpha, 2.0 * alpha, alpha, beta)

    def _outlying_rows(self) -> Ints:
        return self.starts[1:] + np.arange(-self.n_outlying, 0)[:, None]


def outlier_components(model: Model) -> Floats:
    """Return two components of tiny weight, for units unlike any that the prior describes.

    They stand for the inactive components, one of which would claim such a unit. In both, the
    spread is the log variance of μ, whatever σ² is. The first is flat in μ, so it leaves a far mean
    in place. The second is nearly flat in log σ², so it leaves a strange variance.
    """
    centre, weight = model.location[CENTRE], 0.1 * model.least_weight
    far_mean = [centre, 140.0, model.location[SHAPE], 0.0, weight]
    strange_variance = [centre, 2.0 * np.log(model.scale[CENTRE]), -4.0, -110.0, weight]
    return np.array([far_mean, strange_variance])


def _parameters(table: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return m, 1/λ, α and β, as columns."""
    centre, log_spread, log_alpha, level, _ = table.T[..., None]
    return centre, np.exp(log_spread), np.exp(log_alpha), np.exp(log_alpha + level)


def _given_known_variance(
    centre: Floats, prior_variance: Floats, alpha: Floats, beta: Floats, units: Units
) -> Fields:
    """Return the log of N(x | m, prior variance + σ²/n)·IG(σ² | α, β), and the posterior."""
    noise, distance = units.variance / units.n, units.mean - centre
    total = prior_variance + noise
    log_likelihood = -0.5 * (np.log(total) + (distance**2 + units.mean_scatter) / total)
    log_likelihood += alpha * (np.log(beta) - units.log_variance - units.variance_scatter)
    log_likelihood -= gammaln(alpha) + beta / units.variance
    shrinkage = noise / total
    return log_likelihood, -shrinkage * distance, shrinkage * prior_variance, np.inf, alpha, beta


def _conjugate(table: Floats, units: Units) -> Fields:
    """Return each unit's log likelihood and posterior, as the fields of `Components`."""
    centre, spread, alpha, beta = _parameters(table)
    if units.known:
        return _given_known_variance(centre, spread * units.variance, alpha, beta, units)
    n, half_df = (values[:1] if units.balanced else values for values in (units.n, units.half_df))
    distance, half_ss = units.mean - centre, half_df * units.variance
    shrinkage, shape = 1.0 / (1.0 + n * spread), alpha + half_df + 0.5
    rate = beta + half_ss + 0.5 * n * shrinkage * (distance**2 + units.mean_scatter)
    constant = alpha * np.log(beta) - gammaln(alpha) + gammaln(shape) + 0.5 * np.log(n * shrinkage)
    log_rate = np.log(rate) - units.variance_scatter * (half_ss / rate) ** 2
    posterior = -shrinkage * distance, shrinkage * spread / shape * rate, 2.0 * shape, shape, rate
    return constant - shape * log_rate, *posterior


def _outlying(row: Floats, units: Units, cauchy_scale: float | None) -> Fields:
    """Return the same for an outlier component, by matching moments if σ² is estimated."""
    centre, spread, alpha, beta = _parameters(row)
    n, distance = units.n, units.mean - centre
    if units.known:
        log_likelihood, *posterior = _given_known_variance(centre, spread, alpha, beta, units)
    else:
        shape, rate = alpha + units.half_df, beta + units.half_df * units.variance
        noise = rate / (shape * n)
        total, shrinkage = spread + noise, noise / (spread + noise)
        # The mean is Student's t on 2/r degrees of freedom, for the total's relative variance r.
        # Its constant is log Γ(a + ½)/(Γ(a)·√a) at a = 1/r, to 0.002 for a ≥ ½.
        r = shrinkage**2 / shape + 1e-7
        log_likelihood = -r * (3.0 + 0.7 * r) / (24.0 + r * (5.6 + r)) - 0.5 * np.log(total)
        log_likelihood -= (1.0 / r + 0.5) * np.log1p(0.5 * r * distance**2 / total)
        log_likelihood += alpha * np.log(beta) - gammaln(alpha)
        log_likelihood += gammaln(shape) - shape * np.log(rate)
        if cauchy_scale is None:  # A unit with one observation has no variance to keep.
            log_likelihood[units.half_df == 0] = -np.inf
        for _ in range(2):  # Steps toward the mode of log σ², given the distance.
            of_variance = shape + 0.5 * shrinkage, rate + 0.5 * n * (shrinkage * distance) ** 2
            noise = of_variance[1] / (of_variance[0] * n)
            shrinkage = noise / (spread + noise)
        df = 2.0 * of_variance[0] / (1.0 - shrinkage + 1e-9)
        posterior = [-shrinkage * distance, shrinkage * spread, df, *of_variance]
    if cauchy_scale is not None:
        # The flat density becomes a Cauchy one, whose tails outlast every component's.
        log_likelihood += 0.5 * np.log(spread * 2.0 / np.pi * cauchy_scale**2)
        log_likelihood -= np.log(cauchy_scale**2 + distance**2)
    return log_likelihood, *posterior
