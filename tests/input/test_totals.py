import warnings

import numpy as np
import pandas as pd
import pytest

from shrinkage_mixture import DummyShrinker
from shrinkage_mixture._input import read_long, read_table, warn_of_mistakes, warn_of_total
from shrinkage_mixture.model_selection import compare

DRAWS = {
    "centred": lambda rng, shape: rng.normal(size=shape),
    "skewed": lambda rng, shape: rng.lognormal(3, 1.5, size=shape),
    "counts": lambda rng, shape: rng.poisson(3, size=shape),
    "signed counts": lambda rng, shape: rng.integers(-3, 4, size=shape),
    "mostly zeros": lambda rng, shape: rng.poisson(0.3, size=shape),
    "sevenths": lambda rng, shape: rng.binomial(7, 0.3, size=shape) / 7,
    "tenths": lambda rng, shape: rng.normal(1, 1, size=shape).round(1).astype(np.float32),
}
draws = pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)


def table(draw=DRAWS["skewed"]):
    return pd.DataFrame(draw(np.random.default_rng(0), (20, 30))).add_prefix("store")


@draws
def test_a_row_or_a_column_of_totals_is_named(draw):
    X = table(draw).astype(float)
    X.iloc[2, 3] = np.nan
    with pytest.warns(UserWarning, match="last row of X, 'year', is the sum") as caught:
        DummyShrinker().fit(pd.concat([X, X.sum().to_frame("year").T]))
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="last column of X, 'chain', is the sum"):
        DummyShrinker().fit(X.assign(chain=X.sum(axis=1)))


def test_totals_that_were_rounded_or_masked_are_found():
    X = table().to_numpy()
    X = np.vstack([X, X.sum(axis=0)])
    masked = np.ma.array(np.vstack([X[0], X]), mask=np.arange(22 * 30) < 30)
    for cells in (X.round(1), X.astype(np.float32), masked):
        with pytest.warns(UserWarning, match=f"last row of X, {len(cells) - 1},"):
            DummyShrinker().fit(cells)
    with pytest.warns(UserWarning, match="last row"):
        compare({"raw": DummyShrinker()}, X, cv=[(range(5), range(5, 9))])


def test_a_total_among_estimates_is_named():
    estimate = table().mean()
    estimate["chain"] = estimate.sum()
    with pytest.warns(UserWarning, match="last estimate, for unit 'chain', is the sum"):
        DummyShrinker().fit_summary(estimate, 1.0)


def test_a_few_round_numbers_need_the_label_as_evidence():
    with pytest.warns(UserWarning, match="'Total'"):
        DummyShrinker().fit_summary(pd.Series({"a": 1, "b": 2, "Total": 3}), 1.0)
    with warnings.catch_warnings(action="error"):
        DummyShrinker().fit_summary(pd.Series({"a": 1, "b": 2, "c": 3}), 1.0)
        DummyShrinker().fit_summary(pd.Series({"a": 1, "b": 2, "Total": 4}), 1.0)
        DummyShrinker().fit([[1, 2, 3]] * 30)
        DummyShrinker().fit([[1.234, 5.678, 9.123]] * 2)


def test_totals_in_long_data():
    X = table()
    below = pd.concat([X, X.sum().to_frame().T]).melt()
    with pytest.warns(UserWarning, match="Within each unit, the last entry"):
        DummyShrinker().fit_long(below.value, below.variable)
    beside = X.assign(chain=X.sum(axis=1)).melt()
    with pytest.warns(UserWarning, match="unit 'chain' of values"):
        DummyShrinker().fit_long(beside.value, beside.variable)


def test_a_unit_with_two_equal_entries_beside_a_unit_with_one():
    assert list(DummyShrinker().fit_long([5, 5, 7], list("aab")).mean_) == [5, 7]


@draws
def test_ordinary_data_raise_no_alarm(draw):
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(action="error"):
        for _ in range(150):
            X = draw(rng, rng.choice([1, 2, 3, 4, 6, 30], size=2))
            warn_of_mistakes(read_table(X))
            warn_of_mistakes(read_long(X.ravel(), np.arange(X.size) % X.shape[1]))
            warn_of_mistakes(read_long(X.ravel(), rng.integers(X.size // 2 + 1, size=X.size)))
            warn_of_total(X[0].astype(float), "estimate", None)
