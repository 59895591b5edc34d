"""What a fit of rates read and learned, in words."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._input import describe
from .._likelihoods import Conjugates
from .._priors import likelihood_table, posterior_weights
from .._regression import CovariateModel
from .._runtime import Floats
from .._storage import storable
from ..posterior import Estimate, Report, describe_movement, describe_population
from ._counts import FEW, size_word
from ._posterior import RatePosterior
from ._prior import Evidence, RatePrior, by_blocks


@storable("rate_findings")
class Findings(NamedTuple):
    """What the report needs of all the prior's draws, not all of which are kept."""

    center: Estimate
    spread: Estimate
    sentences: tuple[str, ...]


def find(
    prior: RatePrior, bins: Evidence, counts: Floats, model: CovariateModel | None, rng: Generator
) -> Findings:
    """Describe the prior's draws, for a population like the binned units."""
    family, rest = prior.family, slice(prior.n_outliers, None)
    weights = prior.weights[:, rest] / prior.weights[:, rest].sum(axis=1, keepdims=True)
    means, variances = (x[rest] for x in family.moments(*prior.parameters(bins)))
    # Each draw of the prior meets a bootstrap draw of the units' sizes and covariates.
    shares, level = rng.dirichlet(counts, len(weights)), np.median(means)
    gap = np.sum(shares * (weights @ (means - level)), axis=1)
    square = np.sum(shares * (weights @ (variances + (means - level) ** 2)), axis=1)
    centre, spread = level + gap, np.sqrt(np.maximum(square - gap**2, np.spacing(square)))
    single = np.mean(np.count_nonzero(weights, axis=1) == 1)
    if model is not None or single < 0.5:
        # A mixture's tail, or one times a large prediction, is a poor guide. The counts correct it.
        _, mass, *shapes = prior.posteriors(bins)
        pooled = (
            x[rest].reshape(-1, 1) for x in (mass * counts / np.sum(mass[rest] * counts), *shapes)
        )
        mean, std = Conjugates(family, *pooled).moments()
        centre, spread = centre + mean - np.median(centre), spread * std / np.median(spread)
    # A scale mixture's draws share one centre, so they lack some of its sampling variance.
    noise = family.variance(np.median(centre)) / bins.counts()[1] + np.median(spread) ** 2
    lacking = np.sqrt(max(1.0 / np.sum(counts / noise) - centre.var(), 0.0))
    centre = centre + lacking * rng.standard_normal(len(centre))
    centre = np.clip(centre, 0.0, 1.0 if family.binomial else np.inf)

    kind = "beta" if family.binomial else "beta prime" if family.alpha else "gamma"
    sentences = [f"One {kind} distribution has {single:.0%} of the weight, and mixtures the rest."]
    word, terms = size_word(family.binomial), weights @ prior.components[rest]
    if model is not None:
        sentences += model.notes()
    elif prior.sizes.std:
        widening, slope = (_estimate(x * np.log(2.0) / prior.sizes.std) for x in terms.T[2:])
        if slope.low * slope.high > 0:
            what, change = "odds" if family.binomial else "rates", np.expm1(slope.estimate)
            sentences.append(f"With twice the {word}, the {what} change by {change:+.1%}.")
        else:
            sentences.append(f"There is no clear link between the rates and the {word}.")
        if widening.low * widening.high > 0:
            wider = "more" if widening.low > 0 else "less"
            sentences.append(f"Units with more {word} differ {wider} from one another.")
    return Findings(_estimate(centre), _estimate(spread), tuple(sentences))


def _estimate(draws: Floats) -> Estimate:
    return Estimate(*np.quantile(draws, [0.5, 0.025, 0.975]).tolist())


def write_report(
    posterior: RatePosterior, mean: Floats, findings: Findings, added: dict[str, list[str]]
) -> Report:
    """Put the report together."""
    prior, evidence, summary = posterior._prior, posterior._evidence, posterior._summary
    raw, seen, binomial = posterior._shown or summary, summary.observed, prior.family.binomial
    size, events = raw.n[seen], (raw.n * raw.mean)[seen]
    ratio = (evidence.excess * (1.0 + max(prior.family.alpha, 0.0) * mean))[seen]
    error = np.sqrt((evidence.excess * prior.family.variance(mean))[seen] / summary.n[seen])
    law, sizes = "binomial" if binomial else "Poisson", np.quantile(size, [0, 1, 0.5])
    noise = f"The events are taken to be independent, so the counts are {law}."
    if (ratio != 1).any():
        noise = f"The typical unit's counts have {np.median(ratio):,.1f} times the {law} variance."
    sections = {
        "Data": [
            f"Units: {len(seen):,}, of which {np.sum(events == 0):,} had no event and "
            f"{np.sum(~seen):,} no observation. Events: {events.sum():,.10g}.",
            size_word(binomial).capitalize()
            + ": {:,.7g} to {:,.7g}, with a median of {:,.7g}.".format(*sizes),
        ],
        "Noise": [noise],
        "Rates": describe_population(findings.center, findings.spread, "rates"),
        "Prior": findings.sentences,
        "Shrinkage": describe_movement(raw.mean[seen], mean[seen], error),
    }
    totals = {"events": events.sum(), "failures": np.sum(size - events) if binomial else np.inf}
    cautions = [
        f"There are fewer than {FEW} {what} in all, so the data only bound the rates. Go by the "
        "intervals, not by the estimates."
        for what, total in totals.items()
        if total < FEW
    ]

    def outlying(units: slice) -> Floats:
        table = likelihood_table(prior.table(evidence.take(units))[0])[0]
        return posterior_weights(table, prior.weights)[: prior.n_outliers].sum(axis=0)

    if (chance := by_blocks(outlying, prior.weights.shape[1], len(seen))).max() > 0.5:
        cautions.append(
            f"Units that lie far from all the rest: {np.sum(chance > 0.5):,}, such as "
            f"{describe(summary.names, chance.argmax())}. They keep about their own rates, and are "
            "left out of the average and the standard deviation. Check their counts."
        )
    return Report("RateShrinker", sections | added, cautions, (findings.center, findings.spread))
