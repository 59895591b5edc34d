"""The input rules: whatever a user brings becomes a `Summary`, or a clear error."""

from ._cells import array_of as array_of
from ._cells import other_frame as other_frame
from ._columns import Column as Column
from ._columns import Frame as Frame
from ._columns import Rows as Rows
from ._columns import check_paired as check_paired
from ._columns import identifiers as identifiers
from ._columns import read_column as read_column
from ._columns import read_columns as read_columns
from ._columns import read_labels as read_labels
from ._estimates import read_summary as read_summary
from ._factors import Factor as Factor
from ._factors import factorize as factorize
from ._frames import for_sklearn as for_sklearn
from ._frames import like_frame as like_frame
from ._frames import take_rows as take_rows
from ._labels import align as align
from ._labels import describe as describe
from ._labels import find_labels as find_labels
from ._labels import import_pandas as import_pandas
from ._labels import is_instance as is_instance
from ._labels import match_labels as match_labels
from ._labels import unit_index as unit_index
from ._long import LongTable as LongTable
from ._long import read_long as read_long
from ._matrices import densified as densified
from ._mistakes import shifted_rows as shifted_rows
from ._mistakes import warn_of_ids as warn_of_ids
from ._mistakes import warn_of_mistakes as warn_of_mistakes
from ._mistakes import warn_of_total as warn_of_total
from ._numbers import as_array as as_array
from ._placeholders import PlaceholderRule as PlaceholderRule
from ._placeholders import fit_placeholder_rule as fit_placeholder_rule
from ._summary import Summary as Summary
from ._summary import spread_out as spread_out
from ._table import Table as Table
from ._table import read_table as read_table
from ._text import warn_of_lookalikes as warn_of_lookalikes
from ._vectors import label_name_of as label_name_of
from ._vectors import read_aligned as read_aligned
from ._vectors import read_known_variance as read_known_variance
from ._vectors import read_vector as read_vector
from ._vectors import read_weights as read_weights
from ._vectors import refuse as refuse

Observations = Table | LongTable
