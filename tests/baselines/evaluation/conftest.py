import pytest

from eh_gym.baselines.evaluation import running


@pytest.fixture(scope="module")
def small_chunks():
    """Chunks of five episodes, so that a few episodes cross several."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "_MOST_EPISODES", 5)
        yield
