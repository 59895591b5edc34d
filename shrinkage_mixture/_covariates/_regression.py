"""An average of regressions, by their probabilities, in which no unit helps to predict itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from .._input import spread_out
from .._runtime import Floats, Ints
from .._storage import storable
from ._design import Design, Term, group_terms
from ._encoding import Encoding, Features
from ._importance import importance
from ._mixed_model import Coefficients, Solution, loose_variance
from ._search import Candidate, search
from ._variances import retolerate, tolerant_noise

# The regressions and their variances are chosen on at most this many units, and at least this
# many of each group that is among them. The coefficients always use every unit.
_MOST_UNITS, _OF_A_GROUP = 10_000, 20
_NEGLIGIBLE = 1e-3
# A covariate is named only if the data leave less than this chance that none helps.
_UNLIKELY = 0.05
# Standardised data are kept within this bound, so that their fourth powers are finite.
_REACH = 1e50


class Forecast(NamedTuple):
    """What the other units say about each unit's true value.

    Attributes
    ----------
    centre, doubt
        The prediction, and the variance of its error as a guess at what the covariates explain.
    offset, offset_doubt
        The same for a prior that will learn a location of its own: as far as no covariate helps,
        they are one number for all units, and 0.
    """

    centre: Floats
    doubt: Floats
    offset: Floats
    offset_doubt: Floats


@storable("covariate_member")
class Member(NamedTuple):
    """One regression of the average."""

    terms: tuple[Term, ...]
    coefficients: Coefficients
    weight: float


@storable("covariate_regression")
@dataclass(frozen=True, eq=False)
class Regression:
    """Regressions of (y − location)/scale. The first has no covariates.

    Attributes
    ----------
    strength
        The variance that each numeric feature explains.
    matter
        The names of the covariates that clearly help, strongest first.
    """

    location: float
    scale: float
    members: tuple[Member, ...]
    strength: Floats
    matter: tuple[str, ...]

    @property
    def average(self) -> float:
        """The prediction without covariates."""
        return self.location + self.scale * float(self.members[0].coefficients.mean[0])

    @property
    def helps(self) -> float:
        """The probability that some covariate helps."""
        return 1.0 - self.members[0].weight

    @property
    def unexplained(self) -> float:
        """The variance of the units' own parts."""
        return self.scale**2 * sum(m.weight * m.coefficients.variances[-1] for m in self.members)

    def predict(self, features: Features) -> Forecast:
        """Predict new units."""
        centres, doubts = [], []
        for terms, coefficients, _ in self.members:
            design = Design(terms, features)
            centres.append(coefficients.centre(design))
            loose = loose_variance(design, coefficients.variances)
            doubts.append(coefficients.doubt(design) + loose)
        weights = np.array([[member.weight] for member in self.members])
        return self.blend(weights, np.array(centres), np.array(doubts), features)

    def blend(
        self, weights: Floats, centres: Floats, doubts: Floats, features: Features
    ) -> Forecast:
        """Average the members' predictions, whose disagreement is one more doubt."""
        # Where the covariates leave their range, their slopes may be anything of their usual size.
        astray = np.einsum("j,ji,ji->i", self.strength, features.beyond, features.beyond)

        def moments() -> tuple[Floats, Floats]:
            centre = np.sum(weights * centres, axis=0)
            doubt = np.sum(weights * (doubts + (centres - centre) ** 2), axis=0) + astray
            return self.location + self.scale * centre, self.scale**2 * doubt

        centre, doubt = moments()
        centres[0], doubts[0] = self.members[0].coefficients.mean[0], 0.0
        return Forecast(centre, doubt, *moments())


def fit_regression(
    encoding: Encoding,
    features: Features,
    estimate: Floats,
    error_variance: Floats,
    *,
    largest_effect: float = np.inf,
    robust: bool = True,
) -> tuple[Regression, Forecast]:
    """Regress estimates on the features. A unit whose figures are not finite is a new one.

    ``largest_effect`` bounds the scale of the prior for the terms' standard deviations.
    """
    used = np.isfinite(estimate) & np.isfinite(error_variance)
    location, scale = _location_and_scale(estimate[used], error_variance[used])
    y = np.where(used, np.clip((estimate - location) / scale, -_REACH, _REACH), 0.0)
    noise = np.where(used, np.minimum(error_variance / scale / scale, _REACH**2), np.inf)
    some = _sample(np.flatnonzero(used), features.codes)
    sample, groups = features.take(some), group_terms(encoding)
    found = search(sample, groups, y[some], noise[some], (largest_effect / scale) ** 2, robust)
    log_weights = np.array([candidate.log_weight for candidate in found])
    weights = softmax(log_weights)
    strength, matter = importance(found[weights.argmax()], encoding)
    if len(some) < np.count_nonzero(used) and len(found) > 1:
        # Regressions that so many units cannot tell apart predict alike, so the best will do.
        is_best = np.arange(len(found) - 1) == log_weights[1:].argmax()
        log_weights[1:] = np.where(is_best, logsumexp(log_weights[1:]), -np.inf)
        weights = softmax(log_weights)
    kept = [0, *(k for k in range(1, len(found)) if weights[k] > _NEGLIGIBLE)]

    centres, doubts, own_weights = np.empty((3, len(kept), len(y)))
    members = []
    for row, k in enumerate(kept):
        solution = _on_all_units(found[k], features, y, noise, some, robust)
        members.append(
            Member(found[k].terms, solution.coefficients, weights[k] / weights[kept].sum())
        )
        centres[row], doubts[row] = solution.left_out()
        # Dividing by the unit's own predictive density takes it out of the evidence too.
        variance = (doubts[row] - solution.loose)[some] + 1.0 / solution.weight[some]
        own_weights[row] = log_weights[k]
        own_weights[row, some] += 0.5 * (
            np.log(variance) + (y - centres[row])[some] ** 2 / variance
        )
    named = matter if weights[0] < _UNLIKELY else ()
    regression = Regression(location, scale, tuple(members), strength, named)
    return regression, regression.blend(softmax(own_weights, axis=0), centres, doubts, features)


def _location_and_scale(estimate: Floats, error_variance: Floats) -> tuple[float, float]:
    """Return the middle of the more precise half of the estimates, and their typical deviation."""
    precise = error_variance <= np.median(error_variance)
    location = float(np.median(estimate[precise]))
    deviation = np.hypot(estimate - location, np.sqrt(error_variance))
    return location, float(np.median(deviation[precise]) or deviation.max() or 1.0)


def _sample(units: Ints, codes: Ints) -> Ints:
    """Thin the units, but keep enough of each level of the first group to show what they share."""
    if len(units) > _MOST_UNITS and len(codes):
        level = codes[0, units]
        # Levels come in order of size, so every so many of them are a fair choice.
        stride = min(len(units) // _MOST_UNITS, (level.max() + 1) * _OF_A_GROUP // _MOST_UNITS)
        level = np.where(level < 0, np.arange(len(units)), level)
        units = units[level % max(stride, 1) == 0]
    return units[spread_out(len(units), _MOST_UNITS)]


def _on_all_units(
    candidate: Candidate, features: Features, y: Floats, noise: Floats, some: Ints, robust: bool
) -> Solution:
    """Solve a regression for all units, with the variances that it learned on some."""
    learned = candidate.learned
    if len(some) == len(y):
        return learned.solution
    design, variances = Design(candidate.terms, features), learned.solution.variances
    tolerant = noise.copy()
    if robust and len(some) < np.isfinite(noise).sum():
        first = Solution(design, y, tolerant_noise(y, variances.sum(), noise), variances)
        tolerant = retolerate(first, noise)
    else:
        tolerant[some] = learned.noise
    return Solution(design, y, tolerant, variances)
