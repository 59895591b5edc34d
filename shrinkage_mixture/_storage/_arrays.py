"""Store each large array once, and without its repeats. Every bit comes back as it was.

An array's record has ``values``, and says ``how`` they give the array:

========  ==========================================================================
whole     They are the array.
copy      They are another array, which is equal.
root      They are an earlier array, and this is its square root, as ``scale_`` is.
constant  They are one value, which fills ``shape``.
coded     They are the distinct values, and ``codes`` picks one for each entry.
========  ==========================================================================
"""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

TAG = "__stored__"
ARRAY_TAG = "array"

# A smaller array is not worth a record.
_LARGE = 256
# Codes take two bytes at most, and pay if each value occurs a few times.
_MOST_CODES, _LEAST_REPEATS = 2**16, 4


def is_large_array(item: Any) -> bool:
    """Whether this is a plain vector, of the kind that has an entry for each unit."""
    is_plain = type(item) in (np.ndarray, np.memmap)
    return is_plain and item.ndim == 1 and len(item) >= _LARGE and item.dtype.kind in "biufUO"


def pack_array(array: NDArray[Any], earlier: list[tuple[NDArray[Any], Any]]) -> dict[str, Any]:
    """Return a vector's record. ``earlier`` gathers the vectors of one object, with theirs."""
    for (other, record), how in product(earlier, ("copy", "root")):
        if _gives(how, other, array):
            return {TAG: ARRAY_TAG, "how": how, "values": record}
    record = {TAG: ARRAY_TAG} | _by_itself(np.asarray(array))
    earlier.append((array, record))
    return record


def unpack_array(
    how: str, values: NDArray[Any], codes: Any = None, shape: Any = None
) -> NDArray[Any]:
    """Return the array that a record describes."""
    if how == "copy":
        # What is mapped for reading only cannot be changed, so it can be shared.
        return values if isinstance(values, np.memmap) and values.mode == "r" else np.array(values)
    if how == "root":
        return np.sqrt(np.where(values > 0, values, 1.0))
    if how == "constant":
        return np.full(shape, values[0])
    return np.asarray(values)[codes] if how == "coded" else values


def _by_itself(array: NDArray[Any]) -> dict[str, Any]:
    # As integers, NaN equals itself and −0 differs from 0.
    bits = array.view(np.int64) if array.dtype.kind in "iuf" and array.itemsize == 8 else None
    if bits is not None and len(set(bits[:_LARGE])) < _LARGE:  # Most vectors never repeat.
        distinct, codes = np.unique(bits, return_inverse=True)
        if len(distinct) == 1:
            return {"how": "constant", "values": array[:1].copy(), "shape": array.shape}
        if len(distinct) <= min(len(bits) // _LEAST_REPEATS, _MOST_CODES):
            codes = codes.astype(np.min_scalar_type(len(distinct) - 1))
            return {"how": "coded", "values": distinct.view(array.dtype), "codes": codes}
    return {"how": "whole", "values": array}


def _gives(how: str, source: NDArray[Any], array: NDArray[Any]) -> bool:
    alike = source.shape == array.shape and source.dtype == array.dtype
    if not alike or (how == "root" and array.dtype != np.float64):
        return False
    # The first entries rule out nearly every pair. The bytes of objects are their addresses.
    parts = (slice(_LARGE), slice(None))
    return all(unpack_array(how, source[p]).tobytes() == array[p].tobytes() for p in parts)
