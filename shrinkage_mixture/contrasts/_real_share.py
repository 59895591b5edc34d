"""How much of what looks like shared noise is real.

A real effect may follow the noise's patterns, as when a disease changes the mix of cell types.
Suppose that the effects have τ² times the covariance of the shared noise. Then a share
κ = τ²/(1 + τ²) of the prediction is real, give or take κ times the shared noise's variance.
Three accounts are weighed:

1. The effects are confined to some units, and unrelated to the noise: κ is 0.
2. They follow the shared noise, with a prior that is flat in τ.
3. They also follow each unit's own noise, with the same τ.

The data cannot tell the first from the second, so its prior odds rise with the variance of the
effects that stand out from the noise. Without such effects, little is taken to be noise.
"""

import numpy as np
from scipy.special import ndtri, softmax, stdtrit

from ._patterns import Patterns

# The first account has even odds when the effects that stand out have this variance, over that of
# the noise that is left. Those of real tables with widespread effects mostly have less than half.
_STANDING_OUT = 2.0


def real_share(
    patterns: Patterns, predicted: float, left: float, error: float, standing_out: float
) -> tuple[float, float, float, float]:
    """Return κ's mean and variance, and the shares to keep of the shared and the excess variance.

    The excess is what is left beyond the typical noise. Under the third account it is real. Under
    the second it is the prediction's own error, which must be undone as far as that is put back.

    Variances are relative to what noise alone would give. That ``predicted`` is an F over 1 − κ,
    on as many degrees of freedom as there are effective patterns. That ``left`` is 1, or under the
    third account 1/(1 − κ), and its logarithm errs by ``error`` times a t on 4 degrees of freedom.
    """
    shared = np.maximum(patterns.variances - patterns.leftover()[0], np.finfo(float).eps)
    d = patterns.multiplicity.sum()
    df = d * patterns.average(shared) ** 2 / patterns.average(shared**2)

    grid = 1 - np.exp(-np.linspace(0.05, 4.95, 50))
    share, own = np.r_[0, grid, grid], np.r_[0, 0 * grid, grid]
    prior = np.r_[(standing_out / _STANDING_OUT) ** 4, np.tile((1 - grid) ** -0.5 / 100, 2)]
    score = df / 2 * (np.log1p(-share) - (d + 1) * np.log1p(predicted * (1 - share) / d))
    score -= 2.5 * np.log1p((np.log(left * (1 - own) + np.finfo(float).eps) / error) ** 2 / 4)
    chances = prior * softmax(score)
    chances /= chances.sum()
    # A few patterns say little about κ, so unless it is 0 the intervals keep all the shared
    # variance. That is itself measured on few degrees of freedom.
    uncertain = (1 - chances[0]) * (stdtrit(df * d, 0.975) / ndtri(0.975)) ** 2
    mean = chances @ share
    return mean, chances @ (share - mean) ** 2, uncertain, chances @ np.where(own, 1.0, share)
