"""Show a prior of (μ, σ²) the standard errors only as roughly as they can be trusted.

Without rows, nothing shows how a standard error came about. It may be computed from the estimate,
or share its noise, and a prior that saw it sharply would learn that as a link to the mean. Taken
for a noisy estimate, it can still tell apart the units whose variances differ widely.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._input import Summary
from .._runtime import Ints
from .._storage import storable
from ..posterior import Components, FittedPrior

# A variance on these degrees of freedom errs by 40%, as one of 30 heavy-tailed observations does.
_MOST_DF = 12.0


def blur(summary: Summary) -> Summary:
    """Return the units with variances that are all estimates, on few degrees of freedom."""
    return replace(summary, df=np.minimum(summary.df, _MOST_DF), known=False)


@storable("interim_blurred_prior")
@dataclass(frozen=True, eq=False)
class BlurredPrior:
    """A prior that was fitted to blurred units."""

    inner: FittedPrior

    @property
    def starts(self) -> Ints:
        """Where each draw's atoms start."""
        return self.inner.starts

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        return self.inner.components(blur(summary))

    def unobserved_components(self) -> Components:
        """Return the prior itself."""
        return self.inner.unobserved_components()
