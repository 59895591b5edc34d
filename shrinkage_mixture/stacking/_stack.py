"""Fit the candidates to a summary, and weigh them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .._input import Summary, Table
from .._noise import doubt_about_normality, fit_noise, variance_follows_estimate
from .._point_null import FittedPointNull, fit_point_null
from .._runtime import Floats
from .._sampler import make_cells
from ..posterior import Blend, robust_scaling
from ._candidates import CANDIDATES
from ._held_out import can_afford_folds, has_spare_rows, held_out_errors
from ._interface import Problem
from ._plan import make_plan, starting_weights
from ._weights import by_least_squares, pruned


class Settings(NamedTuple):
    """What the user asked for."""

    rng: Generator
    vouched: bool = False  # whether the variances came as ``known_variance``
    point_null: bool = False
    null_log_odds: Floats | None = None  # added to each unit's prior log odds of an exact zero
    approximate: bool = True
    n_jobs: int | None = None
    verbose: int = 0


class Stack(NamedTuple):
    """The blend of the candidates that have weight, and the names and weights of all."""

    blend: Blend
    names: tuple[str, ...]
    mean_weights: Floats
    variance_weights: Floats
    noise_notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def fit_stack(summary: Summary, table: Table | None, settings: Settings) -> Stack:
    """Learn a prior from the units."""
    scaling, rng = robust_scaling(summary), settings.rng
    if settings.point_null:
        scaling = replace(scaling, location=0.0)
    scaled, usable = scaling.apply(summary)
    scaled = scaled if usable.all() else scaled.take(usable)
    cells = make_cells(scaled, settings.approximate).units
    spare_rows = has_spare_rows(table, scaled)
    # A variance that repeats the estimate's noise looks like a perfect guide to the mean.
    # Held-out rows would expose that. Without them, the variances must not be asked.
    circular = not spare_rows and variance_follows_estimate(scaled)
    fitted = {}
    for name, entry in CANDIDATES.items():
        if circular and entry.reads_variance:
            continue
        label = name if settings.verbose else None
        problem = Problem(
            scaled, cells, spare_rows, settings.approximate, rng, settings.n_jobs, label
        )
        if (candidate := entry.fit(problem)) is not None:
            fitted[name] = candidate

    doubt = doubt_about_normality(scaled) if spare_rows else 0.0
    del scaled, problem
    plan = make_plan(doubt, int(usable.sum()))
    for_means, for_variances = starting_weights(fitted, cells, plan)
    if spare_rows and table is not None and can_afford_folds(table):
        errors = held_out_errors(table, usable, scaling, list(fitted.values()), rng)
        for_means = by_least_squares(errors[0], for_means, plan.mean_ridge)
        for_variances = by_least_squares(errors[1], for_variances, plan.variance_ridge)

    for_means = pruned(for_means)
    for_variances = for_means.copy() if summary.known else pruned(for_variances)
    priors = tuple(candidate.prior for candidate in fitted.values())
    names = tuple(fitted)
    if point_null := bool(settings.point_null and usable.any()):
        scaled = scaling.apply(summary)[0].take(usable)
        noise = fit_noise(scaled, settings.vouched)
        odds = None if settings.null_log_odds is None else settings.null_log_odds[usable]
        priors += (FittedPointNull(fit_point_null(noise.moderate(scaled), rng, odds), noise),)
        names += ("point_null",)
        for_means, for_variances = np.append(0 * for_means, 1.0), np.append(for_variances, 0.0)
    blend = Blend(scaling, priors, for_means, for_variances, point_null=point_null)
    blend = blend.restricted(for_means + for_variances > 0)
    return Stack(blend, names, for_means, for_variances)
