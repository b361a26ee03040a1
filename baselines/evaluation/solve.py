"""One policy on one episode, or driving a live environment."""

from collections.abc import Callable
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.envs.actions import WIDER, speaks, widened
from eh_gym.envs.arguments import function_of
from eh_gym.envs.cells import Cells
from eh_gym.envs.receiving import Receive
from eh_gym.episodes.episode import Episode, check_episode
from eh_gym.episodes.refusals import playable
from eh_gym.scenario.diagnosis import check_channel
from eh_gym.scenario.scenario import Scenario

from ..common.schedule import Schedule
from ..registry import BASELINES
from .policies.environments import Maker
from .policies.interface import Online, Player
from .policies.players import player_of
from .policies.policy import Wrapper
from .policies.user_player import CellsPlayer


def solve(
    policy: object,
    scenario: Scenario,
    episode: Episode,
    *,
    seed: int = 0,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    receive: Receive | str | None = None,
    trust: bool = False,
    **options: object,
) -> Schedule:
    """The schedule that a policy gives one episode.

    Args:
        policy: Any one policy that `compare` takes, but not a list of seeds. What `compare` would
            put in a note about it comes as a warning.
        scenario: The cell, such as `env.unwrapped.scenario`.
        episode: Its gains and harvests, such as `env.unwrapped.episode`.
        seed: The seed of "random", of wrappers and of the global random streams.
        action: The action mode of a function, or of "random".
        wrapper: A function `env -> env` through which a function or model plays.
        receive: As in `compare`.
        trust: As in `compare`.
        **options: A baseline's own options, such as the `time_limit` of an integer programme.

    Returns:
        A `Schedule`: each TTI's users and MCS levels, and the rates and energy that they give.

    Raises:
        ValueError: The policy or the episode does not fit the scenario.
        Infeasible: An exact solver proved that the episode has no schedule.
        TooLarge: The episode is past what the exact solver can do.
        TimeoutError: An integer programme found no schedule within its time limit.

    Example:
        >>> import gymnasium as gym, eh_gym
        >>> env = gym.make("EHOFDMA-v0").unwrapped
        >>> _ = env.reset(seed=0)
        >>> solve("offline-optimal", env.scenario, env.episode).mcs.shape
        (14, 15)
    """
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be an eh_gym.Scenario, not {type(scenario).__name__}")
    check_episode(episode, scenario)
    named = isinstance(policy, str) and policy in BASELINES and BASELINES[policy].offline
    if named and not options and action is wrapper is receive is None:
        player = _plain_solver(policy, scenario)
    else:
        maker = Maker(scenario, receive=function_of("receive", receive))
        player = player_of(policy, maker, options, action, wrapper, trust)
    if player.baseline is None and not player.offline:
        playable(episode, scenario)
    if player.observes:
        check_channel(scenario, episode.gains)
    schedule = player.schedule(episode, checks.integer("seed", seed, 0), 0)
    for remark in player.remarks:
        checks.warn(f"the policy {remark}")
    return schedule


@lru_cache(maxsize=8)
def _plain_solver(name: str, scenario: Scenario) -> Player:
    """Checking an offline baseline takes about as long as solving a short episode."""
    return player_of(name, scenario, {})


def controller(
    policy: object, env: object, *, seed: int = 0, trust: bool = False
) -> Callable[[], Any]:
    """A function that gives a causal policy's next action in a single or vector environment.

    It reads the current TTI in full precision from underneath any wrappers, so call it once before
    every step.

    Args:
        policy: An online baseline, an agent, a Stable-Baselines3 model that needs no wrapper, or
            a `Policy` that sees the state, which must be batched for a vector environment.
        env: An environment from `gym.make` or `gym.make_vec`. It has the policy's own action
            mode, which is "budget" for watts. "allocation" suits all that set no margins or
            offsets, and "link" and "handover" those whose mode they begin with.
        seed: The seed of "random".
        trust: As in `compare`.

    Returns:
        A function without arguments, whose result goes to `env.step`.

    Raises:
        ValueError: The policy sees the future, or does not fit the environment.

    Example:
        >>> import gymnasium as gym, eh_gym
        >>> env = gym.make("EHOFDMA-v0")
        >>> act = controller("online-know", env)
        >>> _ = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(act())
    """
    core: Any = getattr(env, "unwrapped", None)
    if not hasattr(core, "_cells"):
        raise ValueError("env must be an eh-gym environment from gym.make or gym.make_vec")
    # A model's own mode is inferred where the environment's suits them all.
    s, played = core.scenario, core.action_mode
    asked = played if policy == "random" or played not in ("allocation", *WIDER) else None
    in_watts = policy == "online-dp" and speaks(s, "budget", played)  # It may prefer to allocate.
    player = player_of(policy, s, {"mode": "budget"} if in_watts else {}, asked, trust=trust)
    name, calls = policy if isinstance(policy, str) else "this policy", count()

    def check(mode: str) -> None:
        suited = dict.fromkeys([mode] if mode in WIDER else [mode, "allocation"])
        if played not in suited and not speaks(s, mode, played):
            raise ValueError(
                f"{name} needs action={' or '.join(map(repr, suited))}, not {played!r}"
            )

    if isinstance(player, Online):
        check((causal := player.causal()).mode)
    else:
        own = _checked_user(player, name, core._cells.size)
    for remark in player.remarks:
        checks.warn(f"{name} {remark}")

    def decide(cells: Cells) -> tuple[str, np.ndarray]:
        if isinstance(player, Online):
            causal.seed(seed, cells.rows + cells.size * next(calls))
            return causal.mode, causal.play(cells)
        if not cells.ttis.any():
            own.reset()
        return own.ask(cells)

    def act() -> Any:
        cells, space = core._readable_cells("episode for the controller"), core.action_space
        mode, actions = decide(cells)
        check(mode)
        if played == "allocation" != mode:
            actions = cells.allocations(mode, actions)
        elif mode == "budget":  # Watts above what there is lie past the box.
            actions = actions.clip(-1, 1)
        if played in WIDER and played != mode:
            actions = widened(s, actions, mode, played)
        return actions.astype(space.dtype).reshape(space.shape)[()]

    return act


def _checked_user(player: Player, name: str, size: int) -> CellsPlayer:
    if player.offline:
        raise ValueError(f"{name} is not an online baseline: play the actions of solve() instead")
    if not isinstance(player, CellsPlayer) or player.wrapper is not None:
        raise ValueError(f"{name} needs no controller: call it with each observation")
    if size > 1 and not player.batched:
        raise ValueError("in a vector environment, a policy that sees the state must be batched")
    return player
