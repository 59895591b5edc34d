"""No array that a user can reach shares its memory with anything that a fit relies on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from .variants import is_bayesian, marginals, with_all_rates

pytestmark = with_all_rates


def spoil(array):
    if array.flags.writeable:
        array[...] = 7


def public_arrays(fit):
    attributes = vars(fit).items()
    return {k: v for k, v in attributes if isinstance(v, np.ndarray) and k[0] != "_" == k[-1]}


@pytest.fixture(params=["wide", "long", "summary", "known"])
def fit_and_inputs(request, estimator, X):
    labels, spread = np.arange(X.shape[1]) + 100, np.linspace(0.5, 2, X.shape[1])
    if request.param == "wide":
        columns = pd.Index(labels, copy=False)
        return estimator.fit(pd.DataFrame(X, columns=columns, copy=False)), [X, labels]
    if request.param == "long":
        units = np.tile(labels, len(X))
        return estimator.fit_long(X.ravel(), units), [X, units]
    if not hasattr(estimator, "fit_summary"):
        return estimator.fit_counts(X[0], exposure=spread), [X, spread]
    if request.param == "known":
        return estimator.set_params(known_variance=spread).fit(X), [X, spread]
    n = spread + 3
    estimate = pd.Series(X[0], pd.Index(labels, copy=False), copy=False)
    return estimator.fit_summary(estimate, spread, df=n, n=n), [X, labels, spread, n]


def test_changing_the_inputs_or_any_result_changes_nothing_else(fit_and_inputs):
    fit, inputs = fit_and_inputs
    table = fit.to_frame().copy(deep=True)
    table.index = list(table.index)
    arrays = public_arrays(fit)
    copies = {name: array.copy() for name, array in arrays.items()}
    for array in inputs:
        spoil(array)
    returned = fit.to_frame()
    returned.iloc[:, :] = 0
    spoil(np.asarray(returned.index.array))
    while arrays:
        for name, array in arrays.items():
            assert_array_equal(array, copies[name], err_msg=name)
        spoil(arrays.popitem()[1])
    if is_bayesian(fit):
        for marginal in marginals(fit.posterior_):
            for array in (marginal.mean(), marginal.std(), *marginal.interval()):
                spoil(array)
        pd.testing.assert_frame_equal(fit.posterior_.to_frame(), table)
