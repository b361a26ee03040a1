"""What a release promises, as plain data. Run on a release, it writes the folder that tests read.

python -m tests.released.snapshot tests/released/NAME
"""

import argparse
import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

import eh_gym
from eh_gym import agents, baselines, cli

MODULES = ("eh_gym", "eh_gym.baselines", "eh_gym.agents", "eh_gym.cli")
COMMANDS = ("train", "evaluate", "sweep", "tune", "reproduce", "render", "trace", "migrate")
IDS = [f"EHOFDMA{name}-v0" for name in ("", "Hybrid", "Solar", "Traffic", "Link", "Network")]
MODES = ("budget", "discrete", "power", "allocation", "weighted")
CASES = [f"{env_id} {mode}" for env_id in IDS for mode in MODES]
CASES += [f"{env_id} bid" for env_id in IDS[3:]] + [f"{IDS[4]} link", f"{IDS[5]} handover"]
RUNS = ["version_1/ppo-hybrid"] + [
    f"version_2/{name}" for name in ("ppo", "ppo-hybrid", "ppo-traffic", "value-solar", "sac")
]
SMALL = {"n_ttis": 13, "n_subcarriers": 4, "n_users": 3}
# Between them, these scenarios have every feature. Each comes with the policies to compare on it.
COMPARISONS = {
    "plain": (IDS[0], {}, "random naive online-general online-dp offline-heuristic ppo value"),
    "losses": (IDS[0], {"leakage": 0.1, "circuit_power": 0.01, "grid_power": 0.02}, "random"),
    "waking": (IDS[0], {"wake_energy": 0.02, "doppler": 30}, "round-robin proportional-fair"),
    "no-minimum": (IDS[0], {"min_rate": 0}, "online-know hybrid-online"),
    "hybrid": (IDS[1], {"min_rate": 2500}, "hybrid-heuristic hybrid-rounded"),
    "solar": (IDS[2], {"n_ttis": 30}, "online-know offline-optimal"),
    "traffic": (IDS[3], {"arrival_rate": 0.4}, "random max-weight earliest-deadline"),
    "link": (IDS[4], {"arrival_rate": 0.4}, "random max-rate"),
    "network": (IDS[5], {"arrival_rate": 0.4, "n_stations": 2}, "random max-rate"),
}
# Between them, these have each of our Stable-Baselines3 policies and buffers.
MODELS = {"plain": (IDS[0], "budget"), "options": (IDS[0], "discrete"), "users": (IDS[5], None)}


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (ValueError, TypeError):  # An exception's class has no signature, nor has a constant.
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("eh_gym")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    found = {name: getattr(cls, name) for name in sorted(names)}
    found = dict.fromkeys(getattr(cls, "__dataclass_fields__", ())) | found
    return {name: parameters(each) if callable(each) else [] for name, each in found.items()}


def interface():
    """The parameters of every public function, class and method."""
    things = {}
    for module in map(importlib.import_module, MODULES):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    things["env"] = type(gym.make(IDS[0]).unwrapped)
    things["vector env"] = type(gym.make_vec(IDS[0], 1))
    found = {name: parameters(thing) for name, thing in things.items()}
    for name, thing in things.items():
        if inspect.isclass(thing):
            found |= {f"{name}.{member}": each for member, each in members(thing).items()}
    return found


def flags(command):
    """Each flag of a command, with the number of values that it takes and its choices."""
    parsers = []

    def keep(parser, *_):
        parsers.append(parser)
        raise KeyboardInterrupt

    with mock.patch.object(argparse.ArgumentParser, "parse_args", keep), mock.patch("sys.stderr"):
        cli.main([command])
    (commands,) = parsers[0]._subparsers._group_actions
    return {
        flag: [action.nargs, list(action.choices or ())]
        for action in commands.choices[command]._actions
        for flag in action.option_strings or [action.dest]
    }


def action(space, step):
    """A varied action that no library's random numbers decide."""
    share = ((np.arange(int(np.prod(space.shape))) + 1) * 0.7548776 + step * 0.5698403) % 1
    share = share.reshape(space.shape)
    if space.dtype == np.float32:
        return (2 * share - 1).astype(np.float32)
    counts = space.high + 1 if hasattr(space, "high") else getattr(space, "nvec", None)
    return (share * (space.n if counts is None else counts)).astype(int)


def play(env, seed, steps=18):
    """For each step, the reward, the energy spent and the sum of the observation."""
    env.reset(seed=seed)
    rows = []
    for step in range(steps):
        observation, reward, done, _, info = env.step(action(env.action_space, step))
        parts = observation.values() if isinstance(observation, dict) else [observation]
        seen = sum(part.sum(dtype=float) for part in parts)
        rows.append([float(np.sum(each)) for each in (reward, info.get("spent", 0), seen)])
        if done is True:
            env.reset()
    return rows


def plays(env_id, mode):
    return {
        "seed 0": play(gym.make(env_id, action=mode), 0),
        "seed 2**70": play(gym.make(env_id, action=mode), 2**70),
        "vector": play(gym.make_vec(env_id, 3, action=mode), 5),
    }


def spends_half(state):
    return state.battery / 2


def dice(observation):
    return np.random.uniform(-1, 1, 1)  # noqa: NPY002


def comparison(name):
    """Baselines, and a user's policies of each kind."""
    env_id, changes, names = COMPARISONS[name]
    policies = {each: each for each in names.split()} | {
        "watts": baselines.Policy(spends_half, sees="state"),
        "seeds": baselines.Policy([dice, lambda seen: seen["battery"]], action="budget"),
    }
    if name == "network":
        policies["seeds"] = baselines.Policy(dice, action="budget", per_station=True)
    return baselines.compare(policies, env_id, episodes=6, seed=2, **SMALL | changes)


def agent_play(agent):
    """The actions of an agent in one episode of its own scenario."""
    env = gym.make(IDS[0], scenario=agent.scenario, action=agent.action)
    (observation, _), actions = env.reset(seed=0), []
    for _ in range(min(agent.scenario.n_ttis, 8)):
        actions.append(agent(observation).tolist())
        observation = env.step(actions[-1])[0]
    return actions


def objects():
    """One of each kind that users pickle."""
    scenario = eh_gym.Scenario.of(IDS[1], n_ttis=3, n_subcarriers=4, n_users=2)
    env = gym.make(IDS[1], scenario=scenario)
    env.reset(seed=1)
    episode = env.unwrapped.episode
    traffic = gym.make(IDS[3], arrival_rate=0.5, **SMALL).unwrapped
    traffic.reset(seed=1)
    link, network = (gym.make(each, arrival_rate=0.5, **SMALL).unwrapped for each in IDS[4:])
    unranked = {"seed": 0, "references": False}
    link.reset(seed=1)
    network.reset(seed=1)
    return {
        "link-scenario": link.scenario,
        "link-episode": link.episode,
        "solar-link-scenario": link.scenario.replace(site="miami", load_profile=np.ones(24)),
        "network-scenario": network.scenario,
        "network-episode": network.episode,
        "network-state": network.state,
        "network-schedule": baselines.solve("max-rate", network.scenario, network.episode),
        "trace": eh_gym.Trace(np.arange(48) % 24),
        "traffic-scenario": traffic.scenario,
        "traffic-episode": traffic.episode,
        "traffic-state": traffic.state,
        "traffic-schedule": baselines.solve("max-weight", traffic.scenario, traffic.episode),
        "traffic-report": comparison("traffic"),
        "curves": baselines.sweep("naive", over={"n_users": [1, 2]}, episodes=3, **unranked),
        "policy": baselines.Policy("random", action="power"),
        "scenario": scenario,
        "solar-scenario": eh_gym.Scenario.of(IDS[2], trace=np.arange(400) % 24 / 7, n_ttis=24),
        "episode": episode,
        "schedule": baselines.solve("hybrid-heuristic", scenario, episode),
        "report": baselines.compare(["naive", "online-know"], episodes=5, **unranked),
    }


def trained(name):
    """A small model, from the README's lines."""
    from stable_baselines3 import PPO

    env_id, action = MODELS[name]
    envs = agents.make_vec_env(env_id, 4, learnable=True, action=action, **SMALL)
    arguments = agents.ppo_arguments(envs) | {"n_steps": 13, "batch_size": 52}
    arguments["policy_kwargs"]["net_arch"] = {"pi": [4, 4], "vf": [4, 4]}
    return PPO(env=envs, seed=1000, **arguments).learn(52)


def model_rates(name, policy):
    env_id, action = MODELS[name]
    policy = baselines.Policy(policy, wrapper=agents.Learnable, action=action)
    quick = {"episodes": 4, "seed": 2, "yardstick": "none", "references": False}
    return baselines.compare({name: policy}, env_id, **quick, **SMALL).rates[name].tolist()


def write(folder):
    def dump(name, data):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in data.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    folder.mkdir(exist_ok=True)
    dump("interface", interface())
    dump("flags", {command: flags(command) for command in COMMANDS})
    dump("plays", {case: plays(*case.split()) for case in CASES})
    wrapped = agents.FeatureObservation(agents.GuidedAction(gym.make(IDS[1], n_ttis=5)))
    dump("spec", {"spec": wrapped.spec.to_json(), "play": play(wrapped, 0)})
    for name, thing in objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    for name in COMPARISONS:
        report = comparison(name)
        report.save(folder / f"{name}-report.json")
        report.to_csv(folder / f"{name}-report.csv")
        (folder / f"{name}-report.txt").write_text(f"{report}\n", "utf-8")
    runs = Path(__file__).parents[1] / "agents"
    saved = [agents.load(runs / run) for run in RUNS]
    played = [(agent, agent_play(agent)) for agent in saved]
    (folder / "agents.pickle").write_bytes(pickle.dumps(played))
    eh_gym.save_episodes(folder / "episodes.npz", [objects()["traffic-episode"]])
    (folder / "solar-link-scenario.json").write_text(objects()["solar-link-scenario"].to_json())
    search = {"episodes": 2, "generations": 2, "out": folder / "tuning.json"}
    baselines.tune("link-online", IDS[4], site="miami", **search, **SMALL)
    rates = {}
    for name in MODELS:
        (model := trained(name)).save(folder / f"{name}-model.zip")
        rates[name] = model_rates(name, lambda x, m=model: m.predict(x, deterministic=True)[0])
    dump("models", rates)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
