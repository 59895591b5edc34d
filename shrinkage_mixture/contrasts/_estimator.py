"""The scikit-learn feature selector for comparisons between conditions."""

from dataclasses import field
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import (
    AtomicEstimator,
    check_option,
    check_running,
    column_attributes,
    init_from_fields,
)
from .._input import (
    Table,
    densified,
    for_sklearn,
    import_pandas,
    is_instance,
    read_table,
    unit_index,
    warn_of_mistakes,
)
from .._regression import read_covariates
from .._runtime import Floats, Mask, Seed, progress_bar, warn
from ..posterior import LearnedPrior, Posterior, Report, build_report
from ._analysis import analyse
from ._counts import read_counts
from ._effects import shrink_effects
from ._estimates import adjust_pvalues, combine_pvalues
from ._findings import Findings
from ._groups import analyse_groups
from ._least_squares import Cells
from ._question import check_contrast, read_question

_OF_EFFECTS = "effect_", "posterior_", "prior_", "prior_mean_", "sample_effect_", "standard_error_"


@init_from_fields
class ContrastShrinker(SelectorMixin, AtomicEstimator):
    """Select the units that differ between conditions, and estimate by how much.

    Every unit gets a linear model of its own, with a variance that borrows from the other
    units, as in limma. Its test is combined with one that is corrected for the noise that the
    units share. The p-values select the units, and a learned prior with a point null shrinks
    the effects, which rest on the same evidence.

    Parameters
    ----------
    contrast : dict, "slope" or None, default=None
        By default, the second of two conditions minus the first, in sorted or categorical
        order; with more conditions, an F test of any difference. Otherwise weights that sum to
        0, such as ``{"treated": 1, "control": -1}``, or ``"slope"`` for a numeric ``y``.
    family : {"normal", "counts"}, default="normal"
        With ``"counts"``, ``X`` holds raw sequencing counts, dense or sparse. Depth and composition
        are normalised, each cell is weighted by its precision, and effects are log2 fold changes.
        A unit with too few reads gets a NaN p-value.
    fdr : float, default=0.05
        The false discovery rate of `get_support` and `transform`. Changing it needs no refit.
    shared_noise : bool, default=True
        Correct for noise that units share: batches, a shifted or poor row, hidden factors. Also
        allow for a small condition that is noisy. It needs 40 units. Without it, the test is
        the plain moderated t or F.
    unit_covariates : array-like, Series or data frame, default=None
        What else is known about the units, with one row for each. It may move their variances,
        their chance of an effect, and its likely size.
    n_jobs : int, default=None
        The number of threads that apply the prior to the units. It does not change the result.
    random_state : int, RandomState, Generator or None, default=None
        It has no effect, since no step of the fit is random.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    effect_ : ndarray of shape (n_units,)
        The shrunken effects. After an F test, this and the next five attributes do not exist.
    posterior_ : Posterior
        Its ``of_mean`` is the distribution of each effect.
    prior_ : LearnedPrior
        The distribution of the effects over the units.
    prior_mean_ : ndarray of shape (n_units,)
        With covariates, the centre of each effect's prior: 0, as under any point null.
    sample_effect_, standard_error_ : ndarray of shape (n_units,)
        The plain differences of least squares, limma's ``logFC``, and their moderated standard
        errors. Neither is shrunken, or corrected for shared noise.
    var_ : ndarray of shape (n_units,)
        The moderated residual variances, shared noise included.
    residual_df_, df_ : ndarray of shape (n_units,)
        The degrees of freedom of each unit's own residuals, and of its plain moderated test.
    pvalues_, adjusted_pvalues_ : ndarray of shape (n_units,)
        The p-values for an effect of 0, and Benjamini and Hochberg's adjustment. They are NaN
        for a unit with too few reads, or too many missing cells.
    size_factors_ : ndarray of shape (n_rows,)
        With counts, each row's depth after normalisation. Their geometric mean is 1.
    unit_names_ : ndarray of shape (n_units,) or None
        The column labels of a data frame, or the ``var_names`` of an AnnData.
    n_features_in_ : int
        The number of units.
    feature_names_in_ : ndarray of shape (n_units,)
        The units' names, if all are strings.

    References
    ----------
    Smyth (2004). Linear models and empirical Bayes methods for assessing differential expression
    in microarray experiments. Statistical Applications in Genetics and Molecular Biology 3.

    Law, Chen, Shi and Smyth (2014). voom: precision weights unlock linear model analysis tools for
    RNA-seq read counts. Genome Biology 15.

    Liu and Xie (2020). Cauchy combination test: a powerful test with analytic p-value calculation
    under arbitrary dependency structures. Journal of the American Statistical Association 115.

    Examples
    --------
    >>> import numpy as np
    >>> from shrinkage_mixture import ContrastShrinker
    >>> X = np.random.default_rng(1).normal(size=(8, 500))
    >>> X[4:, :3] += 6
    >>> fit = ContrastShrinker().fit(X, ["control"] * 4 + ["treated"] * 4)
    >>> fit.get_support(indices=True)
    array([0, 1, 2])
    """

    contrast: Any = None
    family: str = "normal"
    fdr: float = 0.05
    shared_noise: bool = True
    unit_covariates: Any = None
    n_jobs: int | None = None
    random_state: Seed = None
    verbose: int = 0

    effect_: Floats = field(init=False)
    posterior_: Posterior = field(init=False)
    prior_: LearnedPrior = field(init=False)
    prior_mean_: Floats = field(init=False)
    sample_effect_: Floats = field(init=False)
    standard_error_: Floats = field(init=False)
    var_: Floats = field(init=False)
    residual_df_: Floats = field(init=False)
    df_: Floats = field(init=False)
    pvalues_: Floats = field(init=False)
    adjusted_pvalues_: Floats = field(init=False)
    size_factors_: Floats = field(init=False)
    unit_names_: NDArray[Any] | None = field(init=False)
    _findings_: Findings = field(init=False)
    _label_name_: Any = field(init=False, default=None)

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        adjust_for: Any = None,
        groups: Any = None,
        size_factors: Any = None,
    ) -> Self:
        """Test and estimate the contrast in every column.

        If it fails or is interrupted, the estimator keeps its previous fit.

        Parameters
        ----------
        X : array-like, data frame or AnnData of shape (n_rows, n_units)
            A row is a sample and a column is a unit. NaN is a missing observation.
        y : array-like of shape (n_rows,)
            Each row's condition, or its number for ``contrast="slope"``.
        adjust_for : array-like, Series or data frame, default=None
            What else is known about the rows, such as batch, pair or age, with one row for each
            row of ``X``. Strings, categoricals and dates that repeat are factors; numbers get
            a slope.
        groups : array-like of shape (n_rows,), default=None
            Rows with one label are correlated, such as the samples of one subject. The condition
            may vary within groups, between them, or both.
        size_factors : array-like of shape (n_rows,), default=None
            With counts, each row's depth on any scale, as from spike-ins. By default they are
            estimated, on the assumption that most units do not change.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_params()
        counted = self.family == "counts"
        if size_factors is not None and not counted:
            raise ValueError('size_factors need family="counts". Normalise logged values first.')
        table = read_table(densified(X) if counted else X)
        fitted, (n_rows, n_units) = column_attributes(X), table.shape
        notes = Findings(table.extent().n, cautions=[*warn_of_mistakes(table)])
        notes.data.append(f"{n_units:,} unit{'s' * (n_units != 1)} in {n_rows:,} rows.")
        if missing := n_rows * n_units - notes.n_seen.sum():
            notes.data.append(f"Missing cells: {missing:,.0f}.")
        model, grouping = read_question(table, y, adjust_for, groups, self.contrast, notes)
        design, covariates = model.design(), None
        if self.unit_covariates is not None:
            covariates = read_covariates(self.unit_covariates, table.summarize())
        if counted:
            cells, fitted["size_factors_"] = read_counts(table, model, size_factors, notes)
        else:
            cells = Cells.of_table(table)
        notes.average = np.where(cells.weights.any(axis=0), cells.average, np.nan)

        test = partial(analyse, notes=notes, shared_noise=self.shared_noise, covariates=covariates)
        with progress_bar("contrasts" if self.verbose else None, 2, "stages") as advance:
            if grouping is None:
                found = test(design, cells)
            else:
                found = analyse_groups(test, model, grouping, cells, notes)
            advance(1)
            if len(model.contrasts) == 1:
                fitted |= shrink_effects(found, table, covariates, self.n_jobs, notes)
            advance(1)

        notes.about_effects(found.plain.estimate, "reads" if counted else "cells")
        if not counted:
            notes.about_scale(cells.values, found.variances.variance)
        pvalues = combine_pvalues(found.plain.pvalues(), found.corrected.pvalues())
        fitted |= {
            "var_": found.variances.variance,
            "residual_df_": found.residual_df,
            "df_": found.plain.df,
            "pvalues_": pvalues,
            "adjusted_pvalues_": adjust_pvalues(pvalues),
            "unit_names_": table.names,
            "_label_name_": table.label_name,
            "_findings_": notes,
        }
        return self._replace_fit(fitted)

    def transform(self, X: Any) -> Any:
        """Keep the selected columns.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_units)
            Observations of the fitted units. Missing cells come back as NaN.

        Returns
        -------
        ndarray of shape (n_rows, n_selected)
        """
        selected = self.get_support()
        # scikit-learn keeps the dtypes of a plain pandas frame, but would not turn nulls into NaN.
        if issparse(X) or (is_instance(X, "pandas", "DataFrame") and X.values.dtype != object):
            return super().transform(X)
        cells = _with_nan(read_table(X))
        validate_data(self, for_sklearn(X), skip_check_array=True, reset=False)
        if not selected.any():
            warn("No features were selected: the data are too noisy, or fdr is too strict.")
        return cells[:, selected]

    def inverse_transform(self, X: Any) -> Any:
        """Put the selected columns back in their places, with 0 in the others.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_selected)
            What `transform` returned. Missing cells stay NaN.

        Returns
        -------
        ndarray of shape (n_rows, n_units)
        """
        selected = self.get_support()
        if issparse(X):
            return super().inverse_transform(X)
        cells = np.asarray(X) if np.shape(X)[1:] == (0,) else _with_nan(read_table(X))
        if cells.shape[1] != selected.sum():
            raise ValueError(f"X has {cells.shape[1]} columns, but {selected.sum()} units passed.")
        whole = np.zeros((len(cells), len(selected)), dtype=cells.dtype)
        whole[:, selected] = cells
        return whole

    def to_frame(self, confidence: float = 0.95) -> Any:
        """Return a pandas table with one row for each unit, under its label if it has one.

        Parameters
        ----------
        confidence : float, default=0.95
            The probability that each interval holds.

        Returns
        -------
        DataFrame
            The columns are ``n``, ``average``, ``variance``, ``sample_effect``,
            ``standard_error``, ``effect``, ``effect_std``, ``effect_low``, ``effect_high``,
            ``pvalue``, ``adjusted_pvalue``, ``selected``, ``sign_error_rate``, ``s_value`` and
            ``null_probability``. After an F test it has the first three, and the three of the test.
        """
        selected, pd = self.get_support(), import_pandas()
        n, average = self._findings_.n_seen.astype(np.int64), self._findings_.average
        columns = {"n": n, "average": average, "variance": self.var_}
        test: Any = {"pvalue": self.pvalues_, "adjusted_pvalue": self.adjusted_pvalues_}
        test["selected"] = selected
        if hasattr(self, "posterior_"):
            shrunk = self.posterior_._columns(confidence, variances=False)
            columns.update(sample_effect=self.sample_effect_, standard_error=self.standard_error_)
            for end in ("", "_std", "_low", "_high"):
                columns[f"effect{end}"] = shrunk[f"mean{end}"]
            test |= {key: shrunk[key] for key in ("sign_error_rate", "s_value", "null_probability")}
        return pd.DataFrame(columns | test, unit_index(self.unit_names_, self._label_name_))

    def report(self) -> Report:
        """Say what was compared, what was found about the noise, and what to beware of.

        Returns
        -------
        Report
            It prints in a terminal and in a notebook. Except after an F test, its ``center`` and
            ``spread`` are the mean and the standard deviation of the true effects, each as
            ``(estimate, low, high)``.
        """
        selected, found = self.get_support(), self._findings_
        count = f"{selected.sum():,} of {np.sum(~np.isnan(self.pvalues_)):,}"
        variance, signs = None, ", by a moderated F test"
        if hasattr(self, "posterior_"):
            # An error is a t, whose variance exceeds its squared scale. The floor keeps it finite.
            variance = np.where(found.teaching, self.var_ / (1 - 2 / np.fmax(self.df_, 3)), np.nan)
            up = np.sum(self.sample_effect_[selected] > 0)
            signs = f": {up:,} positive and {selected.sum() - up:,} negative"
        sections = {"Data": found.data, "Noise": found.noise, "Prior": found.learned}
        rate = f"a false discovery rate of {100 * self.fdr:g}%"
        sections["Selected"] = [f"{count} at {rate}{signs}."]
        about = "effects", f": {found.name}", found.common_error
        return build_report(self, variance, sections, found.cautions, *about)

    @property
    def _quantity(self) -> str:
        return f"effect ({self._findings_.name})"

    def _check_params(self) -> None:
        check_contrast(self.contrast)
        check_option(self.family, "family", ("normal", "counts"))
        if not 0 < check_scalar(self.fdr, "fdr", Real) <= 1:
            raise ValueError(f"fdr must be above 0 and at most 1, such as 0.05; got {self.fdr}.")
        check_scalar(self.shared_noise, "shared_noise", (bool, np.bool_))
        check_running(self.n_jobs, self.verbose)

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        self._check_params()
        return self.adjusted_pvalues_ <= self.fdr

    if not TYPE_CHECKING:  # A type checker would take every misspelt attribute for valid.

        def __getattr__(self, name):
            if name in _OF_EFFECTS and "pvalues_" in vars(self) and "effect_" not in vars(self):
                raise AttributeError(f"An F test has no {name}. Set contrast to one difference.")
            return super().__getattr__(name)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = tags.input_tags.positive_only = self.family == "counts"
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _with_nan(table: Table) -> NDArray[Any]:
    """Return the cells in their own dtype, unless a mask needs floats."""
    return table.map(lambda cells, _: cells) if np.ma.isMaskedArray(table.values) else table.values
