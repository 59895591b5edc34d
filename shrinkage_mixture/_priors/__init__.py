"""Families of priors, and the one fitter of their weights."""

from ._bins import MOST_BINS, Bins, bin_estimates, bin_units
from ._em import Family, fit_mixture, positive_mean
from ._fitter import (
    candidate_weights,
    fit_weights,
    half_samples,
    held_out_scores,
    likelihood_table,
    posterior_weights,
    pruned,
)
from ._hierarchy import fit_hierarchy
from ._importance import importance_sample, resample
from ._link import ENDS, Links, fit_links
from ._normals import NormalMixture, Students
from ._point_null import fit_point_null

__all__ = [
    "ENDS",
    "MOST_BINS",
    "Bins",
    "Family",
    "Links",
    "NormalMixture",
    "Students",
    "bin_estimates",
    "bin_units",
    "candidate_weights",
    "fit_hierarchy",
    "fit_links",
    "fit_mixture",
    "fit_point_null",
    "fit_weights",
    "half_samples",
    "held_out_scores",
    "importance_sample",
    "likelihood_table",
    "positive_mean",
    "posterior_weights",
    "pruned",
    "resample",
]
