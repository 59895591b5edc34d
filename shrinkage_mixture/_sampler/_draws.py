"""Draws of a mixture prior, and the posteriors that they give to units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from .._input import Summary
from .._runtime import Floats, Ints, exp, inlined, kernel, log, unless_marked
from .._storage import storable
from ..posterior import Components, slice_variances
from ._cells import as_units
from ._component import (
    CENTRE,
    LEVEL,
    POWER,
    SHAPE,
    SLOPE,
    SPREAD,
    Conditional,
    Form,
    Mark,
    Units,
    given_known_variance,
    given_tied,
    given_untied,
    log_likelihood,
    unpack,
)
from ._guards import adjust_likelihood
from ._moves import WEIGHT


@storable("nig_draws")
@dataclass(frozen=True, eq=False)
class MixtureDraws:
    """Equally likely mixtures, in standardised units.

    Attributes
    ----------
    table
        A row for each component of each draw: six coordinates, then the weight.
    starts
        Each draw's first row, and lastly the number of rows.
    form
        How the components link μ to σ².
    n_guards
        How many rows at the end of each draw are guards, which ``_guards`` describes.
    """

    table: Floats
    starts: Ints
    form: Form
    n_guards: int = 0

    @classmethod
    def from_trace(cls, trace: Floats, form: Form, guards: Floats | None = None) -> Self:
        """Pack draws of shape (draws, k, 7), leaving out the components that weigh nothing."""
        if guards is not None:
            trace = np.concatenate([trace, np.tile(guards, (len(trace), 1, 1))], axis=1)
        awake = trace[:, :, WEIGHT] > 0
        starts = np.append(0, np.cumsum(awake.sum(axis=1)))
        return cls(trace[awake], starts, form, 0 if guards is None else len(guards))

    def components(self, summary: Summary) -> Components:
        """Return the posteriors of units that are all observed."""
        atoms = self.tabulate(as_units(summary))[0]
        if not summary.known and (known := summary.is_known).any():
            # They get the very formula for μ that they would get with no others in the batch.
            alone = self.tabulate(as_units(replace(summary.take(known), known=True)))[0]
            for name in ("weight", "shift", "squared_scale", "df"):
                getattr(atoms, name)[:, known] = getattr(alone, name)
        return atoms

    def tabulate(self, units: Units) -> tuple[Components, Floats]:
        """Return the units' posteriors, and their log likelihoods under each draw."""
        fields = np.empty((len(Components._fields), len(self.table), len(units.mean)))
        log_density = np.empty((len(self.starts) - 1, len(units.mean)))
        # A memory-mapped estimator has read-only arrays, for which Numba would compile anew.
        table, starts = np.array(self.table), np.array(self.starts)
        forms, scratch = (self.form, Form(tied=False)), np.empty(len(units.mean))
        _tabulate(table, starts, forms, self.n_guards, units, fields, log_density, scratch)
        return Components(*fields), log_density

    def sum_by_draw(self, values: Floats) -> Floats:
        """Add up each draw's rows of an (atoms, units) array."""
        rows = np.arange(len(values))
        return sparse.csr_array((np.ones(len(values)), rows, self.starts)) @ values

    def unobserved_components(self) -> Components:
        """Return the prior itself, as one column whose shift is measured from 0."""
        rows, weight = self.table, self.table[:, WEIGHT].copy()
        for guard in range(self.n_guards):
            weight[self.starts[1:] - 1 - guard] = 0.0
        totals = np.repeat(np.add.reduceat(weight, self.starts[:-1]), np.diff(self.starts))
        weight /= totals * (len(self.starts) - 1)
        alpha, level, spread = (np.exp(rows[:, i]) for i in (SHAPE, LEVEL, SPREAD))
        if self.form.tied:
            centre, squared_scale, df = rows[:, CENTRE], spread * level, 2.0 * alpha
        else:
            inside = np.clip(rows[:, LEVEL], self.form.trend_low, self.form.trend_high)
            power = np.where(np.abs(rows[:, POWER]) > 1e-6, rows[:, POWER], 1e-6)
            centre = rows[:, CENTRE] + rows[:, SLOPE] * np.expm1(power * inside) / power
            spread = spread * np.exp(self.form.tilt * power * inside)
            squared_scale = spread + (rows[:, SLOPE] * np.exp(power * inside)) ** 2 / alpha
            df = np.full(len(rows), np.inf)
        fields = (weight, centre, squared_scale, df, alpha, alpha * level)
        return Components(*(field[:, None] for field in fields))

    def joint_components(self) -> Components:
        """Return the prior itself, with any trend or tilt followed within each component."""
        blank = self.unobserved_components()
        if self.form.tied or not (self.form.tilt or self.table[:, SLOPE].any()):
            return blank
        each, shape, rate = slice_variances(blank.shape[:, 0], blank.rate[:, 0])
        table = self.table.repeat(each, axis=0)
        table[:, SHAPE], table[:, LEVEL] = np.log(shape), np.log(rate / shape)
        table[:, WEIGHT] = blank.weight.repeat(each)
        return MixtureDraws(table, np.array([0, len(table)]), self.form).unobserved_components()


@kernel
def _tabulate(
    table: Floats, starts: Ints, forms: tuple[Form, Form], n_guards: int, units: Units,
    fields: Floats, log_density: Floats, total: Floats,
) -> None:  # fmt: skip
    n_draws = len(log_density)
    for s in range(n_draws):
        largest = log_density[s]
        for a in range(starts[s], starts[s + 1]):
            guard = a - (starts[s + 1] - n_guards)
            form = forms[1] if guard >= 0 else forms[0]
            _conditionals(units.mark, table[a], form, units, fields, a)
            odds, log_weight = fields[0, a], log(table[a, WEIGHT])
            log_likelihood(units.mark, table[a], form, units, odds)
            if guard >= 0:
                adjust_likelihood(guard, table[a], units, odds)
            first = a == starts[s]
            for j in range(len(total)):
                odds[j] += log_weight
                largest[j] = odds[j] if first or odds[j] > largest[j] else largest[j]
        for j in range(len(total)):
            total[j] = 0.0
        for a in range(starts[s], starts[s + 1]):
            odds = fields[0, a]
            for j in range(len(total)):
                odds[j] = exp(odds[j] - largest[j])
                total[j] += odds[j]
        for j in range(len(total)):
            largest[j] += log(total[j])
            total[j] = 1.0 / (total[j] * n_draws)
        for a in range(starts[s], starts[s + 1]):
            odds = fields[0, a]
            for j in range(len(total)):
                odds[j] *= total[j]


def _known_conditionals(
    mark: Mark, theta: Floats, form: Form, units: Units, fields: Floats, a: int
) -> None:
    c, x, variance, n = unpack(theta), units.mean, units.variance, units.n
    rows = (fields[1, a], fields[2, a], fields[3, a], fields[4, a], fields[5, a])
    for j in range(len(x)):
        _store(given_known_variance(c, form, x[j], variance[j], n[j]), rows, j)


@unless_marked(_known_conditionals)
def _conditionals(
    mark: Mark, theta: Floats, form: Form, units: Units, fields: Floats, a: int
) -> None:
    c, x, variance, n, half_df = unpack(theta), units.mean, units.variance, units.n, units.half_df
    rows = (fields[1, a], fields[2, a], fields[3, a], fields[4, a], fields[5, a])
    if form.tied:
        for j in range(len(x)):
            _store(given_tied(c, x[j], variance[j], n[j], half_df[j]), rows, j)
    else:
        for j in range(len(x)):
            _store(given_untied(c, form, x[j], variance[j], n[j], half_df[j]), rows, j)


@inlined
def _store(values: Conditional, rows: tuple[Floats, ...], j: int) -> None:
    rows[0][j], rows[1][j], rows[2][j], rows[3][j], rows[4][j] = values
