"""The allowance for a contrast that a few rows carry, as with two rows against thirty.

A t test then trusts that those rows are as noisy as the others, and that no cell is wild. A careful
test trusts neither, but loses many real differences. So it is used only as far as the plain test's
list would be mostly false without it. With equal conditions the two tests are the same.
"""

import numpy as np
from scipy.special import stdtridf, stdtrit

from .._runtime import Floats
from ._design import Design
from ._estimates import RATE, Estimates, adjust_pvalues
from ._findings import Findings
from ._variances import FAR

# These many shuffles are enough to see the far tail among a thousand units.
_SHUFFLES = 200
# The allowance begins where this share of the plain list seems false, and is whole at twice that.
_TOLERATED = 0.25


def allow_for_imbalance(
    plain: Estimates, design: Design, standard: Floats, rows: Floats, notes: Findings
) -> Estimates:
    """Raise the variances and lower the degrees of freedom, as far as is needed.

    ``standard`` holds standardised residuals, and ``rows`` the rows' variances. The variances are
    not lowered for quiet rows, which may only be alike.
    """
    noisier = max(np.max(rows @ design.tested**2) / rows.mean(), 1.0)
    tails = _heavy_tails(design, standard, np.median(plain.df))

    def allowing(share: float) -> Estimates:
        variance, df = plain.error_variance * noisier**share, 1 / (1 / plain.df + share * tails)
        return plain._replace(error_variance=variance, df=df)

    careful = adjust_pvalues(allowing(1).pvalues())
    false = np.max(careful[adjust_pvalues(plain.pvalues()) <= RATE], initial=0.0)
    share = np.clip(false / _TOLERATED - 1, 0, 1) if np.any(careful <= RATE) else 1.0
    if false > 2 * RATE:
        notes.cautions.append(
            f"A few rows carry the contrast, so up to {false:.0%} of what a plain t test selects "
            f"may come from noisy rows or wild cells. The tests allow for {share:.0%} of that risk."
        )
    return allowing(share)


def _heavy_tails(design: Design, standard: Floats, df: float) -> float:
    """Return what heavy tails add to 1/df.

    The contrast is applied to shuffled residuals, and the t is found that passes a far quantile as
    often as those statistics do. Rows and weights are sorted, so that their order does not matter.
    """
    unevenness = np.sum(design.tested**4, axis=0)
    weights = design.tested[:, unevenness.argmax()]
    weights = np.sort(weights * np.sign(weights[np.abs(weights).argmax()]))
    shuffled = np.random.default_rng(0).permuted(np.tile(weights, (_SHUFFLES, 1)), axis=1)
    squares = (shuffled @ standard[np.argsort(np.sum(standard**2, axis=1))]) ** 2
    # A shuffled contrast takes one degree of freedom from the moderated sum of squares, df.
    edge = stdtrit(df - 1, FAR)
    beyond = max(np.mean(squares > df * edge**2 / (df - 1 + edge**2)) / 2, FAR)
    return (1 - 1 / (len(weights) * unevenness.max())) * (1 / stdtridf(beyond, edge) - 1 / (df - 1))
