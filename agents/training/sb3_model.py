"""A Stable-Baselines3 model from a run's hyperparameters, and its policy as plain arrays."""

import inspect
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from eh_gym._utils import checks

from ..networks.network import Network
from ..run_folder import Run
from .advantages import CopiesBuffer, MaskedCopiesBuffer
from .hyperparameters import COMMON
from .learner import exported, rate_schedule
from .policies import MaskedOptionPolicy, OptionPolicy, UserPolicy
from .portable_env import PortableVecEnv


class _SlowActor:
    """Holds the actor back while the critic is poor.

    A young critic draws it to spend everything, where more makes no difference and nothing leads
    back.
    """

    actor: Any
    _current_progress_remaining: float
    actor_start: float
    actor_pace: float

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)  # type: ignore[misc]
        started = 1 - self._current_progress_remaining >= self.actor_start
        for group in self.actor.optimizer.param_groups:
            group["lr"] *= self.actor_pace * started


class _Sac(_SlowActor, SAC):
    pass


class _Td3(_SlowActor, TD3):
    pass


_CLASSES = {"ppo": PPO, "sac": _Sac, "td3": _Td3, "dqn": DQN, "maskable-ppo": MaskablePPO}
_OURS = (*COMMON, "features", "shaped_reward", "guided_action", "reward_scale")
_OURS_FOR = {
    "ppo": ["log_std_init", "critic_layers", "copies"],
    "maskable-ppo": ["critic_layers", "copies"],
    "sac": ["log_std_init", "actor_start", "actor_pace"],
    "td3": ["exploration_noise", "actor_start", "actor_pace"],
}
# Arguments of the constructors that a run sets itself, or that its checkpoints could not carry.
_FIXED = (
    "policy env policy_kwargs seed device verbose tensorboard_log stats_window_size action_noise "
    "use_sde sde_sample_freq use_sde_at_warmup optimize_memory_usage rollout_buffer_class "
    "rollout_buffer_kwargs replay_buffer_class replay_buffer_kwargs _init_setup_model"
)


def build(run: Run, env: VecEnv) -> Any:
    hyper, cls = run.hyperparameters, _CLASSES[run.algorithm]
    theirs = [name for name in inspect.signature(cls).parameters if name not in _FIXED.split()]
    if "buffer_size" in theirs:  # A return of several steps would run over the end of a leg.
        theirs = [name for name in theirs if name != "n_steps"]
    for name in hyper:
        known = [*_OURS, *_OURS_FOR.get(run.algorithm, []), *theirs]
        checks.choice(f"{run.algorithm} hyperparameter", name, known)
    arguments = {name: hyper[name] for name in theirs if name in hyper}
    arguments.update(learning_rate=rate_schedule(hyper), seed=run.seed, device="cpu")
    arguments["policy_kwargs"] = {"net_arch": hyper["layers"]}
    policy: Any = "MlpPolicy" if hyper["features"] else "MultiInputPolicy"
    if "critic_layers" in hyper:
        networks = {"pi": hyper["layers"], "vf": hyper["critic_layers"]}
        arguments["policy_kwargs"]["net_arch"] = networks
    if isinstance(env, PortableVecEnv) and run.is_shared and env.wiring.kind != "plain":
        if not hyper["critic_layers"]:
            raise ValueError("critic_layers needs at least one hidden layer")
        options = MaskedOptionPolicy if run.algorithm == "maskable-ppo" else OptionPolicy
        policy = UserPolicy if env.wiring.kind == "users" else options
        arguments["policy_kwargs"]["wiring"] = env.wiring
    if isinstance(env, PortableVecEnv) and hyper.get("copies", 1) > 1:
        buffer = MaskedCopiesBuffer if run.algorithm == "maskable-ppo" else CopiesBuffer
        arguments["rollout_buffer_class"] = buffer
        arguments["rollout_buffer_kwargs"] = {"copies": hyper["copies"], "sizes": env.sizes}
    if run.algorithm == "ppo":
        arguments["policy_kwargs"]["log_std_init"] = hyper["log_std_init"]
    if run.algorithm == "td3":
        zeros = np.zeros(env.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + hyper["exploration_noise"])
    try:
        model = cls(policy, env, **arguments)
    except (AssertionError, TypeError) as error:  # SB3 checks its arguments with assert.
        raise ValueError(f"{run.algorithm} refuses its hyperparameters: {error}") from None
    if isinstance(model, _SlowActor):  # A run of version 1 has none of these.
        model.actor_start = hyper.get("actor_start", 0.0)
        model.actor_pace = hyper.get("actor_pace", 1.0)
    if isinstance(model, SAC) and "log_std_init" in hyper:
        nn.init.constant_(model.actor.get_parameter("log_std.bias"), hyper["log_std_init"])
    model.set_logger(Logger(None, []))
    return model


def policy_of(model: Any) -> Network:
    """The deterministic policy."""
    if isinstance(model, SAC):
        return exported([*model.actor.latent_pi, model.actor.mu, nn.Tanh()])
    if isinstance(model, TD3):
        return exported(model.actor.mu)
    if isinstance(model, DQN):
        return exported(model.q_net.q_net)
    if hasattr(model.policy, "wiring"):
        return exported(model.policy.actor)
    return exported([*model.policy.mlp_extractor.policy_net, model.policy.action_net])
