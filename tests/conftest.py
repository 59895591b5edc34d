import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=10)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of data and reference outputs beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        if os.environ.get("CI") and os.environ.get("SKIP_REFERENCE_TESTS") != "1":
            pytest.fail(f"{folder} is required when CI is set, unless SKIP_REFERENCE_TESTS=1")
        pytest.skip("needs the data and reference outputs in ../shared")
    return folder
