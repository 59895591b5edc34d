"""Code that only the fits of earlier releases need.

The formulas and constants are frozen, faults included, so that those fits keep their answers. Only
the old paths are set up beforehand. The rest is imported, by `_tags`, when such a fit is opened.
"""

from ._old_paths import serve_old_paths as serve_old_paths
