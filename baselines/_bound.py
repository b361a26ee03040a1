"""The LP bound on an episode's total rate."""

from eh_gym._episode import Episode, check_episode
from eh_gym._physics import physics_of
from eh_gym._scenario import Scenario
from eh_gym.baselines._best import best_of
from eh_gym.baselines._prices import prices_of
from eh_gym.baselines._registry import has_qos


def lp_bound(scenario: Scenario, episode: Episode) -> float:
    """A total rate that no schedule exceeds: the optimum if subcarriers could be time-shared.

    With minimum rates it bounds the schedules that meet them, and may raise `Infeasible`.
    """
    check_episode(episode, scenario.shape)
    if has_qos(scenario):
        from eh_gym.baselines._hybrid_lp import bound

        return bound(scenario, episode)
    physics = physics_of(scenario)
    return prices_of(physics, best_of(physics, episode.gains)[1], episode.harvest).bound
