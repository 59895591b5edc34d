"""Run several chains side by side, in short rounds."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._runtime import Floats, Mask, progress_bar, workers
from .._model import WEIGHT, Model
from .._schedule import Schedule
from .._units import Units
from . import _collapsed, _gibbs
from ._start import partition, starting_table

# A round holds about this many evaluations of a unit in a component: a few tenths of a second.
_ROUND_WORK = 10_000_000


class _Chain(NamedTuple):
    table: Floats
    latent: _gibbs.Latent | None  # None for the collapsed sampler
    rng: Generator


def run_chains(
    model: Model, units: Units, schedule: Schedule, rng: Generator, n_jobs: int | None, verbose: int
) -> Floats:
    """Return the kept draws, of shape (chains, draws, k, 5). Inactive components weigh 0.

    Each chain carries its own generator, so the result does not depend on who runs it.
    """
    seeds = np.random.SeedSequence(rng.integers(2**32, size=4).tolist()).spawn(schedule.n_chains)
    # Chains start from coarse and from fine partitions, so that they can disagree.
    sizes = np.linspace(model.k, 1, schedule.n_chains + 1)[:-1]
    chains = []
    for size, own in zip(sizes, map(np.random.default_rng, seeds), strict=True):
        labels = partition(units, model, model.k if schedule.gibbs else round(size), own)
        latent = _gibbs.Latent(units.mean, units.variance, labels) if schedule.gibbs else None
        chains.append(_Chain(starting_table(units, model, labels), latent, own))
    # Compile here: a worker thread could not be interrupted while it does.
    _advance(chains[0], model, units, np.zeros(0, dtype=bool))

    kept = np.zeros(schedule.n_sweeps, dtype=bool)
    kept[schedule.n_warmup + schedule.thin - 1 :: schedule.thin] = True
    length = max(_ROUND_WORK // ((len(units.mean) + 200) * model.k * max(model.k // 20, 1)), 1)
    rounds, label = [], "Sampling" if verbose else None
    with progress_bar(label, len(kept), "sweeps") as advance, workers(n_jobs) as starmap:
        for keep in np.split(kept, range(length, len(kept), length)):
            results = starmap(_advance, [(chain, model, units, keep) for chain in chains])
            chains = [chain for chain, _ in results]
            rounds.append([draws for _, draws in results])
            advance(len(keep))
    trace = np.concatenate(rounds, axis=1)
    weights = trace[..., WEIGHT]
    weights[weights < model.least_weight] = 0.0
    weights /= weights.sum(axis=-1, keepdims=True)
    return trace


def _advance(chain: _Chain, model: Model, units: Units, keep: Mask) -> tuple[_Chain, Floats]:
    """Run a sweep for each entry of ``keep``, and return the chain and the sweeps that it marks."""
    # A task leaves its arguments alone, since a cluster may run it twice. Arrays that arrive
    # from another process may be read-only, for which Numba would compile anew.
    chain, units = deepcopy(chain), units.take(slice(None))
    if chain.latent is None:
        return chain, _collapsed.run(chain.table, model, units, len(keep), chain.rng)[keep]
    return chain, _gibbs.run(chain.table, chain.latent, model, units, len(keep), chain.rng)[keep]
