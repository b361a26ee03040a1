import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents.training.hyperparameters import hyperparameters


def test_any_n_envs_goes_with_the_default_copies():
    assert hyperparameters("ppo", Scenario(), "budget", None, {"n_envs": 6})["copies"] == 2


def test_luck_that_copies_share_leaves_their_advantages():
    torch = pytest.importorskip("torch")
    from gymnasium.spaces import Box

    from eh_gym.agents.training.advantages import CopiesBuffer

    rng = np.random.default_rng(0)
    earned, luck = rng.normal(size=(5, 6)), 100 * rng.normal(size=(5, 2)).repeat(3, axis=1)

    def advantages(rewards):
        buffer = CopiesBuffer(5, Box(0, 1), Box(0, 1), n_envs=6, copies=3, sizes=[3, 3])
        buffer.rewards[:] = rewards
        buffer.compute_returns_and_advantage(torch.zeros(6), np.ones(6))
        return buffer.advantages

    assert advantages(earned).std() > 0.5
    np.testing.assert_allclose(advantages(earned + luck), advantages(earned), atol=1e-3)
