"""Whether the chains agree, judged by each unit's mean, which no relabelling changes."""

import numpy as np
from scipy import fft

from .._runtime import Floats
from ..posterior import block_size
from ._fitted import MixtureDraws
from ._model import LEVEL, WEIGHT
from ._schedule import Schedule
from ._units import Units

# Half chains may differ by this many posterior standard deviations, in root mean square.
_MAX_DISAGREEMENT = 0.25
# Shorter chains can agree only because they have not left their starts.
_LEAST_SWEEPS = 50
# A component has collapsed if it holds several units, with a variance this far below their own.
_COLLAPSE = 1e-4


def diagnose(trace: Floats, units: Units) -> tuple[Floats, float, Floats]:
    """Follow every unit's conditional mean through draws of shape (chains, draws, k, 5).

    Returns
    -------
    figures
        A row of R-hats and one of effective sizes: for each bin, and last for an unobserved unit.
    disagreement
        Between half chains, in posterior standard deviations.
    log_likelihood
        Of shape (chains, draws).
    """
    n_chains, n_draws = trace.shape[:2]
    draws = MixtureDraws.from_trace(trace.reshape(-1, *trace.shape[2:]))
    size = len(units.mean)
    figures = np.full((2, size + 1), np.nan)
    log_likelihood, squared_gap = np.zeros(n_chains * n_draws), 0.0

    def follow(weighted_shift: Floats, where: slice) -> Floats:
        means = np.add.reduceat(weighted_shift, draws.starts[:-1]) * (n_chains * n_draws)
        halves = split_chains(means.T.reshape(-1, n_chains, n_draws))
        if halves.shape[2] > 1:
            figures[:, where] = split_rhat(halves), effective_size(halves)
        return halves

    for start in range(0, size, step := block_size([draws])):
        some = units.take(block := slice(start, min(start + step, size)))
        components, log_density = draws.tabulate(some)
        log_likelihood += np.einsum("sj,j->s", log_density, some.members)
        halves = follow(components.weight * components.shift, block)
        if halves.shape[1] > 1:
            spread = components.variance_of_mean(components.mean_shift())
            squared_gap += np.sum(some.members * halves.mean(axis=2).var(axis=1, ddof=1) / spread)
    prior = draws.unobserved_components()
    follow(prior.weight * prior.shift, slice(size, None))
    disagreement = float(np.sqrt(squared_gap / max(units.members.sum(), 1.0)))
    return figures, disagreement, log_likelihood.reshape(n_chains, n_draws)


def caution_about_chains(trace: Floats, units: Units, schedule: Schedule, gap: float) -> str | None:
    """Say why the chains cannot be trusted, if they cannot. ``gap`` is their disagreement."""
    if _has_collapsed(trace, units):
        return (
            "The chains ran away: a component has collapsed onto units whose observations "
            "coincide, as rounded ones do, so that its variance heads for 0 and those units' "
            "intervals are far too narrow. Longer chains will not help. Use prior='adaptive', "
            "which allows for rounding, or StackedShrinker."
        )
    comparable = schedule.n_draws >= 4  # Each half chain needs two draws.
    if comparable and gap > _MAX_DISAGREEMENT:
        problem = f"they disagree about the units' means by {gap:.2f} posterior standard deviations"
    elif not comparable or schedule.n_sweeps < _LEAST_SWEEPS:
        problem = "they are too short to be compared"
    else:
        return None
    advice = ", or use sampler='collapsed'" if schedule.gibbs else ""
    return (
        f"The chains may not have converged: {problem}. Run them longer, for example "
        f"with n_warmup={max(4 * schedule.n_warmup, 1000)} and "
        f"n_draws={max(4 * schedule.n_draws * schedule.thin, 1000)}{advice}."
    )


def _has_collapsed(trace: Floats, units: Units) -> bool:
    """Whether some chain mostly ends with a component whose likelihood has no bound."""
    own = units.log_variance[units.half_df > 0]
    if len(own) in (0, len(units.mean)):  # A sum of squares, or a known variance, bounds it.
        return False
    late = trace[:, trace.shape[1] // 2 :]
    tiny = late[..., LEVEL] < own.min() + np.log(_COLLAPSE)
    held = late[..., WEIGHT] * units.members.sum() >= 2
    return bool((tiny & held).any(axis=2).mean(axis=1).max() > 0.5)


def split_chains(draws: Floats) -> Floats:
    """Cut each chain of a (units, chains, draws) array in two, so that a drift shows too."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1) if half else draws


def split_rhat(halves: Floats) -> Floats:
    """Return Gelman and Rubin's ratio for each unit, from half chains of two draws or more."""
    n = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(between > 0, np.sqrt((n - 1) / n + between / within), 1.0)


def effective_size(halves: Floats) -> Floats:
    """Return the effective number of draws for each unit's mean (Vehtari et al., 2021)."""
    _, m, n = halves.shape
    chain_means = halves.mean(axis=2, keepdims=True)
    length = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(halves - chain_means, length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, length)[:, :n] / n
    total = covariance[:, :1] + chain_means.var(axis=1, ddof=1)
    rho = 1.0 - (covariance[:, :1] * n / (n - 1) - covariance) / np.where(total > 0, total, np.inf)
    rho[:, 0] = 1.0
    # Geyer's rule: add pairs of lags while they are positive, and never let them rise.
    last = max((n - 3) // 2, 0)
    pairs = rho[:, 0 : 2 * last + 2 : 2] + rho[:, 1 : 2 * last + 2 : 2]
    stop = np.cumprod(pairs[:, :last] > 0, axis=1).sum(axis=1)
    summed = np.where(np.arange(last + 1) < stop[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    time = 2.0 * summed.sum(axis=1) - 1.0 + np.maximum(rho[np.arange(len(rho)), 2 * stop], 0.0)
    return np.where(total[:, 0] > 0, m * n / np.maximum(time, 1.0 / np.log10(m * n)), m * n)
