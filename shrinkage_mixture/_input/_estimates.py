"""Reading one line per unit: an estimate and its standard error."""

from typing import Any

import numpy as np

from ._numbers import LARGEST, TOO_LARGE
from ._summary import LARGEST_DF, Summary
from ._vectors import NEGATIVE, label_name_of, read_aligned, refuse


def read_summary(estimate: Any, standard_error: Any, df: Any = None, n: Any = 1) -> Summary:
    """Check and align the arguments of ``fit_summary``, and summarise them."""
    if standard_error is None:
        raise ValueError("standard_error is None. Give one number, or one for each unit.")
    df = np.inf if df is None else df
    arguments = {"estimate": estimate, "standard_error": standard_error, "df": df, "n": n}
    (mean, error, df, n), labels = read_aligned(arguments)

    refuse(np.isinf(mean), mean, "estimate", labels, "Use NaN if it is missing.")
    refuse(error < 0, error, "standard_error", labels, NEGATIVE)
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
    refuse(np.abs(mean) > LARGEST, mean, "estimate", labels, TOO_LARGE)
    refuse(variance > LARGEST**2, error, "standard_error", labels, TOO_LARGE)
    df = np.where(has_variance, np.inf if known else np.minimum(df, LARGEST_DF), 0.0)
    label_name = label_name_of(*arguments.values())
    summary = Summary(n, mean, variance, df, known, names=labels, label_name=label_name)
    return summary.without_means(~observed)
