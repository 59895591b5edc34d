"""From each estimator's scores on each split to a ranking, with paired standard errors."""

from typing import Any

import numpy as np
from scipy.linalg import norm

from .._runtime import Floats
from ..metrics import ScoreParts
from ._comparison import Comparison


def rank(names: list[str], parts: list[list[Any]], scoring: Any, n_units: int) -> Comparison:
    """Rank the estimators, from each one's results on each split."""
    n_splits = len(parts[0])
    by_unit = isinstance(parts[0][0], ScoreParts)
    if not by_unit:
        terms, shares = np.array(parts) / n_splits, np.full(n_splits, 1 / n_splits)
    else:
        terms = np.array([sum(part.terms for part in row) / n_splits for row in parts])
        shares = np.mean([part.shares for part in parts[0]], axis=0)
    score = terms.sum(axis=1)
    order = np.argsort(-score, kind="stable")
    best, *others = order
    # An infinite score is reported as it is, with a standard error of NaN.
    with np.errstate(invalid="ignore"):
        difference = [score[i] - score[best] for i in others]
        errors = [_standard_error(terms[i] - terms[best], shares) for i in others]
    label = getattr(scoring, "__name__", "custom")
    return Comparison(
        names=tuple(names[i] for i in order),
        score=score[order],
        difference=np.array([0.0, *difference]),
        standard_error=np.array([0.0, *errors]),
        scoring="negative mean squared error" if scoring is None else label,
        paired_by="unit" if by_unit else "split",
        n_splits=n_splits,
        n_units=n_units,
    )


def _standard_error(terms: Floats, shares: Floats) -> float:
    """Return the standard error of a sum of independent terms, each expected to be its share."""
    count = np.count_nonzero(shares)
    if count < 2:
        return np.nan
    # SciPy's norm rescales, so squares of squared errors cannot overflow.
    spread = norm(terms - shares * terms.sum(), check_finite=False)
    return float(spread * np.sqrt(count / (count - 1)))
