"""A study fails when a figure is worse than the manual's by more than its noise, and only then."""

import sys

import numpy as np
import pytest

from benchmarks.machinery import manual
from benchmarks.machinery.averages import Figure

PAGE = """
## Errors

| Means | Stack | Coverage |
|---|---|---|
| Plain | .500 | 94% |
| Noisy | .500 ± .040 | 94.0 ± 1.0% |
| Large | 1,200 MB | −1.5e3 |

| Variances | Stack |
|---|---|
| Plain | 2.0 |
"""


@pytest.fixture(autouse=True)
def _page(tmp_path, monkeypatch):
    (tmp_path / "page.md").write_text(PAGE, encoding="utf-8")
    monkeypatch.setattr(manual, "DOCS", tmp_path)
    monkeypatch.setattr(sys, "argv", ["study"])


def run(*arguments, table="Means"):
    manual.run(lambda: manual.Table("page.md", table).check(*arguments))


@pytest.mark.parametrize(
    ("row", "column", "passes", "fails", "options"),
    [
        ("Plain", "Stack", 0.5004, 0.5006, ()),
        ("Plain", "Stack", 0.1, np.nan, ()),
        ("Plain", "Stack", Figure(0.542, 0.01), Figure(0.544, 0.01), ()),  # 3·√2 errors
        ("Noisy", "Stack", Figure(0.649, 0.03), Figure(0.652, 0.03), ()),  # 3·hypot(.03, .04)
        ("Plain", "Coverage", 0.99, 0.93, ("high",)),
        ("Plain", "Coverage", 0.96, 0.97, (0.95,)),
        ("Noisy", "Coverage", 0.91, 0.909, (0.95,)),
        ("Large", "Stack", 1799, 1801, ("low", 0.5)),
        ("Large", "Coverage", -1460, -1440, ()),
    ],
)
def test_the_status_follows_the_noise(row, column, passes, fails, options):
    run(row, column, passes, *options)
    with pytest.raises(SystemExit, match=f"Worse than the manual.*{row}, {column}"):
        run(row, column, fails, *options)


def test_what_was_not_measured_and_a_quick_run_are_not_judged(capsys):
    run("Plain", "Stack", Figure())
    assert "none of the figures" in capsys.readouterr().out
    sys.argv.append("--quick")
    run("Plain", "Stack", 9.0)
    assert manual.checks[0].worse


@pytest.mark.parametrize(("table", "row"), [("Means", "Renamed"), ("Errors", "Plain")])
def test_a_cell_that_is_missing_or_ambiguous_is_an_error(table, row):
    with pytest.raises(LookupError, match="exactly one"):
        run(row, "Stack", Figure(), table=table)
