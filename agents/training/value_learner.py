"""Fitted value iteration on the energy left after a decision, from played episodes alone.

No action changes the harvest or the channel. So once a TTI has been seen, the learner can work out
what any charge left before it would have been worth, and one step teaches the whole curve.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ..learnable.vector import Group
from ..networks.charge_value import marginal_worths, spend
from ..run_folder import Run
from .learner import CurveLearner, RunVector, rate_schedule

_STEPS = 4  # of every cell, between two rounds of updates
_ROUNDS_KEPT = 12  # Targets grow stale, but one round shows too few scenarios.
_LEAST = 0.003  # of a target: energy that is sure to spill must not send a logarithm to −∞


class ValueLearner(CurveLearner):
    def __init__(self, run: Run) -> None:
        self._envs = RunVector(run)
        super().__init__(run, len(self._envs.feature_names["cell"]))
        self.stride = self._hyper["n_envs"] * _STEPS

    def learn(self, until: int, seed: int, tick: Callable[[int], None]) -> dict[str, float]:
        rng, groups = np.random.default_rng(seed), self._envs._groups
        self._envs.reset(seed=seed)
        kept: deque[tuple[np.ndarray, np.ndarray]] = deque(
            maxlen=_ROUNDS_KEPT * _STEPS * len(groups)
        )
        before: dict[Group, tuple[np.ndarray, np.ndarray]] = {}
        loss = rate = 0.0
        while self.steps < until:
            for _ in range(_STEPS):
                with torch.no_grad():
                    seen = torch.as_tensor(np.vstack([group.seen for group in groups]))
                    ends = np.cumsum([group.size for group in groups])[:-1]
                    outputs = np.split(self._layers(seen).numpy(), ends)
                for group, own in zip(groups, outputs, strict=True):
                    features, unit = before.pop(group, (None, None))
                    marginals = self._step(group, own, before)
                    if features is not None:  # What a TTI shows is the target of the one before.
                        kept.append((features, np.maximum(marginals / unit, _LEAST, dtype="f4")))
            rate = rate_schedule(self._hyper)(1 - self.steps / self._hyper["steps"])
            if kept:
                inputs, targets = (np.vstack(part) for part in zip(*kept, strict=True))
                rows = rng.integers(len(inputs), size=2 * self.stride)
                loss = self._fit(inputs[rows], targets[rows], rate, rng)
            self.steps += self.stride
            tick(self.steps)
        return {"train/loss": loss, "train/learning_rate": rate}

    def _step(self, group: Group, outputs: np.ndarray, before: dict[Group, Any]) -> np.ndarray:
        """Play one TTI. Return what each interval of charge left before it was worth, (B, K)."""
        recipe: Any = group.translator.recipe
        outlook = recipe.outlook
        marginals = marginal_worths(outlook, outputs)
        before[group] = group.seen, outlook.unit[:, None]
        if group.step(spend(outlook, outputs))[2].any():
            del before[group]
            group.reset([None] * group.size, None)
        return marginals
