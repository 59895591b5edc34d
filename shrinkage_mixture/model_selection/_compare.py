"""Choosing among estimators by how well they predict held-out rows."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm
from sklearn.base import clone
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from .._input import Table, is_instance, read_table
from .._runtime import Floats, Ints
from ..metrics import ScoreParts, log_density_by_unit, log_predictive_score, squared_error_by_unit
from ._comparison import Comparison
from ._replicates import make_replicates

_FOLDS = 5


def compare(
    estimators: Mapping[str, Any],
    X: ArrayLike,
    *,
    known_variance: ArrayLike | None = None,
    cv: Any = None,
    scoring: Callable[..., float] | None = None,
    n_jobs: int | None = None,
) -> Comparison:
    """Cross-validate several estimators on the same splits of the rows.

    Parameters
    ----------
    estimators : dict
        Estimators by name; they are cloned, not changed. Pipelines and searches that end in
        one of this package's estimators work too, but are scored on what their last step
        sees: compare only pipelines that put the data on the same scale.
    X : array-like of shape (n_replicates, n_units)
        At least three rows, or any number with known variances. A single row is split by
        `make_replicates`, with a fixed seed, into one row a fold; the scores are then those of
        the noisier rows, but differences in squared error keep their scale.
    known_variance : float, array-like of shape (n_units,) or Series, default=None
        If given, it is set on every estimator, in place of the estimator's own.
    cv : int, cross-validation splitter or iterable of (train, test), default=None
        By default, ``min(n_replicates, 5)`` folds of consecutive rows. A split whose test
        cells are all missing is skipped.
    scoring : callable, default=None
        ``scoring(fitted, X_test)``, where higher is better. By default, the estimators'
        ``score``. With the default or with `metrics.log_predictive_score`, standard errors are
        paired by unit. Any other scorer gives one number a split, so they are paired by split,
        which is much rougher.
    n_jobs : int, default=None
        The number of fits that run at once, through joblib.

    Returns
    -------
    Comparison
        The scores, best first, and each one's difference from the best with its standard
        error, which treats the units as independent. It prints as a table.

    Examples
    --------
    >>> import numpy as np
    >>> from shrinkage_mixture import DummyShrinker, SUREShrinker
    >>> from shrinkage_mixture.model_selection import compare
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=500) + rng.normal(scale=2, size=(5, 500))
    >>> result = compare({"raw": DummyShrinker(), "SURE": SUREShrinker()}, X)
    >>> result.names
    ('SURE', 'raw')
    >>> bool(result.difference[1] < -2 * result.standard_error[1])
    True
    """
    _check_arguments(estimators, scoring)
    table = read_table(X, known_variance)
    if table.shape[0] == 1:
        table = _split_single_row(table, cv)
        X = table.values
    # Data frames stay as they are, so that pipelines and error messages see the column names.
    data = table.values if table.names is None else X
    prepared = {
        name: _with_known_variance(name, estimator, table.known_variance)
        for name, estimator in estimators.items()
    }
    splits = _make_splits(table, cv, prepared)

    results = iter(
        Parallel(n_jobs=n_jobs)(
            delayed(_fit_and_score)(name, clone(estimator), data, train, test, scoring)
            for name, estimator in prepared.items()
            for train, test in splits
        )
    )
    parts = [[next(results) for _ in splits] for _ in prepared]
    return _tabulate(list(prepared), parts, scoring, table.shape[1])


def _check_arguments(estimators: object, scoring: object) -> None:
    if not isinstance(estimators, Mapping):
        raise TypeError(
            "estimators must be a dict of estimators by name, such as {'SURE': SUREShrinker()}; "
            f"got a {type(estimators).__name__}."
        )
    if not estimators:
        raise ValueError("estimators is empty. Give at least one estimator.")
    if scoring is not None and not callable(scoring):
        raise TypeError(
            "scoring must be None or a function scoring(estimator, X), such as "
            f"shrinkage_mixture.metrics.log_predictive_score; got {scoring!r}."
        )


def _split_single_row(table: Table, cv: Any) -> Table:
    if table.known_variance is None:
        raise ValueError(
            "X has 1 sample, which is too few rows to cross-validate. Pass its variances to "
            "compare as known_variance, and the row will be split by make_replicates."
        )
    folds = int(cv) if isinstance(cv, Integral) else max(_FOLDS, getattr(cv, "n_splits", 0))
    summary = table.summarize()
    X, variance = make_replicates(summary.mean, summary.variance, max(folds, 2), random_state=0)
    return Table(X, known_variance=variance)


def _variance_parameters(estimator: Any) -> dict[str, Any]:
    """Return the ``known_variance`` parameters of an estimator and of those nested in it."""
    parameters = estimator.get_params().items()
    return {key: value for key, value in parameters if key.split("__")[-1] == "known_variance"}


def _with_known_variance(name: str, estimator: Any, variance: Floats | None) -> Any:
    estimator = clone(estimator)
    if variance is None:
        return estimator
    if not (keys := _variance_parameters(estimator)):
        raise ValueError(f"The estimator {name!r} has no known_variance parameter to set.")
    return estimator.set_params(**dict.fromkeys(keys, variance))


def _make_splits(table: Table, cv: Any, estimators: dict[str, Any]) -> list[tuple[Ints, Ints]]:
    rows = np.arange(table.shape[0])
    splitter = check_cv(min(len(rows), _FOLDS) if cv is None else cv)
    splits = [(rows[train], rows[test]) for train, test in splitter.split(rows)]
    splits = [(train, test) for train, test in splits if table.summarize(test).observed.any()]
    if not splits:
        raise ValueError("No split of X has any observation to score. Check X and cv.")
    if min(len(train) for train, _ in splits) < 2:
        for name, estimator in estimators.items():
            if any(value is None for value in _variance_parameters(estimator).values()):
                raise ValueError(
                    f"Too few rows: a split of the {len(rows)} rows of X leaves at most 1 sample "
                    f"to fit on, and {name!r} needs 2 to estimate variances. Use at least 3 rows "
                    "and enough folds, or give known_variance."
                )
    return splits


def _fit_and_score(
    name: str, estimator: Any, data: Any, train: Ints, test: Ints, scoring: Any
) -> ScoreParts | float:
    rows = data.iloc if is_instance(data, "pandas", "DataFrame") else data
    try:
        estimator.fit(rows[train])
        if scoring is None:
            return squared_error_by_unit(estimator, rows[test])
        if scoring is log_predictive_score:
            return log_density_by_unit(estimator, rows[test])
        return float(scoring(estimator, rows[test]))
    except Exception as error:
        error.add_note(f"This happened to {name!r} in compare, with rows {test} held out.")
        raise


def _tabulate(names: list[str], parts: list[list[Any]], scoring: Any, n_units: int) -> Comparison:
    """Rank the estimators, from each one's results on each split."""
    n_splits = len(parts[0])
    by_unit = isinstance(parts[0][0], ScoreParts)
    if not by_unit:
        terms, shares = np.array(parts) / n_splits, np.full(n_splits, 1 / n_splits)
    elif all(len(part.terms) == n_units for row in parts for part in row):
        terms = np.array([sum(part.terms for part in row) / n_splits for row in parts])
        shares = np.mean([part.shares for part in parts[0]], axis=0)
    else:
        raise ValueError(
            "A pipeline changed the number of columns, so the scores cannot be paired by unit. "
            "Select the columns before calling compare."
        )
    score = terms.sum(axis=1)
    order = np.argsort(-score, kind="stable")
    best, *others = order
    # An infinite score is reported as it is, with a standard error of NaN.
    with np.errstate(invalid="ignore"):
        difference = [score[i] - score[best] for i in others]
        errors = [_standard_error(terms[i] - terms[best], shares) for i in others]
    label = getattr(scoring, "__name__", "custom")
    return Comparison(
        names=tuple(names[i] for i in order),
        score=score[order],
        difference=np.array([0.0, *difference]),
        standard_error=np.array([0.0, *errors]),
        scoring="negative mean squared error" if scoring is None else label,
        paired_by="unit" if by_unit else "split",
        n_splits=n_splits,
        n_units=n_units,
    )


def _standard_error(terms: Floats, shares: Floats) -> float:
    """Return the standard error of a sum of independent terms, each expected to be its share."""
    count = np.count_nonzero(shares)
    if count < 2:
        return np.nan
    # SciPy's norm rescales, so squares of squared errors cannot overflow.
    spread = norm(terms - shares * terms.sum(), check_finite=False)
    return float(spread * np.sqrt(count / (count - 1)))
