"""What a fit of rates read and learned, in words."""

from typing import NamedTuple

import numpy as np

from .._covariates import describe_matter
from .._input import Summary, describe
from .._runtime import Floats
from .._storage import storable
from ..posterior import Estimate, Report, describe_movement, describe_population
from ._model import FAN, SLOPE, WEIGHT
from ._prior import Evidence, RatePrior
from ._regression import RateRegression

# With fewer events, or failures, in all, the level of the rates is itself a guess.
_FEW_EVENTS = 5
# A finding is stated if this share of the draws agree.
_CLEAR = 0.95
# Less extra variance than this is not worth a sentence.
_NOTABLE_EXCESS = 1.1


@storable("rate_findings")
class Findings(NamedTuple):
    """What the report needs of all the sampler's draws, most of which are not kept."""

    center: Estimate
    spread: Estimate
    sentences: tuple[str, ...]


def size_word(binomial: bool) -> str:
    """Name the size of a count."""
    return "trials" if binomial else "exposure"


def describe_prior(draws: RatePrior, regression: RateRegression | None) -> tuple[str, ...]:
    """Say what shape the prior has, and what it follows."""
    if regression is None:
        return _describe_shape(draws), *_describe_link(draws)
    # The size is one of the covariates, so the link is only what they leave of it.
    matter = {"the rates": regression.matter, "the spread": regression.sized.log_variance.matter}
    return _describe_shape(draws), *describe_matter(matter)


def _describe_shape(prior: RatePrior) -> str:
    kind = "beta" if prior.family.binomial else "beta prime" if prior.family.alpha else "gamma"
    single = np.mean(np.count_nonzero(prior.parts[:, :, WEIGHT], axis=1) == 1)
    if single < 1.0 - _CLEAR:
        return f"The rates do not follow one {kind} distribution, so their prior is a mixture."
    return f"One {kind} distribution describes the rates about as well as a mixture does."


def _describe_link(prior: RatePrior) -> list[str]:
    if not prior.size_link.varies:
        return []
    word, sentences = size_word(prior.family.binomial), []
    rising = np.mean(prior.links[:, SLOPE] > 0), np.mean(prior.links[:, SLOPE] < 0)
    if max(rising) > _CLEAR:
        change = np.exp(np.median(prior.links[:, SLOPE]) * np.log(2.0) / prior.size_link.std) - 1.0
        what = "odds" if prior.family.binomial else "rates"
        sentences.append(
            f"Units with twice the {word} have {what} that are {abs(change):.1%} "
            f"{'higher' if change > 0 else 'lower'}, on average."
        )
    elif np.mean(prior.links[:, :FAN].any(axis=1)) > _CLEAR:
        sentences.append(f"The rates vary with the {word}, but not steadily.")
    if max(np.mean(prior.links[:, FAN] > 0), np.mean(prior.links[:, FAN] < 0)) > _CLEAR:
        wider = "more" if np.median(prior.links[:, FAN]) > 0 else "less"
        sentences.append(f"Units with more {word} differ {wider} from one another.")
    return sentences or [f"There is no clear link between the rates and the {word}."]


def write_report(
    prior: RatePrior,
    evidence: Evidence,
    summary: Summary,
    mean: Floats,
    findings: Findings,
) -> Report:
    """Put the report together."""
    family, seen = prior.family, summary.observed
    size, variance = summary.n[seen], (evidence.excess * family.variance(mean))[seen]
    sections = {
        "Data": _describe_counts(evidence, family.binomial),
        "Noise": _describe_noise(prior, summary, variance / mean[seen]),
        "Rates": describe_population(findings.center, findings.spread, "rates"),
        "Prior": findings.sentences,
        "Shrinkage": describe_movement(summary.mean[seen], mean[seen], np.sqrt(variance / size)),
    }
    cautions = [*_few_events(evidence, family.binomial), *_strays(prior, evidence, summary)]
    return Report("RateShrinker", sections, cautions, (findings.center, findings.spread))


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e15 else f"{value:.4g}"


def _describe_counts(evidence: Evidence, binomial: bool) -> list[str]:
    seen, word = evidence.size > 0, size_word(binomial)
    low, median, high = map(_number, np.quantile(evidence.size[seen], [0, 0.5, 1]))
    sizes = (
        f"{low} for every unit" if low == high else f"{low} to {high}, with a median of {median}"
    )
    sentences = [
        f"Units: {len(seen):,}. Events: {_number(evidence.events.sum())}.",
        f"{word.capitalize()}: {sizes}.",
    ]
    if none := np.count_nonzero(evidence.events[seen] == 0):
        sentences.append(f"Units that had no event: {none:,}.")
    if blank := np.count_nonzero(~seen):
        sentences.append(f"Units that had no observation: {blank:,}.")
    return sentences


def _describe_noise(prior: RatePrior, summary: Summary, over_poisson: Floats) -> list[str]:
    if prior.family.binomial:
        return ["The trials are taken to be independent, so the counts are binomial."]
    if not summary.df.any():
        return ["The events are taken to be independent, so the counts are Poisson."]
    if (typical := np.median(over_poisson)) < _NOTABLE_EXCESS:
        return ["The typical unit's counts vary no more than Poisson allows."]
    return [
        f"The typical unit's counts have {typical:,.1f} times the Poisson variance. The estimates "
        "and intervals allow for that."
    ]


def _few_events(evidence: Evidence, binomial: bool) -> list[str]:
    totals = {"events": evidence.events.sum()}
    if binomial:
        totals["failures"] = np.sum(evidence.size - evidence.events)
    return [
        f"There are fewer than {_FEW_EVENTS} {what} in all, so the data only bound the rates. "
        "Go by the intervals, not by the estimates."
        for what, total in totals.items()
        if total < _FEW_EVENTS
    ]


def _strays(prior: RatePrior, evidence: Evidence, summary: Summary) -> list[str]:
    last = prior.starts[1:] - 1
    blocks = prior.blocks(len(summary))
    chance = np.hstack([prior.atoms(evidence.take(b)).weight[last].mean(axis=0) for b in blocks])
    if not (count := np.count_nonzero(chance > 0.5)):
        return []
    return [
        f"Units that lie far from all the rest: {count:,}, such as "
        f"{describe(summary.names, chance.argmax())}. They keep about their own rates, and are "
        "left out of the average and the standard deviation. Check their counts."
    ]
