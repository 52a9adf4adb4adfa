import os
from pathlib import Path

import pytest

# Threaded BLAS is slower on matrices this small, and starves the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's real files, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no ../shared folder with third-party sample files")
    return folder
