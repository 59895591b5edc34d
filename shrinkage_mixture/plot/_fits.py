"""What the plots read from a fitted estimator, whatever its kind."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._runtime import Floats


def estimates_of(fit: Any) -> tuple[Floats, Floats, Floats, str]:
    """Return any fit's raw and shrunken means, rates or effects, their errors, and their name.

    A unit with no observation has NaN for its raw figure.
    """
    check_is_fitted(fit)
    quantity = getattr(fit, "_quantity", "mean")
    if not hasattr(fit, "sample_mean_"):
        # After an F test these raise an error that says what to do.
        return fit.sample_effect_, fit.effect_, fit.standard_error_, quantity
    n = np.where(fit.n_samples_seen_ > 0, fit.n_samples_seen_, np.nan)
    return fit.sample_mean_, fit.mean_, np.sqrt(raw_variance(fit) / n), quantity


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
