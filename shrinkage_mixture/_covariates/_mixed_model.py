"""The linear mixed model y = Xβ + Zu + θ + e, and the estimation of its variances.

Each term's coefficients are normal about 0, θ is the unit's own deviation, and e is its error. The
first group's effects u are eliminated from Henderson's equations, in which their block is diagonal.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .._runtime import Floats
from .._storage import storable
from ._constants import LONGEST_STEP, NEGLIGIBLE, OUTLYING, TINY
from ._design import Design

_MOST_STEPS = 40  # Newton's method needs about six, unless the outliers keep changing.


@storable("covariate_coefficients")
class Coefficients(NamedTuple):
    """The posterior of β and u. Given β, the levels' effects are independent."""

    variances: Floats  # of each term, and lastly of θ
    mean: Floats  # of β
    root: Floats  # R such that RR′ is β's covariance
    level_mean: Floats  # of u
    level_variance: Floats  # of u, given β
    level_slope: Floats  # how fast u falls as β rises

    def predict(self, design: Design) -> tuple[Floats, Floats]:
        """Return the mean and the variance of Xβ + Zu."""
        mean, variance = design.z @ self.level_mean, design.z @ self.level_variance
        for units, block in design.blocks():
            mean[units] += block.x @ self.mean
            rows = (block.x - block.z @ self.level_slope) @ self.root
            variance[units] += np.einsum("ij,ij->i", rows, rows)
        return mean, variance


class Solution:
    """The model, solved for data y of order 1 whose errors have the variances ``noise``, or ∞."""

    def __init__(self, design: Design, y: Floats, noise: Floats, variances: Floats) -> None:
        self.design, self.y, self.noise, self.variances = design, y, noise, variances
        self.new_levels = design.new_level_variance(variances)
        self.weight = 1.0 / (noise + variances[-1] + self.new_levels)
        self._prior = np.append(1.0 / TINY, variances[design.term_of_column[1:]])
        width = len(self._prior)
        gram, totals = np.zeros((width + 1, width + 1)), np.zeros((design.n_levels, width + 1))
        for units, block in design.blocks():
            root = np.sqrt(self.weight[units, None])
            weighted = root * np.column_stack([block.x, y[units]])
            gram += weighted.T @ weighted
            totals += block.z_transposed @ (root * weighted)
        level_variance = 1.0 / (totals[:, 0] + 1.0 / variances[design.first])
        slope = totals[:, :-1] * level_variance[:, None]
        ridge = np.diag(1.0 / self._prior + TINY * np.diag(gram)[:-1])
        gram = gram[:-1] - slope.T @ totals
        root = solve_triangular(cholesky(gram[:, :-1] + ridge), np.eye(width), check_finite=False)
        mean = root @ (root.T @ gram[:, -1])
        level_mean = level_variance * totals[:, -1] - slope @ mean
        self.coefficients = Coefficients(variances, mean, root, level_mean, level_variance, slope)
        fitted, variance = self.coefficients.predict(design)
        self.residual = y - fitted
        self._one_less_leverage = rest = np.maximum(1.0 - variance * self.weight, TINY)
        # The mean and the variance of each unit's Xβ + Zu, given the other units.
        self.held_out = y - self.residual / rest, variance / rest + self.new_levels

    def project(self, values: Floats) -> Floats:
        """Return the inverse of y's covariance, times each column of values."""
        design, fit, weighted = self.design, self.coefficients, self.weight[:, None] * values
        totals = design.z_transposed @ weighted
        mean = fit.root @ (fit.root.T @ (design.x.T @ weighted - fit.level_slope.T @ totals))
        effects = design.z @ (fit.level_variance[:, None] * totals - fit.level_slope @ mean)
        return self.weight[:, None] * (values - design.x @ mean - effects)

    def robust_noise(self, noise: Floats) -> Floats:
        """Raise the noise of each unit that the others predict badly, until it is no outlier."""
        mean, variance = self.held_out
        return np.maximum(noise, ((self.y - mean) / OUTLYING) ** 2 - variance - self.variances[-1])

    def log_likelihood(self) -> float:
        """Return the log density of y, up to a constant, with the coefficients integrated out."""
        fit, of_levels = self.coefficients, self.variances[self.design.first]
        squares = self.weight @ self.residual**2 + np.sum(fit.mean**2 / self._prior)
        squares += fit.level_mean @ fit.level_mean / of_levels
        ratios = self.weight, np.diag(fit.root) ** 2 / self._prior, fit.level_variance / of_levels
        return 0.5 * float(np.log(np.concatenate(ratios)).sum() - squares)

    def score_and_information(self) -> tuple[Floats, Floats]:
        """Return the likelihood's gradient in the log variances, and their average information."""
        design, fit, variances = self.design, self.coefficients, self.variances
        in_term = design.term_of_column[:, None] == np.arange(len(variances))
        # A variance should rise if the mean square of the effects that it governs exceeds it.
        score = ((fit.mean**2 + np.sum(fit.root**2, axis=1)) / self._prior - 1.0) @ in_term
        squares = fit.level_mean**2 + np.sum((fit.level_slope @ fit.root) ** 2, axis=1)
        score[design.first] += np.sum((squares + fit.level_variance) / variances[design.first] - 1)
        effects = design.x @ (fit.mean[:, None] * in_term)
        effects[:, design.first] += design.z @ fit.level_mean
        projected = self.weight * self.residual
        surplus = projected**2 - self.weight * self._one_less_leverage
        for t, units in (*design.no_level.items(), (-1, np.ones(design.size))):
            score[t] += variances[t] * (units @ surplus)
            effects[:, t] += variances[t] * units * projected
        return 0.5 * score, 0.5 * effects.T @ self.project(effects)


def fit_variances(
    solution: Solution, scale: float, noise: Floats | None = None
) -> tuple[Solution, float]:
    """Return the solution at the log variances' mode, and the log evidence by Laplace's method.

    Each standard deviation is half Cauchy, with the root of ``scale`` as its median. If the data's
    own ``noise`` is given, each step also decides again which units are outliers.
    """
    step, longest = np.outer([0.0, LONGEST_STEP], np.ones(len(solution.variances)))
    for remaining in reversed(range(_MOST_STEPS)):
        ratio = solution.variances / scale
        score, information = solution.score_and_information()
        score += 0.5 - ratio / (1.0 + ratio)
        information += 0.5 * np.eye(len(score))  # The prior's curvature, where it decides.
        newton = np.linalg.solve(information, score)
        longest = np.where(newton * step < 0, 0.5 * longest, longest)  # after overshooting
        step = newton / max(np.max(np.abs(newton) / longest), 1.0)
        step[-1] = max(step[-1], np.log(TINY * np.max(ratio * np.exp(step)) / ratio[-1]))
        robust = solution.noise if noise is None else solution.robust_noise(noise)
        settled = np.max(np.abs(robust - solution.noise) * solution.weight) < 0.5
        if not remaining or (settled and 0.5 * score @ step < NEGLIGIBLE):
            break
        solution = Solution(solution.design, solution.y, robust, solution.variances * np.exp(step))
    log_prior = np.sum(np.log(np.sqrt(ratio) / (1.0 + ratio) / np.pi))
    peak = solution.log_likelihood() + log_prior + 0.5 * score @ step
    return solution, float(peak - 0.5 * np.linalg.slogdet(information / (2.0 * np.pi))[1])
