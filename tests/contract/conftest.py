import warnings

import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from .variants import VARIANTS, label, quick, replicates, suited


@pytest.fixture(params=VARIANTS, ids=label)
def accurate(request):
    """Each variant, with chains long enough to compare two fits."""
    return clone(request.param)


@pytest.fixture
def estimator(accurate):
    """Each variant, with chains that are too short on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield quick(accurate)


@pytest.fixture
def X(request):
    """Rows of the kind that the test's estimator takes."""
    has_estimator = "accurate" in request.fixturenames
    return suited(request.getfixturevalue("accurate") if has_estimator else None, replicates())
