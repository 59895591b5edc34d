"""A linear mixed model whose variances are given.

y = Xβ + Zu + θ + e. Each term's coefficients are normal about 0, θ is the unit's own part, and e
is its error. The first group's effects u are eliminated, since their equations are diagonal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .._runtime import Floats
from .._storage import storable
from ._design import Design

# The intercept's prior variance, for data of order 1: flat, but for a fit to a single unit.
_VAGUE = 1e8
# Keeps collinear columns apart when their penalty is lost to rounding.
_JITTER = 1e-12


@storable("covariate_coefficients")
@dataclass(frozen=True, eq=False)
class Coefficients:
    """The posterior of β and u. Given β, the levels' effects are independent.

    Attributes
    ----------
    variances
        Of each term, and lastly of θ.
    mean, root
        β's mean, and R such that RR′ is its covariance.
    level_mean, level_variance, level_slope
        u's mean; its variance given β; and how fast it falls as β rises.
    """

    variances: Floats
    mean: Floats
    root: Floats
    level_mean: Floats
    level_variance: Floats
    level_slope: Floats

    def centre(self, design: Design) -> Floats:
        """Return the mean of Xβ + Zu."""
        centre = design.times(self.mean)
        return centre if design.members is None else centre + design.members @ self.level_mean

    def doubt(self, design: Design) -> Floats:
        """Return the variance of Xβ + Zu."""
        doubt, p, level_root = (
            np.empty(design.size),
            len(design.dense),
            self.level_slope @ self.root,
        )
        for units, block in design.blocks():
            rows = block.T @ self.root[:p]
            if design.sparse is not None:
                rows += design.rows(design.sparse, units) @ self.root[p:]
            if design.members is not None:
                rows -= design.rows(design.members, units) @ level_root
            doubt[units] = np.einsum("ij,ij->i", rows, rows)
        return doubt if design.members is None else doubt + design.members @ self.level_variance


def loose_variance(design: Design, variances: Floats) -> Floats:
    """Return the variance of the effects of the groups in which each unit has no level."""
    return sum((variances[t] * units for t, units in design.loose.items()), np.zeros(design.size))


class Solution:
    """The model, solved for data y whose errors have the variances ``noise``, which may be ∞.

    P stands for the inverse of y's covariance.
    """

    def __init__(self, design: Design, y: Floats, noise: Floats, variances: Floats) -> None:
        self.design, self.y, self.variances = design, y, variances
        self.loose = loose_variance(design, variances)
        self.weight = 1.0 / (noise + variances[-1] + self.loose)
        self._prior = np.where(design.owner < 0, _VAGUE, variances[design.owner])
        gram, totals = design.products(self.weight)
        diagonal = np.diag_indices_from(gram)
        gram[diagonal] += _JITTER * gram[diagonal] + 1.0 / self._prior
        self._level_variance = np.empty(0)
        if design.members is not None:
            precision = design.members.T @ self.weight + 1.0 / variances[design.first]
            self._level_variance = 1.0 / precision
        self._level_slope = totals * self._level_variance[:, None]
        upper = cholesky(gram - totals.T @ self._level_slope, check_finite=False)
        self._root = solve_triangular(upper, np.eye(len(upper)), check_finite=False)

        mean, level_mean = (part[:, 0] for part in self._solve(y[:, None]))
        self.coefficients = Coefficients(
            variances, mean, self._root, level_mean, self._level_variance, self._level_slope
        )
        self.residual = y - self.coefficients.centre(design)

    def _solve(self, values: Floats) -> tuple[Floats, Floats]:
        """Return β and u for each column of values."""
        weighted, members = self.weight[:, None] * values, self.design.members
        totals = weighted[:0] if members is None else members.T @ weighted
        score = self.design.transposed_times(weighted) - self._level_slope.T @ totals
        mean = self._root @ (self._root.T @ score)
        return mean, self._level_variance[:, None] * totals - self._level_slope @ mean

    def project(self, values: Floats) -> Floats:
        """Return P times each column of values."""
        mean, level_mean = self._solve(values)
        residual = values - self.design.times(mean)
        if self.design.members is not None:
            residual -= self.design.members @ level_mean
        return self.weight[:, None] * residual

    @cached_property
    def _doubt(self) -> Floats:
        return self.coefficients.doubt(self.design)

    @cached_property
    def _kept(self) -> Floats:
        """One less each unit's leverage."""
        return np.maximum(1.0 - self._doubt * self.weight, _JITTER)

    def left_out(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each unit's Xβ + Zu, given the other units."""
        return self.y - self.residual / self._kept, self._doubt / self._kept + self.loose

    def log_likelihood(self) -> float:
        """Return the log density of y, up to a constant, with the coefficients integrated out."""
        fit = self.coefficients
        misfit = self.weight @ self.residual**2 + np.sum(fit.mean**2 / self._prior)
        volume = np.sum(np.log(self.weight)) + np.sum(np.log(np.diag(fit.root) ** 2 / self._prior))
        if self.design.members is not None:
            variance = self.variances[self.design.first]
            misfit += fit.level_mean @ fit.level_mean / variance
            volume += np.sum(np.log(fit.level_variance / variance))
        return 0.5 * float(volume - misfit)

    def score_and_information(self) -> tuple[Floats, Floats]:
        """Return the likelihood's gradient in the log variances, and their average information."""
        design, fit, variances = self.design, self.coefficients, self.variances
        owned = design.owner[:, None] == np.arange(len(variances))
        # A variance should rise if the mean square of what it governs exceeds it.
        score = ((fit.mean**2 + np.sum(fit.root**2, axis=1)) / self._prior - 1.0) @ owned
        effects = design.times(fit.mean[:, None] * owned)
        if design.members is not None:
            doubt = fit.level_variance + np.sum((fit.level_slope @ fit.root) ** 2, axis=1)
            score[design.first] = np.sum((fit.level_mean**2 + doubt) / variances[design.first] - 1)
            effects[:, design.first] = design.members @ fit.level_mean
        projected = self.weight * self.residual
        surplus = projected**2 - self.weight * self._kept
        for t, units in (*design.loose.items(), (-1, np.ones(design.size))):
            score[t] += variances[t] * (units @ surplus)
            effects[:, t] += variances[t] * units * projected
        return 0.5 * score, 0.5 * effects.T @ self.project(effects)
