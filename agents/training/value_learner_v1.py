"""The `value` learner of run format 1, which such runs resume with."""

from collections.abc import Callable

import numpy as np

from eh_gym.baselines.common.causal import budget_action
from eh_gym.envs.vector_env import EHOFDMAVectorEnv

from ..features.wrapped.memory import Memory
from ..features.wrapped.recipe import blank
from ..networks.charge_value_v1 import knots, unit_value, weigh
from ..run_folder import Run
from .learner import CurveLearner, rate_schedule

_LEAST = 0.01  # of a target: energy that is sure to spill must not send a logarithm to −∞


class ValueLearnerV1(CurveLearner):
    def __init__(self, run: Run) -> None:
        hyper, scenario = run.hyperparameters, run.split("train")
        self._memory = Memory(scenario)
        self._memory.update(blank(scenario))
        super().__init__(run, self._memory.outlook().shape[1])
        self._envs = EHOFDMAVectorEnv(
            hyper["n_envs"], scenario, autoreset_mode="disabled", action="budget"
        )
        self._charges = knots(hyper["intervals"]) * scenario.battery_capacity
        self.stride = hyper["n_envs"] * scenario.n_ttis

    def learn(self, until: int, seed: int, tick: Callable[[int], None]) -> dict[str, float]:
        rng, first = np.random.default_rng(seed), self.steps
        while self.steps < until:
            rate = rate_schedule(self._hyper)(1 - self.steps / self._hyper["steps"])
            outlooks, targets, total = self._play(seed if self.steps == first else None)
            loss = self._fit(outlooks, targets + _LEAST * (targets < _LEAST), rate, rng)
            self.steps += self.stride
            tick(self.steps)
        return {"rollout/ep_rew_mean": total, "train/loss": loss, "train/learning_rate": rate}

    def _play(self, seed: int | None) -> tuple[np.ndarray, np.ndarray, float]:
        """One episode in each cell: outlooks, the marginal values that followed, the return."""
        memory, s, network = self._memory, self._memory.scenario, self.network()
        outlooks, targets, total = [], [], 0.0
        observations, _ = self._envs.reset(seed=seed)
        for _tti in range(s.n_ttis):
            memory.update(observations)
            outlooks.append(memory.outlook())
            now = memory.now
            arrived = self._charges + s.charge_efficiency * now.harvest[:, None]
            batteries = np.column_stack([now.battery, np.minimum(arrived, s.battery_capacity)])
            limits, worths = weigh(memory, network(outlooks[-1]), batteries)
            targets.append(np.diff(worths[:, 1:]) / np.diff(self._charges) / unit_value(memory))
            actions = budget_action(limits[:, 0], now.battery + s.grid_power)
            observations, rewards, *_ = self._envs.step(actions)
            total += rewards.mean()
        # What a TTI shows is the target of the outlook before it.
        paired = np.concatenate(outlooks)[: -len(rewards)], np.concatenate(targets)[len(rewards) :]
        return *paired, float(total)
