"""The scikit-learn contract, which every estimator inherits."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from ._input import (
    Observations,
    PlaceholderRule,
    Summary,
    Table,
    describe,
    fit_placeholder_rule,
    for_sklearn,
    import_pandas,
    read_long,
    read_summary,
    read_table,
    read_weights,
    shifted_rows,
    unit_index,
    warn_of_ids,
    warn_of_mistakes,
)
from ._runtime import Floats
from ._storage import StoredEstimator

_TRANSFORMS = ("standardized", "centered", "shrunk")
_Class = TypeVar("_Class", bound=type)


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(field,))
def init_from_fields(cls: _Class) -> _Class:
    """Give an estimator the constructor of a dataclass, from the fields of its own body.

    A fitted attribute is declared as ``field(init=False)``. The class is not left a dataclass,
    since Dask and others hash one by its fields alone, and would take two fits for the same.
    """
    delattr(dataclass(cls, kw_only=True, eq=False, repr=False), "__dataclass_fields__")
    return cls


def check_option(value: object, name: str, options: Collection[str]) -> None:
    """Raise a ``ValueError`` unless ``value`` is one of the strings in ``options``."""
    if not (isinstance(value, str) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def check_running(n_jobs: object, verbose: object) -> None:
    """Check the two parameters that change how a fit runs, and not what it finds."""
    check_scalar(verbose, "verbose", (Integral, np.bool_), min_val=0)
    if n_jobs is not None and check_scalar(n_jobs, "n_jobs", Integral) == 0:
        raise ValueError("n_jobs must be None, positive, or negative to count from all cores.")


class AtomicEstimator(StoredEstimator, BaseEstimator):
    """An estimator whose fit is replaced in one step, and which loads in later releases."""

    def _replace_fit(self, fitted: dict[str, Any]) -> Self:
        """Drop every attribute whose name ends in an underscore, and set these instead.

        Public arrays are copied, so that a user who changes one changes nothing else.
        """
        state = {name: value for name, value in vars(self).items() if not name.endswith("_")}
        for name, value in fitted.items():
            is_public_array = isinstance(value, np.ndarray) and not name.startswith("_")
            state[name] = value.copy() if is_public_array else value
        # One assignment, so that not even Ctrl-C can leave parts of two fits.
        self.__dict__ = state
        return self


class UnitEstimator(OneToOneFeatureMixin, TransformerMixin, AtomicEstimator, ABC):
    """A mean and a variance for each unit: wide and long input, the table, transforms and scores.

    A subclass has ``transform_to`` among its parameters. It defines ``_learn``
    and, if it has parameters of its own, ``_check_params``.
    """

    transform_to: str

    mean_: Floats
    var_: Floats
    scale_: Floats
    sample_mean_: Floats
    sample_var_: Floats
    n_samples_seen_: NDArray[Any]
    n_features_in_: int
    unit_names_: NDArray[Any] | None
    _label_name_: Hashable = None
    # What the report should say of the input.
    _input_cautions_: tuple[str, ...] = ()

    def _check_params(self) -> None:
        """Raise an error if one of the subclass's own parameters is invalid."""

    def _stated_variance(self) -> Any:
        """Return the user's variance of one observation, if the estimator takes one."""

    def _check_all_params(self) -> None:
        check_option(self.transform_to, "transform_to", _TRANSFORMS)
        self._check_params()

    @abstractmethod
    def _learn(self, data: Observations) -> tuple[Summary, dict[str, Any]]:
        """Return the arguments of `_keep`, and change nothing on ``self``."""

    def _keep(self, summary: Summary, fitted: dict[str, Any], cautions: Iterable[str] = ()) -> Self:
        """Make these attributes, ``mean_`` and ``var_`` among them, the estimator's fit.

        The attributes that every estimator has come from the summary, unless they are given.
        """
        mean, var = fitted["mean_"], fitted["var_"]
        if (failed := ~(np.isfinite(mean) & np.isfinite(var) & (var >= 0))).any():
            raise ValueError(
                f"The estimates for unit {describe(summary.names, failed.argmax())} are not "
                "finite. The units' sizes or variances may be too far apart for floating point: "
                "rescale the extreme units, or leave them out."
            )
        counts = np.minimum(summary.n, 2**53).astype(np.int64)
        common = {
            "var_": var,  # Before its root, which a pickle then need not hold.
            "scale_": np.where(var > 0, np.sqrt(var), 1.0),
            "sample_mean_": summary.mean,
            "sample_var_": np.full(len(summary), np.nan) if summary.known else summary.variance,
            "n_samples_seen_": counts if np.array_equal(counts, summary.n) else summary.n,
            "n_features_in_": len(summary),
            "unit_names_": summary.names,
            "_label_name_": summary.label_name,
            "_input_cautions_": tuple(cautions),
        }
        # Labels are feature names if all are strings, which is scikit-learn's rule for columns.
        if summary.names is not None and all(isinstance(name, str) for name in summary.names):
            common["feature_names_in_"] = summary.names.astype(object, copy=False)
        return self._replace_fit(common | fitted)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Estimate the mean and the variance of every column.

        If it fails or is interrupted, the estimator keeps its previous fit.

        Parameters
        ----------
        X : array-like of shape (n_replicates, n_units)
            A row is a replicate and a column is a unit. NaN is a missing observation.
        y : None
            Ignored. To encode categories by a target, use `ShrinkageEncoder`.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_all_params()
        table = read_table(X, self._stated_variance())
        columns, cautions = column_attributes(X), warn_of_mistakes(table)
        cautions += () if y is None else warn_of_ids(table)
        summary, fitted = self._learn(table)
        return self._keep(summary, fitted | columns, cautions + shifted_rows(table))

    def fit_long(self, values: ArrayLike, units: Any) -> Self:
        """Fit from a long table, in which each entry is one observation of some unit.

        The result is that of `fit` on the pivoted table, in memory proportional to the
        entries. The units come out in sorted order, or in a categorical's order.

        Parameters
        ----------
        values : array-like of shape (n_entries,)
            The observations. Missing ones are skipped.
        units : array-like of shape (n_entries,), or a data frame
            The label of each observation's unit, paired with ``values`` by position: strings,
            numbers, dates, tuples or a categorical. Several columns make tuples. A missing
            label is an error.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_all_params()
        data = read_long(values, units, self._stated_variance())
        cautions = warn_of_mistakes(data)
        return self._keep(*self._learn(data), cautions)

    def to_frame(self) -> Any:
        """Return a pandas table with one row for each unit, under its label if it has one.

        Returns
        -------
        DataFrame
            The columns are ``n``, ``sample_mean``, ``mean`` and ``variance``.
        """
        check_is_fitted(self)
        raw = {"n": self.n_samples_seen_, "sample_mean": self.sample_mean_}
        columns = raw | {"mean": self.mean_, "variance": self.var_}
        return import_pandas().DataFrame(columns, unit_index(self.unit_names_, self._label_name_))

    def transform(self, X: ArrayLike) -> NDArray[np.floating]:
        """Standardise, centre or shift every column, as ``transform_to`` says.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_units)
            Observations of the fitted units. Missing cells come back as NaN.

        Returns
        -------
        ndarray of shape (n_rows, n_units)
            Of type float32 if ``X`` is, and otherwise float64.
        """
        table = self._read_fitted_units(X)
        origin, scale, target = self._affine_map()
        return table.map(lambda cells, j: (cells - origin[j]) / scale[j] + target[j])

    def inverse_transform(self, X: ArrayLike) -> NDArray[np.floating]:
        """Undo `transform`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_units)
            Transformed observations.

        Returns
        -------
        ndarray of shape (n_rows, n_units)
            The observations in their original units.
        """
        table = self._read_fitted_units(X, needs_names=False)
        origin, scale, target = self._affine_map()
        return table.map(lambda cells, j: (cells - target[j]) * scale[j] + origin[j])

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the mean squared distance of held-out cells from ``mean_``.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_units)
            New observations of the fitted units. Missing cells are left out.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_rows,), default=None
            The weight of each row's cells in the mean.

        Returns
        -------
        float
            Higher is better.
        """
        n, squares = self._held_out_squares(X, sample_weight)
        return -float(np.sum(squares / n.sum()))

    def _held_out_squares(self, X: ArrayLike, sample_weight: Any = None) -> tuple[Floats, Floats]:
        """Return each unit's number of cells in X, and their squared distance from ``mean_``."""
        table = self._read_fitted_units(X)
        n, squares = table.weighted_squares(self.mean_, read_weights(sample_weight, table.rows))
        if not n.any():
            raise ValueError("X has nothing to score: every cell is missing or has weight 0.")
        return n, squares

    def _read_fitted_units(self, X: ArrayLike, needs_names: bool = True) -> Table:
        """Check X's columns. `transform` drops their names, so its inverse cannot ask for them."""
        check_is_fitted(self)
        table = read_table(X)
        if needs_names or table.names is not None or table.shape[1] != self.n_features_in_:
            validate_data(self, for_sklearn(X), skip_check_array=True, reset=False)
        return table

    def _affine_map(self) -> tuple[Floats, Floats, Floats]:
        """Return the terms of the transform, ``(X - origin) / scale + target``."""
        check_option(self.transform_to, "transform_to", _TRANSFORMS)
        zero, one = (np.broadcast_to(value, self.mean_.shape) for value in (0.0, 1.0))
        if self.transform_to == "shrunk":
            seen = self.n_samples_seen_ > 0
            return np.where(seen, self.sample_mean_, 0.0), one, np.where(seen, self.mean_, 0.0)
        return self.mean_, self.scale_ if self.transform_to == "standardized" else one, zero

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class BaseShrinker(UnitEstimator):
    """An estimator that needs only a `Summary`, so that it can also start from one.

    A subclass has ``known_variance`` among its parameters, and defines ``_estimate``.
    """

    known_variance: Any
    # Old fits have no rule of their own, and this one finds no placeholder.
    _placeholder_rule_ = PlaceholderRule()

    @abstractmethod
    def _estimate(self, summary: Summary) -> dict[str, Any]:
        """Return the fitted attributes by name, ``mean_`` and ``var_`` among them.

        It changes nothing on ``self``. At least one unit has both an observation and a
        variance.
        """

    def _stated_variance(self) -> Any:
        return self.known_variance

    def _learn(self, data: Observations) -> tuple[Summary, dict[str, Any]]:
        sample = data.sample_statistics()
        summary = sample.with_known_variance(data.known_variance)
        return summary, self._fit_units(summary) | {"sample_var_": sample.variance}

    def _fit_units(self, summary: Summary, has_rows: bool = True, **options: Any) -> dict[str, Any]:
        """Run the method, and put what the input states exactly in place of its estimates."""
        _check_enough_data(summary, has_rows)
        rule = fit_placeholder_rule(summary)
        fitted = self._estimate(rule.apply(summary), **options)
        return fitted | {
            "mean_": np.where(summary.is_exact, summary.mean, fitted["mean_"]),
            "var_": np.where(summary.is_known, summary.variance, fitted["var_"]),
            "_placeholder_rule_": rule,
        }

    def fit_summary(
        self,
        estimate: ArrayLike,
        standard_error: ArrayLike,
        *,
        df: ArrayLike | None = None,
        n: ArrayLike = 1,
    ) -> Self:
        """Fit from one estimate and one standard error for each unit.

        pandas Series are aligned by their index, which names the units.

        Parameters
        ----------
        estimate : array-like of shape (n_units,)
            Each unit's raw estimate. NaN marks a unit about which nothing is known.
        standard_error : float or array-like of shape (n_units,)
            The standard error of each estimate. With 0 the estimate is exact; with NaN or
            infinity it is ignored. Where ``df`` is 0, as for a group of one, NaN does no harm.
        df : float or array-like of shape (n_units,), default=None
            The degrees of freedom on which the standard errors were estimated. By default
            they are known.
        n : float or array-like of shape (n_units,), default=1
            The number of observations behind each estimate. ``var_`` and ``transform`` are
            on the scale of ``n * standard_error**2``.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_all_params()
        if self.known_variance is not None:
            raise ValueError("fit_summary cannot be combined with known_variance. Set it to None.")
        summary = read_summary(estimate, standard_error, df, n)
        cautions = warn_of_mistakes(summary)
        return self._keep(summary, self._fit_units(summary, has_rows=False), cautions)


def column_attributes(X: Any) -> dict[str, Any]:
    """Return ``n_features_in_`` and any ``feature_names_in_``, by scikit-learn's rules."""
    # scikit-learn records them on the estimator that it is given, at once.
    recorder = BaseEstimator()
    validate_data(recorder, for_sklearn(X), skip_check_array=True)
    return vars(recorder)


def _check_enough_data(summary: Summary, has_rows: bool) -> None:
    if not summary.observed.any():
        needed = "a cell, and any known_variance," if has_rows else "an estimate and standard_error"
        raise ValueError(f"No unit has any observation. At least one needs {needed} to be finite.")
    if not (summary.df > 0).any():
        advice = "Give known_variance for one observation, or standard errors to fit_summary. "
        if not has_rows:
            advice = "df is 0 for every unit. Leave it out if the standard errors are known."
        elif summary.long:
            advice += "Check that units holds the labels, and that they repeat."
        else:
            advice += "If the replicates are in the columns, transpose X."
        raise ValueError(f"No unit has more than 1 sample, so no variance is estimable. {advice}")
