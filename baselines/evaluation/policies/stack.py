"""One environment under a user's wrappers, held to the episodes that everyone else plays."""

from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.envs.referee import Referee, now
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.source import Batch
from eh_gym.scenario.features import THROUGHPUT, look_up
from eh_gym.scenario.scenario import Scenario

from ...common.playback import Overdrawn, play_back
from .environments import Maker, layers
from .policy import Wrapper
from .sb3_models import is_a

_MOST_STEPS = 100_000  # for each TTI, which a wrapper may split into many decisions


def wrapped(maker: Maker, mode: str, wrapper: Wrapper | None) -> Any:
    env: Any = maker.make(mode)
    env = env if wrapper is None else wrapper(env)
    if not isinstance(env, gym.Env) or not isinstance(env.unwrapped, EHOFDMAEnv):
        message = (
            "wrapper must return the environment that it is given, with Gymnasium wrappers on it, "
            f"not {type(env).__name__}."
        )
        if is_a(env, "VecEnv"):
            message += (
                " A model brings its VecEnv wrappers along: load it with PPO.load(path, env=venv)."
            )
        raise ValueError(message)
    if env.unwrapped.scenario != maker.scenario:
        raise ValueError(
            "the wrapper returned an environment with another scenario than the one compared: "
            "wrap the environment that it is given, and pass the changes to compare"
        )
    for layer in [each for each in _all_wrappers(env) if "scenario" in vars(each)]:
        if isinstance(layer.scenario, Scenario) and layer.scenario != maker.scenario:
            raise ValueError(
                f"a scenario was assigned to the wrapper {type(layer).__name__}, where it changes "
                "nothing: pass the changes to compare"
            )
    return env


def _all_wrappers(env: Any) -> list[Any]:
    return [env, *_all_wrappers(env.env)] if isinstance(env, gym.Wrapper) else []


class Stack:
    """Plays an episode as a user's loop would: `reset`, then `step` until `done`."""

    def __init__(self, env: Any, remarks: list[str]) -> None:
        self.env, self.core, self.layers = env, env.unwrapped, layers(env)
        self._referee = self.core._referee = Referee()
        self._cells, self._remarks = self.core._cells, remarks
        self._plain = [type(layer) for layer in self.layers] == [EHOFDMAEnv]
        self._key = look_up(THROUGHPUT, self.core.scenario).key
        # Minari draws seeds unless it is told not to.
        collects = any(is_a(layer, "DataCollector") for layer in self.layers)
        self._keywords = {"options": {"minari_autoseed": False}} if collects else {}

    def reset(self, episode: Episode, seed: int, index: int, new_seed: int | None) -> None:
        """Start episode `index` of `seed`. The wrappers get `reset(seed=new_seed)`."""
        if new_seed is not None:
            gym.Env.reset(self.core, seed=new_seed)  # In case a wrapper does not pass it on.
            for layer in self.layers:
                layer.action_space.seed(new_seed)
        if not self._hand_over(self.env, episode, seed, index, new_seed):
            losing = (
                [layer]
                for layer in reversed(self.layers)
                if not self._hand_over(layer, episode, seed, index, new_seed)
            )
            raise ValueError(
                f"{self._names(next(losing, None))} swapped the episode for another, and every "
                "policy must play the same ones: its reset must pass seed and options on as they "
                "are"
            )
        self._steps, self._told, self.done = 0, 0.0, not self._referee.playing

    def _hand_over(
        self, env: Any, episode: Episode, seed: int, index: int, new_seed: int | None
    ) -> bool:
        """Reset `env`, and say whether `episode` reached the environment underneath.

        It stands in for what a plain reset would draw, since some wrappers choke on options.
        """
        referee, core = self._referee, self.core
        core._seed, core._index = np.array([fold(seed)], np.uint64), index
        core._latest_reset = now()  # A wrapper may read how the last episode ended.
        draws = [(fold(seed), index)]
        if new_seed is not None:
            draws.append((fold(new_seed), 0))
        referee.expect(episode, draws)
        self.observation = env.reset(seed=new_seed, **self._keywords)[0]
        if not referee.has_episode:  # A wrapper that picks its own seeds may still pass options on.
            referee.expect(episode, [])
            with suppress(Exception):
                self.observation = env.reset(seed=new_seed, options={"episode": episode})[0]
        referee.resetting = False
        return referee.has_episode

    def step(self, action: Any) -> None:
        referee = self._referee
        if getattr(action, "requires_grad", False):  # NumPy, in a wrapper, would refuse it.
            action = action.detach()
        self.observation, _, terminated, truncated, info = self.env.step(action)
        self.done = terminated or truncated or not referee.playing
        if self._plain:
            return
        self._steps += 1
        self._told += info.get(self._key, np.nan)
        played = len(referee.batteries)
        if not (referee.playing or terminated or truncated) and played < len(referee.choices):
            raise ValueError(f"{self._names()} reset the environment in the middle of an episode")
        if self._steps > _MOST_STEPS * (played + 1):
            raise ValueError(f"{self._names()} took {_MOST_STEPS:,} steps without playing a TTI")

    @property
    def saw_future(self) -> bool:
        return self._referee.saw_future

    def finish(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The referee's allocations and choices, and the cell's last state."""
        self._referee.playing = False
        if not self._plain:
            self._audit()
        return self._referee.allocations, self._referee.choices, self._referee.last_state

    def _audit(self) -> None:
        referee, scenario, schedule = self._referee, self.core.scenario, None
        with suppress(Overdrawn):
            batch, chosen = Batch.of(scenario, [referee.episode]), referee.allocations[None]
            schedule = play_back(scenario, batch, chosen, referee.choices[None]).schedule(0)
        played = len(referee.batteries)
        if (
            schedule is None
            or self.core._cells is not self._cells
            or abs(schedule.battery[:played].ravel() - np.ravel(referee.batteries)).max(initial=0)
            > 1e-9 * scenario.battery_capacity
        ):
            raise ValueError(
                f"{self._names()} changed the battery or the channel, so this policy would not "
                "play the episodes that the others do: change the scenario, or give a generator"
            )
        if played < scenario.n_ttis:
            self._remark("had episodes ended early by a wrapper. The TTIs left count as silent.")
        if abs(self._told - schedule.total_rate) > 0.5:
            self._remark(
                f'plays through code that changes info["{self._key}"]. The report counts what the '
                "environment underneath sent."
            )

    def _remark(self, text: str) -> None:
        if text not in self._remarks:
            self._remarks.append(text)

    def _names(self, among: list[Any] | None = None) -> str:
        return " or ".join(
            f"the {'subclass' if layer is self.core else 'wrapper'} {type(layer).__name__}"
            for layer in among or self.layers
            if type(layer) is not EHOFDMAEnv
        )
