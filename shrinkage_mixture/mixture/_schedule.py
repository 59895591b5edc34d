"""How many sweeps to run, and how many draws to apply to the units."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats

# Draws × units in the pass that applies the prior. The more units, the less the draws differ.
_PASS_WORK = 60_000


class Schedule(NamedTuple):
    """How long each chain runs. After the warm-up, every ``thin``-th sweep is kept."""

    gibbs: bool  # whether the sampler is the paper's, or else the collapsed one
    n_chains: int
    n_warmup: int
    n_draws: int
    thin: int

    @property
    def n_sweeps(self) -> int:
        """The length of one chain."""
        return self.n_warmup + self.n_draws * self.thin


def choose_schedule(n_bins: int, estimator: Any) -> Schedule:
    """Fill in each "auto". With many units, the draws differ little and fewer are needed."""
    draws = int(np.clip(40_000 // max(n_bins, 1), 60, 250))
    if gibbs := estimator.sampler == "gibbs":
        # Its sweeps are cheap, but it changes the number of components only slowly.
        sweeps = int(np.clip(100 * n_bins, 2000, 10_000)) if n_bins <= 1000 else 2000
        warmup = sweeps // 2
    else:
        warmup, sweeps = 300, int(np.clip(450_000 // max(n_bins, 1), 420, 750))
    if estimator.n_draws != "auto":
        sweeps = draws = int(estimator.n_draws)
    warmup = warmup if estimator.n_warmup == "auto" else int(estimator.n_warmup)
    return Schedule(gibbs, int(estimator.n_chains), warmup, draws, round(sweeps / draws))


def thin_for_units(trace: Floats, n_units: int, approximate: bool, generous: bool) -> Floats:
    """Merge the chains, and keep evenly spaced draws to apply: the more units, the fewer."""
    draws = trace.reshape(-1, *trace.shape[2:])
    size = max(_PASS_WORK * (30 if generous else 1) // n_units, 24 if n_units < 100_000 else 8)
    size = min(size, len(draws)) if approximate else len(draws)
    return draws[((np.arange(size) + 0.5) * len(draws) / size).astype(np.int64)]
