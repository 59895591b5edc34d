"""Sequencing counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats

from shrinkage_mixture import ContrastShrinker
from shrinkage_mixture.contrasts._counts import _harmonic

from .experiments import Experiment, assert_uniform, in_words


def sequenced(depths, share=0.1, level=4.0, q=3000, change=None):
    """Negative binomial counts. The second half of the rows has the log₂ fold changes."""
    rng, y = np.random.default_rng(0), np.repeat([0, 1], len(depths) // 2)
    effect = (np.arange(q) < share * q) * (change or rng.normal(0, 2, q))
    mean = np.outer(depths, rng.lognormal(level, 1.5, q)) * 2.0 ** np.outer(y, effect)
    shape = 4 * rng.chisquare(6, q)
    return Experiment(rng.poisson(mean * rng.gamma(shape, 1 / shape, mean.shape)), y, effect)


@pytest.mark.parametrize("p", [1, 0.5, 0.02])
def test_the_transformed_count_has_one_mean_at_every_depth(p):
    counts = np.arange(3000.0)
    for m in (0.1, 2, 30):
        mean = stats.poisson.pmf(counts, m / p) @ _harmonic(counts, p)
        assert mean == pytest.approx(special.exp1(m) + np.log(m) + np.euler_gamma)


def test_a_tenfold_depth_that_follows_the_conditions_is_no_effect():
    data = sequenced([1] * 12 + [0.1] * 12, share=0, level=2)
    fit = data.fit(family="counts")
    assert not fit.get_support().any()
    assert_uniform(fit.pvalues_, shortfall=0.25)
    logs = np.log2(data.X + 0.5) - np.log2(fit.size_factors_)[:, None]
    assert data._replace(X=logs).fit(shared_noise=False).get_support().sum() > 100


def test_effects_are_log2_fold_changes_with_honest_intervals():
    data = sequenced(np.tile([0.3, 1, 3], 4))
    table = data.fit(family="counts").to_frame()
    real = (data.effect != 0) & table.pvalue.notna()
    for name in ("sample_effect", "effect"):
        assert np.polyfit(table[name][real], data.effect[real], 1)[0] == pytest.approx(1, abs=0.04)
    held = (table.effect_low <= data.effect) & (data.effect <= table.effect_high)
    assert held.mean() > 0.94
    assert held[table.selected].mean() > 0.95 - 3 * np.sqrt(0.05 / table.selected.sum())
    true, false = data.calls(data.fit(family="counts"))
    assert true > 200
    assert false < 0.05 * true + 3 * np.sqrt(0.05 * true)


def test_size_factors_ignore_a_change_of_composition():
    depths = np.tile([0.5, 1, 2], 2)
    data = sequenced(depths, share=0.2, change=3)
    assert_allclose(data.fit(family="counts").size_factors_, depths, rtol=0.04)
    assert data.X[3].sum() > 2 * data.X[0].sum()


def test_mostly_zeros_give_the_same_answer_dense_or_sparse():
    depths = np.random.default_rng(1).lognormal(0, 0.7, 200)
    data = sequenced(depths, level=-1.5, q=500)
    fit, other = (
        data._replace(X=X).fit(family="counts") for X in (data.X, sparse.csr_array(data.X))
    )
    assert np.mean(data.X == 0) > 0.6
    assert_array_equal(fit.effect_, other.effect_)
    assert_uniform(fit.pvalues_[data.effect == 0], shortfall=0.25)
    assert data.calls(fit)[0] > 20
    assert sparse.issparse(other.transform(sparse.csr_array(data.X)))


def test_units_with_few_counts_keep_their_rows_and_silenced_ones_are_found():
    data = sequenced([1] * 6, q=500)
    data.X[:, :3] = np.transpose([[0] * 6, [0, 1, 0, 2, 1, 1], [90, 110, 100, 0, 0, 0]])
    table = data.fit(family="counts").to_frame()
    assert list(table.pvalue.isna()[:3]) == [True, True, False]
    assert np.isfinite(table[["effect", "effect_low", "effect_high"]]).all(axis=None)
    assert table.selected[2]
    assert table.effect_high[2] < -2


def test_batches_and_missing_cells():
    data, batch = sequenced([1] * 12, share=0), np.array(list("aaaabbaabbbb"))
    factor = np.exp(np.outer(batch == "b", np.random.default_rng(1).normal(0, 1, 3000)))
    X = np.random.default_rng(2).binomial(data.X, factor / factor.max(axis=0)).astype(float)
    X[np.random.default_rng(3).random(X.shape) < 0.05] = np.nan
    assert_uniform(data._replace(X=X).fit(batch, family="counts").pvalues_, shortfall=0.25)


def in_batches(data, batch):
    """Thin each unit in one of two batches, by a factor of its own."""
    factor = np.exp(np.outer(batch, np.random.default_rng(1).normal(0, 1.5, len(data.effect))))
    return data._replace(X=np.random.default_rng(2).binomial(data.X, factor / factor.max(axis=0)))


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("depth", [1e-2, 1e-4])
def test_a_failed_library_costs_no_more_than_its_row(depth, adjusted):
    batch = np.array([0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1]) * adjusted
    data = in_batches(sequenced([depth] + [1] * 11), batch)
    fit = data.fit(batch, family="counts")
    rest = data._replace(X=data.X[1:], y=data.y[1:]).fit(batch[1:], family="counts")
    # The shallowest row has about 40 reads, so its depth is known to a sixth.
    assert fit.size_factors_[0] / fit.size_factors_[1] == pytest.approx(depth, rel=0.5)
    assert data.calls(fit)[0] > 0.9 * data.calls(rest)[0]
    assert data.error(fit.effect_) < 1.2 * data.error(rest.effect_)


def test_a_batch_multiplies_small_counts_too():
    batch = np.repeat([0, 1, 0, 1], [32, 16, 16, 32])
    depths = np.random.default_rng(3).lognormal(0, 1, 96)
    data = in_batches(sequenced(depths, share=0.2, level=1, q=1000), batch)
    table = data.fit(batch, family="counts").to_frame()
    real = (data.effect != 0) & table.pvalue.notna()
    miss = (table.sample_effect - data.effect) / table.standard_error
    assert np.mean(miss[real] ** 2) < 1.3  # 1, with a standard error of 0.1


def test_values_that_are_not_counts():
    data = sequenced([1] * 6, q=100)
    frame = pd.DataFrame(data.X, list("uvwxyz"))
    for X, message in [
        (frame.mask(np.eye(6, 100, 3, dtype=bool), -1), "Column 3 of X is -1 in row 'u'"),
        (frame.mul([1, 1, 0, 1, 1, 1], axis=0), "Row 'w' of X is empty"),
        (frame.clip(upper=1), "counts or more in all"),
    ]:
        with pytest.raises(ValueError, match=message):
            ContrastShrinker(family="counts").fit(X, data.y)
    assert "not whole numbers" in in_words(data._replace(X=data.X / 3.7).fit(family="counts"))
    assert "Caution" not in in_words(data.fit(family="counts"))
    assert not hasattr(
        data.fit(family="counts").set_params(family="normal").fit(*data[:2]), "size_factors_"
    )
