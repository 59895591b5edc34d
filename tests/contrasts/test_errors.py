"""Each mistake gets an error that names its cause."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from shrinkage_mixture import ContrastShrinker

from .experiments import in_words

X = np.random.default_rng(0).normal(size=(6, 20))
Y = list("aaabbb")


def without(rows):
    return np.where(np.isin(np.arange(6), rows)[:, None], np.nan, X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": ["a"] * 6}, "1 class"),
        ({"y": None}, "requires y"),
        ({"y": [0.5] * 3 + [1.5] * 3}, "explicit contrast"),
        ({"y": [*"aaabb", None]}, "y is missing.*row 5"),
        ({"y": [0, 0, 0, 1, 1, np.inf]}, "y is infinite in row 5"),
        ({"y": list("abcdef")}, "no residual degrees of freedom"),
        ({"y": np.eye(6)[:, :2]}, "one column"),
        ({"X": X.T}, "transpose"),
        ({"X": X + np.inf}, "infinity"),
        ({"X": X[[0, 0, 0, 3, 3, 3]]}, "No unit varies"),
        ({"X": without([0, 1, 2])}, "missing in a whole condition"),
        ({"X": without([0, 1, 3, 4])}, "missing cells leave no residual"),
        ({"adjust_for": list("pppqqq")}, "confounded"),
        ({"adjust_for": list("ppqrrs")}, "confounded"),
        ({"groups": Y}, "groups leave no residual degrees of freedom"),
        ({"groups": list("ppppqq")[::-1], "y": list("aabbbb")}, "groups leave no residual"),
        ({"groups": list("p" * 6)}, "groups has the same label in every row"),
        ({"groups": [*"ppqqr", None]}, "groups is missing.*row 5"),
        ({"groups": list("pq")}, "X and groups pair by position"),
        ({"adjust_for": X[:, :4]}, "no residual degrees of freedom"),
        ({"size_factors": np.ones(6)}, 'size_factors need family="counts"'),
        ({"adjust_for": list("pq")}, "X and adjust_for pair by position"),
        ({"adjust_for": {"age": [1, 2, np.nan, 4, 5, 6]}}, "'age'.*missing in 1 of the rows"),
    ],
)
def test_bad_data(arguments, message):
    shrinker = ContrastShrinker()
    with pytest.raises(ValueError, match=message):
        shrinker.fit(**{"X": X, "y": Y} | arguments)
    with pytest.raises(NotFittedError):
        shrinker.report()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"contrast": "b-a"}, "dict of weights"),
        ({"contrast": {"b": 1}}, "sum to 0"),
        ({"contrast": {"b": 0, "a": 0}}, "not all be 0"),
        ({"contrast": {"b": np.nan, "a": -1}}, "finite"),
        ({"contrast": {"B": 1, "a": -1}}, "'B', which is not in y.*'a', 'b'"),
        ({"contrast": "slope"}, "y holds strings"),
        ({"family": "poisson"}, "family must be one of"),
        ({"fdr": 5}, "fdr"),
        ({"fdr": np.nan}, "fdr"),
        ({"shared_noise": "no"}, "shared_noise"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"unit_covariates": np.arange(6)}, "unit_covariates"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ContrastShrinker(**parameters).fit(X, Y)


def test_labels_in_another_order_get_a_warning():
    frame = pd.DataFrame(X, index=list("uvwxyz"))
    with pytest.warns(UserWarning, match="another order"):
        ContrastShrinker().fit(frame, pd.Series(Y, frame.index)[::-1])


def test_pairs_given_as_numbers_get_a_caution():
    fit = ContrastShrinker().fit(X, Y, adjust_for=[1, 2, 3] * 2)
    assert "taken as a quantity" in in_words(fit)
    many = ContrastShrinker().fit(
        np.vstack([X**k for k in range(1, 6)]), [0, 1] * 15, adjust_for=np.arange(30) // 2
    )
    assert "taken as a quantity" in in_words(many)
