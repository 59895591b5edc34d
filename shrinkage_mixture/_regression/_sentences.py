"""What a design found, in the words of a report."""

import numpy as np

from ._design import Design


def describe_design(design: Design | None) -> dict[str, list[str]]:
    """Return a design's sections of a report. They take the place of any with the same names."""
    if design is None:
        return {}
    scale = f" on the {'logit' if design.family.binomial else 'log'} scale" if design.family else ""
    sections = {"Adjusted": _adjustments(design, scale), "Time": _time(design, scale)}
    if share := design.own_variation:
        sections["Weights"] = [f"Weight does not lower {share:.0%} of a typical row's variance."]
    if "clustering" in (variances := design.variances):
        sections["Noise"] = [
            f"A unit's rate varies from row to row by {variances['variation'] ** 0.5:.2f}{scale}.",
            f"Counts then have {1 + variances['clustering']:.2f} times the family's variance.",
        ]
    return sections


def _adjustments(design: Design, scale: str) -> list[str]:
    sentences = []
    for j, confounder in enumerate(design.confounders):
        effects, own = design.effects[j], design.effect_variances[j]
        if confounder.levels is None:
            unit, error = design.scale / confounder.scale, np.mean(design.errors[j] ** 2) ** 0.5
            found = f"a slope of {unit * effects[0]:.3g} (standard error {unit * error:.2g})"
        else:
            size = len(confounder.levels) + confounder.has_missing
            spread = design.scale * np.sqrt(effects[:size].var() + own[:size].mean())
            found = f"{size:,} levels, whose effects have a standard deviation of {spread:.3g}"
        sentences.append(f"Column {confounder.name!r} has {found}{scale}.")
    return sentences + ["What a unit met helps to predict its mean."] * bool(design.between)


def _time(design: Design, scale: str) -> list[str]:
    if (trend := design.trend) is None:
        return []
    drift, span = design.variances["drift"], np.ptp(trend.periods)
    unit = "units of time" if trend.form == "numbers" else "days"
    size, half_life = design.scale * np.sqrt(drift), np.log(2.0) * design.variances["timescale"]
    walks = " Within this table, that is a random walk." * bool(half_life > span)
    return [
        f"The estimates are the units' levels at the latest time, {trend.latest}.",
        f"Units drift with a standard deviation of {size:.3g}{scale}, which is "
        f"{drift / (drift + design.spread):.0%} of the variance between them. The rest is lasting.",
        f"The past fades with a half-life of {float(f'{half_life:.3g}'):,.9g} {unit}.{walks}",
        f"All changed by {-design.scale * design.effects[-1][0]:+.3g} over {span:,.6g} {unit}.",
    ]
