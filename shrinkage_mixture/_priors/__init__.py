"""Families of priors, and the one fitter of their weights."""

from ._bins import Bins, bin_units
from ._fitter import (
    candidate_weights,
    fit_weights,
    half_samples,
    held_out_scores,
    likelihood_table,
    posterior_weights,
    pruned,
)
from ._importance import importance_sample, resample

__all__ = [
    "Bins",
    "bin_units",
    "candidate_weights",
    "fit_weights",
    "half_samples",
    "held_out_scores",
    "importance_sample",
    "likelihood_table",
    "posterior_weights",
    "pruned",
    "resample",
]
