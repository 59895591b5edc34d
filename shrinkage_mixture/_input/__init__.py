"""The input rules: whatever a user brings becomes a `Summary`, or a clear error."""

from ._estimates import read_summary
from ._labels import align, describe, is_instance
from ._numbers import as_array
from ._summary import Summary, spread_out
from ._table import Table, read_table
from ._vectors import read_aligned, read_known_variance, refuse

__all__ = [
    "Summary",
    "Table",
    "align",
    "as_array",
    "describe",
    "is_instance",
    "read_aligned",
    "read_known_variance",
    "read_summary",
    "read_table",
    "refuse",
    "spread_out",
]
