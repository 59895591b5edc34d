"""What the encodings are, and that they do not hold a row's own target."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import shrinkage_mixture as sm
from shrinkage_mixture import DummyShrinker, ShrinkageEncoder

from .tables import error, pupils


def raw(**parameters):
    return ShrinkageEncoder(DummyShrinker(), random_state=0, **parameters)


def test_an_encoding_is_the_shrunken_mean():
    X, _, y = pupils()
    X.loc[:20, "school"] = None
    encoder = ShrinkageEncoder(random_state=0).fit(X[["school"]], y)
    labels = X.school.fillna("z")
    direct = sm.StackedShrinker(random_state=0).fit_long(y, labels).to_frame()["mean"]
    assert_allclose(encoder.transform(X[["school"]])[:, 0], direct[labels], atol=0.02)
    unseen = encoder.transform(pd.DataFrame({"school": ["new"]}))
    assert unseen.item() == pytest.approx(direct.mean(), abs=0.3)


def test_each_fold_is_encoded_from_the_others():
    X, _, y = pupils()
    found, y = raw(cv=KFold(2)).fit_transform(X[["rater"]], y)[:, 0], pd.Series(y)
    assert_allclose(found[:750], y[750:].groupby(X.rater).mean()[X.rater[:750]])
    kept = ShrinkageEncoder(cv=KFold(2), random_state=0)
    found = kept.fit_transform(X[["rater"]], y)[:, 0]
    table = kept.shrinkers_[0].posterior_for_long(y[750:], X.rater[750:]).to_frame()
    assert_allclose(found[:750], table["mean"][X.rater[:750]])


@pytest.mark.parametrize(("columns", "binary"), [(None, False), (None, True), ([0], False)])
@pytest.mark.parametrize("n_ids", [2000, 1990, 700])
def test_noise_is_not_encoded(n_ids, columns, binary):
    """The second column groups the ids in threes, so its effects would hold the target too."""
    rng = np.random.default_rng(0)
    ids, y = np.arange(2000) % n_ids, rng.normal(size=2000)
    X, y = pd.DataFrame({"id": ids, "family": pd.Categorical(ids // 3)}), y > 0 if binary else y
    encoder = ShrinkageEncoder(columns=columns, cv=3, random_state=0)
    encoded = np.asarray(encoder.fit_transform(X if columns else X[["id"]], y))[:, 0].astype(float)
    assert abs(np.cov(encoded, y)[0, 1]) <= 3.5 / np.sqrt(2000) * encoded.std() * y.std() + 1e-12


def test_classes_get_their_rates():
    X, _, y = pupils()
    y = np.array(["low", "mid", "high"])[np.digitize(y, [-1, 1])]
    encoder = raw().set_output(transform="pandas").fit(X[["rater"]], y)
    expected = pd.crosstab(X.rater, y, normalize="index").add_prefix("rater_").loc[X.rater]
    found = encoder.transform(X[["rater"]])
    assert list(found) == list(expected)
    assert_allclose(found, expected)
    assert (encoder.target_type_, len(encoder.shrinkers_)) == ("multiclass", 3)
    binary = ShrinkageEncoder(random_state=0).fit(X[["rater"]], np.where(y == "low", "y", "n"))
    assert binary.shrinkers_[0].family_ == "binomial"
    assert_allclose(binary.transform(X[["rater"]])[:, 0], expected.rater_low, atol=0.07)


def test_whole_amounts_are_not_classes():
    X, _, y = pupils()
    with pytest.warns(UserWarning, match="taken as continuous"):
        assert raw().fit(X[["rater"]], (10 * y).round()).target_type_ == "continuous"


def test_encodings_are_adjusted_for_the_columns_that_pass():
    rng = np.random.default_rng(0)
    store, (own, dear) = rng.integers(60, size=1200), rng.normal(size=(2, 60))
    X = np.c_[dear[store] + rng.normal(size=1200), store]
    y = own[store] + 2 * X[:, 0] + rng.normal(size=1200)
    found = ShrinkageEncoder(columns=[1], random_state=0).fit(X, y).transform(X)
    assert_array_equal(found[:, 0], X[:, 0])
    assert error(found[:, 1], own[store] + 2 * X[:, 0].mean()) < 0.1  # Unadjusted, it is 4.


def test_encoded_columns_are_then_adjusted_for_each_other():
    rng = np.random.default_rng(0)
    (own, kind), film = rng.normal(size=(2, 40)), rng.integers(40, size=1200)
    rater = (film + rng.integers(8, size=1200)) % 40
    X, truth = np.c_[film, rater + 0.5, rng.normal(size=1200)], own[film] + 3 * kind[rater]
    found = ShrinkageEncoder(columns=[0, 1], random_state=0).fit(X, rng.normal(truth, 0.3))
    assert np.var(found.transform(X)[:, :2].sum(axis=1) - truth) < 0.05  # Unadjusted, it is 2.


def test_labels_and_dates_pass_with_their_types():
    X, _, y = pupils(300)
    X = X[["rater", "school", "hours"]].astype({"rater": "category"}).set_axis(X.index[::-1] + 7)
    X["day"] = pd.date_range("2020", periods=300)
    encoder = ShrinkageEncoder(columns="school", random_state=0).fit(X, y)
    found = encoder.transform(X)
    pd.testing.assert_frame_equal(found.drop(columns="school"), X.drop(columns="school"))
    other = encoder.set_output(transform="polars").transform(pl.from_pandas(X))
    assert other.schema["rater"] == pl.Categorical
    assert_allclose(other["school"], found.school)


def test_groups_and_weights_are_routed():
    X, _, y = pupils(400)
    weights = np.arange(400) % 3
    with config_context(enable_metadata_routing=True):
        encoder = raw(cv=GroupKFold(2)).set_fit_request(sample_weight=True)
        table = make_column_transformer((encoder, ["rater"]))
        model = make_pipeline(table, Ridge().set_fit_request(sample_weight=False))
        model.fit(X, y, groups=X.rater, sample_weight=weights)
        encoded = table.fit_transform(X, y, groups=X.rater, sample_weight=weights)
    assert len(np.unique(encoded)) == 2  # Every rater is unseen in its own fold.
    own = X.rater == X.rater[0]
    assert table.transform(X)[0, 0] == pytest.approx(np.average(y[own], weights=weights[own]))


@pytest.mark.parametrize("cv", [TimeSeriesSplit(), [(np.arange(100), np.arange(100))]], ids=type)
def test_folds_that_cannot_cross_fit_are_refused(cv):
    X, _, y = pupils(100)
    with pytest.raises(ValueError, match="every row exactly once"):
        raw(cv=cv).fit_transform(X[["rater"]], y)
