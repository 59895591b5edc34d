"""Reading one line per unit: an estimate and its standard error."""

from typing import Any

import numpy as np

from ._numbers import LARGEST
from ._summary import LARGEST_DF, Summary
from ._vectors import label_name_of, read_aligned, refuse


def read_summary(estimate: Any, standard_error: Any, df: Any = None, n: Any = 1) -> Summary:
    """Check and align the arguments of ``fit_summary``, and summarise them."""
    if standard_error is None:
        raise ValueError("standard_error is None. Give one number, or one for each unit.")
    arguments = {
        "estimate": estimate,
        "standard_error": standard_error,
        "df": np.inf if df is None else df,
        "n": n,
    }
    (mean, error, df, n), labels = read_aligned(arguments)

    advice = "It cannot be infinite; use NaN if it is missing."
    refuse(np.isinf(mean), mean, "estimate", labels, advice)
    advice = "It cannot be negative; use NaN if it is missing."
    refuse(error < 0, error, "standard_error", labels, advice)
    # A single observation has no standard error, and needs none.
    single = np.isnan(error) & (df == 0)
    # An empty unit may carry anything in n and df, such as the -1 of df = n - 1.
    observed = ~np.isnan(mean) & (np.isfinite(error) | single) & (n != 0)
    counted = (n >= 1) & np.isfinite(n)
    advice = "It counts observations, so it must be finite, and 0 or at least 1."
    refuse(observed & ~counted, n, "n", labels, advice)
    advice = "Degrees of freedom cannot be negative or NaN; use inf for a known standard error."
    refuse(observed & ~(df >= 0), df, "df", labels, advice)

    known = bool(np.isposinf(df[observed] if observed.any() else df).all())
    # A known variance holds even without an estimate.
    has_variance = np.where(np.isposinf(df), np.isfinite(error) & counted, observed & (df > 0))
    with np.errstate(over="ignore", invalid="ignore"):
        variance = np.where(has_variance, n * error * error, np.nan)
    advice = "That is too large: sums of squares would overflow. Rescale the data."
    refuse(np.abs(mean) > LARGEST, mean, "estimate", labels, advice)
    refuse(variance > LARGEST**2, error, "standard_error", labels, advice)
    return Summary(
        n=np.where(observed, n, 0.0),
        mean=np.where(observed, mean, np.nan),
        variance=variance,
        df=np.where(has_variance, np.inf if known else np.minimum(df, LARGEST_DF), 0.0),
        known=known,
        names=labels,
        label_name=label_name_of(*arguments.values()),
    )
