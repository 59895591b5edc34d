"""What a design found, in the words of a report."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtri

from .._runtime import Floats, divide
from ..posterior import Estimate, Posterior, Report, describe_population, describe_units
from ._design import Design
from ._limits import TOLERANCE
from ._reduce import Offsets
from ._rows import Rows


def describe_design(report: Report, design: Design, posterior: Posterior) -> Report:
    """Return a report of the engine's fit, with the design's sections."""
    sections, population = dict(report._sections), (report.center, report.spread)
    if design.family is None and posterior._shown is not None:
        sections["Data"] = tuple(describe_units(posterior._shown))
    if design.trend is not None:
        # The engine saw only the lasting parts, and the table holds the latest levels.
        population, name = _population(posterior), "means" if design.family is None else "rates"
        sections[name.title()] = tuple(describe_population(*population, f"{name} at the end"))
        sections |= {"Noise": sections["Noise"][:1], "Shrinkage": ()}
    if design.family is not None:  # The engine's excess variance includes the design's.
        sections["Noise"] = tuple(_dispersion(design))
    added = {"Adjusted": _adjustments(design), "Time": _time(design)}
    return Report(report._title, sections | added, report.cautions, population)


def _population(posterior: Posterior) -> tuple[Estimate, Estimate]:
    """Return the mean and the standard deviation of the levels, from their posterior moments."""
    mean, std = posterior.of_mean.mean(), posterior.of_mean.std()
    spread = float(np.sqrt(mean.var() + np.mean(std**2)))
    ends = np.array([0.0, -1.0, 1.0]) * ndtri(0.975) / np.sqrt(len(mean))
    z, error = (divide(x, np.array(spread)) for x in (mean - mean.mean(), std))
    # The less reliable the estimates, the less they say of the population.
    reliability = max(z.var(), 1.0 / len(mean))
    width = 0.5 * max(np.std(z**2 + error**2) / reliability, np.sqrt(2.0)) / np.sqrt(reliability)
    center = mean.mean() + ends * spread / np.sqrt(reliability)
    spreads = spread * np.sqrt(np.maximum(1.0 + 2.0 * ends * width, 0.0))
    return Estimate(*center.tolist()), Estimate(*spreads.tolist())


def _scale_of(design: Design) -> str:
    if design.family is None:
        return ""
    return f" on the {'logit' if design.family.binomial else 'log'} scale"


def _dispersion(design: Design) -> list[str]:
    if "variation" not in design.variances:
        return []
    return [
        f"A unit's rate varies from row to row by {np.sqrt(design.variances['variation']):.2f}"
        f"{_scale_of(design)}, and given that, counts have "
        f"{1.0 + design.variances['clustering']:.2f} times the family's variance."
    ]


def _adjustments(design: Design) -> list[str]:
    sentences = []
    for j, confounder in enumerate(design.confounders):
        effects, errors = design.effects[j], design.errors[j]
        if confounder.levels is None:
            slope, error = (
                np.array([effects[0], np.sqrt(np.mean(errors**2))])
                * design.scale
                / confounder.scale
            )
            found = f"a slope of {slope:.3g} (standard error {error:.2g})"
        else:
            size = len(confounder.levels) + confounder.has_missing
            spread = design.scale * np.sqrt(effects[:size].var() + errors[:size].var())
            found = f"{size:,} levels, whose effects have a standard deviation of {spread:.3g}"
        sentences.append(f"Column {confounder.name!r} has {found}{_scale_of(design)}.")
    return sentences


def _time(design: Design) -> list[str]:
    if (trend := design.trend) is None:
        return []
    drift, lasting = design.variances["drift"], design.spread
    unit = "days" if trend.dated else "units of time"
    size, half_life = design.scale * np.sqrt(drift), np.log(2.0) * design.variances["timescale"]
    walks = " Within this table, that is a random walk." * bool(half_life > np.ptp(trend.periods))
    change = -design.scale * design.effects[-1][0]
    return [
        f"Units drift with a standard deviation of {size:.3g}{_scale_of(design)}, which is "
        f"{drift / (drift + lasting):.0%} of the variance between them. The rest is lasting.",
        f"The past fades with a half-life of {float(f'{half_life:.3g}'):,.9g} {unit}.{walks}",
        f"All units together changed by {change:+.3g} over {np.ptp(trend.periods):,.6g} {unit}.",
    ]


def caution_about_codes(
    design: Design, rows: Rows, precision: Floats, residual: Floats
) -> Iterator[str]:
    """Find whole numbers that are probably labels.

    They are a dozen at most without a gap, or their weighted residuals differ beyond chance.
    """
    for confounder, column in zip(design.confounders, rows.columns, strict=False):
        if not confounder.is_whole:
            continue
        levels, codes = np.unique(column, return_inverse=True)
        few = len(levels) <= 12 and round(np.ptp(levels) * confounder.scale) < len(levels)
        statistic = np.sum(np.bincount(codes, residual) ** 2 / np.bincount(codes, precision))
        if len(levels) > 2 and (few or chdtrc(len(levels), statistic) < TOLERANCE):
            yield (
                f"Column {confounder.name!r} of adjust_for was taken as a quantity, with one "
                "slope. If its numbers label batches or raters, pass them as strings or as a "
                "categorical."
            )


def caution_about_ages(design: Design, rows: Rows) -> Iterator[str]:
    """Find numbers of which time explains nine tenths of the variance within units."""
    for confounder, column in zip(design.confounders, rows.columns, strict=False):
        if rows.time is not None and confounder.levels is None:
            x, t = (v - rows.unit_mean(v)[rows.unit] for v in (column, rows.time))
            if (x @ t) ** 2 > 0.9 * (x @ x) * (t @ t):
                yield (
                    f"Column {confounder.name!r} of adjust_for moves in step with time, as an age "
                    "does, so its slope holds any shared trend too, and the means may be off by "
                    "more than their intervals. Pass its value at one date as unit_covariates."
                )


def caution_about_rare_levels(design: Design, offsets: Offsets) -> Iterator[str]:
    """Say so if effects that other units hardly reveal add a tenth to the noise's variance."""
    factors = [v for name, v in design.variances.items() if name.startswith("factor")]
    unknown = np.mean(offsets.variance) > 0.5 * sum(factors) > 0
    if unknown and np.mean(offsets.inflated) > 0.1 * design.variances.get("noise", 1.0):
        yield (
            "Most levels of adjust_for are met by too few units to learn their effects. The "
            "intervals allow for that only if those effects are unrelated to the units they met."
        )
