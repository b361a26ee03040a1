"""What the training loop asks of an algorithm, and what the algorithms share."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from eh_gym._utils.files import Json
from eh_gym.envs.vector_env import EHOFDMAVectorEnv

from ..features.portable.recipe import Setup
from ..features.wrapped.recipe import RecipeVector
from ..learnable.vector import LearnableVector
from ..networks.network import Arrays, Network
from ..run_folder import Run

State = dict[str, Any]  # nested dicts and lists of numbers, arrays and tensors


class Learner(Protocol):
    stride: int  # steps between two updates: an interval can end only at a multiple

    @property
    def steps(self) -> int: ...

    def learn(self, until: int, seed: int, tick: Callable[[int], None]) -> dict[str, float]:
        """Train to step `until` on the episodes of `seed` and up; return figures to log.

        The outcome depends on `state()` and `seed` alone, so a resumed run equals a whole one.
        """

    def network(self) -> Network: ...
    def state(self) -> State: ...
    def restore(self, state: State) -> None: ...


def rate_schedule(hyperparameters: Json) -> Callable[[float], float]:
    """The learning rate, given the share of the training that remains."""
    return partial(_rate, hyperparameters["learning_rate"], hyperparameters["decay"])


def _rate(first: float, decay: bool, remaining: float) -> float:
    return first * max(remaining, 0.01) if decay else first


def exported(modules: Iterable[nn.Module]) -> Network:
    """A copy of dense layers and their activations."""
    network = Network([], [], [])
    for module in modules:
        if isinstance(module, nn.Linear):
            network.weights.append(module.weight.detach().numpy().copy())
            network.biases.append(module.bias.detach().numpy().copy())
            network.activations.append("linear")
        else:
            network.activations[-1] = {nn.Tanh: "tanh", nn.ReLU: "relu"}[type(module)]
    return network


def pack(tree: object, arrays: Arrays) -> Any:
    """Nested state as JSON, with its arrays moved to `arrays`: torch's own format is a pickle."""
    if isinstance(tree, torch.Tensor | np.ndarray):
        name, tensor = str(len(arrays)), isinstance(tree, torch.Tensor)
        arrays[name] = tree.detach().numpy() if isinstance(tree, torch.Tensor) else tree
        return {"tensor" if tensor else "array": name}
    if isinstance(tree, dict):
        return {"dict": [[key, pack(value, arrays)] for key, value in tree.items()]}
    if isinstance(tree, list | tuple):
        return [pack(item, arrays) for item in tree]
    return tree


def unpack(tree: object, arrays: Arrays) -> Any:
    match tree:
        case {"tensor": name}:
            return torch.tensor(arrays[name])
        case {"array": name}:
            return arrays[name]
        case {"dict": pairs}:
            return {key: unpack(value, arrays) for key, value in pairs}
        case list():
            return [unpack(item, arrays) for item in tree]
    return tree


class RunVector(LearnableVector):
    """`LearnableVector`, but an older run keeps its version's features, and `value` its own."""

    def __init__(self, run: Run) -> None:
        self._run, hyper = run, run.hyperparameters
        guided, vary = hyper.get("guided_action", False), hyper.get("vary", False)
        copies, most = hyper.get("copies", 1), run.max_users
        super().__init__(_plain(run), copies, vary=vary, guided=guided, max_users=most)

    def _set_up(self, guided: bool | None, max_users: int | None) -> Setup:
        run = self._run
        return replace(super()._set_up(guided, max_users), kind=run.kind, version=run.version)

    def step(self, actions: object) -> Any:
        seen, rewards, *ends, _ = super().step(actions)
        shaped = self._run.hyperparameters["shaped_reward"]
        return seen, rewards if shaped else self._plain, *ends, {}  # A run reads no `info`.


def envs_of(run: Run) -> RunVector | RecipeVector:
    if run.is_portable:
        return RunVector(run)
    return RecipeVector(_plain(run), run.recipe(run.split("train"), training=True))


def _plain(run: Run) -> EHOFDMAVectorEnv:
    size, s = run.hyperparameters["n_envs"], run.split("train")
    return EHOFDMAVectorEnv(size, s, run.action, autoreset_mode="disabled", **run.code)
