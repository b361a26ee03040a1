import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# The first example of a test may wait for Numba, so time says nothing.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: starts processes, trains at length or runs pages")
    config.addinivalue_line("markers", "long: slow, and too long for CI")


@pytest.fixture(scope="session", autouse=True)
def brief_tuning():
    """Hundreds of tests compare off the presets, and each would wait for the reference's tuning."""
    from eh_gym.baselines.tuning import short

    real = short._EFFORTS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(short, "_EFFORTS", real[-1:])
        yield real


@pytest.fixture
def real_tuning(brief_tuning, monkeypatch):
    monkeypatch.setattr("eh_gym.baselines.tuning.short._EFFORTS", brief_tuning)
    monkeypatch.setattr("eh_gym.baselines.tuning.short._found", {})
