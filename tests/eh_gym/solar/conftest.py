import warnings

import pytest

from eh_gym import read_trace


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, under a name that says nothing of the format, and read it."""

    def save_and_read(content, *args, **options):
        path = tmp_path / "export.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, *args, **options)

    return save_and_read
