import pytest

from benchmarks.machinery.options import Options


@pytest.fixture
def options(tmp_path):
    """What a study's command line would give, with results kept in a temporary folder."""
    return Options(results=tmp_path, seed=0, jobs=1, fresh=False, quick=False, methods=[])
