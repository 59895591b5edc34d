"""A fitted design: the effects of the circumstances, and how units and their trend drift."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input import Column, Factor, find_labels
from .._likelihoods import Family
from .._noise import NoiseModel
from .._runtime import Floats, Ints
from .._storage import storable
from ._drift import renewal
from ._limits import LEAST
from ._rows import Circumstances, Confounder, Rows, place_of, read_numbers


@storable("design_trend")
@dataclass(frozen=True, eq=False)
class Trend:
    """The part of the levels that all units share, on the model's scale.

    Attributes
    ----------
    periods, dated
        The time at which each period ends, and whether those are days rather than plain numbers.
    slope, slope_variance, walk
        The straight line's slope, its variance, and the variance of the walk in a unit of time.
    shock, shock_variance
        The last period's own shock, and the variance of a new one.
    """

    periods: Floats
    dated: bool
    slope: float
    slope_variance: float
    walk: float
    shock: float
    shock_variance: float

    def ahead(self, wait: Any) -> tuple[Any, Any]:
        """Return the mean and the variance of the change to come. A shock lasts the least gap."""
        gone = np.minimum(wait / np.diff(self.periods).min(), 1.0)
        variance = self.slope_variance * wait**2 + self.walk * wait + self.shock_variance * gone
        return self.slope * wait - self.shock * gone, variance

    def check(self, time: Column) -> None:
        """Refuse dates where the fit had numbers, and numbers where it had dates."""
        if time.kind != "label" and (time.kind == "time") != self.dated:
            had, has = ("dates", "numbers") if self.dated else ("numbers", "dates")
            raise ValueError(f"The fit's times were {had}, but {place_of(time)} holds {has}.")


@storable("design")
@dataclass(frozen=True, eq=False)
class Design:
    """All that is needed to reduce the rows of any units to what the engine takes.

    Attributes
    ----------
    family, weighted
        The family of counts, or None for measurements; and whether the fit had ``weights``.
    location, scale, typical_weight
        The model sees measurements less the first over the second, and weights over the third.
    variances
        The variances of the model's parts, and the timescale of the drift.
    centre, spread
        The mean and the variance of the units' lasting parts.
    effects
        Each term's effects. A factor's average 0 over the table, and the trend's end at 0.
    effect_variances
        The variance of the error that is each effect's own.
    errors
        Each term's draws of its effects' whole errors, in columns.
    mix
        For counts, the distribution of the rows' total effects: its shares, and its values.
    noise_models
        With time, the models that moderated the units' variances in turn.
    between
        If what a unit met predicts its mean: a constant, the slope on the unit's average offset,
        and further effects for each term, whose average over the unit's rows is added.
    """

    family: Family | None
    weighted: bool
    confounders: tuple[Confounder, ...]
    location: float
    scale: float
    typical_weight: float
    variances: dict[str, float]
    centre: float = 0.0
    spread: float = 1.0
    effects: tuple[Floats, ...] = ()
    effect_variances: tuple[Floats, ...] = ()
    errors: tuple[Floats, ...] = ()
    trend: Trend | None = None
    mix: tuple[Floats, Floats] = (np.ones(1), np.zeros(1))
    noise_models: tuple[NoiseModel, ...] = ()
    between: tuple[float, float, tuple[Floats, ...]] | None = None

    def standardize(self, rows: Rows) -> Rows:
        """Put rows on the model's scale."""
        value = (rows.value - self.location) / self.scale
        weight = rows.weight / self.typical_weight if self.weighted else rows.weight
        if rows.known is None:
            return replace(rows, value=value, weight=weight)
        known = np.maximum(rows.known / self.scale**2 / self.typical_weight, LEAST)
        return replace(rows, value=value, weight=weight, known=known)

    def encode(self, rows: Rows, given: Circumstances, used: Ints) -> Rows:
        """Give new rows their columns, with the fit's levels and scalings."""
        had = {"adjust_for": self.confounders, "weights": self.weighted, "time": self.trend}
        for (name, before), now in zip(had.items(), given, strict=True):
            if before and not now:
                raise ValueError(f"The fit had {name}, so new units must bring theirs.")
            if now and not before:
                raise ValueError(f"The fit had no {name}, so new units cannot use any.")
        columns = [
            _encode(column, confounder, used)
            for column, confounder in zip(self._in_order(given), self.confounders, strict=True)
        ]
        if self.trend is not None and given.time is not None:
            self.trend.check(given.time)
            columns.append(np.searchsorted(self.trend.periods[:-1], np.asarray(rows.time)))
        return self.standardize(replace(rows, columns=tuple(columns)))

    def _in_order(self, given: Circumstances) -> list[Column]:
        """Match columns by name if both sides have names, and otherwise by position."""
        names = [confounder.name for confounder in self.confounders]
        if not any(isinstance(name, int) for name in (*names, *given.names)):
            if absent := [name for name in names if name not in given.names]:
                raise ValueError(f"adjust_for lacks the column {absent[0]!r}, which the fit had.")
            return [given.adjust_for[given.names.index(name)] for name in names]
        if len(given.names) != len(names):
            raise ValueError(
                f"adjust_for has {len(given.names)} columns, but the fit had {len(names)}."
            )
        return given.adjust_for

    def renewal(self, wait: Any) -> Any:
        """Return the variance that the drift gains in some time, over its variance at the end."""
        assert self.trend is not None
        return renewal(wait, self.variances["timescale"], np.ptp(self.trend.periods))

    def unproven(self, wait: Any) -> Any:
        """Return the variance of the change that was too uncertain to estimate.

        It is that of a later level about the average level over the table's span.
        """
        assert self.trend is not None
        span, parts = np.ptp(self.trend.periods), ("drift", "shock", "walk", "line")
        drift, shock, walk, line = (self.variances.get(f"unproven {name}", 0.0) for name in parts)
        shared = shock + walk * (1.0 / 3.0 + wait / span) + line * (0.5 + wait / span) ** 2
        return drift * self.renewal(span / 3.0 + wait) + shared

    def link_of(self, level: Floats) -> tuple[Floats, Floats]:
        """Return the link of a level's rate over the table's mix, and its derivative."""
        assert self.family is not None
        shares, values = self.mix
        rates = self.family.rate(level[:, None] + values)
        slope = self.family.variance(rates) @ shares / self.family.variance(rates @ shares)
        return self.family.link(rates @ shares), slope

    def level_of(self, link: Floats) -> Floats:
        """Undo `link_of`. It is nearly a straight line, so a few of Newton's steps are enough."""
        level = link
        for _ in range(4):
            reached, slope = self.link_of(level)
            level = level + (link - reached) / slope
        return level

    def adjustments(self) -> dict[Hashable, Any]:
        """Return each column's slope, or its levels' effects. A missing level is called None."""
        found: dict[Hashable, Any] = {}
        for confounder, effects in zip(self.confounders, self.effects, strict=False):
            values = (self.scale * effects).tolist()
            if confounder.levels is None:
                found[confounder.name] = values[0] / confounder.scale
            else:
                levels = confounder.levels
                labels = list(levels) if levels.dtype.kind in "mM" else levels.tolist()
                labels += [None] * confounder.has_missing
                found[confounder.name] = dict(zip(labels, values, strict=False))
        return found


def _encode(column: Column, confounder: Confounder, used: Ints) -> Any:
    if confounder.levels is None:
        return (read_numbers(column, used) - confounder.centre) / confounder.scale
    factor: Factor = column.factor()
    known, size = find_labels(confounder.levels, factor.levels), len(confounder.levels)
    return np.append(np.where(known < 0, size + 1, known), size)[factor.codes[used]]
