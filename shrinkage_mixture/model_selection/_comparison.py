"""The result of `model_selection.compare`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import norm

from .._input import import_pandas
from .._runtime import Floats
from .._storage import Stored, storable
from ..metrics import ScoreParts


@storable("comparison")
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Stored):
    """Cross-validated scores of several estimators, best first. It prints as a table.

    Attributes
    ----------
    names : tuple of str
        The estimators' names, best first. The three arrays are in this order.
    score : ndarray of shape (n_estimators,)
        The mean score over the splits. Higher is better.
    difference : ndarray of shape (n_estimators,)
        ``score`` minus the best score: 0 for the first and at most 0 for the others.
    standard_error : ndarray of shape (n_estimators,)
        The standard error of ``difference``: 0 for the first, and NaN for the others if
        there is only one pair.
    scoring : str
        What was scored, in words.
    paired_by : {"unit", "split"}
        What the standard errors treat as independent pairs.
    n_splits : int
        The number of splits.
    n_units : int
        The number of units.

    Examples
    --------
    >>> from shrinkage_mixture import DummyShrinker
    >>> from shrinkage_mixture.model_selection import compare
    >>> X = [[0, 10, 20], [1, 12, 19], [2, 11, 21]]
    >>> print(compare({"pooled": DummyShrinker(strategy="grand_mean"), "raw": DummyShrinker()}, X))
    estimator     score  difference  standard error
    raw            -1.5
    pooled     -61.2593       -59.8            30.2
    Score: negative mean squared error (higher is better), on 3 splits of 3 units.
    Standard errors are of the differences from the best, paired by unit.
    """

    names: tuple[str, ...]
    score: Floats
    difference: Floats
    standard_error: Floats
    scoring: str
    paired_by: str
    n_splits: int
    n_units: int

    def to_frame(self) -> Any:
        """Return a pandas table of ``score``, ``difference`` and ``standard_error``, by name."""
        pd = import_pandas()
        columns = {name: getattr(self, name) for name in ("score", "difference", "standard_error")}
        return pd.DataFrame(columns, index=pd.Index(self.names, name="estimator"))

    def __repr__(self) -> str:
        rows = [("estimator", "score", "difference", "standard error")]
        for i, name in enumerate(self.names):
            gap = (f"{self.difference[i]:.3g}", f"{self.standard_error[i]:.3g}") if i else ("", "")
            rows.append((str(name), f"{self.score[i]:.6g}", *gap))
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ["  ".join([x.ljust(first), *map(str.rjust, cells, widths)]) for x, *cells in rows]
        splits = f"{self.n_splits:,} split{'s' * (self.n_splits != 1)}"
        units = f"{self.n_units:,} unit{'s' * (self.n_units != 1)}"
        lines.append(f"Score: {self.scoring} (higher is better), on {splits} of {units}.")
        pairs = f"paired by {self.paired_by}"
        lines.append(f"Standard errors are of the differences from the best, {pairs}.")
        return "\n".join(map(str.rstrip, lines))


def rank(names: list[str], results: list[Any], scoring: Any, n_units: int) -> Comparison:
    """Rank the estimators, from the first one's result on each split, then the next one's."""
    n_splits = len(results) // len(names)
    parts = np.reshape(results, (len(names), n_splits, *np.shape(results[0])))
    if isinstance(results[0], ScoreParts):
        paired_by, (terms, (shares, *_)) = "unit", parts.mean(axis=1).swapaxes(0, 1)
    else:
        paired_by, terms, shares = "split", parts / n_splits, np.full(n_splits, 1 / n_splits)
    best, *_ = order = np.argsort(-terms.sum(axis=1), kind="stable")
    ranked, score = tuple(names[i] for i in order), terms.sum(axis=1)[order]
    # An infinite score is reported as it is, with a standard error of NaN.
    with np.errstate(invalid="ignore"):
        difference = np.r_[0.0, score[1:] - score[0]]
        errors = np.r_[0.0, [_standard_error(terms[i] - terms[best], shares) for i in order[1:]]]
    label = getattr(scoring, "__name__", "custom") if scoring else "negative mean squared error"
    return Comparison(ranked, score, difference, errors, label, paired_by, n_splits, n_units)


def _standard_error(terms: Floats, shares: Floats) -> float:
    """Return the standard error of a sum of independent terms, each expected to be its share."""
    count = np.count_nonzero(shares)
    # SciPy's norm rescales, so squares of squared errors cannot overflow.
    spread = norm(terms - shares * terms.sum(), check_finite=False)
    return float(spread * np.sqrt(count / (count - 1))) if count > 1 else np.nan
