"""How far to trust the likelihood, and so where the weights start.

With normal noise, the likelihood of unseen units is a far sharper judge than held-out rows.
With other noise it is fooled. Rows alone can correct that, but only noisily, so the signs of
other noise also move the starting weights toward the candidates that assume no distribution.
"""

from typing import NamedTuple

import numpy as np

from .._runtime import Floats
from .._sampler import Units
from ._candidates import CANDIDATES
from ._interface import Fitted
from ._weights import by_log_score, importance


class Plan(NamedTuple):
    """How the weights are found."""

    temper: float  # the factor on the log scores
    mean_share: float  # the starting weight of the candidates with no likelihood
    variance_share: float
    mean_ridge: float  # how firmly the weights stay where they start
    variance_ridge: float


def make_plan(doubt: float, n_units: int) -> Plan:
    """Interpolate between the plans for noise that is normal and for noise that is not."""
    # The likelihood sharpens with more units, but only some thousands have rows held out.
    plenty = max(n_units / 2000.0, 1.0)

    def between(normal: float, other: float) -> float:
        return normal + doubt * (other - normal)

    return Plan(
        # A true lead grows with the units, while a lucky one does not: ask more of many units.
        temper=float(np.clip((20.0 / max(n_units, 1)) ** 0.1, 0.5, 1.0)),
        mean_share=between(0.0, 1.0),
        variance_share=between(0.25 / plenty, 0.9),
        mean_ridge=1.0 / between(0.005 / plenty, 0.025),
        variance_ridge=1.0 / between(0.02 / plenty, 0.005),
    )


def starting_weights(fitted: dict[str, Fitted], cells: Units, plan: Plan) -> tuple[Floats, Floats]:
    """Give the plan's shares to the candidates with no likelihood, and the rest by log score."""
    scores = [c.log_scores for c in fitted.values() if c.log_scores is not None]
    scored = np.array([c.log_scores is not None for c in fitted.values()])
    for_means = np.array([CANDIDATES[name].for_means for name in fitted])
    for_variances = np.array([CANDIDATES[name].for_variances for name in fitted])
    for weights, score, count, share in (
        (for_means, [s.of_mean for s in scores], importance(cells), plan.mean_share),
        (for_variances, [s.joint for s in scores], cells.members, plan.variance_share),
    ):
        by_score = by_log_score(np.array(score), plan.temper * count, weights[scored])
        weights[scored] = (1.0 - share) * by_score
        if not scored.all():
            weights[~scored] *= share / weights[~scored].sum()
        weights /= weights.sum()
    return for_means, for_variances
