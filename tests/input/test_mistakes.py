"""Data that can be fitted but are probably not what was meant draw a word, and clean data none."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from shrinkage_mixture import (
    ContrastShrinker,
    DummyShrinker,
    NormalPriorShrinker,
    RateShrinker,
    StackedShrinker,
)
from shrinkage_mixture.datasets import make_example
from shrinkage_mixture.model_selection import compare

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(0)
NAMES = [f"u{j:02}" for j in range(40)]
SIZE = pd.Series(rng.permutation(40) + 5, NAMES)
X = pd.DataFrame(rng.normal(SIZE, 3, size=(6, 40)), columns=NAMES)
LONG = X.melt(var_name="unit")


def fit_with(covariates):
    return NormalPriorShrinker(unit_covariates=covariates).fit(X).prior_mean_


def shuffled(series, seed=0):
    return series.sample(frac=1, random_state=seed)


@pytest.mark.parametrize(
    "spelling",
    [
        "{},000",
        "${},000",
        "{} €",
        "{}%",
        "{}\u00a0000",
        "{}\u202f000,5",
        "({})",
        "−{}",
        "19{:02}-03-04",
        "4/3/19{:02}",
        "19{:02}-03-04T10:00:00Z",
        "4 Mar 19{:02}",
    ],
)
def test_numbers_and_dates_held_as_text(spelling):
    with pytest.warns(UserWarning, match="'z' of unit_covariates holds (numbers|dates) as text"):
        fit_with({"z": SIZE.map(spelling.format)})


@pytest.mark.parametrize("levels", [4, 40])
@pytest.mark.parametrize("mark", ["-", "?", " ", "—"])
def test_one_mark_among_whole_numbers(levels, mark):
    with pytest.warns(UserWarning, match="numbers as text") as caught:
        fit_with([mark, *(SIZE[1:] % levels).astype(str)])
    assert repr(mark) in str(caught[0].message)
    assert caught[0].filename == __file__


def test_codes_and_a_few_doses_are_labels():
    for labels in ((SIZE // 2).map("{:05}".format), (SIZE % 3).map("{}.5".format)):
        assert_allclose(fit_with(labels), fit_with(labels.astype("category")))


@pytest.mark.parametrize("twin", ["b ", "B", "b.", "b\0", "\u00a0b", "b\u200b"])
def test_a_level_under_two_spellings(twin):
    labels = ["a", "a", "a", "b", "b", twin]
    with pytest.warns(UserWarning, match="y has the labels .* look alike") as caught:
        ContrastShrinker(random_state=0).fit(X, labels)
    assert all(ascii(label) in str(caught[0].message) for label in ("b", twin))
    with pytest.warns(UserWarning, match="unit_covariates has the labels .* look alike"):
        fit_with((labels * 7)[:40])


@pytest.mark.parametrize("twins", [("U00", "u00"), (20, "20"), (20.0, "20"), (7, "007")])
def test_a_unit_under_two_spellings(twins):
    units, both = [*twins, *twins], f"{twins[0]!r} and {twins[1]!r}"
    for labels in (units, pd.Series(units), pd.DataFrame({"a": units, "b": 1})):
        with pytest.warns(UserWarning, match=both):
            DummyShrinker().fit_long([1, 2, 4, 9], labels)


def test_each_series_of_a_dict_is_matched_by_its_own_labels():
    table = pd.DataFrame({"size": SIZE, "kind": np.resize(list("abc"), 40)})
    columns = {"size": shuffled(table["size"]), "kind": shuffled(table.kind, 1)}
    assert_allclose(fit_with(columns), fit_with(table.to_numpy()))
    with pytest.raises(ValueError, match=r"'kind' of unit_covariates do not match.*'u00'"):
        fit_with(columns | {"kind": table.kind[1:]})
    with pytest.warns(UserWarning, match="'kind' of unit_covariates has no labels"):
        fit_with(columns | {"kind": table.kind.to_numpy()})


def test_each_part_of_a_key_is_a_group_and_is_reported():
    routes = pd.DataFrame({"carrier": np.arange(60) % 4, "gate": np.arange(60) // 4})
    truth = np.array([0, 3, -2, 1])[routes.carrier]
    flights = pd.concat([routes] * 3, ignore_index=True)
    delay = np.random.default_rng(0).normal(np.tile(truth, 3))
    fit = StackedShrinker(unit_covariates=routes, random_state=0).fit_long(delay, flights)
    assert np.corrcoef(fit.prior_mean_, np.repeat([0, 3, -2, 1], 15))[0, 1] > 0.95
    assert "carrier (4 levels)" in " ".join(str(fit.report()).split())


def test_the_names_of_a_multiindex_are_kept():
    index = pd.MultiIndex.from_product([list("abcde"), range(8)], names=["store", "aisle"])
    data = pd.DataFrame({"events": SIZE.to_numpy(), "trials": 90}, index)
    means = StackedShrinker(random_state=0).fit_summary(data.events, 1.0)
    rates = RateShrinker(random_state=0).fit_counts(data.events, trials=data.trials)
    contrast = ContrastShrinker().fit(X.set_axis(index, axis=1), list("aaabbb"))
    for fit in (rates, means, contrast, DummyShrinker().fit_summary(data.events, 1.0)):
        assert data.join(fit.to_frame()).index.equals(index)
        assert fit.to_frame().index.names == ["store", "aisle"]


@pytest.mark.parametrize(
    "layout", ["{total}{rows}", "{rows}{total},,\n", "{rows},,\n{total}Source: accounts\n"]
)
@pytest.mark.parametrize("title", ["Total", "Year"])
def test_a_total_anywhere_in_a_file(layout, title):
    total = X.sum().to_frame(title).T.round(2).to_csv(header=False)
    text = X[:0].to_csv() + layout.format(total=total, rows=X.round(2).to_csv(header=False))
    table = pd.read_csv(io.StringIO(text), index_col=0)
    with pytest.warns(UserWarning, match=f"row of X, '{title}', is the sum"):
        DummyShrinker().fit(table)
    with pytest.warns(UserWarning, match="entry of values is the sum"):
        DummyShrinker().fit_long(table.melt().value, table.melt().variable)


@pytest.mark.parametrize(
    "call",
    [
        lambda units: DummyShrinker().fit_long(LONG.value, units),
        lambda units: DummyShrinker().fit_long(LONG.value, units.to_frame()),
        lambda units: RateShrinker().fit_long(LONG.value.abs().round(), units),
        lambda units: StackedShrinker().fit(X).posterior_for_long(LONG.value, units),
        lambda units: compare({"raw": DummyShrinker()}, LONG.value, units=units),
        lambda units: compare({"raw": DummyShrinker()}, LONG.value, units=LONG.unit, groups=units),
        lambda _: DummyShrinker().fit(X).score(X, sample_weight=shuffled(X.u00.abs())),
        lambda _: ContrastShrinker().fit(X, shuffled(pd.Series(list("aaabbb")))),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_index_in_two_orders(call):
    with pytest.warns(UserWarning, match="in another order"):
        call(shuffled(LONG.unit))


@pytest.mark.parametrize("missing", [0.0, 0.4])
def test_rows_with_levels_of_their_own(missing):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(5, 400)) + rng.normal(size=400), index=list("abcde"))
    table = table.mask(rng.random(table.shape) < missing)
    assert not StackedShrinker(random_state=0).fit(table).report().cautions
    report = StackedShrinker(random_state=0).fit(table.add([0, 2, 0, -2, 0], axis=0)).report()
    assert "row 'b' is the highest, and row 'd' the lowest" in report.cautions[0]


def test_days_with_rates_of_their_own():
    counts = np.random.default_rng(0).poisson(np.outer([9, 18, 9, 3], np.ones(100)))
    assert "row 1 is the highest" in RateShrinker().fit(counts).report().cautions[0]


def lifts(clicks, spread):
    rng = np.random.default_rng(0)
    base = clicks * rng.lognormal(0, 0.5, 500)
    a, b = rng.poisson([base, base * rng.lognormal(0, spread, 500)]) + 1
    return b / a, np.sqrt(1 / a + 1 / b)


@pytest.mark.parametrize(("clicks", "spread"), [(5, 0.0), (20, 0.35), (20, 0.8), (100, 0.35)])
def test_ratios_and_lifts_point_to_log_ratios(clicks, spread):
    ratio, relative = lifts(clicks, spread)
    for origin, unit in [(0, 1), (0, 100), (1, 1), (1, 100)]:
        with pytest.warns(UserWarning, match="Use log ratios"):
            DummyShrinker().fit_summary(unit * (ratio - origin), unit * ratio * relative)
    DummyShrinker().fit_summary(np.log(ratio), relative)
    DummyShrinker().fit_summary(100 * np.log(ratio), 100 * relative)


@pytest.mark.parametrize("number", range(1, 9))
def test_errors_that_follow_the_true_means_are_no_lifts(number):
    for size in (3, 10, 100, 1000):
        example = make_example(number, size, random_state=0)
        DummyShrinker().fit_summary(example.data[0], np.sqrt(example.known_variance))


def test_every_report_lists_the_covariates():
    table = pd.DataFrame({"floor_area": SIZE, "region": np.resize(list("abc"), 40)})
    for fit in (
        StackedShrinker(unit_covariates=table).fit(X),
        StackedShrinker(unit_covariates=table, point_null=True).fit(X),
        RateShrinker(unit_covariates=table).fit_counts(SIZE, trials=90),
        ContrastShrinker(unit_covariates=table).fit(X, list("aaabbb")),
    ):
        assert all(name in str(fit.report()) for name in table)
