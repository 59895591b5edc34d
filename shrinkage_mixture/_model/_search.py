"""Fit the candidates to some units, and weigh them by their marginal likelihoods."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._runtime import Floats
from ._averaged import AveragedPrior, Candidate
from ._bins import weighted_quantile
from ._fitter import Laplace, importance_draws, laplace
from ._hyperpriors import LINK_ODDS, SHAPES, Hyperprior, Shape, hyperprior
from ._likelihood import Likelihood
from ._mixture import SHARED, MixtureFrame, UnitsUnderPrior

# A candidate with less weight is dropped.
_LEAST_WEIGHT = 0.03
# Slopes, or an account of the noise, with less than this share of the best weight are not tried
# with the later shapes.
_CARRIED = 0.1
# A candidate gets this many pairs of draws times units, and at most so many pairs.
_WORK, _MOST_PAIRS = 1000, 16
# The outermost clusters start at this quantile of the estimates, and at 1 less it.
_OUTERMOST = 0.1


class Account(NamedTuple):
    """One account of the units' noise: a likelihood, its skewness's hyperprior, and prior odds."""

    frame: MixtureFrame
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
    log_odds: float
    fit: Laplace


def fit_prior(
    accounts: Sequence[Account], counts: Floats, power: float = 1.0
) -> list[AveragedPrior]:
    """Return a prior for each account. The weights of all of them together sum to 1.

    ``counts`` says how many units each one stands for. What a candidate gains over the first in log
    marginal likelihood is multiplied by ``power`` (Miller and Dunson, 2019).
    """
    units = [UnitsUnderPrior(account.frame, account.likelihood) for account in accounts]
    modes, pairs = _find_modes(accounts, units, counts, power), _WORK // int(counts.sum())
    evidence, log_odds = np.array([(mode.fit.evidence, mode.log_odds) for mode in modes]).T
    draws = {}
    for i in np.flatnonzero(softmax(log_odds + _gain(evidence, power)) >= _LEAST_WEIGHT):
        trial, _, fit = modes[i]
        points, log_weights = importance_draws(trial.log_likelihood, fit, min(pairs, _MOST_PAIRS))
        evidence[i] = np.logaddexp.reduce(log_weights)
        draws[i] = trial.hyperprior.rows(points), softmax(log_weights)
    weights, priors = softmax((log_odds + _gain(evidence, power))[[*draws]]), []
    std = np.linalg.solve(modes[0].fit.factor, modes[0].trial.hyperprior.root[0])
    for account in units:
        candidates = (
            Candidate(modes[i].trial.shape.name, modes[i].trial.linked, rows, weight * shares)
            for weight, (i, (rows, shares)) in zip(weights, draws.items(), strict=True)
            if modes[i].trial.units is account
        )
        priors.append(AveragedPrior(account.frame, tuple(candidates), float(std @ std)))
    return priors


def _gain(evidence: Floats, power: float) -> Floats:
    return np.minimum(evidence - evidence[0], power * (evidence - evidence[0]))


def _find_modes(
    accounts: Sequence[Account], units: list[UnitsUnderPrior], counts: Floats, power: float
) -> list[_Mode]:
    """Fit the simple candidates first, and give up on those that cannot earn any weight."""
    modes: list[_Mode] = []
    links = (False, True)[: 1 + bool(units[0].frame.noise.std or units[0].frame.size.std)]
    scores = {(i, linked): -np.inf for i in range(len(accounts)) for linked in links}
    for shape in SHAPES:
        least = max(scores.values()) + np.log(_CARRIED)
        for i, linked in sorted(
            (key for key in scores if scores[key] >= least), key=lambda key: -scores[key]
        ):
            frame, _, skewness, odds = accounts[i]
            trial = Trial(
                units[i], counts, shape, linked, hyperprior(shape, linked, frame, skewness)
            )
            log_odds = np.log(odds * shape.odds * LINK_ODDS**linked)
            needed = max(scores.values()) + np.log(_LEAST_WEIGHT) - log_odds
            needed = max(needed, needed / power) + (modes[0].fit.evidence if modes else 0.0)
            start = _start(trial, [mode for mode in modes if mode.trial.units is units[i]])
            fit = laplace(trial.scores, trial.hyperprior.nearest(start), counts, needed)
            modes.append(_Mode(trial, log_odds, fit))
            gain = _gain(np.array([modes[0].fit.evidence, fit.evidence]), power)[1]
            scores[i, linked] = max(scores[i, linked], log_odds + gain)
        # More clusters are tried if these fit best, or if several units are left as outliers.
        best = max(modes, key=lambda mode: mode.fit.evidence)
        if shape.apart and best.trial.shape is not shape and _left_over(modes[0]).sum() < 2:
            break
    return modes


def _left_over(mode: _Mode) -> Floats:
    """Return the expected number of outliers that each unit stands for."""
    units, counts, _, linked, prior = mode.trial
    return (
        counts * units.outlier_density / units.density(prior.rows(mode.fit.mode[None]), linked)[0]
    )


def _start(trial: Trial, earlier: list[_Mode]) -> Floats:
    """Start from the account's normal prior. Clusters start at quantiles, or among its outliers."""
    row, size = trial.hyperprior.middle.copy(), len(trial.shape.spreads)
    if not earlier:
        return row
    normal = earlier[trial.linked and len(earlier) > 1]
    found, zero = normal.trial.hyperprior.rows(normal.fit.mode), int(trial.units.frame.point_null)
    if size == 1:
        return found
    row[-len(SHARED) :], row[zero : zero + size] = found[-len(SHARED) :], found[zero]
    if trial.shape.apart:
        outliers = _left_over(normal) * (size > 2)
        weights = trial.counts / trial.counts.sum() + 0.5 * outliers / (outliers.sum() + 2.0)
        places = np.linspace(_OUTERMOST, 1.0 - _OUTERMOST, size)
        row[zero : zero + size] = weighted_quantile(
            trial.units.likelihood.estimate, weights, places
        )
    return row
