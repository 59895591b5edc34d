"""How far a fit is from the truth, and how often its intervals hold it."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

from .bayes import bayes_risk
from .sample import Floats, Sample

Scores = dict[str, Any]
CONFIDENCE = 0.95


def errors(sample: Sample, fit: Any) -> Scores:
    """Score anything with ``mean_`` and ``var_``; either may be None.

    ``mean_error`` and ``variance_error`` are mean squared errors, the first less the noise in a
    held-out truth. ``mean_risk`` and ``variance_risk`` have the same expectations, and much less
    noise where there is a Bayes rule. They do not hold for a fit that has seen the truth.
    """
    estimates = {"mean": fit.mean_, "variance": None if sample.statistics.known else fit.var_}
    scored = np.isfinite(sample.mean)
    scores = {}
    for target, estimate in estimates.items():
        if estimate is None:
            continue
        loss = (estimate - getattr(sample, target)) ** 2
        if target == "mean" and sample.truth_noise is not None:
            loss = loss - sample.truth_noise
        risk = scores[f"{target}_error"] = float(loss[scored].mean())
        if sample.rule is not None:
            distance = np.mean((estimate - getattr(sample.bayes, target)) ** 2)
            risk = bayes_risk(sample.name, target) + float(distance)
        scores[f"{target}_risk"] = risk
    return scores


def relative_error(sample: Sample, fit: Any) -> Scores:
    """The paper's TSE: the error in the means over that of the sample means."""
    raw = SimpleNamespace(mean_=sample.statistics.mean, var_=None)
    return {"tse": errors(sample, fit)["mean_error"] / errors(sample, raw)["mean_error"]}


def weights(fit: Any) -> Scores:
    """A mixture's second and third largest weights."""
    return {"second_weight": fit.weights_[1], "third_weight": fit.weights_[2]}


def _inside(distribution: Any, truth: Floats) -> Floats:
    """1 where the central interval holds the truth. An end that equals it counts, as at an atom."""
    low, high = distribution.interval(CONFIDENCE)
    return ((low <= truth) & (truth <= high)).astype(float)


def coverage(sample: Sample, fit: Any) -> Scores:
    """The shares of units whose 95% interval holds the truth.

    ``top_coverage`` is among the tenth with the largest sample means. A held-out truth is noisy,
    so there the interval is that of the posterior plus this noise, and variances are not scored.
    """
    posterior = fit.posterior_
    scores = {}
    if sample.truth_noise is None:
        covered = _inside(posterior.of_mean, sample.mean)
        if not sample.statistics.known:
            scores["variance_coverage"] = _inside(posterior.of_variance, sample.variance).mean()
    else:
        # A unit that is constant in the held-out rows shows no noise to allow for.
        noise = np.sqrt(np.maximum(sample.truth_noise, 1e-30))
        means, _ = posterior.sample(1000, random_state=0)
        rank = ndtr((sample.mean - means) / noise).mean(axis=0)
        covered = (np.abs(rank - 0.5) <= CONFIDENCE / 2).astype(float)
    scored = np.isfinite(sample.mean)
    covered = covered[scored]
    top = np.argsort(sample.statistics.mean[scored])[-max(len(covered) // 10, 1) :]
    return {**scores, "mean_coverage": covered.mean(), "top_coverage": covered[top].mean()}
