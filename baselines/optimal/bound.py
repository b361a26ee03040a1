"""The LP bound on an episode's total rate."""

from collections.abc import Callable
from functools import lru_cache

from eh_gym.episodes.episode import Episode, check_episode
from eh_gym.radio.physics import best_of, constants_of, physics_of
from eh_gym.scenario.features import ALL_MODELS, CELL, QOS, TRAFFIC, check_support, look_up
from eh_gym.scenario.scenario import Scenario

from .water_filling import Relaxation

Bound = Callable[[Scenario, Episode], float]


def lp_bound(scenario: Scenario, episode: Episode) -> float:
    """A total rate that no schedule exceeds: the optimum if subcarriers could be time-shared.

    With minimum rates it bounds the schedules that meet them. With traffic it bounds the delivered
    bits, and counts any part of a packet; in a network, any station may serve any user, and
    none interferes. Without traffic it leaves `wake_energy` unpaid.

    Args:
        scenario: The cell, such as `env.unwrapped.scenario`.
        episode: Its gains and harvests, such as `env.unwrapped.episode`.

    Returns:
        The bound on `Schedule.total_rate`, in bit/s, or with traffic in bits.

    Raises:
        ValueError: The episode does not fit the scenario, or the bound does not model it.
        Infeasible: No schedule meets every minimum rate, even with time-sharing.
        TooLarge: With minimum rates, the LP would have over 30 million variables. With traffic,
            the episode has over 2 million gains.

    Example:
        >>> import gymnasium as gym, eh_gym
        >>> from eh_gym.baselines import solve
        >>> env = gym.make("EHOFDMA-v0").unwrapped
        >>> _ = env.reset(seed=0)
        >>> best = solve("offline-optimal", env.scenario, env.episode)
        >>> 0.999 < best.total_rate / lp_bound(env.scenario, env.episode) <= 1
        True
    """
    check_episode(episode, scenario)
    return bound_for(scenario)(scenario, episode)


@lru_cache(maxsize=8)
def bound_for(scenario: Scenario) -> Bound:
    """The function that bounds a scenario's episodes. It refuses a scenario that has none."""
    check_support("the LP bound", scenario, ALL_MODELS)
    loaders = {CELL: lambda _: _water_filling, QOS: _with_minimum_rates, TRAFFIC: _with_traffic}
    return look_up(loaders, scenario)(scenario)


def _water_filling(scenario: Scenario, episode: Episode) -> float:
    unit = best_of(physics_of(scenario), episode.gains)[1]
    return Relaxation(constants_of(scenario), unit, episode.harvest).solve()[0]


def _with_minimum_rates(scenario: Scenario) -> Bound:
    from .interior_point import bound, check_size

    check_size(scenario)
    return bound


def _with_traffic(scenario: Scenario) -> Bound:
    from ..traffic.bound import bound, check_size

    check_size(scenario)
    return bound
