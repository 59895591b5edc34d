"""Choosing among estimators by how well they predict held-out observations."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from sklearn.utils.parallel import Parallel, delayed

from ..metrics import ScoreParts, log_density, log_predictive_score, squared_error
from ._comparison import Comparison, rank
from ._data import LongData, WideData
from ._splits import Split, split_entries, split_table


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
    given = {"adjust_for": adjust_for, "weights": weights, "time": time}
    given = {name: value for name, value in given.items() if value is not None}
    if units is not None:
        data: Any = LongData(X, units, known_variance, **given)
        splits = split_entries(data.table, data.rows, cv, groups)
    elif given:
        raise ValueError(f"{next(iter(given))} describes long data, so it needs units.")
    else:
        splits = split_table((data := WideData(X, known_variance, cv)).table, cv, groups)
    if not splits:
        raise ValueError("No split of X has any observation to score. Check X and cv.")
    results = Parallel(n_jobs=n_jobs)(
        delayed(_fit_and_score)(name, estimator, data, number, split, scoring)
        for name, estimator in estimators.items()
        for number, split in enumerate(splits)
    )
    return rank(list(estimators), results, scoring, data.n_units)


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
