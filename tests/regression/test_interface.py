"""The keywords with the rest of the package, and with bad input."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.model_selection import KFold

from shrinkage_mixture import DummyShrinker
from shrinkage_mixture.metrics import log_predictive_score
from shrinkage_mixture.model_selection import compare

from .helpers import error, rates, stack


def make_table(seed=0, n_units=80):
    rng = np.random.default_rng(seed)
    unit, month = np.divmod(np.arange(12 * n_units), 12)
    size = rng.normal(size=n_units)
    level = size + np.cumsum(rng.normal(0, 0.4, (12, n_units)), axis=0)
    rater, x = rng.integers(8, size=len(unit)), rng.normal(size=len(unit))
    expected, weight = level[month, unit] + rater / 4 + x, rng.uniform(1, 4, len(unit))
    table = pd.DataFrame({"unit": [f"u{j:03}" for j in unit], "month": month, "weight": weight})
    table = table.assign(rater=np.array(list("abcdefgh"))[rater], x=x)
    table["value"] = expected + rng.normal(size=len(unit)) / np.sqrt(weight)
    table["events"] = rng.poisson(5 * weight * np.exp(0.3 * expected))
    return table, pd.DataFrame({"size": size}, table.unit.unique())


TABLE, COVARIATES = make_table()


def arguments(kind, table):
    keywords = {"adjust_for": table[["rater", "x"]], "time": table["month"], "units": table["unit"]}
    if kind == "means":
        return keywords | {"values": table["value"], "weights": table["weight"]}
    return keywords | {"events": table["events"], "exposure": table["weight"]}


def fit(kind, table=TABLE, changes=None, **settings):
    method = stack(**settings).fit_long if kind == "means" else rates(**settings).fit_counts
    return method(**arguments(kind, table) | (changes or {}))


def apply(fitted, kind, table, **changes):
    method = fitted.posterior_for_long if kind == "means" else fitted.posterior_for_counts
    return method(**arguments(kind, table) | changes).to_frame()


both = pytest.mark.parametrize("kind", ["means", "rates"])


@both
def test_a_stored_fit_with_covariates_gives_the_same_answers(kind):
    fitted = fit(kind, unit_covariates=COVARIATES)
    loaded = pickle.loads(pickle.dumps(fitted))
    assert b"_regression" not in pickle.dumps(fitted)
    assert loaded.adjustments_ == fitted.adjustments_
    assert repr(loaded.report()) == repr(fitted.report())
    assert np.corrcoef(fitted.prior_mean_, COVARIATES["size"])[0, 1] > 0.9
    for question in (
        lambda f: f.to_frame(),
        lambda f: f.forecast(14).to_frame(),
        lambda f: apply(f, kind, TABLE, unit_covariates=COVARIATES),
    ):
        pd.testing.assert_frame_equal(question(loaded), question(fitted))
    assert fitted.to_frame().index.name == "unit"


@both
def test_new_units_are_treated_as_fitted_ones_and_each_by_itself(kind):
    fitted = fit(kind)
    own, again = fitted.to_frame(), apply(fitted, kind, TABLE)
    assert error(again["mean"], own["mean"]) < 0.01 * np.mean(own["mean_std"] ** 2)
    assert_allclose(again["mean_std"], own["mean_std"], rtol=0.05)
    few = apply(fitted, kind, TABLE[:24], adjust_for=TABLE[["x", "rater"]][:24])
    pd.testing.assert_frame_equal(few.iloc[:, :6], again.iloc[:2, :6], atol=1e-3)
    strangers = apply(fitted, kind, TABLE.assign(rater="z"))
    assert (strangers["mean_std"] / strangers["mean"] ** (kind == "rates")).median() > (
        again["mean_std"] / again["mean"] ** (kind == "rates")
    ).median()


@both
def test_new_units_must_bring_the_fits_keywords(kind):
    fitted = fit(kind)
    for name in ("adjust_for", "time"):
        with pytest.raises(ValueError, match=f"had {name}, so new units must"):
            apply(fitted, kind, TABLE, **{name: None})
    with pytest.raises(ValueError, match="lacks the column 'x'"):
        apply(fitted, kind, TABLE, adjust_for=TABLE[["rater"]])
    with pytest.raises(ValueError, match="had adjust_for"):
        fitted.posterior_for(np.ones((3, 2)))
    with pytest.raises(ValueError, match="had no time"):
        apply(fit(kind, changes={"time": None}), kind, TABLE)


@both
def test_polars_and_shuffled_rows_give_the_same_answer(kind):
    found = fit(kind, pl.from_pandas(TABLE.sample(frac=1, random_state=0)))
    pd.testing.assert_frame_equal(found.to_frame(), fit(kind).to_frame(), atol=1e-4)


@both
def test_rows_without_an_observation_need_no_circumstances(kind):
    table = TABLE.astype({"month": float, "events": float})
    table.loc[:11, ["value", "events", "x", "month"]] = np.nan
    found = fit(kind, table).to_frame()
    assert found["n"].iloc[0] == 0
    assert found["mean_std"].iloc[0] > 2 * found["mean_std"].median()


HOLES = TABLE.index % 320 == 0


@both
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"adjust_for": TABLE[["x"]].mask(HOLES[:, None])}, "'x' of adjust_for is missing in 3 of"),
        ({"adjust_for": TABLE.x.mask(HOLES, np.inf)}, "'x' of adjust_for is infinite in 3"),
        ({"time": TABLE.month.mask(HOLES)}, "'month' of time is missing in 3"),
        ({"time": TABLE.rater}, "'rater' of time must hold numbers or dates"),
        ({"time": np.zeros(960)}, "time is constant within every unit"),
        ({"adjust_for": {"ward": TABLE.unit.str[:3]}}, "'ward'.*constant.*unit_covariates"),
        ({"adjust_for": TABLE.x[1:]}, "adjust_for pair by position"),
        ({"adjust_for": TABLE[["x", "x"]]}, "several columns named 'x'"),
        ({"adjust_for": TABLE[[]]}, "adjust_for has no column"),
    ],
)
def test_bad_input_names_the_column(kind, changes, message):
    with pytest.raises(ValueError, match=message):
        fit(kind, changes=changes)


def test_bad_weights_and_counts():
    with pytest.raises(ValueError, match="'weight' of weights is negative in 3 rows"):
        fit("means", TABLE.assign(weight=TABLE.weight.mask(HOLES, -1)))
    with pytest.raises(ValueError, match="No unit has any observation"):
        fit("means", TABLE.assign(weight=0))
    with pytest.raises(ValueError, match="needs units"):
        fit("rates", changes={"units": None})
    with pytest.raises(ValueError, match="'u000' has more events than trials"):
        rates().fit_counts(TABLE.events, trials=1, units=TABLE.unit)


def test_a_failed_fit_leaves_the_last_one():
    fitted = fit("means")
    before = fitted.forecast(12).to_frame()
    with pytest.raises(ValueError, match="constant"):
        fitted.fit_long(TABLE.value, TABLE.unit, time=np.zeros(960))
    pd.testing.assert_frame_equal(fitted.forecast(12).to_frame(), before)


@both
def test_numbered_batches_get_a_slope_and_a_caution(kind):
    fitted = fit(kind, changes={"adjust_for": {"batch": TABLE.index % 3 + 1}})
    assert isinstance(fitted.adjustments_["batch"], float)
    assert any("'batch'" in caution for caution in fitted.report().cautions)


def test_many_whole_numbers_draw_the_caution_only_if_they_act_as_labels():
    rng = np.random.default_rng(0)
    number = rng.integers(20, 80, 960)
    for effect, expected in ((number / 20, False), (rng.normal(size=80)[number], True)):
        fitted = stack().fit_long(TABLE.x + effect, TABLE.unit, adjust_for=number)
        assert any("one slope" in caution for caution in fitted.report().cautions) == expected


def test_compare_holds_out_the_latest_rows():
    seen = []

    def spy(fitted, values, units):
        seen.append((fitted.n_samples_seen_.max(), set(TABLE.month[TABLE.value.isin(values)])))
        return 0.0

    for cv in (None, 3):
        compare({"s": stack()}, TABLE.value, units=TABLE.unit, time=TABLE.month, cv=cv, scoring=spy)
    assert seen == [(9, {9, 10, 11}), (6, {6, 7}), (8, {8, 9}), (10, {10, 11})]
    with pytest.raises(ValueError, match="needs units"):
        compare({"s": stack()}, np.ones((4, 3)), time=np.arange(4))


def test_compare_predicts_each_row_with_its_circumstances():
    keywords = arguments("means", TABLE)
    estimators, values = {"raw": DummyShrinker(), "stack": stack()}, keywords.pop("values")
    result = compare(estimators, values, **keywords)
    train, test = TABLE[TABLE.month < 9], TABLE[TABLE.month >= 9]
    fitted = fit("means", train)
    ahead = {month: fitted.forecast(month).to_frame()["mean"] for month in (9, 10, 11)}
    expected = [ahead[month][unit] for month, unit in zip(test.month, test.unit, strict=True)]
    expected += test.rater.map(fitted.adjustments_["rater"])
    expected += fitted.adjustments_["x"] * (test.x - np.average(train.x, weights=train.weight))
    assert result.names == ("stack", "raw")
    squares = np.average((test.value - expected) ** 2, weights=test.weight)
    assert -result.score[0] == pytest.approx(squares, rel=1e-3)
    assert compare(estimators, values, **keywords, scoring=log_predictive_score).names[0] == "stack"


def test_compare_with_time_refuses_to_predict_the_past():
    table = TABLE.sort_values("month")
    run = partial(compare, {"s": stack()}, table.value, units=table.unit, time=table.month)
    assert run(cv=[(table.month < 9, table.month >= 9)]).score == pytest.approx(run().score)
    for backward in ({"groups": table.month}, {"cv": KFold(3)}):
        with pytest.raises(ValueError, match="earlier than some fitted"):
            run(**backward)


def test_the_log_score_does_not_depend_on_the_scale_of_the_weights():
    estimators = {"raw": DummyShrinker(), "stack": stack()}
    run = partial(compare, estimators, TABLE.value, units=TABLE.unit, scoring=log_predictive_score)
    assert_allclose(run(cv=2, weights=np.full(len(TABLE), 100.0)).score, run(cv=2).score, 1e-3)


def test_the_log_score_of_a_forecast_includes_the_drift():
    steps = np.random.default_rng(0).normal(size=(300, 10))
    unit, time = np.divmod(np.arange(steps.size), 10)
    walks = steps.cumsum(axis=1).ravel()
    result = compare({"s": stack()}, walks, units=unit, time=time, scoring=log_predictive_score)
    # The last two times are held out, where a walk without noise has the variances 1 and 2.
    exact = norm.logpdf(steps[:, 8:].cumsum(axis=1), scale=np.sqrt([1, 2])).mean()
    assert result.score[0] == pytest.approx(exact, abs=0.02)


def test_compare_adjusts_rates():
    counts = np.random.default_rng(0).poisson(3 * np.exp(TABLE.x))
    estimators = {"raw": DummyShrinker(), "rates": rates()}
    result = compare(estimators, counts, units=TABLE.unit, adjust_for=TABLE.x, cv=2)
    assert -result.score[0] == pytest.approx(counts.mean(), rel=0.3)
    assert result.score[1] < 5 * result.score[0]
