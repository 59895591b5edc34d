"""Move the normal prior's posterior toward the best linear rule, as far as it finds plausible.

The linear rule gives every unit the pooled variance, which is wrong for a precise or a far unit.
The limit on the move protects those: it is a few of their own posterior standard deviations.
"""

from dataclasses import dataclass

import numpy as np

from .._input import Summary
from .._noise import Variances
from .._runtime import Floats, Ints
from .._storage import storable
from ..posterior import Components
from ._moments import Moments, match_moments, ordinary_units
from ._residual import ResidualPrior, with_variances

# The most that μ and log σ² move, in posterior standard deviations. The variance of a few rows errs
# by more than normal theory allows, so its reach is longer, over the root of their number.
_MEAN_REACH, _VARIANCE_REACH = 1.0, 8.0
# A move of this many reaches is half believed.
_ABSURD = 3.0
# The weight, for μ, of the rule that allows for skewness. Its cumulants are noisy, so the plain one
# helps. For σ² they are noisier still, and the two rules count alike.
_SKEWED_SHARE = 0.65
# In units of 1/rows: the most doubt that heavy tails leave about log σ², and a spread of the true
# variances that light tails could hide.
_HEAVIEST, _UNSEEN = 8.0, 0.3
# Moments need this many units.
_FEWEST = 3


@storable("interim_linear_prior")
@dataclass(frozen=True, eq=False)
class LinearPrior:
    """A posterior that is moved toward the average of two linear rules."""

    base: ResidualPrior
    plain: Moments
    skewed: Moments

    @property
    def starts(self) -> Ints:
        """Where each draw's atoms start."""
        return self.base.starts

    @property
    def centre_variance(self) -> float:
        """The variance of the centre, which all units share."""
        return self.base.centre_variance

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        atoms, moderated = self.base.atoms_and_variances(summary)
        plain, skewed = self.plain.predict(summary), self.skewed.predict(summary)
        shift = plain[0] + _SKEWED_SHARE * (skewed[0] - plain[0])
        variance, error = 0.5 * (plain[1:] + skewed[1:])
        own = atoms.mean_shift()
        # A unit whose variance is known has no use for a pooled one.
        reach = _MEAN_REACH * np.sqrt(atoms.variance_of_mean(own)) * ~summary.is_known
        moved = atoms.shift + _limited(shift - own, reach)
        doubt = np.log1p(error / self.plain.variance**2)
        variances = _toward(moderated, variance, doubt, summary.df + 1.0)
        return with_variances(atoms.weight, moved, atoms.squared_scale, atoms.df, variances)

    def unobserved_components(self) -> Components:
        """Return the prior itself."""
        return self.base.unobserved_components()

    def joint_components(self) -> Components:
        """Return the prior itself, with its link to the variance."""
        return self.base.joint_components()


def _toward(variances: Variances, mean: Floats, doubt: Floats, rows: Floats) -> Variances:
    reach = _VARIANCE_REACH * np.sqrt(variances.doubt / rows)
    wanted = np.log(np.maximum(mean / variances.mean, np.exp(-reach)))
    step = np.where(wanted > 0, _limited(wanted, reach), wanted)
    # The linear rule's doubt counts as far as the rows leave room, and so does the disagreement.
    doubt = np.maximum(variances.doubt, np.minimum(doubt, _HEAVIEST / rows)) + _UNSEEN / rows
    return Variances.of_mean(variances.mean * np.exp(step), doubt + 0.5 * step**2)


def _limited(step: Floats, reach: Floats) -> Floats:
    """Take a step as far as the reach. One that is many reaches long is absurd, and fades out."""
    with np.errstate(over="ignore"):
        absurdity = (step / (_ABSURD * reach + 1e-300)) ** 4
    return np.clip(step, -reach, reach) / (1.0 + absurdity)


def fit_linear(summary: Summary, base: ResidualPrior) -> LinearPrior | None:
    """Match moments, if enough units have sample variances. Only rows show the cumulants."""
    units = ordinary_units(summary)
    if len(units) < _FEWEST:
        return None
    plain = match_moments(units, skewed=False)
    return LinearPrior(base, plain, plain if units.skewness is None else match_moments(units, True))
