"""The encoder: each category becomes its shrunken mean of the target."""

from dataclasses import field
from numbers import Integral
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.model_selection import KFold, StratifiedKFold, check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from .._base import check_option, column_attributes, init_from_fields
from .._input import Column, array_of
from .._runtime import Floats, Seed, as_generator, warn
from ._base import SupervisedEstimator, find_column, read_amounts, read_classes, read_data
from ._table_model import TableModel
from ._terms import Problem, find_units

# Whole numbers with more distinct values than this are amounts, such as prices, and not classes.
_MOST_CLASSES = 20


@init_from_fields
class ShrinkageEncoder(OneToOneFeatureMixin, TransformerMixin, SupervisedEstimator):
    """Replace each category by its shrunken mean of the target.

    It takes the place of scikit-learn's ``TargetEncoder``, and learns from all the categories how
    far to shrink each. A missing category is a category, and an unseen one gets the prior mean.

    `fit_transform` is cross-fitted, so that no row's encoding holds its own target. It therefore
    differs from ``fit(X, y).transform(X)``, which must not be used to train the next step.

    Parameters
    ----------
    shrinker : estimator, default=None
        Any of this package's estimators that have ``fit_long``. None means `StackedShrinker`, or
        `RateShrinker` for classes.
    columns : list of str or int, default=None
        The names or positions of the columns to encode, whatever their type. By default, all.
        If any others are left, they pass through, and each encoding is adjusted for the rest of
        the table, as in `ShrinkageRegressor`: it is the category's mean had it met the whole
        table's mix of the other columns, encoded or not.
    target_type : {"auto", "continuous", "binary", "multiclass"}, default="auto"
        With "auto", labels and whole numbers are classes, unless the numbers have over 20 values.
        A binary target is encoded by the rate of its second class. With "multiclass", each encoded
        column becomes one for each class, which holds that class's rate against the rest.
    cv : int, cross-validation splitter or iterable of (train, test), default=5
        The folds of `fit_transform`, which must hold out every row once. A number gives shuffled
        folds, which are stratified for classes.
    random_state : int, RandomState, Generator or None, default=None
        Pass an integer for the same folds and fits every time. It replaces the shrinker's own.

    Attributes
    ----------
    shrinkers_ : list of estimators
        The fit behind each encoded column of the output, in their order.
    target_type_ : str
        The type of the target.
    classes_ : ndarray of shape (n_classes,) or None
        The classes in sorted order, or None if the target is continuous.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    References
    ----------
    Micci-Barreca, D. (2001). A preprocessing scheme for high-cardinality categorical attributes in
    classification and prediction problems. SIGKDD Explorations 3, 27-32.

    Pargent, F., Pfisterer, F., Thomas, J. and Bischl, B. (2022). Regularized target encoding
    outperforms traditional methods in supervised machine learning with high cardinality features.
    Computational Statistics 37, 2671-2692.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import Ridge
    >>> from sklearn.pipeline import make_pipeline
    >>> from shrinkage_mixture import ShrinkageEncoder
    >>> rng = np.random.default_rng(0)
    >>> store, price = rng.integers(100, size=1000), rng.normal(size=1000)
    >>> X, y = np.c_[store, price], rng.normal(size=100)[store] - price + rng.normal(size=1000)
    >>> model = make_pipeline(ShrinkageEncoder(columns=[0], random_state=0), Ridge())
    >>> bool(model.fit(X[:800], y[:800]).score(X[800:], y[800:]) > 0.5)
    True
    """

    shrinker: Any = field(default=None, kw_only=False)
    columns: Any = None
    target_type: str = "auto"
    cv: Any = 5
    random_state: Seed = None

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn the encodings for later rows. To encode these rows, use `fit_transform`.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            One row for each observation. Any cell may be missing.
        y : array-like of shape (n_rows,)
            The target.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a row stands for this many equal observations.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._replace_fit(self._learn(X, y, sample_weight)[0])

    def fit_transform(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Any:
        """Fit, and encode the rows of each fold from the targets of the other folds.

        Where every column is encoded, a prior is fitted once and applied to each fold's
        statistics. With columns to adjust for, or with a linear rule, each fold is fitted afresh.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.
        **params : dict
            For the ``split`` method of ``cv``, such as ``groups``.

        Returns
        -------
        ndarray or data frame of shape (n_rows, n_columns_out)
            As from `transform`.
        """
        fitted, problems, used = self._learn(X, y, sample_weight)
        folds = self._folds(problems, fitted["classes_"] is not None, params)
        pairs = {j: zip(models, problems, strict=True) for j, models in fitted["_models_"].items()}
        out = {j: [_cross_fit(*pair, j, used, folds) for pair in pairs[j]] for j in pairs}
        return self._replace_fit(fitted)._assemble(X, problems[0].columns, out)

    def transform(self, X: ArrayLike) -> Any:
        """Encode new rows, from all the rows of the fit.

        Parameters
        ----------
        X : array-like or data frame of shape (n_rows, n_columns)
            The columns of the fit.

        Returns
        -------
        ndarray or data frame of shape (n_rows, n_columns_out)
            The columns keep their order. If labels or dates pass through, a data frame stays one,
            so that they keep their types.
        """
        columns, models = self._read_new(X), self._models_
        out = {j: [m.predict(columns, slice(None), False)[0] for m in models[j]] for j in models}
        return self._assemble(X, columns, out)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Return the names of the output's columns.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns of ``X``, which must match any that the fit saw.

        Returns
        -------
        ndarray of str
            The input's names. With a multiclass target, an encoded column gives "name_class".
        """
        names = enumerate(super().get_feature_names_out(input_features))
        ends = [f"_{c}" for c in self.classes_] if self.target_type_ == "multiclass" else [""]
        out = [name + end for j, name in names for end in (ends if j in self._models_ else [""])]
        return np.array(out, dtype=object)

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routes of metadata: to this estimator, and to the splitter ``cv``.

        Returns
        -------
        MetadataRouter
        """
        split = MethodMapping().add(caller="fit_transform", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=self.cv, method_mapping=split)

    def _learn(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, list[Problem], list[int]]:
        """Return the fitted attributes, a problem for each target, and the columns to adjust for.

        ``_models_`` holds the models of each encoded column, by its position: one for each target.
        """
        (columns, y, weights), fitted = read_data(X, y, sample_weight), column_attributes(X)
        keys = range(len(columns)) if self.columns is None else self.columns
        encoded = sorted({find_column(columns, k, "columns") for k in np.array(keys, object).flat})
        if not encoded:
            raise ValueError("columns is empty. Name at least one, or pass None to encode all.")
        used = list(range(len(columns))) if len(encoded) < len(columns) else []
        columns = [c.as_labels() if used and j in encoded else c for j, c in enumerate(columns)]
        kind, classes, targets = _read_target(y, self.target_type)
        estimators = self._estimators(is_binary=classes is not None)
        problems = [Problem(columns, values, weights, *estimators) for values in targets]
        models = {j: [TableModel(problem, j, used) for problem in problems] for j in encoded}
        fitted |= {"target_type_": kind, "classes_": classes, "_models_": models}
        fitted["shrinkers_"] = [model.shrinker for j in encoded for model in models[j]]
        return fitted, problems, used

    def _folds(self, problems: list[Problem], stratify: bool, params: dict[str, Any]) -> list[Any]:
        """Return the rows to fit on and to encode, in each fold."""
        y = problems[0].values if len(problems) == 1 else np.argmax([p.values for p in problems], 0)
        cv, rows, seed = self.cv, np.arange(len(y)), as_generator(self.random_state).integers(2**32)
        if isinstance(cv, Integral):
            cv = (StratifiedKFold if stratify else KFold)(cv, shuffle=True, random_state=seed)
        folds = [(rows[train], rows[test]) for train, test in check_cv(cv).split(rows, y, **params)]
        held_out = np.bincount(np.concatenate([test for _, test in folds]), minlength=len(y))
        if (held_out != 1).any() or any(np.isin(*fold).any() for fold in folds):
            raise ValueError("cv must hold out every row exactly once, and not also fit on it.")
        return folds

    def _assemble(self, X: Any, columns: list[Column], encodings: dict[int, list[Floats]]) -> Any:
        """Put the encodings in the place of their columns."""
        passed = {j: column for j, column in enumerate(columns) if j not in encodings}
        frame = nw.from_native(X, eager_only=True, pass_through=True)
        if all(column.kind == "number" for column in passed.values()):
            parts: Any = {j: [column.numbers()] for j, column in passed.items()} | encodings
        elif not isinstance(frame, nw.DataFrame):
            parts = {j: [array_of(c.cells).astype(object)] for j, c in passed.items()} | encodings
        else:
            parts = {j: [frame[:, j]] for j in passed} | encodings
            cells = (x for j in sorted(parts) for x in parts[j])
            named = dict(zip(self.get_feature_names_out(), cells, strict=True))
            return frame.with_columns(**named).select(list(named)).to_native()
        return np.column_stack([x for j in sorted(parts) for x in parts[j]])


def _read_target(y: Column, kind: str) -> tuple[str, Any, list[Floats]]:
    """Return the target's type, any classes, and the values of which to take means."""
    check_option(kind, "target_type", ("auto", "continuous", "binary", "multiclass"))
    if kind == "auto" and y.kind != "label":
        is_whole = ((distinct := np.unique(read_amounts(y))) == distinct.round()).all()
        kind = kind if is_whole and 1 < len(distinct) <= _MOST_CLASSES else "continuous"
        if is_whole and len(distinct) > _MOST_CLASSES:
            warn("y has many whole numbers, so it is taken as continuous. Set target_type.")
    if kind == "continuous":
        return kind, None, [read_amounts(y)]
    codes, classes = read_classes(y)
    if kind == "binary" and len(classes) > 2:
        raise ValueError(f'target_type is "binary", but y has {len(classes)} classes.')
    if kind != "multiclass" and len(classes) == 2:
        return "binary", classes, [codes.astype(float)]
    return "multiclass", classes, [(codes == c) * 1.0 for c in range(len(classes))]


def _cross_fit(model: TableModel, problem: Problem, j: int, used: list[int], folds: Any) -> Any:
    """Encode column j, in each fold's rows, from the targets of the other folds."""
    if model.units is None:  # No category repeats, so all have one encoding.
        return model.predict(problem.columns, slice(None), adjust=False)[0]
    out, shrinker = np.empty(len(problem.values)), model.shrinker
    # A prior's few parameters leak almost nothing, but the effects of other columns' levels would.
    keeps_prior = hasattr(shrinker, "posterior_") and not used and (problem.weights == 1).all()
    units = find_units(shrinker.unit_names_, problem.columns[j]) if keeps_prior else out
    for train, test in folds:
        kept = np.bincount(train, minlength=len(out)) > 0
        if keeps_prior:  # Every unit stays, so one that has no rows here gets the prior mean.
            posterior = shrinker.posterior_for_long(np.where(kept, problem.values, np.nan), units)
            out[test] = posterior.of_mean.mean()[units[test]]
        else:
            refit = TableModel(problem._replace(weights=kept * problem.weights), j, used)
            out[test] = refit.predict(problem.columns, test, adjust=False)[0]
    return out
