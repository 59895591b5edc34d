"""Simulated comparisons whose truth is known."""

from typing import NamedTuple

import numpy as np

from shrinkage_mixture import ContrastShrinker


class Experiment(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    effect: np.ndarray

    def fit(self, adjust_for=None, groups=None, **parameters):
        shrinker = ContrastShrinker(random_state=0, **parameters)
        return shrinker.fit(self.X, self.y, adjust_for=adjust_for, groups=groups)

    def calls(self, fit):
        """Count the true and the false ones."""
        selected = fit.get_support()
        return np.sum(selected & (self.effect != 0)), np.sum(selected & (self.effect == 0))

    def error(self, estimate):
        return np.mean((estimate - self.effect) ** 2)

    def plus(self, cells):
        return self._replace(X=self.X + cells)


def simulate(sizes=(5, 5), q=1000, share=0.1, row_sd=1.0, seed=0):
    """Independent normal noise, with variances of 8/χ²(8). The last condition has the effects."""
    rng, y = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    effect = (np.arange(q) < share * q) * rng.normal(0, 3, q)
    noise = np.sqrt(8 / rng.chisquare(8, q)) * rng.normal(size=(len(y), q))
    X = rng.normal(8, 3, q) + np.reshape(row_sd, (-1, 1)) * noise + np.outer(y == y[-1], effect)
    return Experiment(X, y, effect)


def hidden_factor(scores, q=1000):
    """Noise that the units share, each with a loading of its own."""
    return np.outer(scores, np.random.default_rng(99).normal(size=q))


def with_holes(experiment, share=0.2):
    holes = np.random.default_rng(98).random(experiment.X.shape) < share
    return experiment.plus(np.where(holes, np.nan, 0.0))


def assert_uniform(pvalues, shortfall=0.0):
    """Hold the shares below two levels to within 3.5 binomial standard errors.

    They may be lower by ``shortfall`` times the level, where the method is cautious.
    """
    pvalues = pvalues[~np.isnan(pvalues)]
    for level in (0.01, 0.2):
        error = np.sqrt(level * (1 - level) / len(pvalues))
        assert -3.5 * error - shortfall * level < np.mean(pvalues < level) - level < 3.5 * error


def in_words(fit):
    """The report, without its line breaks."""
    return " ".join(str(fit.report()).split())
