"""What the plots read from a fitted estimator, whatever its kind."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._runtime import Floats


class Estimates(NamedTuple):
    """Each unit's figure before and after shrinkage, and what to call it on an axis."""

    raw: Floats  # NaN for a unit with no observation
    shrunk: Floats
    standard_error: Floats
    quantity: str


def estimates_of(fit: Any) -> Estimates:
    """Read the means, rates or effects of any fitted estimator."""
    check_is_fitted(fit)
    quantity = getattr(fit, "_quantity", "mean")
    if not hasattr(fit, "sample_mean_"):
        # After an F test these raise an error that says what to do.
        return Estimates(fit.sample_effect_, fit.effect_, fit.standard_error_, quantity)
    n = np.where(fit.n_samples_seen_ > 0, fit.n_samples_seen_, np.nan)
    return Estimates(fit.sample_mean_, fit.mean_, np.sqrt(raw_variance(fit) / n), quantity)


def raw_variance(fit: Any) -> Floats:
    """Return the known or else the sample variances, with ``var_`` where there is neither."""
    if not hasattr(fit, "known_variance") or fit.known_variance is not None:
        return fit.var_
    return np.where(np.isnan(fit.sample_var_), fit.var_, fit.sample_var_)


def attribute(fit: Any, name: str, owners: str) -> Any:
    """Return a fitted attribute, or else say which estimators have it."""
    check_is_fitted(fit)
    try:
        return getattr(fit, name)
    except AttributeError as error:
        raise TypeError(f"This plot needs a fitted {owners}: {error}") from None
