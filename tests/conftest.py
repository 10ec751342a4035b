import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def data():
    """The folder of real market files, which are not ours to ship."""
    folder = os.environ.get("QUADVAR_TEST_DATA")
    if not folder:
        pytest.skip("QUADVAR_TEST_DATA is not set")
    return Path(folder)
