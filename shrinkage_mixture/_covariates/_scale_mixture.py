"""A rough prior for effects about 0, which tells what each unit says about spread and share.

An effect is exactly 0, or else from a mixture of normals about 0. Any tails fit in that, so a few
large effects are not mistaken for a region of greater spread.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, logit, softmax

from .._input import spread_out
from .._runtime import Floats

Aspect = Literal["spread", "share"]

# The mixture's variances grow by this factor, as in ashr, unless that would take too many.
_RATIO, _MOST_NORMALS = 4.0, 12
_MOST_UNITS, _STEPS = 3000, 30
# The information is smooth in the log noise and the log odds: this many points of each suffice.
_POINTS = 9
_NODES, _NODE_WEIGHTS = (part[8:] for part in hermegauss(16))
_BLOCK = 2**15


class ScaleMixture(NamedTuple):
    """The normals' variances, their weights among the effects, and the log odds of a zero."""

    variances: Floats
    weights: Floats
    null_log_odds: float

    def posterior(self, squares: Floats, noise: Floats, odds: Floats) -> tuple[Floats, Floats]:
        """Return the probability of a zero and of each normal, and their variances with noise."""
        total = np.append(0.0, self.variances)[:, None] + noise
        share = expit(self.null_log_odds + odds)
        prior = np.vstack([share, self.weights[:, None] * (1.0 - share)])
        with np.errstate(divide="ignore"):
            return softmax(np.log(prior) - 0.5 * (np.log(total) + squares / total), axis=0), total

    def score(self, aspect: Aspect, squares: Floats, noise: Floats, odds: Floats) -> Floats:
        """Return each unit's derivative, in the effects' log variance or in the log odds."""
        scores = []
        for start in range(0, len(squares), _BLOCK):
            part = slice(start, start + _BLOCK)
            chance, total = self.posterior(squares[part], noise[part], odds[part])
            if aspect == "share":
                scores.append(chance[0] - expit(self.null_log_odds + odds[part]))
            else:
                each = (1.0 - noise[part] / total) * (squares[part] / total - 1.0)
                scores.append(0.5 * np.sum(chance * each, axis=0))
        return np.concatenate(scores)

    def information(self, aspect: Aspect, noise: Floats, odds: Floats) -> Floats:
        """Return the expected square of the score, by quadrature on a grid."""
        logs = np.log(noise)
        levels = np.unique(np.quantile(logs, np.linspace(0.0, 1.0, _POINTS)))
        shifts = np.unique(np.linspace(odds.min(), odds.max(), _POINTS))
        information = np.zeros(len(noise))
        for shift, corner in zip(shifts, np.eye(len(shifts)), strict=True):
            share = expit(self.null_log_odds + shift)
            total = np.append(0.0, self.variances)[:, None] + np.exp(levels)
            squares = (_NODES[:, None, None] ** 2 * total).ravel()
            at = np.resize(np.exp(levels), len(squares)), np.full(len(squares), shift)
            scores = self.score(aspect, squares, *at).reshape(len(_NODES), *total.shape)
            prior = np.append(share, (1.0 - share) * self.weights)
            row = np.einsum("n,k,nkl->l", _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), prior, scores**2)
            along = np.interp(logs, levels, np.log(np.maximum(row, 1e-100)))
            information += np.interp(odds, shifts, corner) * np.exp(along)
        return information


def fit_scale_mixture(
    squares: Floats, noise: Floats, odds: Floats, point_null: bool
) -> ScaleMixture:
    """Fit by EM, to squared estimates whose errors have the variances ``noise``."""
    some = spread_out(len(squares), _MOST_UNITS)
    # Effects below the noise of the precise units cannot be told from zeros.
    least = np.quantile(noise, 0.1) * (1.0 if point_null else 1.0 / _RATIO)
    least = max(least, np.quantile(squares, 0.1) * (not point_null))
    most = max(np.max(squares - noise), _RATIO * least)
    count = min(int(np.log(most / least) / np.log(_RATIO)) + 2, _MOST_NORMALS)
    weights = np.full(count, 1.0 / count)
    mixture = ScaleMixture(
        np.geomspace(least, most, count), weights, 0.0 if point_null else -np.inf
    )
    squares, noise, odds = squares[some], noise[some], odds[some]
    for _ in range(_STEPS):
        counts = mixture.posterior(squares, noise, odds)[0].sum(axis=1)
        # Half a unit more of each kind keeps the odds finite.
        seen = (counts[0] + 0.5) / (len(some) + 1.0)
        null = mixture.null_log_odds
        if point_null:
            null += logit(seen) - logit(np.mean(expit(null + odds)))
        weights = counts[1:] + 0.5 / count
        mixture = ScaleMixture(mixture.variances, weights / weights.sum(), null)
    return mixture
