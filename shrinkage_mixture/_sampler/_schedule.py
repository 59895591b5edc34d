"""How many sweeps to run, and how many draws to apply to the units."""

import numpy as np

from .._runtime import Floats
from ._chains import Schedule

# Draws × units in the pass that applies the prior.
_PASS_WORK = 60_000


def choose_schedule(
    n_cells: int, n_chains: int, n_warmup: int | str, n_draws: int | str, gibbs: bool
) -> Schedule:
    """Fill in each "auto". With many units, the draws differ little and fewer are needed."""
    draws = int(np.clip(40_000 // max(n_cells, 1), 60, 250))
    if gibbs:  # Its sweeps are cheap, but it changes the number of components only slowly.
        sweeps = int(np.clip(100 * n_cells, 2000, 10_000)) if n_cells <= 1000 else 2000
        warmup = sweeps // 2
    else:
        warmup, sweeps = 300, int(np.clip(450_000 // max(n_cells, 1), 420, 750))
    return Schedule(
        int(n_chains),
        warmup if isinstance(n_warmup, str) else int(n_warmup),
        draws if isinstance(n_draws, str) else int(n_draws),
        round(sweeps / draws) if isinstance(n_draws, str) else 1,
    )


def candidate_schedule(n_cells: int) -> Schedule:
    """Return the schedule for one of the stack's candidates."""
    draws = int(np.clip(60_000 // max(n_cells, 1), 40, 120))
    return Schedule(2, 200 if n_cells <= 1000 else 300, draws, round(400 / draws))


def thin_for_units(
    trace: Floats, n_units: int, approximate: bool, generous: bool = False
) -> Floats:
    """Merge the chains, and keep the draws to apply: the more units, the fewer."""
    draws = trace.reshape(-1, *trace.shape[2:])
    size = max(_PASS_WORK * (30 if generous else 1) // n_units, 24 if n_units < 100_000 else 8)
    return evenly(draws, size) if approximate else draws


def evenly(draws: Floats, size: int) -> Floats:
    """Keep at most ``size`` evenly spaced draws."""
    size = min(size, len(draws))
    return draws[((np.arange(size) + 0.5) * len(draws) / size).astype(np.int64)]
