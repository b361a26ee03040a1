"""A policy together with the settings that say how to play it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import gymnasium as gym

from eh_gym._utils import checks
from eh_gym.envs.actions import MODES

Wrapper = Callable[[gym.Env], gym.Env]


@dataclass(frozen=True, eq=False)
class Policy:
    """Settings for one policy alone, wherever `compare`, `sweep` or `solve` takes a policy.

    Below, T, N and J count TTIs, subcarriers and users. A policy may return lists, NumPy arrays
    or torch tensors. If it has a `reset()` method, that is called before every episode.

    Args:
        policy: A function or callable object, a Stable-Baselines3 model, the path of a
            `model.zip`, `"module:name"`, or a list of training seeds that share these settings.
        wrapper: A function `env -> env` that puts on the wrappers that the policy plays through.
            It replaces the `wrapper` of `compare`.
        action: The action mode of the environment under those wrappers. It replaces the `action`
            of `compare`. A model's action space tells its mode. A policy that sees the state
            and names a mode returns that mode's actions, such as bids.
        sees: What the policy is called with.

            - `"observation"`: `policy(observation)` returns an action.
            - `"state"`: `policy(state)` gets an `eh_gym.State`, in watts and linear gains. It
              returns the most watts to spend in this TTI, which the bit loader shares out, or
              `(users, mcs)`, each of shape (N,), or with `action` an action of that mode.
            - `"episode"`: `policy(scenario, episode)` is an offline solver, and returns
              `(users, mcs)`, each of shape (T, N), or (T, K, N) for K stations. The schedule is
              replayed and checked, and reports mark it as seeing the future.
        batched: Whether the policy takes the observations or states of B episodes at once, with
            B as the first axis, and returns B actions. B may change after each `reset()`, which
            is then called once for each batch.
        independent: True promises that its episodes do not affect each other, so that `jobs` and
            `scheduler` may spread them. The global random streams
            and the wrappers are then seeded for each episode, or each batch. False plays the
            object itself, on one episode after another, in your process. That is the default,
            except for baselines, saved agents, offline solvers, and Stable-Baselines3 models with
            no wrapper but those of eh-gym.
        key: A name for this version of your code, such as "v3". A `checkpoint` keeps the results of
            an independent policy that has code of yours only under a key, so change it whenever
            you change the code. Baselines, agents and plain models need none.
        per_station: In a network, the policy gets one station's observation or state, and returns
            that station's action. It is called for each station in turn, or if `batched` with the
            stations of B networks as B·K rows. A wrapper must keep the axis of stations.

    Raises:
        ValueError: If a setting is unknown, or does not go with `sees`.

    Example:
        >>> from eh_gym.baselines import Policy, compare
        >>> rule = Policy(lambda state: state.harvest, sees="state")
        >>> compare({"spend the harvest": rule}, episodes=5).rates["spend the harvest"].shape
        (5,)
    """

    policy: Any
    _: KW_ONLY
    wrapper: Wrapper | None = None
    action: str | None = None
    sees: str = "observation"
    batched: bool = False
    independent: bool | None = None
    per_station: bool = False
    key: str | None = None

    def __post_init__(self) -> None:
        checks.choice("value of sees", self.sees, ("observation", "state", "episode"))
        check_wrapper(self.wrapper)
        if self.action is not None:
            checks.choice("action mode", self.action, MODES)
        for name in ("batched", "per_station"):
            if not isinstance(flag := getattr(self, name), bool):
                raise ValueError(f"{name} must be True or False, not {flag!r}")
        if not isinstance(self.independent, bool | None):
            raise ValueError(f"independent must be True or False, not {self.independent!r}")
        if not isinstance(self.key, str | None):
            raise ValueError(f"key must be text, such as 'v3', not {self.key!r}")
        if self.sees != "observation" and self.wrapper is not None:
            raise ValueError(
                f"a policy that sees the {self.sees} works in watts, users and MCS levels, "
                "so it takes no wrapper"
            )
        if self.sees == "episode" and self.action is not None:
            raise ValueError("a policy that sees the episode returns (users, mcs): drop action")
        if self.sees == "episode" and self.batched:
            raise ValueError("a policy that sees the episode solves one at a time: drop batched")
        if self.sees == "episode" and self.per_station:
            raise ValueError("a policy that sees the episode sees all stations: drop per_station")


def check_wrapper(wrapper: object) -> None:
    if wrapper is not None and not callable(wrapper):
        raise ValueError(
            "wrapper must be a function from environment to environment, such as "
            f"lambda env: Outer(Inner(env)), not {type(wrapper).__name__}"
        )
