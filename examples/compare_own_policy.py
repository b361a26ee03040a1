"""Rank a policy of your own against the baselines and the shipped agents.

python examples/compare_own_policy.py [EPISODES]
"""

import sys

import numpy as np

from eh_gym.baselines import compare

N_TTIS = 14


def keep_a_reserve(observation: dict[str, np.ndarray]) -> np.ndarray:
    """Spend a share of the battery that grows as the episode runs out."""
    ttis_left = observation["time_left"] * N_TTIS
    share = 0.4 + 0.6 / ttis_left
    return 2 * share - 1  # The action runs from -1, nothing, to 1, everything.


episodes = int(sys.argv[1]) if sys.argv[1:] else 3000
policies = [keep_a_reserve, "naive", "online-know", "ppo", "value", "offline-optimal"]
report = compare(policies, "EHOFDMA-v0", episodes=episodes, n_ttis=N_TTIS)
print(report)
gap, margin = report.difference("keep_a_reserve", "naive")
print(f"keep_a_reserve minus naive: {gap:+.0f} ± {margin:.0f} bit/s")
