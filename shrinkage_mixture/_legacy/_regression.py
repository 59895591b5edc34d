"""The designs and the covariates' models of formats 2 and 3, where they differ from today's."""

from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
from scipy import sparse

from .._input import Summary, read_column
from .._regression import (
    Covariate,
    Covariates,
    Design,
    Encoding,
    Features,
    Term,
    Trend,
    describe_covariates,
)
from .._runtime import Floats
from .._storage import storable
from ..posterior import Placement


@storable("design_trend")
def _trend(dated: bool, **fields: Any) -> Trend:
    trend = object.__new__(Trend)
    vars(trend).update(fields, form="dates or durations" if dated else "numbers", period_type=None)
    return trend


@storable("design")
@dataclass(frozen=True, eq=False)
class SimulatedDesign(Design):
    """A design whose errors were simulated whole."""

    errors_include_own: ClassVar[bool] = True

    def noise_levels(self, prior: Any, summary: Summary) -> Floats:
        """Apply a model of the noise."""
        return prior.variances(summary).mean

    def predicted(self, rows: Any, offsets: Any, unit: Floats) -> Floats:
        """Apply a constant, a slope on the average offset, and further effects."""
        constant, slope, further = self.between or (0.0, 0.0, ())
        return constant + rows.unit_mean(slope * offsets.mean + rows.total_effect(further))


@storable("covariate_number")
class WinsorisedNumber(NamedTuple):
    """A number whose line stops at two ends."""

    column: int
    of_missing: bool
    knots: Floats
    scores: Floats
    mean: float
    deviation: float
    low: float
    high: float

    def encode(self, values: Floats) -> Floats:
        """Return the standardised values and their normal scores."""
        values = np.isnan(values) * 1.0 if self.of_missing else values
        line = (np.clip(values, self.low, self.high) - self.mean) / self.deviation
        return np.nan_to_num([line, np.interp(values, self.knots, self.scores)])

    def beyond(self, column: Covariate) -> Any:
        """Return the square of what the ends cut off."""
        values = (
            np.full(1, self.low)
            if self.of_missing
            else np.nan_to_num(column.numbers(), nan=self.low)
        )
        cut = np.abs(values - np.clip(values, self.low, self.high))
        return (np.minimum(cut, 1e10 * self.deviation) / self.deviation) ** 2


class Encoded(NamedTuple):
    """Features, and for each number what lies `WinsorisedNumber.beyond` its ends."""

    features: Features
    beyond: list[Any]


@storable("covariate_term")
class HashedTerm(NamedTuple):
    """A group, or a term whose columns are summed with scrambled signs if they are too many."""

    kind: str
    features: tuple[int, ...]
    width: int
    end: float = 3.5
    amplitudes: Any = tuple(0.7 * (1.0 + (np.arange(1, 14) / 4.0) ** 2) ** -1.5)

    def columns(self, features: Features) -> Floats:
        """Return its columns, one in each row."""
        z = Term(*self[:2], self.end, self.amplitudes).columns(features)
        if len(self.features) <= self.width:
            return z
        position = np.arange(len(z))
        signs = np.where(position**2 * 0.5**0.5 % 1.0 < 0.5, -1.0, 1.0)
        return sparse.csr_array((signs, (position % self.width, position))) @ z


@storable("covariate_coefficients")
class Coefficients(NamedTuple):
    """A mixed model's solution. Given the coefficients, the levels' effects are independent."""

    variances: Floats  # of each term, and lastly of the units' own deviations
    mean: Floats
    root: Floats
    level_mean: Floats
    level_variance: Floats
    level_slope: Floats

    def predict(self, terms: tuple[HashedTerm, ...], features: Features) -> tuple[Floats, Floats]:
        """Return the mean and the variance of what it explains. Small groups have columns."""
        codes = {t: features.codes[t.features[0]] for t in terms if "group" in t.kind}
        large = [t for i, t in enumerate(codes) if not i or t.kind != "group"]
        parts = [np.ones(features.codes.shape[1])]
        parts += [t.columns(features) for t in terms if t not in codes]
        parts += [codes[t] == np.arange(t.width)[:, None] for t in codes if t not in large]
        x, start = np.vstack(parts).T, 0
        mean, variance = x @ self.mean, np.zeros(len(x))
        for term in codes:
            has = codes[term] >= 0
            variance += self.variances[terms.index(term)] * ~has
            if term in large:
                levels, start = start + codes[term][has], start + term.width
                mean[has] += self.level_mean[levels]
                variance[has] += self.level_variance[levels]
                x[has] -= self.level_slope[levels]
        return mean, variance + np.sum((x @ self.root) ** 2, axis=1)


@storable("covariate_member")
class Member(NamedTuple):
    """One model of an average."""

    terms: tuple[HashedTerm, ...]
    coefficients: Coefficients
    weight: float


@storable("covariate_regression")
class AveragedRegression(NamedTuple):
    """Models of (y − location)/scale, of which the first has no covariates.

    Each further group of many levels has one more such average.
    """

    location: float
    scale: float
    members: tuple[Member, ...]
    strength: Floats
    matter: tuple[str, ...]
    bounds: tuple[float, float] = (-np.inf, np.inf)
    backfitted: tuple[Any, ...] = ()

    @property
    def average(self) -> float:
        """The prediction without covariates."""
        return self.location + self.scale * float(self.members[0].coefficients.mean[0])

    @property
    def unexplained(self) -> float:
        """The variance of the units' own deviations."""
        return self.scale**2 * sum(m.weight * m.coefficients.variances[-1] for m in self.members)

    def predict(self, encoded: Encoded) -> tuple[Floats, Floats]:
        """Return the mean and the variance of what the covariates explain."""
        weights = np.array([member.weight for member in self.members])
        means, variances = np.stack([c.predict(t, encoded[0]) for t, c, _ in self.members], axis=1)
        variances[0], mean = 0.0, weights @ np.clip(means, *self.bounds)
        beyond = sum(map(np.multiply, self.strength, encoded.beyond))
        variance = self.scale**2 * (weights @ (variances + (means - mean) ** 2) + beyond)
        mean = self.location + self.scale * mean
        for group in self.backfitted:
            offset, added = group.predict(encoded)
            mean, variance = mean + offset - group.average, variance + added
        return mean, variance


@storable("covariate_multiplier")
class Multiplier(NamedTuple):
    """The logarithm of a factor: a regression less its origin, within a limit. None gives 0."""

    regression: AveragedRegression | None = None
    origin: float = 0.0
    limit: float = np.inf

    def predict(self, encoded: Encoded) -> Floats:
        """Return the logarithm for new units."""
        if self.regression is None:
            return np.zeros(encoded.features.codes.shape[1])
        return np.clip(self.regression.predict(encoded)[0] - self.origin, -self.limit, self.limit)


def _encode(encoding: Encoding, covariates: Covariates, *added: Floats) -> Encoded:
    """Encode the user's columns, then any prediction of a design's, then the others."""
    columns = covariates.in_order(encoding.keys)
    if len(encoding.names) > len(columns) + len(added):
        added = covariates.offset + np.zeros(covariates.size), *added
    columns += tuple(Covariate(read_column(values, "added"), 0) for values in added)
    by_position = copy(encoding)
    by_position.keys = tuple(range(len(columns)))
    features = by_position.encode(Covariates(covariates.size, columns))
    return Encoded(features, [cast(Any, n).beyond(columns[n.column]) for n in encoding.numbers])


@storable("covariate_placing")
class PooledSpread(NamedTuple):
    """A model whose spread holds the centre's error together with the unit's own deviation."""

    encoding: Encoding
    centre: AveragedRegression | None
    log_variance: Multiplier
    log_level: Multiplier
    null_log_odds: Multiplier
    cautions: tuple[str, ...] = ()
    own_variance: float = 1.0
    usual_spread: float = 1.0

    def placement_for(self, covariates: Covariates) -> Placement:
        """Place new units."""
        features = _encode(self.encoding, covariates)
        parts = self.log_variance, self.log_level, self.null_log_odds
        logs = np.array([part.predict(features) for part in parts])
        centre, variance = self.centre.predict(features) if self.centre else 0.0 * logs[:2]
        spread = np.sqrt(np.exp(logs[0]) + variance / self.own_variance)
        return Placement(centre, spread / self.usual_spread, np.exp(logs[1]), logs[2])

    def notes(self) -> tuple[str, ...]:
        """Say how the covariates were read and which matter."""
        parts = self.log_variance, self.null_log_odds, self.log_level
        fits = self.centre, *(part.regression for part in parts)
        return describe_covariates(self.encoding, [fit and fit.matter for fit in fits], "means")


class LinkPrediction(NamedTuple):
    """What covariates explain, its variance, and the spread of each unit about it."""

    offset: Floats
    offset_variance: Floats
    spread: Floats


@storable("covariate_means")
class MeanModel(NamedTuple):
    """The regressions of the centre and of the spread of rates."""

    encoding: Encoding
    centre: AveragedRegression
    log_variance: Multiplier
    own_variance: float

    def predict(self, covariates: Covariates, *added: Floats) -> LinkPrediction:
        """Predict new units."""
        features = _encode(self.encoding, covariates, *added)
        spread = np.sqrt(self.own_variance * np.exp(self.log_variance.predict(features)))
        return LinkPrediction(*self.centre.predict(features), spread)


@storable("count_regression")
@dataclass(frozen=True, eq=False)
class RateRegression:
    """The regression on the covariates and the size, and one for units that have no size."""

    family: Any
    sizes: Any
    size_name: str
    sized: MeanModel
    unsized: MeanModel | None
    typical_variance: float
    least_variance: float
    most_variance: float
    lowest: float
    highest: float

    def place(self, evidence: Any, covariates: Covariates) -> Any:
        """Move the evidence of new units from the typical rate to their predictions."""
        x, seen = self.sizes.standardized(evidence.size), evidence.size > 0
        offset, variance, spread = self.sized.predict(covariates, x)
        if self.unsized is not None and not seen.all():
            gained = max(self.unsized.centre.unexplained - self.sized.centre.unexplained, 0.0)
            other = self.unsized.predict(covariates)
            offset = np.where(seen, offset, other.offset)
            variance = np.where(seen, variance, other.offset_variance + gained)
        variance = np.minimum(variance, self.most_variance)
        offset = offset + 0.5 * np.log1p(variance) * self.family.curvature(offset)
        offset = np.clip(offset, self.lowest, self.highest)
        scale = (spread**2 + self.least_variance) / self.typical_variance
        return type(evidence)(*evidence[:3], offset, scale, variance)
