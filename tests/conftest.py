import os
from pathlib import Path

import pandas as pd
import pytest

# The suite needs every kernel compiled in the end, so interpreting them first would only cost time.
os.environ.setdefault("COUNTFIT_COMPILE", "always")
SHARED = Path(os.environ.get("COUNTFIT_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared_file():
    """Locate a file that is not distributed with the project, or skip the test."""

    def locate(name):
        path = SHARED / name
        if not path.exists():
            pytest.skip(f"{name} is not in {SHARED.name}/")
        return path

    return locate


@pytest.fixture(scope="session")
def published_series(shared_file):
    """The counts of a published series, by file stem, as an integer array."""
    return lambda name: pd.read_csv(shared_file(f"data/{name}.csv")).iloc[:, -1].to_numpy()


def pytest_runtest_setup(item):
    if os.environ.get("NUMBA_DISABLE_JIT") == "1" and item.get_closest_marker("compiled"):
        pytest.skip("needs compiled kernels")
