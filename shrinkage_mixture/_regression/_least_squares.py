"""Plain weighted least squares: a slope for each number, and a free effect for each level."""

import numpy as np
from scipy.linalg import pinvh

from .._runtime import Floats, Mask
from ._columns import Covariates
from ._sparse import summing

# Among standardised columns, a direction that is this much shorter than a column is rounding.
_COLLINEAR = 1e-7


class LeastSquares:
    """A regression on the ``used`` units, ready for any weights.

    A missing number gets the column's mean and an indicator, and a missing label is a level. The
    largest group is absorbed by subtracting its means, so it needs no columns.
    """

    def __init__(self, covariates: Covariates, used: Mask) -> None:
        self._used = used
        columns, groups = [np.empty((covariates.size, 0))], [np.zeros(covariates.size, np.int64)]
        for covariate in covariates.given:
            if covariate.is_group:
                groups.append(covariate.factor().codes + 1)
                continue
            if np.isinf(values := covariate.numbers()).any():
                raise ValueError(f"{covariate.column.place} is infinite. Use NaN if it is missing.")
            if (known := values[used & ~(missing := np.isnan(values))]).size:
                centred = np.where(missing, 0.0, values - np.median(known))
                centred /= np.abs(centred[used]).max() or 1.0
                centred[missing] = centred[used & ~missing].mean()
                columns += [centred, missing] if missing.any() else [centred]
        self._codes, *others = sorted(groups, key=lambda codes: -codes.max())
        columns += [codes[:, None] == np.unique(codes[used]) for codes in others if codes.any()]
        X = np.column_stack(columns)
        X /= np.where(X[used].any(axis=0), np.linalg.norm(X[used], axis=0), 1.0)

        self._members = summing(codes := self._codes[used], self._codes.max() + 1).tocsr()
        within = X[used] - self._level_means(X[used], np.ones(len(codes)))[codes]
        _, lengths, axes = np.linalg.svd(within, full_matrices=False)
        self._columns = X @ (axes[lengths > _COLLINEAR].T / lengths[lengths > _COLLINEAR])
        self.rank = self._columns.shape[1] + len(np.unique(codes))

    def _level_means(self, values: Floats, weight: Floats) -> Floats:
        """Average over each level. One that has no unit gets the mean of all."""
        totals, sums = self._members @ weight, self._members @ (weight[:, None] * values)
        overall = np.tile(sums.sum(axis=0) / totals.sum(), (len(totals), 1))
        return np.divide(sums, totals[:, None], out=overall, where=totals[:, None] > 0)

    def _within(self, weight: Floats) -> tuple[Floats, Floats]:
        """Return all units' columns less their levels' means, and the inverse Gram matrix."""
        X = self._columns - self._level_means(self._columns[self._used], weight)[self._codes]
        gram = X[self._used].T @ (weight[:, None] * X[self._used])
        return X, pinvh(gram) if gram.size else gram

    def fitted(self, y: Floats, weight: Floats) -> Floats:
        """Return the fitted value of every unit, given the data of the used ones."""
        X, inverse = self._within(weight)
        level = self._level_means(y[:, None], weight)[self._codes, 0]
        return level + X @ (inverse @ (X[self._used].T @ (weight * (y - level[self._used]))))

    def left_out(self, y: Floats, weight: Floats) -> Floats:
        """Predict each used unit from the others; by their mean, if it alone fixes a term."""
        X, inverse = self._within(weight)
        X, totals = X[self._used], (self._members @ weight)[self._codes[self._used]]
        kept = 1.0 - weight * (np.sum(X @ inverse * X, axis=1) + 1.0 / totals)
        residual = y - self.fitted(y, weight)[self._used]
        others = (weight @ y - weight * y) / np.maximum(weight.sum() - weight, weight.min())
        return np.where(kept > _COLLINEAR, y - residual / np.maximum(kept, _COLLINEAR), others)
