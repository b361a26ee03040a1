"""Every id through every interface, small and large: a TTI's time, in steps of CartPole-v1."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from benchmarks._measure import Row, in_new_process, race
from benchmarks._play import IDS, single, stations, vector
from eh_gym import Scenario
from eh_gym.agents import Learnable, LearnableVector, make_vec_env, ppo_arguments
from eh_gym.baselines import Policy, compare, tune
from eh_gym.baselines.registry import USUAL
from eh_gym.scenario.features import NETWORK, has, look_up

_SIZES = {
    "small": {"n_subcarriers": 7, "n_users": 6, "n_ttis": 24},
    "large": {"n_subcarriers": 52, "n_users": 24, "n_ttis": 72},
}
_STEPS, _ENVS, _EPISODES = 720, 128, 64
Timed = tuple[Callable[[], object], int] | None  # work, and its TTIs


def _scenario(env_id: str, sizes: dict[str, int]) -> Scenario:
    """Values that belong to each user are repeated for the new number of them."""
    preset = Scenario.of(env_id)
    own = {x: getattr(preset, x) for x in ("packet_bits", "arrival_rate", "deadline", "doppler")}
    repeated = {k: np.resize(x, sizes["n_users"]) for k, x in own.items() if isinstance(x, tuple)}
    return preset.replace(**sizes, **repeated)


def _vec_env(env_id: str, s: Scenario, **options: Any) -> Timed:
    envs = make_vec_env(env_id, _ENVS, seed=0, scenario=s, **options)
    envs.reset()
    actions = np.array([envs.action_space.sample() for _ in range(_ENVS)])
    return lambda: [envs.step(actions) for _ in range(s.n_ttis)], _ENVS * s.n_ttis


def _comparison(s: Scenario, policy: object, episodes: int = _EPISODES) -> Timed:
    work = partial(compare, {"row": policy}, s, episodes=episodes, references=False)
    return work, episodes * s.n_ttis


def _tuning(env_id: str, s: Scenario) -> Timed:
    """Of a rule of one's own, which counts the TTIs that it plays."""
    action, played = np.zeros(gym.make(env_id, scenario=s).action_space.shape or ()), []

    def rule(level: float) -> Policy:
        def act(observations: dict[str, np.ndarray]) -> np.ndarray:
            played.append(len(observations["battery"]))
            return np.tile(action + level, (played[-1], 1))

        return Policy(act, batched=True)

    work = partial(tune, rule, s, start={"level": 0.1}, episodes=8, generations=3)
    work()
    return work, sum(played)


def _frames(env_id: str, s: Scenario) -> Timed:
    env = gym.make(env_id, scenario=s, render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(s.n_ttis // 2):
        env.step(env.action_space.sample())
    return env.render, 1


def _interfaces(env_id: str, s: Scenario) -> dict[str, Timed]:
    env, own = gym.make(env_id, scenario=s), {"scenario": s}
    action, learnable = np.zeros(env.action_space.shape or ()), Learnable(env)
    model = PPO(env=learnable, **ppo_arguments(learnable))

    def batched(observations: dict[str, np.ndarray]) -> np.ndarray:
        return np.tile(action, (len(observations["battery"]), 1))

    played = partial(_comparison, s)
    return {
        "gym.make": (single(env_id, _STEPS, **own), _STEPS),
        "Learnable": (single(env_id, _STEPS, Learnable, **own), _STEPS),
        "parallel_env": (stations(env_id, _STEPS, **own), _STEPS) if has(s, NETWORK) else None,
        "gym.make_vec": vector(env_id, _ENVS, **own),
        "LearnableVector": vector(env_id, _ENVS, LearnableVector, **own),
        "make_vec_env": _vec_env(env_id, s),
        "  learnable": _vec_env(env_id, s, learnable=True),
        "compare, a rule": played(look_up(USUAL, s).pictured[0]),
        "  a function": played(lambda observation: action, 16),
        "  a batched one": played(Policy(batched, batched=True)),
        "  a model": played(Policy(model, wrapper=Learnable)),
        "  the shipped ppo": played("ppo"),
        "tune": _tuning(env_id, s),
        "a frame": _frames(env_id, s),
    }


def _figure(timed: Timed, cartpole: Callable[[], None]) -> str:
    if timed is None:
        return "–"
    work, ttis = timed
    with contextlib.redirect_stderr(io.StringIO()):
        ours, theirs = race(work, cartpole, rounds=3)
    ratio = ours / ttis / (theirs / _STEPS)
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def rows() -> Iterator[Row]:
    cartpole, table = single("CartPole-v1", _STEPS), dict[str, list[str]]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # These scenarios are chosen for their sizes alone.
        for env_id in IDS:
            small, large = (_interfaces(env_id, _scenario(env_id, x)) for x in _SIZES.values())
            for name in small:
                both = (_figure(each[name], cartpole) for each in (small, large))
                table.setdefault(name, []).append(" / ".join(dict.fromkeys(both)))
    headings = [x.removeprefix("EHOFDMA").removesuffix("-v0") or "Paper" for x in IDS]
    for name, cells in {" / ".join(_SIZES): headings, **table}.items():
        print(f"  {name:18}", *(f"{cell:>16}" for cell in cells))

    with tempfile.TemporaryDirectory() as folder:
        for env_id in IDS:
            arguments = ["render", "--env", env_id, "--out", f"{folder}/episode.gif"]
            cost = in_new_process(f"from eh_gym.cli import main; main({arguments})")
            yield Row(f"a GIF of {env_id}, the process's peak", cost.peak_mb, "MB")
