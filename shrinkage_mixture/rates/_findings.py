"""What a fit of rates has to say in its report."""

from collections.abc import Sequence

import numpy as np

from .._input import Summary, describe
from .._model import RatePrior, candidate_weights
from .._runtime import Floats
from ..posterior import Family, describe_weights
from ._counts import FEW, size_word


def describe_counts(
    raw: Summary, family: Family, excess: Floats, mean: Floats
) -> dict[str, Sequence[str]]:
    """Say what was read, and how much the counts vary."""
    seen, law = raw.observed, "binomial" if family.binomial else "Poisson"
    events, ratio = (raw.n * raw.mean)[seen], (excess * (1.0 + max(family.alpha, 0.0) * mean))[seen]
    noise = f"The events are taken to be independent, so the counts are {law}."
    if (ratio != 1).any():
        noise = f"The typical unit's counts have {np.median(ratio):,.1f} times the {law} variance."
    low, median, high = np.quantile(raw.n[seen], [0, 0.5, 1])
    sizes = f"{low:,.7g} to {high:,.7g}, with a median of {median:,.7g}"
    data = [
        f"Units: {len(seen):,}, of which {np.sum(events == 0):,} had no event and "
        f"{np.sum(~seen):,} no observation. Events: {events.sum():,.10g}.",
        f"{size_word(family.binomial).capitalize()}: {sizes}.",
    ]
    return {"Data": data, "Noise": [noise]}


def describe_prior(prior: RatePrior) -> tuple[str, ...]:
    """List the candidates' weights, and say which way any clear link to the size goes."""
    weights, word = candidate_weights([prior.averaged]), size_word(prior.family.binomial)
    sentences = describe_weights([*weights], np.array([*weights.values()]), "rates")
    if prior.averaged.frame.noise.std:
        change = prior.averaged.average("slope") / prior.averaged.frame.scale
        found = f"Units with more {word} have {'lower' if change > 0 else 'higher'} rates."
        unclear = f"There is no clear link between the rates and the {word}."
        sentences.append(found if abs(change) > 0.5 else unclear)
    return tuple(sentences)


def caution_about_few_events(raw: Summary, family: Family) -> tuple[str, ...]:
    """Say so if the events or the failures are too few to estimate anything."""
    events = np.nansum(raw.n * raw.mean)
    totals = {"events": events, "failures": raw.n.sum() - events if family.binomial else np.inf}
    return tuple(
        f"There are fewer than {FEW} {what} in all, so the data only bound the rates. Go by the "
        "intervals, not by the estimates."
        for what, total in totals.items()
        if total < FEW
    )


def caution_about_outliers(chance: Floats, summary: Summary) -> tuple[str, ...]:
    """Name a unit that is probably an outlier."""
    if chance.max() <= 0.5:
        return ()
    return (
        f"Units that lie far from all the rest: {np.sum(chance > 0.5):,}, such as "
        f"{describe(summary.names, chance.argmax())}. They keep about their own rates. "
        "Check their counts.",
    )
