"""A fitted design: the effects of the conditions, and how units and their trend drift."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, ClassVar

import numpy as np

from .._input import Column, Summary, import_pandas, read_column
from .._runtime import Floats, divide
from .._storage import storable
from ..posterior import Family
from ._columns import check_brought, check_form, describe_number, form_of, read_numbers
from ._confounders import Confounder
from ._drift import renewal
from ._limits import TINY, TOLERANCE, iterate
from ._rows import Conditions, Rows
from ._solver import Solution


@storable("shared_trend")
class Trend:
    """The part of the levels that all units share, on the model's scale.

    Attributes
    ----------
    periods, form, period_type
        The time at which each period ends, what `form_of` said of the times, and their pandas type
        if they were periods.
    slope, slope_variance, walk
        The straight line's slope, its variance, and the variance of the walk in a unit of time.
    shock, shock_variance
        The last period's own shock, and the variance of a new one.
    """

    def __init__(self, fit: Solution, periods: Floats, time: Column) -> None:
        """The line is the model's last column, and the last period's shock its last effect."""
        span, dtype = np.ptp(periods), str(getattr(time.cells, "dtype", ""))
        self.periods, self.form, self.walk = periods, form_of(time), fit.variances["walk"] / span
        self.period_type = dtype if dtype.startswith("period") else None
        self.slope, self.slope_variance = fit.mean[-1] / span, np.sum((fit.root[-1] / span) ** 2)
        self.shock, self.shock_variance = fit.effects[-1], fit.variances.get("shock", 0.0)

    @property
    def latest(self) -> str:
        """The latest time, in words."""
        return describe_number(self.periods[-1], self.form)

    def ahead(self, wait: Any) -> tuple[Any, Any]:
        """Return the mean and the variance of the change to come. A shock lasts the least gap."""
        gone = np.minimum(wait / np.diff(self.periods).min(), 1.0)
        variance = self.slope_variance * wait**2 + self.walk * wait + self.shock_variance * gone
        return self.slope * wait - self.shock * gone, variance

    def period_of(self, time: Column, values: Any) -> Any:
        """Check a column's form, and return the period of each of its values."""
        check_form(time, self.form, f"Give a time such as the fit's latest, {self.latest}.")
        return np.searchsorted(self.periods[:-1], values)

    def wait_until(self, time: Any) -> float:
        """Read the time of a forecast, and say how far it lies after the latest."""
        if np.ndim(time):
            raise ValueError(f"time must be one number or date; got the shape {np.shape(time)}.")
        if isinstance(time, str) and self.period_type:
            time = import_pandas().Series([time], dtype=self.period_type)[0]
        elif isinstance(time, str) and "dates" in self.form:
            # NumPy reads a year or a month alone, but it would take 20200701 for a year too.
            time = datetime.fromisoformat(time) if time[len("YYYY-MM") :] else np.datetime64(time)
        wait = read_numbers(column := read_column([time], "time"), [0])[0] - self.periods[-1]
        self.period_of(column, 0.0)
        if wait < -(TOLERANCE**2) * np.ptp(self.periods):  # Forms of one date round differently.
            raise ValueError(f"time is earlier than the fit's latest time, {self.latest}.")
        return max(wait, 0.0)


@storable("long_design")
@dataclass(frozen=True, eq=False)
class Design:
    """All that is needed to reduce the rows of any units to their statistics.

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
    effect_variances, errors
        The variance of the error that is each effect's own; and columns whose mean square and
        products are the covariance of the errors that effects share.
    mix
        For counts, the distribution of the offsets that rates are standardised to: shares, values.
    noise_models
        The priors that moderate the units' variances, one for each time that rows are reweighted.
    between
        If what a unit met predicts its mean, further effects for each term. Their average over the
        unit's rows moves the centre of its prior.
    own_variation
        The share of a typical measurement's variance that no amount of weight averages away.
    coupling
        The variance of a unit's drift follows this power of the variance of its noise.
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
    noise_models: tuple[Any, ...] = ()
    between: Any = None
    own_variation: float = 0.0
    coupling: float = 0.0

    errors_include_own: ClassVar[bool] = False

    def standardize(self, rows: Rows) -> Rows:
        """Put rows on the model's scale."""
        value = (rows.value - self.location) / self.scale
        weight = rows.weight / self.typical_weight if self.weighted else rows.weight
        unit, least = self.scale**2 * self.typical_weight, np.finfo(float).resolution
        known = None if rows.known is None else np.maximum(rows.known / unit, least)
        return replace(rows, value=value, weight=weight, known=known)

    def effective(self, weight: Floats) -> Floats:
        """Return the precisions of rows with some standardised weights, over a typical row's."""
        return weight / (1.0 + self.own_variation * (weight - 1.0)) if self.weighted else weight

    def encode(self, rows: Rows, given: Conditions) -> Rows:
        """Give new rows their columns, with the fit's levels and scalings."""
        check_brought("weights", self.weighted, given.weights is not None)
        check_brought("time", self.trend is not None, given.time is not None)
        columns = self.confounders_of(given, rows.used)
        if self.trend is not None and given.time is not None:
            columns.append(self.trend.period_of(given.time, rows.time))
        return self.standardize(replace(rows, columns=tuple(columns)))

    def confounders_of(self, given: Conditions, used: Any, impute: bool = False) -> list[Any]:
        """Encode some rows of ``adjust_for``. A missing number may be given the fit's mean."""
        columns = given.adjust_for.in_order([confounder.name for confounder in self.confounders])
        pairs = zip(self.confounders, columns, strict=True)
        return [c.encode(x.column, used, c.centre if impute else None) for c, x in pairs]

    def noise_levels(self, prior: Any, summary: Summary) -> Floats:
        """Return the moderated variances of observed units. A tie says nothing."""
        variance = np.nan_to_num(summary.variance)
        df = summary.df * (variance > TINY**2)
        return np.exp(prior.given(np.maximum(variance, TINY), df).centre[0])

    def predicted(self, rows: Rows, offsets: Any, unit: Floats) -> Floats:
        """Return what each unit's conditions predict of it, on a scale where 1 is ``unit``."""
        return unit * rows.unit_mean(rows.total_effect(self.between or ()))

    def renewal(self, wait: Any) -> Any:
        """Return the variance that the drift gains in some time, over its variance at the end."""
        assert self.trend is not None
        return renewal(wait, self.variances["timescale"], np.ptp(self.trend.periods))

    def ahead(self, wait: Any, scale: Any = 1.0) -> tuple[Any, Any, Any]:
        """Return the share of the drift that a wait leaves, and the mean and variance of a change.

        That includes the changes that were too uncertain to estimate, about the span's average.
        ``scale`` multiplies the variance of each unit's drift.
        """
        if self.trend is None:
            return 1.0, 0.0, 0.0
        span, parts = np.ptp(self.trend.periods), ("drift", "shock", "walk", "line")
        drift, shock, walk, line = (self.variances.get(f"unproven {name}", 0.0) for name in parts)
        (change, variance), average = self.trend.ahead(wait), span / 3.0 + wait
        own = self.variances["drift"] * self.renewal(wait) + drift * self.renewal(average)
        variance += shock + walk * average / span + line * (0.5 + wait / span) ** 2
        return np.exp(-wait / self.variances["timescale"]), change, variance + scale * own

    def link_of(self, level: Floats) -> tuple[Floats, Floats]:
        """Return the link of a level's rate over the table's mix, and its derivative."""
        assert self.family is not None
        shares, values = self.mix
        rates = self.family.rate(level[:, None] + values)
        slope = self.family.variance(rates) @ shares / self.family.variance(rates @ shares)
        return self.family.link(rates @ shares), slope

    def level_of(self, link: Floats) -> Floats:
        """Undo `link_of`, by Newton's steps that are kept short."""
        level = link - self.mix[0] @ self.mix[1]
        for _ in iterate("The standardisation of the rates"):
            reached, slope = self.link_of(level)
            level = level + np.arcsinh(step := divide(link - reached, slope))
            if not (np.abs(step) > TOLERANCE).any():
                break
        return level

    def adjustments(self) -> dict[Hashable, Any]:
        """Return each column's slope, or its levels' effects. A missing level is called None."""
        found: dict[Hashable, Any] = {}
        for confounder, effects in zip(self.confounders, self.effects, strict=False):
            values = (self.scale * effects).tolist()
            if (levels := confounder.levels) is None:
                found[confounder.name] = values[0] / confounder.scale
            else:
                labels = list(levels) if levels.dtype.kind in "mM" else levels.tolist()
                labels += [None] * confounder.has_missing
                found[confounder.name] = dict(zip(labels, values, strict=False))
        return found
