"""Code that only the fits of earlier releases need. It is imported when one of them is opened.

Each module claims storage tags that no new fit holds. The formulas and constants are frozen,
faults included, so that those fits keep their answers.
"""

from . import _moment_prior

__all__ = ["_moment_prior"]
