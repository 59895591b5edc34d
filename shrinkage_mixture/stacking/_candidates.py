"""Fit the candidates that apply to standardised units, and gather the evidence on them."""

import numpy as np

from .._input import Summary, spread_out
from .._noise import NoiseModel, chance_of_normality
from .._runtime import Floats
from ..posterior import FittedPrior, block_slices
from . import _models
from ._blurred import BlurredPrior, blur
from ._link import fit_link
from ._normal import NormalHierarchy, fit_hierarchy
from ._residual import ResidualPrior, residuals
from ._sampled import Running, sample
from ._weights import Evidence

# The links, the normal prior and the weights have few parameters, and more units add little.
_MOST_UNITS = 20_000
# Below this chance of normal noise, the candidates that assume it are not worth their time.
_LEAST_CHANCE = 1e-3


def fit_normal(summary: Summary, noise: NoiseModel) -> ResidualPrior:
    """Fit the links, and a normal prior to what they leave."""
    some = summary.glance(_MOST_UNITS)
    link = fit_link(some, noise)
    hierarchy = fit_hierarchy(residuals(some, noise, link, known=True).summary)
    return ResidualPrior(noise, link, hierarchy, known=True)


def fit_mixtures(
    summary: Summary, normal: ResidualPrior, running: Running, rounding: Floats
) -> tuple[dict[str, FittedPrior], Evidence]:
    """Sample the mixtures. Return all the priors, the normal one first, and the evidence."""
    noise, link = normal.noise, normal.link
    sampled = sample({"flexible": _models.flexible}, _left_by_links(summary, normal), running)
    flexible = ResidualPrior(noise, link, sampled["flexible"].prior, summary.known)
    priors: dict[str, FittedPrior] = {"normal": normal, "flexible": flexible}

    vouched = bool(np.isinf(noise.count(summary)).all())
    plausible = 1.0 if vouched else chance_of_normality(summary)
    if plausible > _LEAST_CHANCE:
        sharp = vouched or summary.skewness is not None
        recipes: dict[str, _models.Recipe] = {"nig_mixture": _models.nig_mixture}
        recipes["trend"] = _models.trend
        if vouched and summary.known:
            recipes["scaled"] = _models.scaled
        sampled |= sample(recipes, summary if sharp else blur(summary), running, rounding)
        for name in recipes:
            priors[name] = sampled[name].prior if sharp else BlurredPrior(sampled[name].prior)

    chosen = spread_out(len(summary), _MOST_UNITS)
    units = summary.take(chosen)
    inner = residuals(units, noise, link, known=True).summary
    assert isinstance(normal.inner, NormalHierarchy)
    # It takes four observations to show both the skewness and the tails.
    shown = vouched or (units.skewness is not None and np.mean(units.df >= 3))
    return priors, Evidence(
        names=list(priors),
        units=units,
        noise=noise,
        normal=float(plausible * shown),
        of_mean=np.array(
            [normal.inner.log_scores(inner), *(fit.of_mean[chosen] for fit in sampled.values())]
        ),
        joint=np.array([fit.joint[chosen] for fit in sampled.values()], dtype=np.float64)[1:],
        shifts=np.array([_shifts(prior, units, vouched) for prior in priors.values()]),
        pull=normal.inner.pull(inner),
        link_size=link.size,
        scale=len(summary) / len(units),
    )


def _left_by_links(summary: Summary, normal: ResidualPrior) -> Summary:
    """Return the residuals of all units, in blocks, since the noise's model takes much memory."""
    fields = np.empty((4, len(summary)))
    for block in block_slices(len(summary), [normal]):
        part = residuals(summary.take(block), normal.noise, normal.link, summary.known).summary
        fields[:, block] = part.n, part.mean, part.variance, part.df
    n, mean, variance, df = fields
    return Summary(n, mean, variance, df, summary.known)


def _shifts(prior: FittedPrior, units: Summary, needless: bool) -> Floats:
    if needless:
        return np.zeros(len(units))
    blocks = block_slices(len(units), [prior])
    return np.concatenate([prior.components(units.take(block)).mean_shift() for block in blocks])
