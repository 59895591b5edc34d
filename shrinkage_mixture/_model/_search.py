"""Fit the candidates to some units, and weigh them by their marginal likelihoods."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from .._runtime import Floats
from ._averaged import AveragedPrior, Candidate
from ._bins import weighted_quantile
from ._fitter import Laplace, importance_draws, laplace
from ._hyperpriors import LINK_ODDS, SHAPES, Hyperprior, Shape, hyperprior, predictors
from ._likelihood import Likelihood
from ._mixture import SHARED, STEP, MixtureFrame, UnitsUnderPrior, n_components

# A candidate gets this many pairs of draws times units, and at most so many pairs.
_WORK, _PAIRS = 1000, 32
# A candidate with a smaller share of the best one's weight is dropped. The share rises to the
# second with more units, since candidates that they cannot tell apart give the same answers.
_LEAST_WEIGHT = (0.05, 0.4)
# Slopes, or an account of the noise, whose log weight is so far behind get no later shapes.
_BEHIND = 4.0
# A bin's unit has its own noise and size, which slopes can fit by chance. So each parameter of a
# linked candidate costs this much log weight, times the bins' design effect less 1.
_CHANCE = 0.15
# The outermost clusters start at this quantile of the estimates, and at 1 less it.
_OUTERMOST = 0.1


class Account(NamedTuple):
    """One account of the units' noise: a likelihood, its skewness's hyperprior, and prior odds."""

    likelihood: Likelihood
    skewness: tuple[float, float] = (0.0, 0.0)
    odds: float = 1.0


class Trial(NamedTuple):
    """A candidate under one account, for units that each stand for so many."""

    units: UnitsUnderPrior
    counts: Floats
    shape: Shape
    linked: bool
    hyperprior: Hyperprior

    def scores(self, point: Floats) -> tuple[Floats, Floats]:
        """Return what `laplace` asks for."""
        log_density, by_row = self.units.scores(self.hyperprior.rows(point), self.linked)
        return log_density, self.hyperprior.root.T @ by_row

    def log_likelihood(self, points: Floats) -> Floats:
        """Return what `importance_draws` asks for."""
        return np.log(self.units.density(self.hyperprior.rows(points), self.linked)) @ self.counts


class _Mode(NamedTuple):
    trial: Trial
    fit: Laplace
    log_weight: float


def fit_prior(
    frame: MixtureFrame, accounts: Sequence[Account], counts: Floats, power: float = 1.0
) -> list[AveragedPrior]:
    """Return a prior for each account. The weights of all of them together sum to 1.

    ``counts`` says how many units each one stands for. In the candidates' marginal likelihoods, the
    likelihood is raised to ``power`` (Miller and Dunson, 2019).
    """
    units, size = [UnitsUnderPrior(frame, each.likelihood) for each in accounts], int(counts.sum())
    least = np.log(np.clip(_LEAST_WEIGHT[0] * size / _WORK, *_LEAST_WEIGHT))
    modes, pairs = _find_modes(accounts, units, counts, power, least), min(_WORK // size, _PAIRS)
    best, draws, scores = max(mode.log_weight for mode in modes), [], []
    for trial, fit, log_weight in (mode for mode in modes if mode.log_weight >= best + least):
        points, log_weights = importance_draws(trial.log_likelihood, fit, pairs)
        scores.append(log_weight + power * np.logaddexp.reduce(log_weights))
        rows = np.vstack([_widened(trial, fit), trial.hyperprior.rows(points)])
        draws.append((trial, rows, softmax(log_weights)))
    found: dict[UnitsUnderPrior, list[Candidate]] = {each: [] for each in units}
    for weight, (trial, rows, shares) in zip(softmax(scores), draws, strict=True):
        found[trial.units].append(Candidate(trial.shape.name, trial.linked, rows, weight * shares))
    centre = modes[0].trial.hyperprior.root[0]
    variance = float(centre @ np.linalg.solve(modes[0].fit.precision, centre))
    # Several outliers are a group that no cluster has caught. At the odds of a lone one, its units
    # would pass for noisy members of the others.
    left = _left_over(max(modes, key=lambda mode: mode.log_weight)).sum()
    frame = frame._replace(outlier_odds=frame.outlier_odds + max(left - 2.0, 0.0) / size)
    return [AveragedPrior(frame, tuple(each), variance) for each in found.values()]


def fit_likelihood(
    likelihood: Likelihood, counts: Floats, links: bool = True, **frame: Any
) -> AveragedPrior:
    """Fit under one likelihood. ``frame`` has the centre, the scale and the outliers' variance."""
    noise, size, odds = predictors(likelihood.nodes, counts, links)
    shared = MixtureFrame(noise=noise, size=size, outlier_odds=odds, **frame)
    return fit_prior(shared, [Account(likelihood)], counts)[0]


def _widened(trial: Trial, fit: Laplace) -> Floats:
    """Return the mode as a row, widened for what the parameters' posterior leaves uncertain.

    Each τ² gains the variance of its centre. Its logarithm gains a quarter of its own variance,
    which is half of what a lognormal mean would, since the data bound τ from above.
    """
    row, size = trial.hyperprior.rows(fit.mode), n_components(trial.hyperprior.middle)
    root = trial.hyperprior.root[: 2 * size].T
    of_centres, of_logs = np.sum(root * np.linalg.solve(fit.precision, root), axis=0).reshape(2, -1)
    row[size : 2 * size] = np.log(np.exp(row[size : 2 * size] + 0.25 * of_logs) + of_centres)
    return row


def _find_modes(
    accounts: Sequence[Account], units: list[Any], counts: Floats, power: float, least: float
) -> list[_Mode]:
    """Fit the simple candidates first, and give up on those that cannot earn the least weight."""
    modes: list[_Mode] = []
    frame, chance = units[0].frame, _CHANCE * (counts @ counts / counts.sum() - 1.0)
    scores = dict.fromkeys(product(range(len(units)), frame.links), -np.inf)
    for shape in SHAPES:
        carried = {key for key, x in scores.items() if x >= max(scores.values()) - _BEHIND}
        carried |= {(i, False) for i, _ in carried}
        for i, linked in sorted(carried, key=lambda key: (-scores[key], key)):
            prior = hyperprior(shape, linked, frame, accounts[i].skewness)
            trial = Trial(units[i], counts, shape, linked, prior)
            log_odds = np.log(accounts[i].odds * shape.odds * LINK_ODDS**linked)
            log_odds -= linked * len(prior.root.T) * power * chance
            needed = max(scores.values()) + least - log_odds
            start = _start(trial, [mode for mode in modes if mode.trial.units is units[i]])
            fit = laplace(trial.scores, prior.nearest(start), counts, power, needed)
            modes.append(_Mode(trial, fit, log_odds + fit.evidence(power)))
            scores[i, linked] = max(scores[i, linked], modes[-1].log_weight)
        # More clusters are tried if these fit best, or if several units are left as outliers.
        best = max(modes, key=lambda mode: mode.fit.evidence(power))
        if shape.apart and best.trial.shape is not shape and _left_over(modes[0]).sum() < 2:
            break
    return modes


def _left_over(mode: _Mode) -> Floats:
    """Return the expected number of outliers that each unit stands for."""
    units, counts, _, linked, prior = mode.trial
    density = units.density(prior.rows(mode.fit.mode[None]), linked)[0]
    return counts * units.outlier_density / density


def _start(trial: Trial, earlier: list[_Mode]) -> Floats:
    """Start from the account's normal prior. Clusters start at quantiles, or among its outliers."""
    row, size = trial.hyperprior.middle.copy(), len(trial.shape.spreads)
    if not earlier:
        return row
    normal = earlier[trial.linked and len(earlier) > 1]
    found, zero = (
        normal.trial.hyperprior.rows(normal.fit.mode),
        int(trial.units.frame.null_odds > 0),
    )
    if size == 1:
        return found
    row[-len(SHARED) :], row[zero : zero + size] = found[-len(SHARED) :], found[zero]
    counts, units = trial.counts, trial.units
    if zero:  # Keep its share of zeros, and place the clusters among the other units.
        given = units.posterior(found[None], np.ones(1), normal.trial.linked)[0].weight
        null = counts * given[0, 0].sum(axis=0)
        counts = counts - null + STEP
        row[2 * (size + 1)] = np.log((null.sum() + 1.0) / (counts.sum() + 1.0))
    if trial.shape.apart:
        outliers = _left_over(normal) * (size > 2)
        weights = counts / counts.sum() + 0.5 * outliers / (outliers.sum() + 2.0)
        row[-len(SHARED)] = 0.0  # The clusters may be what the slope was fitting.
        places = np.linspace(_OUTERMOST, 1.0 - _OUTERMOST, size)
        row[zero : zero + size] = weighted_quantile(units.likelihood.rough(row[0]), weights, places)
    return row
