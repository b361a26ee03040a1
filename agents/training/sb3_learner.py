"""Stable-Baselines3's algorithms, built from hyperparameters, in runs that resume exactly."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize
from torch import nn

from eh_gym._utils import checks
from eh_gym._utils.extras import require
from eh_gym.scenario.scenario import Scenario

from ..features.portable.recipe import Setup
from ..learnable.translator import Translator
from ..learnable.vector import LearnableVector
from ..loading import SHIPPED, load
from ..networks.network import Network
from ..run_folder import Run
from ..vec_env import NativeVecEnv
from .advantages import CopiesBuffer, DictCopiesBuffer, MaskedCopiesBuffer
from .hyperparameters import COMMON, hyperparameters
from .learner import State, envs_of, exported, rate_schedule
from .policies import Joined, MaskedOptionPolicy, OptionPolicy, UserPolicy

_PARENT = "EHOFDMATraffic-v0"
_STEADY = -4.0  # the log of the noise on outputs that have nothing to explore
_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")
_REPLAY = ("observations", "next_observations", "actions", "rewards", "dones", "pos", "full")


class _SlowActor:
    """Holds the actor back while the critic is poor.

    A young critic draws it to spend everything, where more makes no difference and nothing leads
    back.
    """

    actor: Any
    _current_progress_remaining: float
    actor_start: float
    actor_pace: float

    def _update_learning_rate(self, optimizers: object) -> None:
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
    "ppo": ["log_std_init", "critic_layers", "copies", "soap", "warm_start"],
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


def _theirs(algorithm: str) -> list[str]:
    """The hyperparameters that go straight to Stable-Baselines3."""
    names = [
        x for x in inspect.signature(_CLASSES[algorithm]).parameters if x not in _FIXED.split()
    ]
    # An off-policy return of several steps would run over the end of an interval.
    return [name for name in names if name != "n_steps" or "buffer_size" not in names]


def arguments_of(algorithm: str, hyper: dict[str, Any], source: Any, space: Any) -> dict[str, Any]:
    """`source` is the `Learnable` or `LearnableVector` that the model sees through, if any."""
    arguments = {name: hyper[name] for name in _theirs(algorithm) if name in hyper}
    by_key, masked = isinstance(space, spaces.Dict), algorithm == "maskable-ppo"
    policy: Any = "MultiInputPolicy" if by_key else "MlpPolicy"
    settings: dict[str, Any] = {"net_arch": hyper["layers"]}
    if "critic_layers" in hyper:
        settings["net_arch"] = {"pi": hyper["layers"], "vf": hyper["critic_layers"]}
    if algorithm == "ppo":
        settings["log_std_init"] = hyper["log_std_init"]
    if hyper.get("soap"):
        settings["optimizer_class"] = require("pytorch_optimizer", "train").SOAP
        settings["optimizer_kwargs"] = {"betas": (0.9, 0.99), "weight_decay": 0.03}
    if source is not None and by_key:
        wiring = Translator(source._setup).recipe.wiring
        settings.update(
            features_extractor_class=Joined, features_extractor_kwargs={"wiring": wiring}
        )
        if "ppo" in algorithm and hyper["layers"]:
            options = MaskedOptionPolicy if masked else OptionPolicy
            policy = UserPolicy if wiring.kind == "users" else options
    if isinstance(source, LearnableVector) and source.copies > 1:
        unmasked = DictCopiesBuffer if by_key else CopiesBuffer
        arguments["rollout_buffer_class"] = MaskedCopiesBuffer if masked else unmasked
        arguments["rollout_buffer_kwargs"] = {"copies": source.copies, "sizes": source._sizes}
    rate = rate_schedule(hyper)
    return arguments | {
        "policy": policy,
        "policy_kwargs": settings,
        "learning_rate": rate,
        "device": "cpu",
    }


def build(run: Run, env: NativeVecEnv) -> Any:
    hyper, cls = run.hyperparameters, _CLASSES[run.algorithm]
    known = [*_OURS, *_OURS_FOR.get(run.algorithm, []), *_theirs(run.algorithm)]
    for name in hyper:
        checks.choice(f"{run.algorithm} hyperparameter", name, known)
    source = env._wrapped if run.is_portable else None
    arguments = arguments_of(run.algorithm, hyper, source, env.observation_space)
    if run.algorithm == "td3":
        zeros = np.zeros(env.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(zeros, zeros + hyper["exploration_noise"])
    try:
        model = cls(env=env, seed=run.seed, **arguments)
    except (AssertionError, TypeError) as error:  # SB3 checks its arguments with assert.
        raise ValueError(f"{run.algorithm} refuses its hyperparameters: {error}") from None
    if isinstance(model, _SlowActor):  # A run of version 1 has none of these.
        model.actor_start = hyper.get("actor_start", 0.0)
        model.actor_pace = hyper.get("actor_pace", 1.0)
    if isinstance(model, SAC) and "log_std_init" in hyper:
        nn.init.constant_(model.actor.get_parameter("log_std.bias"), hyper["log_std_init"])
    if hyper.get("warm_start"):
        setup = getattr(source, "_setup", None)
        start_from_traffic_agent(model.policy, setup and Translator(setup).recipe)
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


def arguments_for(envs: Any, algorithm: str) -> dict[str, Any]:
    """Those that a run would have, with rollouts of about its size from any number of `envs`."""
    source, count = _source_of(envs), getattr(envs, "num_envs", 1)
    setup, space = source._setup, envs.observation_space
    own = Translator(setup)
    if (space, envs.action_space) != (own.observation_space, own.action_space):
        raise ValueError("ppo_arguments needs Learnable's own spaces: drop what changes them")
    normaliser = unwrap_vec_normalize(envs) if isinstance(envs, VecEnv) else None
    if normaliser is not None and normaliser.norm_obs and isinstance(space, spaces.Dict):
        raise ValueError(
            "the policy reads which users count from their features: set norm_obs=False"
        )
    if algorithm == "maskable-ppo" and setup.mode != "allocation":
        raise ValueError(f"maskable needs action='allocation', not {setup.mode!r}")
    if isinstance(source, LearnableVector) and source.copies < envs.unwrapped._copies_for_ppo:
        source._pair(envs.unwrapped._copies_for_ppo)
    hyper = hyperparameters(algorithm, setup.scenario, setup.mode, None, {})
    longer = max(round(hyper["n_envs"] / count), 1)
    hyper["n_steps"] *= longer
    hyper["batch_size"] = hyper["batch_size"] * longer * count // hyper["n_envs"]
    return arguments_of(algorithm, hyper, source, space)


def _source_of(envs: object) -> Any:
    with suppress(AttributeError):
        if isinstance(envs, gym.Env):
            return SimpleNamespace(_setup=envs.get_wrapper_attr("_setup"))
        if isinstance(envs, VecEnv):
            if isinstance(wrapped := getattr(envs.unwrapped, "_wrapped", None), LearnableVector):
                return wrapped
            if envs.has_attr("_setup"):
                return SimpleNamespace(_setup=envs.get_attr("_setup", 0)[0])
    raise ValueError(
        "ppo_arguments takes what make_vec_env(..., learnable=True) gives, or Learnable(env), or a "
        "VecEnv of those"
    )


def start_from_traffic_agent(policy: Any, recipe: Any) -> None:
    """Build the actor around the traffic agent's, and learn only the units that it lacks.

    All stations share one reward, and in that noise further training makes good bids worse. The new
    units read all of the old ones, and no old one reads them.
    """
    parent, s = load(SHIPPED / _PARENT / "ppo"), Scenario.of(_PARENT)
    old: Any = Translator(Setup(s, "bid", parent._run.kind, False, s.n_users)).recipe
    before, after = parent._run.hyperparameters["layers"], policy.net_arch["pi"]
    wider = len(before) == len(after) and all(np.less_equal(before, after))
    if not (wider and isinstance(recipe, type(old)) and recipe.outputs > old.outputs):
        raise ValueError(
            f"warm_start needs action='link', 'handover' or 'full' with traffic, and layers of at "
            f"least {before}"
        )
    users = np.array([recipe.users.names.index(name) for name in old.users.names])
    cell = np.array([recipe.cell.names.index(name) for name in old.cell.names])
    # Where the old inputs of each layer of `by_user` stand among the new.
    hidden = [np.r_[:a, b : b + a] for a, b in zip(before[:-1], after[:-1], strict=True)]
    last = np.arange(before[-1])
    columns = [np.r_[users, len(recipe.users.names) + cell], *hidden]
    columns += [last, np.r_[last, after[-1] + cell], last]

    kept, network = [], parent._network
    for layer, inputs, weight, bias in zip(
        policy.actor, columns, network.weights, network.biases, strict=True
    ):
        rows = torch.zeros(len(weight), layer.in_features)
        rows[:, inputs] = torch.as_tensor(weight)
        kept += [(layer.weight, rows), (layer.bias, torch.as_tensor(bias))]

    @torch.no_grad()
    def put_back(*_: Any) -> None:
        for parameter, rows in kept:
            parameter[: len(rows)] = rows
        policy.log_std[0] = policy.log_std[recipe.leading : recipe.leading + old.outputs] = _STEADY

    for parameter, rows in kept:  # Or their gradient would use up the limit on its norm.
        learnt = (torch.arange(len(parameter)) >= len(rows)).reshape(-1, *[1] * (rows.ndim - 1))
        parameter.register_hook(learnt.mul)
    policy.optimizer.register_step_post_hook(put_back)
    put_back()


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
