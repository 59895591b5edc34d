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
        (frame.clip(upper=1), "with 30 reads, too few"),
    ]:
        with pytest.raises(ValueError, match=message):
            ContrastShrinker(family="counts").fit(X, data.y)
    assert "not whole numbers" in in_words(data._replace(X=data.X / 3.7).fit(family="counts"))
    assert "Caution" not in in_words(data.fit(family="counts"))
    assert not hasattr(
        data.fit(family="counts").set_params(family="normal").fit(*data[:2]), "size_factors_"
    )


def test_groups_without_reads_add_no_degrees_of_freedom():
    rng = np.random.default_rng(0)
    mean, dispersion = np.tile(rng.lognormal(5, 1.5, 1500), (18, 1)), rng.lognormal(-3, 0.7, 1500)
    mean[6:, :600] = 0
    X = rng.poisson(mean * rng.gamma(1 / dispersion, dispersion, mean.shape))
    fit = ContrastShrinker(family="counts", contrast={"b": 1, "a": -1})
    fit.fit(X, np.repeat(list("abcdef"), 3))
    tested = ~np.isnan(fit.pvalues_)
    assert tested.mean() > 0.95
    assert_allclose(fit.residual_df_[:600][tested[:600]], 4)
    assert np.median(fit.residual_df_[600:]) == 12
    assert_uniform(fit.pvalues_[:600], shortfall=0.25)


@pytest.mark.parametrize("leak", [0, 30, 120, 600])
@pytest.mark.parametrize("others", [2, None], ids=["all fourfold", "of any size"])
def test_a_gene_that_is_switched_on_keeps_its_effect(leak, others):
    data = sequenced([1] * 8, change=others)
    data.X[:, 0] = 0, 0, 0, leak, 12800, 13700, 12300, 14400
    row = data.fit(family="counts").to_frame().iloc[0]
    assert row.selected
    assert 0.6 * row.sample_effect < row.effect < 1.01 * row.sample_effect
    assert row.sign_error_rate < 0.1
    assert row.effect_high - row.effect_low > 3 * row.standard_error


@pytest.mark.parametrize("fold", [300, 1000])
def test_a_condition_that_is_far_shallower_is_no_effect(fold):
    data = sequenced([1] * 6 + [1 / fold] * 6, share=0, level=3, q=8000)
    fit, totals = data.fit(family="counts"), data.X.sum(axis=1)
    # The shallow condition has about 3,000 reads or more, so the ratio is known to 2%.
    ratios = [sizes[:6].sum() / sizes[6:].sum() for sizes in (fit.size_factors_, totals)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.1)
    assert fit.get_support().sum() <= 2


def test_reads_in_one_row_are_too_few():
    data = sequenced([0.01] + [1] * 11, q=500)
    data.X[:, :2] = 0
    data.X[0, 0] = data.X[7, 1] = 500
    fit = data.fit(family="counts")
    assert np.isnan(fit.pvalues_[:2]).all()
    assert "too few reads" in in_words(fit)


def test_fits_for_several_treatments_agree_and_add_up():
    data = sequenced(np.tile([0.3, 1, 3], 4), q=500)._replace(y=np.repeat(list("abc"), [3, 3, 6]))
    ba, cb, ca = (
        data.fit(list("pq") * 6, family="counts", contrast={high: 1, low: -1})
        for high, low in ("ba", "cb", "ca")
    )
    assert_allclose(ba.sample_effect_ + cb.sample_effect_, ca.sample_effect_, atol=1e-8)
    for other in (cb, ca, data.fit(list("pq") * 6, family="counts")):
        assert_allclose(other.size_factors_, ba.size_factors_)
        assert_allclose(other.var_, ba.var_, rtol=1e-4)


def test_size_factors_from_spike_ins_show_a_change_in_every_gene():
    depths = np.tile([0.5, 1, 2], 2)
    data, shrinker = sequenced(depths, share=1, change=1, q=500), ContrastShrinker(family="counts")
    assert np.nanmedian(data.fit(family="counts").sample_effect_) == pytest.approx(0, abs=0.05)
    fit = shrinker.fit(data.X, data.y, size_factors=1e6 * depths)
    assert np.nanmedian(fit.sample_effect_) == pytest.approx(1, abs=0.05)
    assert_allclose(fit.size_factors_, depths)
    for sizes, message in [
        (np.log(depths), "must be positive"),
        (depths[1:], "X and size_factors pair by position"),
        (np.r_[np.nan, depths[1:]], "size_factors must be positive.*got nan"),
    ]:
        with pytest.raises(ValueError, match=message):
            shrinker.fit(data.X, data.y, size_factors=sizes)
