"""No shipped agent falls a point below spending everything, wherever a user takes it."""

import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.agents.loading import find
from eh_gym.baselines import Policy, compare
from eh_gym.baselines.common.playing import play
from eh_gym.baselines.evaluation.policies.players import player_of
from eh_gym.baselines.evaluation.reports.measures import collect
from eh_gym.episodes.source import Source

SPEND_ALL = Policy(lambda seen: np.ones((len(seen["battery"]), 1)), batched=True, action="budget")
KINDS = [
    ("EHOFDMA-v0", {}),
    ("EHOFDMASolar-v0", {"split": "test"}),
    ("EHOFDMAHybrid-v0", {}),
    ("EHOFDMATraffic-v0", {}),
    ("EHOFDMATraffic-v0", {"site": "greensboro", "split": "test"}),
]


def mixed(number):
    """Each feature joins with a chance of 0.4. This shares no code with training's variations."""
    rng = np.random.default_rng([2026, number])
    env_id, fixed = KINDS[number % len(KINDS)]
    s = Scenario.of(env_id, **fixed)

    def between(least, most):
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    capacity, watts = s.battery_capacity * between(0.4, 10), s.max_harvest
    n_users = int(rng.integers(2, 13))
    users = {"n_users": n_users}
    if s.has_traffic:
        users["packet_bits"] = rng.choice([1000, 3000, 6000], n_users).tolist()
        users["deadline"] = rng.integers(2, 13, n_users).tolist()
    features = [
        users,
        {"n_subcarriers": round(s.n_subcarriers * between(0.7, 2.5))},
        {"n_ttis": round(s.n_ttis * between(0.5, 1 if s.site else 2))},
        {"battery_capacity": capacity, "initial_battery": capacity * rng.choice([0, 0.3])},
        {"reference_gain": s.reference_gain * between(0.3, 4)},
        {"shadowing_db": rng.uniform(3, 9)},
        {"doppler": between(5, 100)},
        {"charge_efficiency": rng.uniform(0.7, 1), "leakage": between(0.001, 0.05)},
        {"circuit_power": watts * between(0.02, 0.3)},
        {"wake_energy": watts * between(0.03, 0.6)},
        {"grid_power": watts * between(0.05, 0.6), "max_harvest": watts * rng.choice([0.01, 1, 1])},
    ]
    if s.has_traffic:
        features.append({"arrival_rate": s.arrival_rate * between(0.4, 2.5)})
    return s.replace(**{k: x for each in features if rng.random() < 0.4 for k, x in each.items()})


def leads(s, agents):
    """Over spending everything, in points of the yardstick, or of a floor under it."""
    batch = Source(s).draw(0, 0, 400 if s.has_traffic or s.site is None else 52)

    def score(played):
        found = collect(played)
        return (found["rates"] * (found["shortfall"] == 0)).mean()

    rival = score(player_of(SPEND_ALL, s, {}).play(batch, 0, 0))
    scores = {name: score(play(find(name, s).causal(s), batch)) for name in agents}
    whole = max(rival, *scores.values(), 1)
    if min(scores.values()) <= rival - whole / 100:
        count = len(batch.harvest)
        whole = np.nanmean(compare(SPEND_ALL, s, episodes=count, references=False).yardstick)
    return {name: 100 * (x - rival) / whole for name, x in scores.items()}


def shipped_for(s):
    return ["ppo"] if s.has_traffic or s.min_rate is not None else ["ppo", "value"]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(50))
def test_on_a_random_mix_of_features(number):
    s = mixed(number)
    assert min(leads(s, shipped_for(s)).values()) > -1


@pytest.mark.parametrize(
    ("env_id", "changes"),
    [
        ("EHOFDMA-v0", {"wake_energy": 0.05}),
        ("EHOFDMATraffic-v0", {"grid_power": 0.06, "max_harvest": 0, "initial_battery": 0}),
        ("EHOFDMATraffic-v0", {"grid_power": 0.06, "max_harvest": 0.001, "initial_battery": 0}),
    ],
)
def test_with_costly_waking_or_on_the_grid(env_id, changes):
    s = Scenario.of(env_id, **changes)
    assert min(leads(s, shipped_for(s)).values()) > -1
