"""Ways to play an environment, and the paper's rules in plain Python to check it against."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest

import eh_gym

IDS = ("EHOFDMA-v0", "EHOFDMAHybrid-v0", "EHOFDMASolar-v0")
MODES = ("budget", "discrete", "power", "allocation", "weighted")

TRAFFIC, LINK, NETWORK = "EHOFDMATraffic-v0", "EHOFDMALink-v0", "EHOFDMANetwork-v0"

every_id = pytest.mark.parametrize("env_id", IDS)
every_id_and_mode = pytest.mark.parametrize(
    ("env_id", "mode"),
    [
        *product((*IDS, TRAFFIC), MODES),
        (TRAFFIC, "bid"),
        *product([LINK], ("link", "bid", "allocation")),
        ("EHOFDMAHybrid-v0", "link"),
        *product([NETWORK], ("handover", "discrete", "allocation")),
    ],
)
every_mode = pytest.mark.parametrize("mode", MODES)


def actions_for(env, count, seed=0):
    env.action_space.seed(seed)
    return [env.action_space.sample() for _ in range(count)]


def play(env, actions):
    """The result of each step, with a reset after each episode."""
    steps = []
    for action in actions:
        steps.append(env.step(action))
        if steps[-1][2]:
            steps.append(env.reset())
    return steps


def episodes(count, env_id="EHOFDMA-v0", seed=0, **changes):
    env, drawn = gym.make(env_id, **changes).unwrapped, []
    for index in range(count):
        env.reset(seed=None if index else seed)
        drawn.append(env.episode)
    return drawn


def start(gains, harvest, env_id="EHOFDMA-v0", **changes):
    """An environment that has just begun the given episode, and its first observation."""
    episode = eh_gym.Episode(gains=gains, harvest=harvest)
    sizes = dict(zip(("n_ttis", "n_subcarriers", "n_users"), episode.gains.shape, strict=True))
    env = gym.make(env_id, **sizes, **changes)
    return env, env.reset(options={"episode": episode})[0]


def assert_same(ours, theirs):
    """Exact equality through tuples, dicts and object arrays."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_same(ours[key], theirs[key])
    elif isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        assert np.shape(ours) == np.shape(theirs)
        assert np.array_equal(ours, theirs), (ours, theirs)


def paper_loader(snr, rates, unit, limit, per_bit=True):
    """Algorithm 1, lines 33-41. `unit[n]` is the noise over the gain of subcarrier n."""
    steps = [[(snr[m + 1] - snr[m]) * u for m in range(len(snr) - 1)] + [np.inf] for u in unit]
    bits = [*(np.diff(rates) if per_bit else np.ones(len(rates) - 1)), 1]
    mcs, spent = [0] * len(unit), 0.0
    while True:
        n = min(range(len(unit)), key=lambda k: steps[k][mcs[k]] / bits[mcs[k]])
        spent += steps[n][mcs[n]]
        if not spent < limit:
            return mcs
        mcs[n] += 1


def plain_repair(snr, rates, unit, mcs, available, circuit=0.0):
    """Drop the costliest bit, one step at a time, until the allocation can be paid for."""
    mcs = list(mcs)

    def cost(n):
        m = mcs[n]
        return (snr[m] - snr[m - 1]) / (rates[m] - rates[m - 1]) * unit[n] if m else -1

    while (
        any(mcs) and sum(snr[m] * u for m, u in zip(mcs, unit, strict=True)) + circuit > available
    ):
        mcs[max(range(len(mcs)), key=cost)] -= 1
    return mcs
