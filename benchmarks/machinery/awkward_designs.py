"""Random long tables with awkward columns, for means and for rates, and lme4's answers to them.

A problem has one to three confounders, of any of `KINDS`. In half of the problems they are related
to the units' true means. Its noise and its weights may be very unequal.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit

from .design_problems import SHAPES, log_uniform, means
from .r_scripts import run_script
from .sample import Floats

KINDS = (
    "number",
    "skewed",
    "collinear",
    "nearly constant",
    "factor",
    "empty levels",
    "many levels",
)
NEEDLESS = ("adjust_for", "time", "weights")


class Awkward(NamedTuple):
    """A table, and its truth on the scale of the link.

    ``table`` has the columns ``value`` and ``unit``, and any of ``weights``, ``trials`` and
    ``exposure``. ``needless`` is one more keyword, which has no effect on the values.
    """

    table: pd.DataFrame
    confounders: pd.DataFrame
    level: Floats
    offset: Floats
    kinds: tuple[str, ...]
    needless: dict[str, Any]

    def standardized(self, level: Floats, offset: Floats) -> Floats:
        """Return the units' means at the table's mix, or their rates, which pool to the table's."""
        table = self.table
        if not {"trials", "exposure"} & set(table):
            return level + np.average(offset, weights=table.get("weights"))
        rate: Callable[[Floats], Floats] = expit if "trials" in table else np.exp
        size = table.get("trials", table.get("exposure")).to_numpy()
        total, of_unit = size @ rate(level[table.unit] + offset), np.bincount(table.unit, size)

        def rates(shift: float) -> Floats:
            return rate(level[:, None] + offset + shift) @ size / size.sum()

        reach = np.ptp(offset) + 1.0
        return rates(brentq(lambda shift: of_unit @ rates(shift) - total, -reach, reach))


def _column(kind: str, place: Floats, unit: Any, rng: Generator) -> tuple[dict[str, Any], Floats]:
    """Return columns that follow each unit's ``place``, and their effect, whose size is about 1."""
    size, n_units = len(unit), len(place)
    z = place[unit] * log_uniform(rng, 0.3, 2) + rng.normal(size=size)
    z = (z - z.mean()) / z.std()
    if kind == "number":
        return {kind: 50 + 10 * z}, z
    if kind == "skewed":
        x = np.exp(rng.uniform(0.7, 1.3) * z)
        return {kind: x}, 5 * x / np.quantile(x, 0.999)
    if kind == "collinear":
        year, near = 2015 + 3 * z, z + 0.01 * rng.normal(size=size)
        return {"year": year, "square": year**2, "near": near}, z + 0.3 * z**2
    if kind == "nearly constant":
        changed = rng.random(size) < log_uniform(rng, 0.002, 0.2)
        changed[np.argmax(np.diff(unit) == 0)] = True  # A wholly constant column is refused.
        x = place[unit] + changed * log_uniform(rng, 0.03, 0.5) * rng.normal(size=size)
        return {kind: 1000 + 200 * x}, x
    most = (2 * n_units, size + 2 * n_units) if kind == "many levels" else (3, n_units)
    n_levels = int(log_uniform(rng, *most))
    codes = np.minimum(np.argsort(np.argsort(z)) * n_levels // size, n_levels - 1)
    if kind == "many levels":
        codes = np.clip(codes + rng.integers(-3, 4, size), 0, n_levels - 1)
    effects = rng.normal(size=n_levels) + rng.choice([0, 1]) * np.linspace(-1, 1, n_levels)
    if kind == "empty levels":  # Some have no row, and for rates one has next to no events.
        effects[0] = -12.0
    categories = np.arange(n_levels * (1 + (kind == "empty levels")))
    return {kind: pd.Categorical(codes, categories)}, effects[codes]


def awkward(seed: int, rates: bool) -> Awkward:
    """Draw a problem."""
    rng = np.random.default_rng([seed, rates, 23])
    n_units, rows = int(log_uniform(rng, 60, 300)), log_uniform(rng, 3, 14)
    unit = np.repeat(np.arange(n_units), 1 + rng.poisson((rows - 1) * rng.gamma(3, 1 / 3, n_units)))
    size, level = len(unit), means(rng.choice(SHAPES), n_units, rng)
    related = rng.choice([0, 1]) * rng.uniform(-0.7, 0.7)
    kinds = tuple(rng.choice(KINDS, rng.integers(1, 4), replace=False).tolist())
    columns, offset, scale = {}, np.zeros(size), 0.4 if rates else 1.0
    for kind in kinds:
        place = related * level / level.std() + np.sqrt(1 - related**2) * rng.normal(size=n_units)
        added, effect = _column(kind, place, unit, rng)
        columns |= added
        offset += scale * log_uniform(rng, 0.2, 1) * effect
    level = scale * log_uniform(rng, 0.3, 1.2) * level
    table, weights = (
        pd.DataFrame({"unit": unit}),
        np.ceil(rng.lognormal(3, rng.uniform(0.5, 2), size)),
    )
    if rates:
        binomial, level = rng.random() < 0.5, np.clip(level, -2, 2) + rng.uniform(-4, -1)
        mean = (expit if binomial else np.exp)(level[unit] + offset)
        sizes = rng.lognormal(0, rng.uniform(0, 1.2), n_units)[unit] * rng.gamma(4, 0.25, size)
        sizes = np.ceil(log_uniform(rng, 0.5, 15) / np.median(mean) * sizes)
        shape = rng.choice([1e6, 20, 4])
        if binomial:
            chance = rng.beta(shape, shape * (1 / mean - 1))
            table = table.assign(value=rng.binomial(sizes.astype(int), chance), trials=sizes)
        else:
            events = rng.poisson(sizes * mean * rng.gamma(shape, 1 / shape, size))
            table = table.assign(value=events, exposure=sizes)
    else:
        variance = np.exp(2 * rng.choice([0, 0.4, 1.2]) * rng.normal(size=n_units))[unit]
        if rng.random() < 1 / 3:
            variance *= np.median(weights) / weights + rng.choice([0, 0.3])
            table["weights"] = weights
        table["value"] = level[unit] + offset + np.sqrt(variance) * rng.normal(size=size)
    useless = {"noise": rng.lognormal(size=size), "site": rng.integers(20, size=size).astype(str)}
    options = {"adjust_for": pd.DataFrame(columns | useless), "time": rng.integers(30, size=size)}
    options |= {} if rates or "weights" in table else {"weights": weights}
    name = rng.choice(list(options))
    return Awkward(table, pd.DataFrame(columns), level, offset, kinds, {name: options[name]})


def mixed_models(problems: Sequence[Awkward]) -> list[Floats]:
    """Return the standardised means or rates of ``lmer`` or ``glmer``, from one R process."""
    tables = []
    for k, problem in enumerate(problems):
        columns = {
            f"f_{j}" if x.dtype == "category" else f"x_{j}": x.astype(float)
            for j, (_, x) in enumerate(problem.confounders.items())
        }
        tables.append(problem.table.assign(problem=k, **columns))
    levels, offsets = run_script("mixed_models.R", pd.concat(tables)).reshape(-1, 2).T
    ends = np.cumsum([len(table) for table in tables])[:-1]
    parts = zip(problems, np.split(levels, ends), np.split(offsets, ends), strict=True)
    return [p.standardized(a[~p.table.unit.duplicated()], offset) for p, a, offset in parts]
