"""Fitted value iteration on the energy left after a decision, from played episodes alone.

No action changes the harvest or the channel. So once a TTI has been seen, the learner can work out
what any charge left before it would have been worth, and one step teaches the whole curve.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn

from eh_gym._utils import checks

from ..learnable.groups import Group
from ..networks.charge_value import marginal_worths, spend
from ..networks.network import Network
from ..run_folder import Run
from .hyperparameters import COMMON
from .learner import RunVector, State, exported, rate_schedule

_HYPERPARAMETERS = (*COMMON, "intervals", "batch_size", "weight_decay")
_STEPS = 4  # of every cell, between two rounds of updates
_ROUNDS_KEPT = 12  # Targets grow stale, but one round shows too few scenarios.
_LEAST = 0.003  # of a target: energy that is sure to spill must not send a logarithm to −∞


class ValueLearner:
    """Its network gives the marginal values of charge for an outlook."""

    def __init__(self, run: Run) -> None:
        self._envs, self._hyper = RunVector(run), run.hyperparameters
        hyper, inputs = self._hyper, len(self._envs.feature_names["cell"])
        for name in hyper:
            checks.choice("hyperparameter", name, _HYPERPARAMETERS)
        torch.manual_seed(run.seed)
        self.steps, self.stride = 0, hyper["n_envs"] * _STEPS
        layers = create_mlp(inputs, hyper["intervals"], hyper["layers"], nn.Tanh)
        self._layers, decay = nn.Sequential(*layers), hyper["weight_decay"]
        self._optimiser = torch.optim.AdamW(self._layers.parameters(), weight_decay=decay)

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
        recipe: Any = group.translators[0].recipe
        outlook = recipe.outlook
        marginals = marginal_worths(outlook, outputs)
        before[group] = group.seen, outlook.cells["unit"][:, None].copy()
        if group.step(spend(outlook, outputs))[2].any():
            del before[group]
            group.reset([None] * group.size, None)
        return marginals

    def _fit(
        self, outlooks: np.ndarray, targets: np.ndarray, rate: float, rng: np.random.Generator
    ) -> float:
        inputs = torch.as_tensor(outlooks)
        wanted = torch.as_tensor(targets, dtype=torch.float32)
        self._optimiser.param_groups[0]["lr"] = rate
        order, size, total = rng.permutation(len(inputs)), self._hyper["batch_size"], 0.0
        for start in range(0, len(order), size):
            rows = order[start : start + size]
            outputs = self._layers(inputs[rows])
            # Poisson's loss is least where the exponential of the output is the targets' mean.
            loss = nn.functional.poisson_nll_loss(outputs, wanted[rows])
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
            total += loss.item() * len(rows) / len(order)
        return total

    def network(self) -> Network:
        return exported(self._layers)

    def state(self) -> State:
        optimiser = self._optimiser.state_dict()
        return {"steps": self.steps, "layers": self._layers.state_dict(), "optimiser": optimiser}

    def restore(self, state: State) -> None:
        self.steps = state["steps"]
        self._layers.load_state_dict(state["layers"])
        self._optimiser.load_state_dict(state["optimiser"])
