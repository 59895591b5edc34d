"""Every way of passing covariates gives the same fit, or a clear error."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture import NormalPriorShrinker, StackedShrinker

rng = np.random.default_rng(0)
NAMES = [f"u{j:02}" for j in range(40)]
TABLE = pd.DataFrame({"size": rng.normal(size=40), "kind": rng.choice(list("abc"), 40)}, NAMES)
X = pd.DataFrame(rng.normal(size=(4, 40)), columns=NAMES) + TABLE["size"] + (TABLE.kind == "a")
LONG = X.melt(var_name="unit").sample(frac=1, random_state=0)
SHUFFLED = pd.concat([TABLE, TABLE[:3].set_axis(list("xyz"))]).sample(frac=1, random_state=0)
KEYED = SHUFFLED.rename_axis("unit").reset_index()


@pytest.fixture(params=[StackedShrinker, NormalPriorShrinker])
def model(request):
    return lambda covariates: request.param(unit_covariates=covariates)


@pytest.fixture(scope="module")
def stack():
    return StackedShrinker(unit_covariates=TABLE, random_state=0).fit(X)


@pytest.mark.parametrize(
    "covariates",
    [SHUFFLED, TABLE.to_numpy(), TABLE.astype({"kind": "category"}), pl.from_pandas(TABLE)],
    ids=["labels", "array", "categorical", "polars"],
)
def test_forms_of_one_table(model, covariates):
    assert_allclose(model(covariates).fit(X).prior_mean_, model(TABLE).fit(X).prior_mean_)


@pytest.mark.parametrize("covariates", [SHUFFLED, KEYED, pl.from_pandas(KEYED)])
def test_long_data_are_matched_by_label(model, covariates):
    found = model(covariates).fit_long(LONG.value, LONG.unit).prior_mean_
    assert_allclose(found, model(TABLE).fit(X).prior_mean_, atol=1e-6)


def test_units_with_labels_in_two_columns(model):
    def split(table):
        return table.assign(tens=table.unit.str[:2], ones=table.unit.str[2:]).drop(columns="unit")

    keys, table = split(LONG)[["tens", "ones"]], split(KEYED)
    by_index = model(table.set_index(["tens", "ones"])).fit_long(LONG.value, keys)
    assert_allclose(by_index.prior_mean_, model(TABLE).fit(X).prior_mean_, atol=1e-6)
    with_groups = model(table.set_axis(KEYED.unit)).fit(X)
    by_columns = model(table).fit_long(LONG.value, keys)
    assert_allclose(by_columns.prior_mean_, with_groups.prior_mean_, atol=1e-4)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_are_numbers(model, zone):
    days = (100 * TABLE["size"]).round()
    dates = pd.Timestamp("2020-01-01", tz=zone) + pd.to_timedelta(days, unit="D")
    assert_allclose(model(dates).fit(X).prior_mean_, model(days).fit(X).prior_mean_, atol=1e-4)


@pytest.mark.parametrize("convert", [date.fromordinal, datetime.fromordinal, timedelta])
def test_pythons_own_dates_are_numbers(convert):
    days = (100 * TABLE["size"]).round() + 730_000
    times = np.array([None, *(convert(int(day)) for day in days[1:])])
    found, expected = (
        NormalPriorShrinker(unit_covariates=column).fit(X).prior_mean_
        for column in (times, np.r_[np.nan, days[1:]])
    )
    assert_allclose(found, expected, atol=1e-6)


def test_numbers_that_a_file_turned_into_text_draw_a_warning(model):
    text = TABLE.assign(size=["?", *TABLE["size"][1:].round(3).astype(str)])
    with pytest.warns(UserWarning, match="'size' of unit_covariates holds numbers as text"):
        model(text).fit(X)


def test_the_report_says_how_the_columns_were_read():
    table = TABLE.assign(code=[str(j // 2) for j in range(40)], name=NAMES, one=1)
    text = " ".join(str(StackedShrinker(unit_covariates=table).fit(X).report()).split())
    assert "Read as numbers: size." in text
    assert "Read as groups: kind (3 levels), code (20 levels)." in text
    assert "for each unit: name, one." in text


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (np.ones((39, 2)), "wrong length.*40 units.*39 rows"),
        (np.ones((2, 40)), "transpose"),
        (TABLE.T, "transpose"),
        (TABLE.drop("u07"), "'u07'"),
        (pd.concat([TABLE, TABLE[:1]]), "'u00' more than once"),
        (TABLE[[]], "no column"),
        ("size", "unit_covariates must be"),
    ],
)
def test_errors_name_the_cause(model, covariates, message):
    with pytest.raises(ValueError, match=message):
        model(covariates).fit(X)


def test_long_data_need_labelled_rows(model):
    with pytest.raises(ValueError, match=r"must be labelled.*'unit'"):
        model(TABLE.to_numpy()).fit_long(LONG.value, LONG.unit)


def test_row_numbers_that_pass_for_labels_draw_a_warning(model):
    rows = LONG.join(TABLE, on="unit").reset_index(drop=True)
    codes = rows.unit.str[1:].astype(int)
    with pytest.warns(UserWarning, match="matched to the row numbers"):
        model(rows[["size", "kind"]]).fit_long(rows.value, codes)
    found = model(rows[["size", "kind"]].groupby(codes).first()).fit_long(rows.value, codes)
    assert_allclose(found.prior_mean_, model(TABLE).fit(X).prior_mean_, atol=1e-6)


def test_new_units_columns_are_matched_by_name(stack):
    expected = stack.posterior_for(X, unit_covariates=TABLE).of_mean.mean()
    other = SHUFFLED[["kind", "size"]].assign(extra=1.0)
    assert_allclose(stack.posterior_for(X, unit_covariates=other).of_mean.mean(), expected)
    by_long = stack.posterior_for_long(LONG.value, LONG.unit, unit_covariates=KEYED)
    assert_allclose(by_long.of_mean.mean(), expected)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (None, "must bring"),
        (TABLE[["size"]], "lacks the column 'kind'"),
        (np.ones((40, 3)), "3 columns, but the fit had 2"),
        (TABLE.assign(size="large"), "'size' of unit_covariates holds strings"),
        (TABLE.assign(kind=1), "'kind' of unit_covariates holds values such as 1"),
    ],
)
def test_errors_for_new_units(stack, covariates, message):
    with pytest.raises(ValueError, match=message):
        stack.posterior_for(X, unit_covariates=covariates)
