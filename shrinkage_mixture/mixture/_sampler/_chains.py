"""Run several chains side by side, in short rounds."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._runtime import Floats, progress_bar, workers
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
    model: Model,
    units: Units,
    schedule: Schedule,
    rng: Generator,
    *,
    gibbs: bool = False,
    n_jobs: int | None = None,
    progress: str | None = None,
) -> Floats:
    """Return the kept draws, of shape (chains, draws, k, 5). Inactive components weigh 0.

    Each chain carries its own generator, so the result does not depend on who runs it.
    """
    seeds = np.random.SeedSequence(rng.integers(2**32, size=4).tolist()).spawn(schedule.n_chains)
    # Chains start from coarse and from fine partitions, so that they can disagree.
    sizes = np.linspace(model.k, 1, schedule.n_chains + 1)[:-1]
    chains = [
        _start(model, units, model.k if gibbs else round(size), gibbs, seed)
        for size, seed in zip(sizes, seeds, strict=True)
    ]
    # Compile here: a worker thread could not be interrupted while it does.
    _advance(chains[0], model, units, 0, np.zeros(0, dtype=np.int64))

    kept = np.zeros(schedule.n_sweeps, dtype=bool)
    kept[schedule.n_warmup + schedule.thin - 1 :: schedule.thin] = True
    k = model.k
    length = max(_ROUND_WORK // ((len(units.mean) + 200) * k * max(k // 20, 1)), 1)
    rounds = []
    with progress_bar(progress, len(kept), "sweeps") as advance, workers(n_jobs) as starmap:
        for start in range(0, len(kept), length):
            keep = kept[start : start + length]
            tasks = [(chain, model, units, len(keep), np.flatnonzero(keep)) for chain in chains]
            results = starmap(_advance, tasks)
            chains = [chain for chain, _ in results]
            rounds.append(np.stack([draws for _, draws in results]))
            advance(len(keep))
    trace = np.concatenate(rounds, axis=1)
    weights = trace[..., WEIGHT]
    weights[weights < model.least_weight] = 0.0
    weights /= weights.sum(axis=-1, keepdims=True)
    return trace


def _start(
    model: Model, units: Units, n_clusters: int, gibbs: bool, seed: np.random.SeedSequence
) -> _Chain:
    rng = np.random.default_rng(seed)
    labels = partition(units, model, n_clusters, rng)
    latent = _gibbs.Latent(units.mean, units.variance, labels) if gibbs else None
    return _Chain(starting_table(units, model, labels), latent, rng)


def _advance(
    chain: _Chain, model: Model, units: Units, n_sweeps: int, keep: np.ndarray
) -> tuple[_Chain, Floats]:
    # A task leaves its arguments alone, since a cluster may run it twice. Arrays that arrive
    # from another process may be read-only, for which Numba would compile anew.
    chain = deepcopy(chain)
    if not all(field.flags.writeable for field in units if isinstance(field, np.ndarray)):
        units = units.take(slice(None))
    if chain.latent is None:
        trace = _collapsed.run(chain.table, model, units, n_sweeps, chain.rng)
    else:
        trace = _gibbs.run(chain.table, chain.latent, model, units, n_sweeps, chain.rng)
    return chain, trace[keep]
