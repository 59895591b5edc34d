import numpy as np

from shrinkage_mixture import RateShrinker, StackedShrinker


def stack(**settings):
    return StackedShrinker(random_state=0, **settings)


def rates(**settings):
    return RateShrinker(random_state=0, **settings)


def coverage(posterior, truth):
    low, high = posterior.of_mean.interval(0.95)
    return np.mean((low <= truth) & (truth <= high))


def error(estimate, truth):
    return np.mean((estimate - truth) ** 2)


def assert_calibrated(coverages, n_units):
    """Allow three standard errors, from the tables' own scatter or else from the binomial."""
    scatter = max(np.std(coverages, ddof=1), np.sqrt(0.95 * 0.05 / n_units))
    assert abs(np.mean(coverages) - 0.95) < 3 * scatter / np.sqrt(len(coverages))
    assert np.mean(coverages) > 0.9
