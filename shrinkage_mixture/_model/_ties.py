"""Sample variances of 0, which say only that a variance is small."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input import Summary
from ..posterior import Scaling, robust_scaling

# Below a gap of this ratio, variances that repeat are the residue of floating point. Below a gap
# of the inverse of its precision, all are.
_GAP = 1e6


def without_rounding(summary: Summary) -> tuple[Summary, float]:
    """Restore the ties that floating point has broken, as in differences of rounded values.

    Return also the variance below which a unit is tied.
    """
    variances = np.sort(summary.variance[~summary.is_known & (summary.variance > 0)])
    gaps = np.diff(np.log(variances))
    if not (gaps > np.log(_GAP)).any():
        return summary, 0.0
    last = gaps.argmax()
    repeats = np.sum(gaps[:last] < 1.0 / _GAP) > 0.5 * last
    below = np.sqrt(variances[last]) * np.sqrt(variances[last + 1])
    if not (repeats or gaps[last] > -np.log(np.finfo(float).eps)):
        return summary, 0.0
    tied = ~summary.is_known & (summary.variance < below)
    shapes: dict[str, Any] = {
        name: np.where(tied, np.nan, x)
        for name in ("skewness", "kurtosis")
        if (x := getattr(summary, name)) is not None
    }
    return replace(summary, variance=np.where(tied, 0.0, summary.variance), **shapes), float(below)


def scaling_with_ties(summary: Summary, tied_below: float) -> Scaling:
    """The commoner ties are, the less a tie says: its stand-in goes toward the typical variance."""
    all_equal = not np.ptp(summary.mean[summary.observed])
    scaling = replace(robust_scaling(summary), tied_below=tied_below, knows_unobserved=all_equal)
    share = scaling.tied(summary).sum() / max(np.sum(summary.df > 0), 1)
    return replace(scaling, tied_squares=max(scaling.tied_squares, float(share * scaling.tied_df)))
