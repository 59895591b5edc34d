"""The containers that y, adjust_for and X come in."""

import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from .experiments import in_words, simulate

DATA = simulate((6, 6), q=100)
NAMES = [f"gene{i}" for i in range(100)]
STRAINS = pd.Categorical(["wt"] * 6 + ["ko"] * 6, ["wt", "ko"], ordered=True)


@pytest.fixture(scope="module")
def fit():
    return DATA.fit()


@pytest.mark.parametrize(
    "y", [pa.array(STRAINS), pd.Series(pd.arrays.ArrowExtensionArray(pa.array(STRAINS)))]
)
def test_arrow_categoricals_keep_their_order(fit, y):
    other = DATA._replace(y=y).fit()
    assert "ko − wt" in in_words(other)
    assert_allclose(other.sample_effect_, fit.sample_effect_)


@pytest.mark.parametrize("argument", ["y", "adjust_for", "groups"])
@pytest.mark.parametrize("misspelt", ["b ", "B"])
def test_labels_that_look_alike_are_named(argument, misspelt):
    labels = [*"ab" * 5, "a", misspelt]
    data = DATA._replace(y=labels) if argument == "y" else DATA
    with pytest.warns(UserWarning, match=f"^{argument} has the labels .*look alike") as caught:
        data.fit(**{} if argument == "y" else {argument: labels})
    assert repr(misspelt) in str(caught[0].message)


def test_adjust_for_is_read_as_in_long_data():
    """A missing label is a level, dates that repeat are levels, and time stamps get a slope."""
    days = np.datetime64("2024-01-01") + np.arange(12)
    given = {"site": ["p", "q", None] * 4, "day": days[np.arange(12) // 4], "stamp": days}
    spelt = {"site": list("pqr") * 4, "day": list("aaaabbbbcccc"), "stamp": np.arange(12)}
    assert_allclose(DATA.fit(given).pvalues_, DATA.fit(spelt).pvalues_, rtol=1e-4)


def test_y_and_adjust_for_in_two_orders_get_a_warning():
    y, batch = pd.Series(DATA.y), pd.Series(list("pq") * 6)
    with pytest.warns(UserWarning, match="adjust_for has the row labels of y in another order"):
        DATA._replace(y=y).fit(adjust_for=batch[::-1])


@pytest.mark.parametrize(
    ("y", "hinted"),
    [
        ([20, 20, 29, 34, 38, 43, 47, 52, 56, 61, 65, 70], True),
        ([0, 10, 100] * 4, True),
        ([0, 1, 2] * 4, False),
        (list("abc") * 4, False),
    ],
)
def test_a_quantity_as_conditions_gets_a_hint(y, hinted):
    assert ('contrast="slope"' in in_words(DATA._replace(y=y).fit())) == hinted


def with_missing_cells():
    hidden = np.eye(12, 100, dtype=bool) | (DATA.X > 10)
    masked = np.ma.array(DATA.X.astype(np.float32), mask=hidden)
    frame = pd.DataFrame(masked.filled(np.nan))
    yield masked, np.float32
    yield list(masked), np.float32
    yield masked.tolist(), np.float64
    yield frame.astype("Float32"), np.float32
    yield frame.astype("Float64").astype(object), np.float64


@pytest.mark.parametrize(("X", "dtype"), list(with_missing_cells()))
def test_missing_cells_go_both_ways_as_nan(fit, X, dtype):
    expected = next(with_missing_cells())[0].filled(np.nan)
    kept = fit.transform(X)
    assert kept.dtype == dtype
    assert np.isnan(kept).any()
    assert_array_equal(kept, expected[:, fit.get_support()])
    assert_array_equal(fit.inverse_transform(kept), np.where(fit.get_support(), expected, 0))


def test_an_empty_selection_goes_both_ways():
    fit = simulate(q=100, share=0).fit()
    with pytest.warns(UserWarning, match="No features were selected"):
        kept = fit.transform(DATA.X)
    assert_array_equal(fit.inverse_transform(kept), np.zeros((12, 100)))
    with pytest.raises(ValueError, match="3 columns, but 0 units"):
        fit.inverse_transform(DATA.X[:, :3])


def test_the_table_keeps_the_names_of_the_columns_levels():
    columns = pd.MultiIndex.from_product([range(10)] * 2, names=["plate", "well"])
    fit = DATA._replace(X=pd.DataFrame(DATA.X, columns=columns)).fit()
    for table in (fit.to_frame(), fit.posterior_.to_frame()):
        pd.testing.assert_index_equal(table.index, columns)


@pytest.mark.parametrize("container", [pa.table, pa.record_batch])
def test_reordered_columns_are_an_error(container):
    X = container(dict(zip(NAMES, DATA.X.T, strict=True)))
    fit = DATA._replace(X=X).fit()
    assert_array_equal(fit.transform(X), DATA.X[:, fit.get_support()])
    with pytest.raises(ValueError, match="same order"):
        fit.transform(X.select(NAMES[::-1]))


@pytest.mark.parametrize("family", ["normal", "counts"])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix])
def test_an_anndata_is_read_with_its_names(family, storage):
    frame = pd.DataFrame(np.round(2**DATA.X), list("abcdefghijkl"), NAMES)
    annotated = anndata.AnnData(frame, obs=pd.DataFrame({"strain": STRAINS}, frame.index))
    annotated.X = storage(annotated.X)
    fit, expected = (
        DATA._replace(X=X, y=annotated.obs.strain).fit(family=family) for X in (annotated, frame)
    )
    pd.testing.assert_frame_equal(fit.to_frame(), expected.to_frame())
    assert list(fit.feature_names_in_) == NAMES
    assert_array_equal(fit.transform(annotated), expected.transform(frame))


def test_repeated_symbols_are_named():
    frame = pd.DataFrame(DATA.X, columns=["TP53", "1-Mar", "TP53", "1-Mar", *NAMES[4:]])
    with pytest.raises(ValueError, match=r"2 repeated column label.*'TP53', '1-Mar'"):
        DATA._replace(X=frame).fit()


@pytest.mark.parametrize("container", [sparse.csr_array, anndata.AnnData])
def test_single_cells_get_a_refusal_that_points_to_pseudobulk(container):
    X = container(sparse.eye(50_000, 30_000, format="csr"))
    with pytest.raises(ValueError, match=r"too large to make dense.*pseudobulk"):
        DATA._replace(X=X, y=np.arange(50_000) % 2).fit(family="counts")
