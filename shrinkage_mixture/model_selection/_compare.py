"""Choosing among estimators by how well they predict held-out observations."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.parallel import Parallel, delayed

from .._input import (
    Table,
    as_array,
    is_instance,
    like_frame,
    read_long,
    read_table,
    warn_of_mistakes,
)
from .._regression import read_conditions, read_rows
from ..metrics import ScoreParts, log_density, log_predictive_score, squared_error
from ._comparison import Comparison, rank
from ._data import LongData, WideData
from ._estimators import needs_replicates
from ._replicates import make_replicates
from ._splits import Split, rows_wanted, split_by_time, split_entries, split_table


def compare(
    estimators: Mapping[str, Any],
    X: ArrayLike,
    *,
    units: Any = None,
    adjust_for: Any = None,
    weights: ArrayLike | None = None,
    time: Any = None,
    known_variance: ArrayLike | None = None,
    cv: Any = None,
    groups: Any = None,
    scoring: Callable[..., float] | None = None,
    n_jobs: int | None = None,
) -> Comparison:
    """Cross-validate several estimators on the same splits of the observations.

    Parameters
    ----------
    estimators : dict
        Estimators by name; they are cloned, not changed. Pipelines and searches that end in
        one of this package's estimators work too, but are scored on what their last step
        sees: compare only pipelines that put the data on the same scale.
    X : array-like of shape (n_replicates, n_units), (n_units,), or (n_entries,) with ``units``
        At least three rows, or any number with known variances. A single row, or a Series or
        array of estimates, is split by `make_replicates`, with a fixed seed, into one row a fold.
        The scores are then those of the noisier rows, but differences in squared error keep
        their scale.
    units : array-like of shape (n_entries,), default=None
        For long data, the label of each value in ``X``, as in ``fit_long``. The estimators
        cannot then be pipelines or searches.
    adjust_for, weights, time : array-like of shape (n_entries,), default=None
        For long data, as in `StackedShrinker.fit_long`. An estimator is given those that its
        ``fit_long`` takes, and predicts each held-out entry with its effects and at its time. The
        errors of all estimators are weighted. With ``time``, the latest fifth of the entries is
        held out; an integer ``cv`` holds out so many successive stretches, each after all that is
        fitted. A splitter must not hold out an entry that is earlier than a fitted one.
    known_variance : float, array-like of shape (n_units,) or Series, default=None
        If given, it is set on every estimator, in place of the estimator's own. Variances
        and scores follow their columns through a step that reorders them, if it returns a data
        frame or has ``get_feature_names_out``.
    cv : int, cross-validation splitter or iterable of (train, test), default=None
        By default five folds, or one for each row if there are fewer. They are consecutive
        rows if that shares out each unit's observations. Otherwise, and for long data, each
        unit's observations are dealt to the folds at random, with a fixed seed. A splitter
        splits the rows, or the entries. A split whose test cells are all missing is skipped.
    groups : array-like of shape (n_replicates,) or (n_entries,), default=None
        Labels of rows or entries that must be held out together, such as a batch or a day.
        They go to the splitter, which is ``GroupKFold`` unless ``cv`` names another.
    scoring : callable, default=None
        ``scoring(fitted, X_test)``, or ``scoring(fitted, values_test, units_test)`` for long
        data, where higher is better. By default, the estimators' ``score``. With the default
        or with `metrics.log_predictive_score`, standard errors are paired by unit. Any other
        scorer gives one number a split, so they are paired by split, which is much rougher.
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
    if not isinstance(estimators, Mapping):
        raise TypeError("estimators must be a dict by name, such as {'SURE': SUREShrinker()}.")
    if not estimators:
        raise ValueError("estimators is empty. Give at least one estimator.")
    if scoring is not None and not callable(scoring):
        raise TypeError("scoring must be None or a function, such as metrics.log_predictive_score.")
    keywords = {"adjust_for": adjust_for, "weights": weights, "time": time}
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if keywords and units is None:
        raise ValueError(f"{next(iter(keywords))} describes long data, so it needs units.")
    data, splits = (
        _read_wide(X, known_variance, cv, groups, estimators)
        if units is None
        else _read_long(X, units, keywords, known_variance, cv, groups)
    )
    if not splits:
        raise ValueError("No split of X has any observation to score. Check X and cv.")
    results = Parallel(n_jobs=n_jobs)(
        delayed(_fit_and_score)(name, estimator, data, number, split, scoring)
        for name, estimator in estimators.items()
        for number, split in enumerate(splits)
    )
    n_units = data.table.shape[1] if isinstance(data, WideData) else len(data.table.names)
    return rank(list(estimators), results, scoring, n_units)


def _read_wide(
    X: Any, known_variance: Any, cv: Any, groups: Any, estimators: Mapping[str, Any]
) -> tuple[WideData, list[Split]]:
    if is_instance(X, "pandas", "Series"):
        X = X.to_frame().T
    elif np.ndim(X) == 1:
        X = as_array(X, "X")[None]
    table = read_table(X, known_variance)
    summary = table.summarize()
    warn_of_mistakes(table)
    if table.shape[0] == 1 and table.known_variance is None:
        raise ValueError(
            "X has 1 sample, which is too few rows to cross-validate. Pass its variances as "
            "known_variance, or for a long table its labels as units."
        )
    if table.shape[0] == 1:
        rows, variance = make_replicates(summary.mean, summary.variance, rows_wanted(cv), 0)
        X, table = like_frame(rows, X), Table(rows, table.names, variance)
    splits = split_table(table, cv, groups)
    needy = [name for name, each in estimators.items() if needs_replicates(each)]
    if needy and table.known_variance is None and any(len(train) < 2 for train, _ in splits):
        raise ValueError(
            f"Too few rows: a split leaves at most 1 sample to fit on, and {needy[0]!r} needs 2 to "
            "estimate variances. Use at least 3 rows and enough folds, or give known_variance."
        )
    # Data frames stay as they are, so that pipelines and error messages see the column names.
    return WideData(table.values if table.names is None else X, table), splits


def _read_long(
    values: Any, units: Any, keywords: dict[str, Any], known_variance: Any, cv: Any, groups: Any
) -> tuple[LongData, list[Split]]:
    given = read_conditions(**keywords)
    table = read_long(values, units, known_variance, given.columns)
    if table.extent().n.max() == 1:
        raise ValueError(
            "No unit has more than 1 sample, so none can be both fitted and scored. Leave units "
            "out, and pass the values as one row of X, with their known_variance."
        )
    warn_of_mistakes(table)
    rows = read_rows(table, given)
    split = split_entries if rows.time is None else partial(split_by_time, rows)
    return LongData(units, table, keywords, rows), split(table, cv, groups)


def _fit_and_score(
    name: str, estimator: Any, data: WideData | LongData, number: int, split: Split, scoring: Any
) -> ScoreParts | float:
    train, test = split
    try:
        fitted = data.fit(name, estimator, train)
        if scoring is None or scoring is log_predictive_score:
            return data.score_by_unit(log_density if scoring else squared_error, fitted, test)
        return float(scoring(fitted, *data.part(test)))
    except Exception as error:
        error.add_note(f"This happened to {name!r} in compare, in split {number}.")
        raise
