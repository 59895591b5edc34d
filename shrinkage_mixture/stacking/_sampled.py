"""Fit any mixture model as a candidate, and judge it on unseen data with no refit.

Weighting each draw of the prior by the inverse of the likelihood of some data gives the
posterior without those data. One unit or row changes a prior little, so the weights are tame.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from .._input import Summary
from .._runtime import Floats
from .._sampler import (
    FLAT_SPREAD,
    SLOPE,
    SPREAD,
    Form,
    MixtureDraws,
    Model,
    Units,
    as_units,
    candidate_schedule,
    evenly,
    guard_rows,
    run_chains,
    thin_for_units,
)
from ..posterior import block_slices
from ._interface import LogScores, Problem

# Draws × units in each prediction of held-out rows.
_PREDICTION_WORK = 30_000


@dataclass(frozen=True, eq=False)
class Sampled:
    """A candidate that was fitted by MCMC."""

    prior: MixtureDraws
    log_scores: LogScores
    few_draws: MixtureDraws

    def predict(self, part: Summary, whole: Summary) -> tuple[Floats, Floats]:
        """Estimate μ and σ² from some rows, under a prior that has not seen the others."""
        draws = self.few_draws
        atoms, seen = draws.tabulate(as_units(part))
        weights = len(seen) * softmax(seen - draws.tabulate(as_units(whole))[1], axis=0)
        atoms = atoms._replace(weight=atoms.weight * weights.repeat(np.diff(draws.starts), axis=0))
        return part.mean + atoms.mean_shift(), atoms.mean_variance()


def sample(model: Model, problem: Problem) -> Sampled:
    """Run the collapsed sampler on a model."""
    cells, n_units = problem.cells, max(len(problem.summary), 1)
    trace = run_chains(
        model, cells, candidate_schedule(len(cells.mean)), problem.rng, n_jobs=problem.n_jobs,
        progress=problem.progress,
    )  # fmt: skip
    draws = trace.reshape(-1, *trace.shape[2:])
    kept = thin_for_units(trace, n_units, problem.approximate)
    return Sampled(
        MixtureDraws.from_trace(kept, model.form, guard_rows(model)),
        _leave_one_unit_out(draws, model.form, cells),
        MixtureDraws.from_trace(evenly(draws, max(_PREDICTION_WORK // n_units, 8)), model.form),
    )


def _leave_one_unit_out(draws: Floats, form: Form, cells: Units) -> LogScores:
    # Under a flat prior on μ the sample mean's density is constant, which leaves the variance's.
    flat = draws.copy()
    flat[..., SPREAD], flat[..., SLOPE] = FLAT_SPREAD, 0.0
    full, blind = MixtureDraws.from_trace(draws, form), MixtureDraws.from_trace(flat, Form(False))
    scores = np.empty((2, len(cells.mean)))
    for block in block_slices(len(cells.mean), [full]):
        joint = full.tabulate(cells.take(block))[1]
        of_variance = blind.tabulate(cells.take(block))[1] + 0.5 * FLAT_SPREAD
        scores[:, block] = -logsumexp([of_variance - joint, -joint], axis=1)
    return LogScores(*(scores + np.log(len(draws))))
