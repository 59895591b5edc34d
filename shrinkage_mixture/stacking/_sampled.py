"""The candidates that are fitted by MCMC, and their scores on unseen units.

Weighting each draw of the prior by the inverse of a unit's likelihood gives the posterior without
that unit. One unit changes a prior little, so the weights are tame and no refit is needed.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from .._input import Summary
from .._runtime import Floats
from .._sampler import (
    FLAT_SPREAD,
    SLOPE,
    SPREAD,
    Form,
    MixtureDraws,
    Units,
    candidate_schedule,
    make_cells,
    run_chains,
    thin_for_units,
)
from ..posterior import block_slices
from ._models import Recipe


class Running(NamedTuple):
    """How to work."""

    rng: Generator
    approximate: bool = True
    n_jobs: int | None = None
    verbose: int = 0


class Sampled(NamedTuple):
    """Draws of a prior, and each unit's log predictive density under the prior of all others."""

    prior: MixtureDraws
    of_mean: Floats  # of its sample mean, given its variance
    joint: Floats  # of both


def sample(
    recipes: dict[str, Recipe], summary: Summary, running: Running, rounding: Floats | None = None
) -> dict[str, Sampled]:
    """Run the collapsed sampler on some models of standardised, observed units."""
    cells = make_cells(summary, running.approximate, rounding)
    fitted = {}
    for name, recipe in recipes.items():
        model, guards = recipe(cells.units)
        trace = run_chains(
            model, cells.units, candidate_schedule(len(cells.units.mean)), running.rng,
            n_jobs=running.n_jobs, progress=name if running.verbose else None,
        )  # fmt: skip
        kept = thin_for_units(trace, len(summary), running.approximate)
        scores = _leave_one_unit_out(trace.reshape(-1, *trace.shape[2:]), model.form, cells.units)
        fitted[name] = Sampled(
            MixtureDraws.from_trace(kept, model.form, guards),
            *(cells.spread(score.astype(np.float32)) for score in scores),
        )
    return fitted


def _leave_one_unit_out(draws: Floats, form: Form, cells: Units) -> Floats:
    # Under a flat prior on μ the sample mean's density is constant, which leaves the variance's.
    flat = draws.copy()
    flat[..., SPREAD], flat[..., SLOPE] = FLAT_SPREAD, 0.0
    full = MixtureDraws.from_trace(draws, form)
    blind = MixtureDraws.from_trace(flat, Form(False))
    scores = np.empty((2, len(cells.mean)))
    for block in block_slices(len(cells.mean), [full]):
        joint = full.tabulate(cells.take(block))[1]
        of_variance = blind.tabulate(cells.take(block))[1] + 0.5 * FLAT_SPREAD
        scores[:, block] = -logsumexp([of_variance - joint, -joint], axis=1)
    return scores + np.log(len(draws))
