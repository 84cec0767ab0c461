import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The benchmark data, which is not part of the project."""
    root = Path(os.environ.get("MTTRACK_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
    if not root.is_dir():
        pytest.skip("the benchmark data is absent; name its folder in MTTRACK_DATA")
    return root
