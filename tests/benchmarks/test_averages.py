import numpy as np
import pandas as pd
import pytest

from benchmarks.machinery.averages import Figure, average, controlled, geometric_mean, ratio
from benchmarks.samplers import agreement


def series(values, sizes=0):
    index = pd.DataFrame({"q": sizes, "replication": range(len(values))})
    return pd.Series(values, pd.MultiIndex.from_frame(index))


def test_each_size_has_equal_weight():
    figure = average(series([1, 3, 1, 3, 9, 11], [20, 20, 20, 20, 60, 60]))
    assert figure == pytest.approx((6, np.sqrt(1 / 3 + 1) / 2))


def test_geometric_mean():
    assert geometric_mean([Figure(1, 0.3), Figure(4, 1.6)]) == pytest.approx((2, 0.5))


@pytest.mark.parametrize("kind", ["ratio", "controlled"])
def test_standard_errors_match_the_spread_over_repetitions(kind):
    rng = np.random.default_rng(0)
    figures = []
    for _ in range(100):
        cheap = series(rng.normal(10, 1, 300))
        dear = (2 * cheap + rng.normal(0, 0.5, 300))[:30]
        figures.append(
            ratio(dear, cheap) if kind == "ratio" else controlled(dear, cheap.to_frame())
        )
    values, errors = np.transpose(figures)
    assert values.mean() == pytest.approx(2 if kind == "ratio" else 20, abs=0.4 * values.std())
    assert errors.mean() == pytest.approx(values.std(), rel=0.25)


def test_agreement_tells_a_small_bias_from_noise():
    first, second = np.random.default_rng(0).normal(size=(2, 6, 300))
    gap, expected, p = agreement(first, second)
    assert gap == pytest.approx(expected, rel=0.2)
    assert p > 0.01
    assert agreement(first, second + 0.5)[2] < 0.01
