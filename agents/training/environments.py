"""The environments that a run trains on."""

from dataclasses import replace
from typing import Any

from eh_gym.envs.vector_env import EHOFDMAVectorEnv

from ..features.wrapped.vector import RecipeVector
from ..learnable.translator import Setup
from ..learnable.vector import LearnableVector
from ..run_folder import Run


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

    def step(self, actions: Any) -> Any:
        seen, rewards, *ends, _ = super().step(actions)
        shaped = self._run.hyperparameters["shaped_reward"]
        return seen, rewards if shaped else self._plain, *ends, {}  # A run reads no `info`.


def front_of(run: Run) -> RunVector | RecipeVector:
    if run.is_portable:
        return RunVector(run)
    return RecipeVector(_plain(run), run.recipe(run.split("train"), training=True))


def _plain(run: Run) -> EHOFDMAVectorEnv:
    size = run.hyperparameters["n_envs"]
    return EHOFDMAVectorEnv(size, run.split("train"), run.action, autoreset_mode="disabled")
