"""MCMC draws of a mixture prior, as the mixture and the stack of formats 1 and 2 hold them.

A component says σ² ~ IG(α, β). If its form is tied, μ | σ² ~ N(m, τ²σ²). If not,
μ | σ² ~ N(m + c·f(σ²), τ²·(σ²)^(t·p)), with the trend f(v) = (v^p − 1)/p and the form's tilt t.
With estimated variances, the untied form is approximated by matching moments.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._input import Summary
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components, slice_variances

# The table's columns: m, log τ², log α, log(β/α), c, p and the weight.
_CENTRE, _SPREAD, _SHAPE, _LEVEL, _SLOPE, _POWER, _WEIGHT = range(7)
# The first outlier component has this log τ², which is flat, and stands for a Cauchy of this scale.
_FLAT_SPREAD, _CAUCHY_SCALE = 140.0, 3.0
# The compiled exponential was 0 below minus this, and constant above it.
_MOST_EXPONENT = 600.0


def exp(x: Floats) -> Floats:
    """Return the exponential as the compiled code did, on which the farthest tails depend."""
    return np.where(x > -_MOST_EXPONENT, np.exp(np.minimum(x, _MOST_EXPONENT)), 0.0)


@storable("form")
class Form(NamedTuple):
    """How components link μ to σ². Beyond the two bounds on log σ² the link is flat."""

    tied: bool
    trend_low: float = 0.0
    trend_high: float = 0.0
    tilt: float = 0.0
    far_tails: bool = False  # whether a far unit's density has the tails of its own noise


class _Rows:
    """Components of one form. Each method returns a log likelihood and the posterior's fields."""

    def __init__(self, table: Floats, form: Form) -> None:
        self.form = form
        self.centre, log_spread, log_shape, level, self.slope, power, _ = table.T[:, :, None]
        self.spread, self.alpha, self.beta = np.exp([log_spread, log_shape, log_shape + level])
        self.power = np.where(np.abs(power) > 1e-6, power, 1e-6)
        self.constant = self.alpha * np.log(self.beta) - gammaln(self.alpha)

    def given(self, log_variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the untied centre of μ, its derivative in log σ², and the variance about it."""
        exponent = self.power * np.clip(log_variance, self.form.trend_low, self.form.trend_high)
        centre = self.centre + self.slope * np.expm1(exponent) / self.power
        return centre, self.slope * exp(exponent), self.spread * exp(self.form.tilt * exponent)

    def known(self, x: Floats, variance: Floats, n: Floats) -> tuple[Floats | float, ...]:
        centre, _, prior = self.given(np.log(variance))
        prior = prior * variance if self.form.tied else prior
        total = prior + variance / n
        score = self.constant - self.alpha * np.log(variance) - self.beta / variance
        score -= 0.5 * (np.log(total) + (x - centre) ** 2 / total)
        shrinkage = variance / n / total
        return score, shrinkage * (centre - x), shrinkage * prior, np.inf, self.alpha, self.beta

    def tied(self, x: Floats, variance: Floats, n: Floats, half_df: Floats) -> tuple[Floats, ...]:
        shrinkage, shape = 1.0 / (1.0 + n * self.spread), self.alpha + half_df + 0.5
        rate = self.beta + half_df * variance + 0.5 * n * shrinkage * (x - self.centre) ** 2
        score = self.constant + gammaln(shape) + 0.5 * np.log(n * shrinkage) - shape * np.log(rate)
        squared_scale = shrinkage * self.spread * rate / shape
        return score, shrinkage * (self.centre - x), squared_scale, 2.0 * shape, shape, rate

    def untied(self, x: Floats, variance: Floats, n: Floats, half_df: Floats) -> tuple[Floats, ...]:
        shape, rate = self.alpha + half_df, self.beta + half_df * variance
        centre, gradient, prior = self.given(np.log(rate / shape))
        distance, along_trend, noise = x - centre, gradient**2 / shape, rate / (shape * n)
        prior = prior + along_trend
        total = prior + noise

        # The density of x is Student's t on 2/r degrees of freedom.
        grown = noise * (2.0 * shape + 1.0 + self.form.far_tails * distance**2 / total)
        r = (grown / (grown + prior * (2.0 * shape + 1.0))) ** 2 / shape + 1e-7
        score = self.constant + gammaln(shape) - shape * np.log(rate) - 0.5 * np.log(total)
        score -= r * (3.0 + 0.7 * r) / (24.0 + r * (5.6 + r))
        score -= (1.0 / r + 0.5) * np.log1p(0.5 * r * distance**2 / total)

        # What the distance says about σ² as noise: two steps toward the mode of log σ².
        shrinkage = 1.0 - prior / total
        for _ in range(2):
            new_shape = shape + 0.5 * shrinkage
            new_rate = rate + 0.5 * n * (shrinkage * distance) ** 2
            noise = new_rate / (new_shape * n)
            shrinkage = noise / (prior + noise)

        # What it says through the trend: a bounded linear regression of log σ² on x.
        step = gradient * distance / (shape * total)
        unexplained = 1.0 - along_trend / total + 1e-9
        step = step / np.sqrt(1.0 + step**2 * shape / 25.0) + 0.5 * (1.0 - unexplained) / new_shape
        df = 2.0 * new_shape / (1.0 - shrinkage + 1e-9)
        of_variance = new_shape / unexplained, new_rate * exp(step) / unexplained
        return score, -shrinkage * distance, shrinkage * prior, df, *of_variance

    def fields(self, units: Summary, known: bool) -> Floats:
        """Return the six fields as one array."""
        data = units.mean, np.where(units.df > 0, units.variance, 1.0), units.n
        estimated = self.tied if self.form.tied else self.untied
        found = self.known(*data) if known else estimated(*data, 0.5 * units.df)
        return np.array(np.broadcast_arrays(*found))


@storable("mixture_draws")
@dataclass(frozen=True, eq=False)
class MixtureDraws:
    """Equally likely mixtures. The last ``n_guards`` rows of each are outlier components."""

    table: Floats
    starts: Ints
    form: Form
    n_guards: int = 0

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        fields = self._fields(summary, summary.known)
        if not summary.known and (known := summary.is_known).any():
            # Their means get the very formula that they would get with no others in the batch.
            fields[:4, :, known] = self._fields(summary.take(known), known=True)[:4]
        score = fields[0] + np.log(self.table[:, _WEIGHT, None])
        best = np.maximum.reduceat(score, self.starts[:-1]).repeat(np.diff(self.starts), axis=0)
        return Components(self._normalised(exp(score - best)), *fields[1:])

    def unobserved_components(self) -> Components:
        """Return the prior itself, without its outlier components."""
        weight = self.table[:, [_WEIGHT]]
        weight[self._outlier_rows()] = 0.0
        rows, level = _Rows(self.table, self.form), self.table[:, [_LEVEL]]
        if self.form.tied:
            of_mean = rows.centre, rows.spread * np.exp(level), 2.0 * rows.alpha
        else:
            centre, gradient, spread = rows.given(level)
            of_mean = centre, spread + gradient**2 / rows.alpha, np.full_like(centre, np.inf)
        return Components(self._normalised(weight), *of_mean, rows.alpha, rows.beta)

    def joint_components(self) -> Components:
        """Return the prior itself, with any trend or tilt followed within each component."""
        prior = self.unobserved_components()
        if self.form.tied or not (self.form.tilt or self.table[:, _SLOPE].any()):
            return prior
        each, shape, rate = slice_variances(prior.shape[:, 0], prior.rate[:, 0])
        table = self.table.repeat(each, axis=0)
        table[:, _SHAPE], table[:, _LEVEL] = np.log(shape), np.log(rate / shape)
        table[:, _WEIGHT] = prior.weight.repeat(each)
        return MixtureDraws(table, np.array([0, len(table)]), self.form).unobserved_components()

    def _fields(self, units: Summary, known: bool) -> Floats:
        fields = _Rows(self.table, self.form).fields(units, known)
        for kind, rows in enumerate(self._outlier_rows()):
            fields[:, rows] = _Rows(self.table[rows], Form(tied=False)).fields(units, known)
            if kind == 0:  # It takes a far mean, and leaves it where it is.
                squared = (units.mean - self.table[rows, _CENTRE, None]) ** 2
                cauchy = np.sqrt(2.0 / np.pi) * _CAUCHY_SCALE / (_CAUCHY_SCALE**2 + squared)
                fields[0, rows] += 0.5 * _FLAT_SPREAD + np.log(cauchy)
            else:  # It takes a strange variance, which one observation does not have.
                fields[0, rows] = np.where(units.df > 0, fields[0, rows], -np.inf)
        return fields

    def _outlier_rows(self) -> Ints:
        return self.starts[1:] - self.n_guards + np.arange(self.n_guards)[:, None]

    def _normalised(self, weight: Floats) -> Floats:
        totals = np.add.reduceat(weight, self.starts[:-1]) * (len(self.starts) - 1)
        return weight / totals.repeat(np.diff(self.starts), axis=0)
