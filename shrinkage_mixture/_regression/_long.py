"""A design as a function: from rows to each unit's statistics, and what to add afterwards."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .._input import Summary
from .._runtime import warn
from ..posterior import Family, Posterior
from ._cautions import caution_about_rare_levels, find_mistakes
from ._columns import Covariates, read_covariates
from ._design import Design
from ._fit import fit_effects, learn_design
from ._history import History, find_habits
from ._reduce import Offsets, reduce_units
from ._rows import Conditions, Rows


class Reduction:
    """What the rows say of each unit.

    Attributes
    ----------
    raw, summary
        The plain statistics, which the table shows; and those of the lasting parts, to be shrunk.
    covariates
        The user's, and what each unit met if that predicts its mean. None if there are neither.
    latest, wait
        From the lasting parts to the levels at the fit's latest time, or this long after it.
    history, cautions
        After a fit, what predicts other rows of these units, and reasons to doubt it.
    """

    history: History
    cautions: tuple[str, ...]

    def __init__(self, design: Design, rows: Rows, raw: Summary, offsets: Any, table: Any) -> None:
        summary, self.latest, self.fitted = reduce_units(design, rows, offsets)
        self.summary = _as_stated(summary, raw)
        self.design, self.raw, self.wait = design, raw, offsets.wait
        self.covariates: Covariates | None = None
        if table is not None or design.between:
            offset = design.predicted(rows, offsets, self.latest.unit)
            self.covariates = read_covariates(table, raw)._replace(offset=offset)

    def levels(self, lasting: Posterior) -> Posterior:
        """Turn the posterior of the lasting parts into that of the latest levels."""
        design, (shift, variance, factor) = self.design, self.latest.move(self.design)
        move = shift + self.latest.unit * design.ahead(self.wait)[1], variance, factor
        found = lasting._moved(*move, drift=bool(design.trend)) if design.effects else copy(lasting)
        found._shown = replace(self.raw, skewness=None, kurtosis=None)
        return found

    def attributes(self, shrunk: dict[str, Any]) -> dict[str, Any]:
        """Complete an estimator's fitted attributes, which so far describe the lasting parts."""
        design, posterior = self.design, self.levels(shrunk["posterior_"])
        added = {"_design_": design, "_outlook_": self.latest, "_history_": self.history}
        added |= {"_lasting_": shrunk["posterior_"], "posterior_": posterior}
        added |= {"mean_": posterior.of_mean.mean()} if design.trend else {}
        added |= {"adjustments_": design.adjustments()} if design.confounders else {}
        return shrunk | added


def fit_design(
    rows: Rows, raw: Summary, given: Conditions, family: Family | None, unit_covariates: Any
) -> Reduction:
    """Learn the effects of the conditions, and take them out of the rows."""
    design, rows = learn_design(rows, given, family)
    for mistake in (mistakes := tuple(find_mistakes(design, rows, given))):
        warn(mistake)
    design, factors, cautions = fit_effects(design, rows, given)
    offsets, habits = Offsets(design, rows, factors), find_habits(design, rows, factors)
    del factors  # They are much of the memory.
    reduced = Reduction(design, rows, raw, offsets, unit_covariates)
    reduced.history = History(design, reduced.fitted, habits)
    reduced.cautions = (*mistakes, *cautions, *caution_about_rare_levels(design, offsets))
    return reduced


def apply_design(
    design: Design | None, rows: Rows, raw: Summary, given: Conditions, unit_covariates: Any
) -> Reduction:
    """Take the fitted effects out of the rows of new units."""
    if design is None:
        raise ValueError("The fit had no adjust_for, weights or time, so new units cannot use any.")
    rows = design.encode(rows, given)
    return Reduction(design, rows, raw, Offsets(design, rows), unit_covariates)


def refuse_without_rows(design: Design | None, method: str) -> None:
    """Refuse new units whose form cannot hold the conditions that the fit had."""
    if design is not None and (design.effects or design.family):
        had = "adjust_for" if design.confounders else "time" if design.trend else "units"
        raise ValueError(f"The fit had {had}, so new units must bring theirs, to {method}.")


def forecast(design: Design | None, latest: Any, posterior: Posterior, time: Any) -> Posterior:
    """Return the posterior of the fitted units' levels at a later time."""
    if design is None or design.trend is None:
        raise ValueError("The fit had no time, so it cannot forecast. Refit with time=...")
    return posterior._moved(*latest.move(design, design.trend.wait_until(time)), drift=True)


def _as_stated(summary: Summary, raw: Summary) -> Summary:
    """Keep labels and known variances, and ties that a slight adjustment would make precise."""
    summary = replace(summary, names=raw.names, label_name=raw.label_name, long=True)
    if raw.known or not (tied := raw.variance == 0).any():
        return summary.with_known_variance(raw.variance if raw.known else None)
    least = np.min(raw.variance, initial=np.inf, where=raw.variance > 0)
    least *= np.median(summary.n[raw.observed] / raw.n[raw.observed])
    tied &= summary.variance < least
    return replace(summary, variance=np.where(tied, 0.0, summary.variance))
