"""The section "The check"."""

import numpy as np
from scipy.special import softmax


class LinearRule:
    """Bühlmann and Straub's rule for σ², and then for μ, by the method of moments."""

    def __init__(self, x, s2, m, kurtosis):
        self.pooled, self.kurtosis = np.average(s2, weights=m - 1), kurtosis
        square = np.average(s2**2 / (1 + 2 / (m - 1) + kurtosis / m), weights=m - 1)
        self.spread, self.count = max(square - self.pooled**2, 0), np.median(m)
        noise = self.noise(s2, m)
        squares = (x - np.average(x, weights=1 / noise)) ** 2 * len(x) / (len(x) - 1)
        self.between = max(np.average(squares - s2 / m, weights=1 / noise), 0)
        self.centre = np.average(x, weights=1 / (self.between + noise))
        surplus = (noise - self.pooled / m) / (self.between + noise)
        terms = surplus * (squares - s2 / m - self.between) / (self.between + noise)
        self.growth = max(terms.sum() - np.linalg.norm(terms), 0) / (surplus @ surplus or 1)

    def variance(self, s2, m):
        sampling = (self.spread + self.pooled**2) * (2 / (m - 1) + self.kurtosis / m)
        return self.pooled + (s2 - self.pooled) * self.spread / (self.spread + sampling)

    def noise(self, s2, m):
        return np.maximum(self.variance(s2, m), self.pooled) / m

    def posterior(self, x, s2, m, model_mean, model_variance):
        """Return the rule's relative weight, its mean and its variance."""
        noise, error = self.noise(s2, m), model_variance / m
        between = self.between + self.growth * (noise - self.pooled / m)
        gap = x - (x - self.centre) / (1 + between / noise) - model_mean
        mean = model_mean + gap * np.minimum(1, 9 * error / gap**2)
        distance = np.abs(x - self.centre) / np.sqrt(between + noise * (1 + self.kurtosis))
        weight = np.minimum(1, self.count / m) * (3 / np.maximum(distance, 3)) ** 4
        return weight, mean, np.minimum(between * noise / (between + noise), 3 * error)


def held_out_weight(rows, predict, rule):
    """Leave out each row. ``predict`` gives the model's means and variances from summaries."""
    cross = square = 0
    for i, row in enumerate(rows):
        rest = np.delete(rows, i, axis=0)
        x, s2, m = rest.mean(axis=0), rest.var(axis=0, ddof=1), np.full(len(row), len(rest))
        mean, variance = predict(x, s2, m)
        relative, linear, _ = rule.posterior(x, s2, m, mean, variance)
        gap, weight = relative * (linear - mean), 1 / (rule.variance(s2, m) + rule.pooled)
        cross, square = cross + weight * gap * (row - mean), square + weight * gap**2
    slope = cross.sum() / square.sum()
    error = np.linalg.norm(cross - slope * square) / square.sum()
    grid, odds = np.linspace(0, 1, 201), max(1, len(rows) / (4 + 4 * rule.kurtosis))
    return grid @ softmax(np.log([200 * odds] + [1] * 200) - 0.5 * ((grid - slope) / error) ** 2)
