"""Warnings about data that can be fitted, but are probably not what was meant."""

from ._long import LongTable
from ._misread import warn_of_row_numbers
from ._table import Table
from ._totals import warn_of_totals


def warn_of_slips(data: Table | LongTable) -> None:
    """Warn of totals, row numbers and misspelt labels among the data that are to be fitted."""
    warn_of_totals(data)
    if isinstance(data, Table):
        warn_of_row_numbers(data.names, data.row_index)
