"""What a pickle holds: public classes by their public paths, and otherwise plain data.

- A public package calls `publish`, and its classes inherit `Stored` or `StoredEstimator`.
- Every other class that a fit holds is marked `storable`, under a tag that never changes.
- A field that is added later has a default on the class, which gives the old behaviour.
- When no new fit holds a tag, its class moves to ``_legacy``.
"""

from ._objects import FORMAT as FORMAT
from ._objects import LACKING as LACKING
from ._objects import Stored as Stored
from ._objects import StoredEstimator as StoredEstimator
from ._objects import publish as publish
from ._objects import why_lacking as why_lacking
from ._packing import class_of as class_of
from ._packing import storable as storable
