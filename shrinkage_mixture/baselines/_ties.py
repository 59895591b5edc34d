"""Which variances count as equal.

Rounded data give many units the same variance, up to the last few digits. Those digits change
when rows are reordered or the data are moved, so a rule must not depend on them.
"""

import numpy as np

from .._runtime import Floats, Ints

TOLERANCE = 1e-6


def run_starts(sorted_v: Floats) -> Ints:
    """Return where each run of equal variances begins."""
    log_v = np.log(sorted_v)
    starts = np.diff(log_v, prepend=-np.inf) > TOLERANCE
    # Among millions of units all neighbours are close, so a run's width is limited too.
    first_of_run = log_v[starts][np.cumsum(starts) - 1]
    stretch = np.floor((log_v - first_of_run) / (10 * TOLERANCE))
    starts[1:] |= stretch[1:] > stretch[:-1]
    return np.flatnonzero(starts)
