"""What a pickle holds: public classes by their public paths, and otherwise plain data.

- A public package calls `publish`, and its classes inherit `Stored` or `StoredEstimator`.
- Every other class that a fit holds is marked `storable`, under a tag that never changes.
- A field that is added later has a default on the class, which gives the old behaviour.
- When no new fit holds a tag, its class moves to ``_legacy``.
"""

from ._objects import FORMAT, LACKING, Stored, StoredEstimator, is_old_fit, publish, refit_message
from ._old_paths import serve_old_paths
from ._packing import storable

__all__ = [
    "FORMAT",
    "LACKING",
    "Stored",
    "StoredEstimator",
    "is_old_fit",
    "publish",
    "refit_message",
    "serve_old_paths",
    "storable",
]
