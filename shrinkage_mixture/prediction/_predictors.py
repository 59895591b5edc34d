"""The regressor and the classifier: mixed models behind ``fit(X, y)`` and ``predict(X)``."""

from dataclasses import field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils import Tags

from .._base import column_attributes, init_from_fields
from .._input import FEWEST_IDS, Column
from .._runtime import Floats, Seed
from ..rates import RateShrinker
from ._base import SupervisedEstimator, find_column, read_amounts, read_classes, read_data
from ._table_model import TableModel
from ._terms import Problem, choose_units


@init_from_fields
class MixedPredictor(SupervisedEstimator):
    """A mixed model with one column of units, which uses every other column where it belongs."""

    shrinker: Any = field(default=None, kw_only=False)
    units: Any = None
    time: Any = None
    random_state: Seed = None

    def _fit(self, X: Any, data: tuple[list[Column], Floats, Floats], **fitted: Any) -> Self:
        """Fit the model, and keep it with these other attributes."""
        columns, key, fitted = data[0], self.units, column_attributes(X) | fitted
        time = None if self.time is None else find_column(columns, self.time, "time")
        problem = Problem(*data, *self._estimators(is_classifier(self)), time)
        units = choose_units(problem) if key is None else find_column(columns, key, "units")
        if time is not None and (time == units or columns[time].kind == "label"):
            raise ValueError(f"{columns[time].place} is the time, so it cannot hold labels.")
        model = shown = TableModel(problem, units, used := range(len(columns)))
        if model.has_factors and model.units is not None and time is None:
            # So few units cannot tell the other factors apart, so they are one factor more.
            columns[model.units] = columns[model.units].as_labels()
            model = model if len(model.fit.mean_) >= FEWEST_IDS else TableModel(problem, None, used)
        return self._replace_fit(fitted | {"_model_": model, "shrinker_": shown.shrinker})

    def _predict(self, X: Any) -> tuple[Floats, ...]:
        columns = self._read_new(X)
        return self._model_.predict(columns, slice(None))


class ShrinkageRegressor(RegressorMixin, MixedPredictor):
    """Predict a number by a mixed model, whose units' means are shrunk by a learned prior.

    One column of ``X`` holds the units, such as schools or stores. Each other column is a unit's
    covariate if it is constant within units, and otherwise a confounder. Numbers get slopes, and
    labels get shrunken effects, so crossed and nested factors need no formula. Whole numbers and
    dates that repeat are labels too if a slope does not explain them, since they may be ids. A
    missing label is a label. A missing number is filled in, and its absence has its own effect.

    Parameters
    ----------
    shrinker : estimator, default=None
        Any of this package's estimators that have ``fit_long``. None means `StackedShrinker`.
        If it takes no ``adjust_for``, then `StackedShrinker` estimates the other columns' effects,
        the unseen units and the standard deviations, and this shrinks what is left of each unit.
    units : str or int, default=None
        The name or position of the column of units, which may be of any type. By default it is
        the column of strings or categories with the most levels, among those in which most rows
        share their label. If no label repeats, the model is a plain regression. Fewer than ten
        units beside other labels, without ``time``, are predicted as those labels are.
    time : str or int, default=None
        The name or position of a column of numbers or dates, over which the units may drift.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same result at every fit. It replaces the shrinker's own.

    Attributes
    ----------
    shrinker_ : estimator
        The fitted shrinker, with its table and any report. If there are factors but no units, its
        units are random blocks of rows, and only the effects of the columns mean anything.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Robinson, G. K. (1991). That BLUP is a good thing: the estimation of random effects.
    Statistical Science 6, 15-32.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from shrinkage_mixture import ShrinkageRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"store": rng.integers(100, size=1000), "price": rng.normal(size=1000)})
    >>> y = rng.normal(size=100)[X.store] - 2 * X.price + rng.normal(size=1000)
    >>> model = ShrinkageRegressor(units="store", random_state=0).fit(X, y)
    >>> round(model.shrinker_.adjustments_["price"])
    -2
    >>> new = pd.DataFrame({"store": [7, 1234], "price": 0.5})  # The second store is unseen.
    >>> expected, std = model.predict(new, return_std=True)
    >>> bool(std[0] < std[1])
    True
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. If that fails, the estimator keeps its previous fit.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            One row for each observation, of numbers, dates and labels. Any may be missing.
        y : array-like of shape (n_rows,)
            The target.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a row stands for this many equal observations.

        Returns
        -------
        self
            The fitted estimator.
        """
        columns, target, weights = read_data(X, y, sample_weight)
        return self._fit(X, (columns, read_amounts(target), weights))

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return each row's expected value.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            The columns of the fit. Units and levels may be unseen.
        return_std : bool, default=False
            Whether to return the standard deviations too.

        Returns
        -------
        expected : ndarray of shape (n_rows,)
        std : ndarray of shape (n_rows,)
            The standard deviation of a new observation about ``expected``. It holds both the noise
            and the uncertainty of the effects. Only with ``return_std``.
        """
        expected, variance = self._predict(X)
        return (expected, np.sqrt(variance)) if return_std else expected


class ShrinkageClassifier(ClassifierMixin, MixedPredictor):
    """Predict one of two classes by a logistic mixed model, whose units' rates are shrunk.

    The columns of ``X`` are used as in `ShrinkageRegressor`, with effects on the logit scale.

    Parameters
    ----------
    shrinker : estimator, default=None
        Any of this package's estimators that have ``fit_long``. None means `RateShrinker`, whose
        family is always binomial here. The others shrink the outcomes 0 and 1 as plain numbers,
        and their probabilities are kept half an observation away from 0 and 1.
    units : str or int, default=None
        The name or position of the column of units, as in `ShrinkageRegressor`.
    time : str or int, default=None
        The name or position of a column of numbers or dates, over which the units may drift.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same result at every fit. It replaces the shrinker's own.

    Attributes
    ----------
    shrinker_ : estimator
        The fitted shrinker. Its means are the units' rates of the second class.
    classes_ : ndarray of shape (2,)
        The classes, in sorted order.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Breslow, N. E. and Clayton, D. G. (1993). Approximate inference in generalized linear mixed
    models. Journal of the American Statistical Association 88, 9-25.

    Examples
    --------
    >>> import numpy as np
    >>> from shrinkage_mixture import ShrinkageClassifier
    >>> rng = np.random.default_rng(0)
    >>> clinic, rate = rng.integers(50, size=2000), np.linspace(0.1, 0.9, 50)
    >>> y = np.where(rng.random(2000) < rate[clinic], "yes", "no")
    >>> model = ShrinkageClassifier(units=0, random_state=0).fit(clinic[:, None], y)
    >>> model.predict([[0], [49]]).tolist()
    ['no', 'yes']
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. If that fails, the estimator keeps its previous fit.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            One row for each observation, of numbers, dates and labels. Any may be missing.
        y : array-like of shape (n_rows,)
            Each row's class, of which there are two.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a row stands for this many equal observations.

        Returns
        -------
        self
            The fitted estimator.
        """
        columns, target, weights = read_data(X, y, sample_weight)
        codes, classes = read_classes(target)
        if (n := len(classes)) > 2:
            raise ValueError(f"Only binary classification is supported. y has {n} classes.")
        edge = 0.0 if isinstance(self.shrinker, RateShrinker | None) else 0.5 / (weights.sum() + 1)
        return self._fit(X, (columns, codes.astype(float), weights), classes_=classes, _edge_=edge)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probability of each class, averaged over the uncertainty of the effects.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            The columns of the fit. Units and levels may be unseen.

        Returns
        -------
        ndarray of shape (n_rows, 2)
            The columns are in the order of ``classes_``.
        """
        second = np.clip(self._predict(X)[0], self._edge_, 1.0 - self._edge_)
        return np.column_stack([1.0 - second, second])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return each row's more probable class.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            As in `predict_proba`.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        chosen = self.predict_proba(X).argmax(axis=1)
        return self.classes_[chosen]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
