import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from shrinkage_mixture._input import read_table

CELLS = np.array([[1, 0], [np.nan, 1]])


def cells_of(X):
    return read_table(X).map(lambda cells, _: cells)


@pytest.mark.parametrize(
    "X",
    [
        [[1, 0], [None, True]],
        [[Decimal(1), 0], [pd.NA, 1]],
        [np.ma.array([1, 0]), np.ma.array([9, 1], mask=[True, False])],
        np.ma.array([[1, 0], ["n/a", 1]], mask=np.isnan(CELLS), dtype=object),
        CELLS.astype(">f4"),
        CELLS.astype(np.float16),
        pd.DataFrame({"a": pd.array([1, None], dtype="Int8"), "b": [False, True]}),
        pd.DataFrame({"a": pd.Categorical([1, None]), "b": [0, 1]}),
        pd.DataFrame({"a": [1, pd.NA], "b": [0, 1]}, dtype=object),
        pd.DataFrame(CELLS).astype(pd.SparseDtype(float)),
        pl.DataFrame({"a": [Decimal(1), None], "b": [False, True]}),
    ],
)
def test_containers_of_the_same_cells(X):
    assert_array_equal(cells_of(X), CELLS)


def test_frames_of_float32_stay_float32():
    single = CELLS.astype(np.float32)
    for X in (pd.DataFrame(single), pd.DataFrame(single).astype("Float32"), pl.DataFrame(single)):
        assert cells_of(X).dtype == np.float32


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, 2], [3, "x"]], "Column 1 of X holds strings, such as 'x'"),
        (np.array([["1", "2"]]), "Column 0 of X holds strings"),
        (pd.DataFrame({"a": [1], "zip": ["02139"]}), "Column 'zip' of X holds strings"),
        (pd.DataFrame({"a": [1], "g": pd.Categorical(["x"])}), "Column 'g' of X holds strings"),
        (pd.DataFrame({"a": [1], "t": pd.to_datetime(["2020"])}), "'t' of X has the type datetime"),
        (pl.DataFrame({"a": [1], "id": ["x"]}), "Column 'id' of X holds strings"),
        (pl.DataFrame({"a": [1], "list": [[1]]}), "Column 'list' of X cannot be read as numbers"),
        ([[1, 10**400]], "Column 1 of X cannot be read as numbers"),
        ([[1j]], "Complex data not supported"),
        ([[1, 2], [3]], "not rectangular"),
        (np.ones((2, 2, 2)), r"2-D.*\(2, 2, 2\)"),
        ("data.csv", "2-D.*got a str"),
        (pd.Series([1, 2]), "Reshape your data"),
        (pd.DataFrame(columns=["a"]), "0 sample"),
        (pd.read_csv(io.StringIO("id;a\nx;1\n"), index_col=0), "0 feature.*separator"),
    ],
)
def test_what_is_not_a_table_of_numbers(X, message):
    with pytest.raises(ValueError, match=message):
        read_table(X)


@pytest.mark.parametrize("read_csv", [pd.read_csv, pl.read_csv])
class TestFramesFromFiles:
    def test_empty_rows_and_columns_are_missing(self, read_csv):
        summary = read_table(read_csv(io.StringIO("a,b,c\n1,2,\n,,\n3,,\n"))).summarize()
        assert_array_equal(summary.n, [2, 1, 0])
        assert_array_equal(summary.mean, [2, 2, np.nan])

    @pytest.mark.parametrize("cell", ["-", "1,5", "<0.01", "12%"])
    def test_the_stray_cell_is_shown(self, read_csv, cell):
        frame = read_csv(io.StringIO(f'a,b\n1,2.5\n3,"{cell}"\n'))
        with pytest.raises(ValueError, match=f"Column 'b' of X holds strings, such as '{cell}'"):
            read_table(frame)
