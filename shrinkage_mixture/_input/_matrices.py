"""The containers of genomics: AnnData, and sparse matrices whose absent cells are zeros."""

from typing import Any

from scipy.sparse import issparse

from ._labels import is_instance

# These take 2 GB as a dense matrix, and a fit needs several such arrays.
_MOST_CELLS = 250_000_000


def densified(X: Any) -> Any:
    """Return a sparse matrix as an array, an AnnData as a data frame, and all else as it is."""
    is_anndata = is_instance(X, "anndata", "AnnData")
    if not (is_anndata or issparse(X)):
        return X
    if X.shape[0] * X.shape[-1] > _MOST_CELLS and (not is_anndata or X.isbacked or issparse(X.X)):
        raise ValueError(
            f"X is sparse, and too large to make dense: it has {X.shape[0]:,} rows of "
            f"{X.shape[-1]:,} units, and the limit is {_MOST_CELLS:,} cells. If the rows are "
            "single cells, add up those of each sample first (pseudobulk)."
        )
    return X.to_df() if is_anndata else X.toarray()
