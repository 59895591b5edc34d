"""The input rules: whatever a user brings becomes a `Summary`, or a clear error."""

from ._columns import (
    Column,
    Frame,
    Rows,
    check_paired,
    identifiers,
    read_column,
    read_columns,
    read_labels,
)
from ._estimates import read_summary
from ._factors import Factor
from ._frames import for_sklearn, like_frame, take_rows
from ._labels import (
    align,
    describe,
    find_labels,
    import_pandas,
    is_instance,
    match_labels,
    unit_index,
)
from ._long import LongTable, read_long
from ._mistakes import shifted_rows, warn_of_mistakes, warn_of_total
from ._numbers import as_array
from ._placeholders import PlaceholderRule, fit_placeholder_rule
from ._summary import Summary, spread_out
from ._table import Table, read_table
from ._vectors import label_name_of, read_aligned, read_known_variance, read_weights, refuse

Observations = Table | LongTable
warn_of_slips = warn_of_mistakes

__all__ = [
    "Column",
    "Factor",
    "Frame",
    "LongTable",
    "Observations",
    "PlaceholderRule",
    "Rows",
    "Summary",
    "Table",
    "align",
    "as_array",
    "check_paired",
    "describe",
    "find_labels",
    "fit_placeholder_rule",
    "for_sklearn",
    "identifiers",
    "import_pandas",
    "is_instance",
    "label_name_of",
    "like_frame",
    "match_labels",
    "read_aligned",
    "read_column",
    "read_columns",
    "read_known_variance",
    "read_labels",
    "read_long",
    "read_summary",
    "read_table",
    "read_weights",
    "refuse",
    "shifted_rows",
    "spread_out",
    "take_rows",
    "unit_index",
    "warn_of_mistakes",
    "warn_of_slips",
    "warn_of_total",
]
