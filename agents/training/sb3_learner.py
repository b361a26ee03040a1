"""Stable-Baselines3's algorithms, trained in intervals that can be resumed exactly."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from ..networks.network import Network
from ..run_folder import Run
from ..vec_env import NativeVecEnv
from .learner import State, envs_of
from .sb3_model import build, policy_of

_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "pos", "full")


class _IntervalEnd(Exception):
    """A callback's own way to stop would drop a rollout before it is learnt from."""


class _Interval(BaseCallback):
    def __init__(self, until: int, tick: Callable[[int], None]) -> None:
        super().__init__()
        self._until, self._tick = until, tick

    def _on_rollout_start(self) -> None:
        self._tick(self.model.num_timesteps)
        if self.model.num_timesteps >= self._until:
            raise _IntervalEnd

    def _on_step(self) -> bool:
        return True


class Sb3Learner:
    def __init__(self, run: Run) -> None:
        hyper = run.hyperparameters
        self._env = NativeVecEnv(envs_of(run), hyper["reward_scale"])
        self.model, self._total = build(run, self._env), hyper["steps"]
        self._replay = getattr(self.model, "replay_buffer", None)
        rollout = self.model.n_steps if self._replay is None else self.model.train_freq.frequency
        self.stride = hyper["n_envs"] * rollout

    @property
    def steps(self) -> int:
        return self.model.num_timesteps

    def learn(self, until: int, seed: int, tick: Callable[[int], None]) -> dict[str, float]:
        model = self.model
        model.set_env(self._env)  # Makes the model start new episodes.
        model.set_random_seed(int(np.random.SeedSequence(seed).generate_state(1)[0]))
        self._env.seed(seed)
        # Asking for all remaining steps keeps the schedules those of the whole run.
        with suppress(_IntervalEnd):
            interval = _Interval(until, tick)
            model.learn(
                self._total - self.steps, interval, log_interval=None, reset_num_timesteps=False
            )
        figures = {name: float(value) for name, value in model.logger.name_to_value.items()}
        if returns := [episode["r"] for episode in model.ep_info_buffer]:
            figures["rollout/ep_rew_mean"] = float(np.mean(returns))
        return figures

    def network(self) -> Network:
        return policy_of(self.model)

    def state(self) -> State:
        model = self.model
        return {
            "parameters": model.get_parameters(),
            "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
            "log_ent_coef": getattr(model, "log_ent_coef", None),
            "replay": {name: getattr(self._replay, name, None) for name in _REPLAY},
        }

    def restore(self, state: State) -> None:
        self.model.set_parameters(state["parameters"])
        for name in _COUNTERS:
            if name in state["counters"]:
                setattr(self.model, name, state["counters"][name])
        if state["log_ent_coef"] is not None:
            self.model.log_ent_coef.data.copy_(state["log_ent_coef"])
        if self._replay is not None:
            vars(self._replay).update({name: state["replay"][name] for name in _REPLAY})
            for name in _REPLAY[:2]:
                setattr(self._replay, name, self._by_key(state["replay"][name]))

    def _by_key(self, seen: Any) -> Any:
        """Version 2 kept "cell" and "users" in one row."""
        space: Any = self._env.observation_space
        if isinstance(seen, dict) or space.shape is not None:
            return seen
        cell, users = np.split(seen, space["cell"].shape, axis=2)
        return {"cell": cell, "users": users.reshape(*seen.shape[:2], *space["users"].shape)}
