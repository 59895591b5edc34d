"""The report's sentences about the data and their noise."""

from typing import Any, NamedTuple

import numpy as np

from .._input import describe
from .._runtime import Floats, Mask
from .._storage import storable
from ._analysis import Analysis
from ._evidence import benjamini_hochberg
from ._question import Question, list_some
from ._shared import Allowance

# A share within this of 0 or of 1 is described as none, or as all.
_SLIGHT = 0.05
# From this ratio between the levels' 95th and 5th percentiles, the data seem to need a logarithm.
_WIDE_RANGE = 30.0
# Effects are lopsided if one sign leads by this share of the units, and so many standard errors.
_LOPSIDED, _SIGN_ERRORS = 0.4, 3.0
# The allowance decides the answer if it halves the selection at this rate, and by so many units.
_USUAL_RATE, _MANY_CALLS = 0.05, 10


@storable("contrast_findings")
class Findings(NamedTuple):
    """What a fit keeps for its table and its report, besides its public attributes.

    ``common_error`` is the half-width of a 95% interval for noise that moves all effects alike.
    """

    name: str
    n_seen: Floats
    average: Floats
    teaching: Mask
    common_error: float
    data: tuple[str, ...]
    noise: tuple[str, ...]
    learned: tuple[str, ...]
    cautions: tuple[str, ...]


def gather(
    question: Question, analysis: Analysis, row_index: Any, learned: tuple[str, ...]
) -> Findings:
    """Put the analysis into words. ``row_index`` holds the rows' labels, if they have some."""
    n_rows, allowance = len(question.design.basis), analysis.allowance
    cautions = [*question.cautions, *_about_rows(analysis, row_index), *_about_scale(analysis)]
    if question.design.n_tested == 1:
        cautions += _about_direction(analysis)
    cautions += _about_removal(analysis, question.design.n_tested)
    return Findings(
        question.name,
        analysis.n_seen,
        analysis.average,
        analysis.teaching,
        analysis.common_error,
        (*_about_cells(analysis, n_rows), *question.notes),
        (
            *_about_variances(analysis, question.design.residual_df),
            *_about_sharing(allowance),
            *_about_balance(allowance),
        ),
        learned,
        tuple(cautions),
    )


def _about_cells(analysis: Analysis, n_rows: int) -> list[str]:
    n_units, answered = len(analysis.n_seen), ~np.isnan(analysis.evidence.estimate)
    missing = n_rows * n_units - analysis.n_seen.sum()
    counts = {
        "Missing cells": missing,
        "Units whose cells cannot answer the question": np.sum(~answered),
        "Constant units": np.sum(answered & ~analysis.teaching),
    }
    first = f"{n_units:,} unit{'s' * (n_units != 1)} in {n_rows:,} rows."
    return [first, *(f"{what}: {count:,.0f}." for what, count in counts.items() if count)]


def _about_variances(analysis: Analysis, residual_df: int) -> list[str]:
    variances = analysis.variances
    trend = ", along a trend in their average level" if variances.has_trend else ""
    sentences = [
        f"The design leaves {residual_df:,} residual degrees of freedom. Each variance borrows "
        f"{variances.prior_df:,.1f} more from the other units{trend}."
    ]
    if analysis.variance_covariates:
        sentences.append(f"They also follow {list_some(list(analysis.variance_covariates))}.")
    if variances.n_outliers:
        sentences.append(
            f"Units with an outlying variance, which borrow less: {variances.n_outliers:,}."
        )
    return sentences


def _about_sharing(allowance: Allowance | None) -> list[str]:
    if allowance is None:
        return ["The units' noise was taken to be independent, since shared_noise is off."]
    if allowance.by_units < _SLIGHT:
        return ["There are too few units, or too few replicates, to learn any shared noise from."]
    if allowance.by_signal < _SLIGHT:
        return [
            "The differences are far larger and more widespread than the residuals can explain. "
            "An allowance for shared noise would remove signal, so none was made. A hidden batch "
            "that coincides with the conditions would look the same."
        ]
    if allowance.structure < _SLIGHT and abs(allowance.noise_left - 1) < _SLIGHT:
        return ["The units share next to no noise."]
    sentences = [
        f"The units share noise: its strongest pattern holds {allowance.strongest:.0%} of the "
        f"residual variance. Allowing for it gives standard errors "
        f"{np.sqrt(allowance.noise_left):.2f} times the plain ones."
    ]
    if allowance.trust < 1 - _SLIGHT:
        few = allowance.by_units < allowance.by_signal
        reason = "there are few units" if few else "many effects seem to be real"
        sentences.append(f"That allowance got a weight of {allowance.trust:.0%}, since {reason}.")
    return sentences


def _about_balance(allowance: Allowance | None) -> list[str]:
    if allowance is None or allowance.imbalance < (1 + _SLIGHT) ** 2:
        return []
    return [
        f"The rows that weigh most in the contrast are {np.sqrt(allowance.imbalance):.1f} times as "
        "noisy as the average row, in standard deviation. The standard errors allow for that."
    ]


def _about_removal(analysis: Analysis, n_tested: int) -> list[str]:
    """Real effects along the noise's patterns cannot be told from a hidden batch."""
    allowance = analysis.allowance
    if allowance is None or allowance.trust <= _SLIGHT:
        return []
    kept, plain = (
        int(np.sum(benjamini_hochberg(evidence.pvalues(n_tested)) <= _USUAL_RATE))
        for evidence in (analysis.evidence, analysis.plain)
    )
    if plain - kept >= max(kept, _MANY_CALLS):
        return [
            f"The allowance for shared noise cut the selection at a rate of {_USUAL_RATE:.0%} from "
            f"{plain:,} units to {kept:,}, since the conditions differ much as their replicates "
            "do. Chance or a hidden batch can do that, but so can real effects, which were then "
            "removed. If you expect widespread effects, compare with shared_noise=False."
        ]
    if allowance.suspect:
        return [
            "The conditions differ along a pattern of the shared noise by more than chance would "
            "explain, and that part was removed, as a batch should be. If the conditions "
            "themselves may cause it, compare with shared_noise=False."
        ]
    return []


def _about_rows(analysis: Analysis, row_index: Any) -> list[str]:
    if not analysis.noisy_rows:
        return []
    labels = None if row_index is None else np.asarray(row_index)
    rows = [
        f"row {describe(labels, row)} ({ratio:.1f} times)"
        for row, ratio in analysis.noisy_rows.items()
    ]
    return [
        f"Much noisier than the typical row, in standard deviation: {list_some(rows)}. Check for "
        "a poor, shifted or mislabelled sample."
    ]


def _about_direction(analysis: Analysis) -> list[str]:
    """A shift between the conditions' rows cannot be told from an effect in every unit."""
    signs = np.sign(analysis.evidence.estimate[analysis.teaching])
    lead = abs(signs.mean())
    if lead - _SIGN_ERRORS / np.sqrt(len(signs)) < _LOPSIDED:
        return []
    return [
        f"{(1 + lead) / 2:.0%} of the units move in the same direction. If most should not differ, "
        "normalise the rows first: a shift of a whole condition looks like an effect in every unit."
    ]


def _about_scale(analysis: Analysis) -> list[str]:
    """Counts and intensities that were not logged have variances that grow with their size."""
    varying = analysis.fits.variance > 0
    average, variance = analysis.average[varying], analysis.variances.variance[varying]
    if not analysis.variances.has_trend or average.min() <= 0:
        return []
    low, high = np.quantile(average, [0.05, 0.95])
    growth = np.median(variance[average >= high]) / np.median(variance[average <= low])
    if min(high / low, growth) < _WIDE_RANGE:
        return []
    return [
        "The units' averages span orders of magnitude, and their variances grow with them. If "
        "these are counts or intensities, normalise the rows and take logarithms first."
    ]
