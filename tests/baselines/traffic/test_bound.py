"""The bound with traffic, against the independent cases, HiGHS and brute force."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from eh_gym import Episode, Scenario
from eh_gym.baselines import TooLarge, compare, lp_bound
from tests import expected
from tests.eh_gym.support import TRAFFIC, episodes

pytestmark = pytest.mark.filterwarnings("ignore:nothing can be sent")

CASES = json.loads((Path(__file__).parents[2] / "data" / "traffic.json").read_text())
SUPPLIES = [
    {},
    {"max_harvest": 0.03, "initial_battery": 0},
    {"battery_capacity": 0.05},
    {"grid_power": 0.03},
    {"grid_power": 0.06, "battery_capacity": 0},
    {"leakage": 0.2, "charge_efficiency": 0.7},
    {"leakage": 0.1, "grid_power": 0.01, "wake_energy": 0.08},
    {"circuit_power": 0, "wake_energy": 0, "reference_gain": 1e-12},
    {"site": "greensboro", "max_harvest": 0.3},
    {"shadowing_db": 8, "doppler": 30},
]
every_supply = pytest.mark.parametrize("supply", SUPPLIES, ids=lambda supply: "+".join(supply))


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_the_independent_cases(case):
    episode = Episode(case["gains"], case["harvest"], arrivals=case["arrivals"])
    bound = lp_bound(Scenario.of(TRAFFIC, **case["scenario"]), episode)
    assert case["lp_bound"] <= round(bound, 2) <= 1.005 * case["lp_bound"]  # As they are rounded.


@every_supply
def test_it_is_the_value_of_the_whole_lp(supply):
    pytest.importorskip("scipy")
    from tests.baselines.traffic.referee import lp_value

    sizes = {"n_ttis": 16, "n_subcarriers": 4, "n_users": 3, "arrival_rate": 0.4}
    s = Scenario.of(TRAFFIC, packet_bits=[500, 1500, 4000], deadline=[1, 3, 6], **sizes, **supply)
    for episode in episodes(3, scenario=s):
        value = lp_value(s, episode)
        assert value * (1 - 1e-7) <= lp_bound(s, episode) <= value * 1.005 + 0.01


@expected.large_packets
@pytest.mark.parametrize(
    "changes",
    [
        {"n_ttis": 100, "n_subcarriers": 2, "deadline": [60, 25], "arrival_rate": 0.3},
        {"n_ttis": 16, "n_subcarriers": 17, "deadline": [2, 5], "arrival_rate": 0.7},
        {"reference_gain": 1e-14, "grid_power": 0.02, "circuit_power": 0, "wake_energy": 0},
        {"circuit_power": 0.084, "battery_capacity": 0.018, "packet_bits": 82, "arrival_rate": 0.9},
        {"circuit_power": 0.084, "leakage": 1, "max_harvest": 0.008, "reference_gain": 4e-13},
    ],
    ids=["long deadlines", "two groups of lanes", "weak", "dear circuit", "no storage"],
)
def test_it_stays_close_where_prices_are_hard_to_find(changes):
    pytest.importorskip("scipy")
    from tests.baselines.traffic.referee import lp_value

    sizes = {"n_ttis": 17, "n_subcarriers": 2, "n_users": 2, "arrival_rate": 0.4}
    s = Scenario.of(TRAFFIC, **sizes | changes)
    for episode in episodes(3, scenario=s):
        value = lp_value(s, episode)
        assert value * (1 - 1e-7) <= lp_bound(s, episode) <= value * 1.005 + 0.01


def test_packets_that_the_radio_cannot_carry_do_not_loosen_it():
    pytest.importorskip("scipy")
    from tests.baselines.traffic.referee import lp_value

    sizes = {"n_ttis": 12, "n_subcarriers": 1, "arrival_rate": 1, "packet_bits": 10**12}
    s = Scenario.of(TRAFFIC, max_harvest=0.005, **sizes)
    (episode,) = episodes(1, scenario=s)
    assert 1 - 1e-7 <= lp_bound(s, episode) / lp_value(s, episode) <= 1.005


def most_delivered(s, episode, tti=0, left=None, awake=False, queues=None):
    """Try every allocation of every TTI. A queue lists its packets' (last TTI, unsent, size)."""
    if tti == s.n_ttis:
        return 0
    left = s.initial_battery if left is None else left
    battery = min(left + s.charge_efficiency * episode.harvest[tti], s.battery_capacity)
    queues = [
        [packet for packet in queue if packet[0] >= tti]
        + [(tti + s.deadline[j] - 1, size, size)] * int(size > 0)
        for j, (queue, size) in enumerate(
            zip(queues or [[]] * s.n_users, episode.arrivals[tti], strict=True)
        )
    ]
    busy = [j for j, queue in enumerate(queues) if queue]
    best, choices = 0, [(0, 0), *product(busy, range(1, len(s.mcs_rates)))]
    for choice in product(choices, repeat=s.n_subcarriers):
        gains = episode.gains[tti]
        spent = sum(s.mcs_snr[m] * s.noise_power / gains[n, j] for n, (j, m) in enumerate(choice))
        spent += (s.circuit_power + s.wake_energy * (not awake)) * (spent > 0)
        if spent > battery + s.grid_power:
            continue
        delivered, after = 0, []
        for j, queue in enumerate(queues):
            bits = sum(s.mcs_rates[m] for user, m in choice if user == j)
            after.append([])
            for last, unsent, size in queue:
                delivered += size * (bits >= unsent)
                after[j] += [(last, unsent - bits, size)] * int(bits < unsent)
                bits = max(bits - unsent, 0)
        kept = (battery - max(spent - s.grid_power, 0)) * (1 - s.leakage)
        best = max(best, delivered + most_delivered(s, episode, tti + 1, kept, spent > 0, after))
    return best


@expected.empty_episodes
@every_supply
def test_no_schedule_of_a_tiny_episode_delivers_more(supply):
    table = {"mcs_snr": (0, 10, 60), "mcs_rates": (0, 100, 200), "n_users": 2}
    rng, shares = np.random.default_rng(0), []
    for n_ttis, n_subcarriers in (4, 1), (3, 2):
        sizes = {"n_ttis": n_ttis, "n_subcarriers": n_subcarriers}
        s = Scenario.of(TRAFFIC, packet_bits=200, deadline=[1, 3], **sizes, **table, **supply)
        for drawn in episodes(4, scenario=s):
            # Packets that the levels fill exactly leave the bound little slack.
            arrivals = 100 * rng.integers(0, 3, (n_ttis, 2))
            episode = Episode(drawn.gains, drawn.harvest, arrivals=arrivals)
            best, bound = most_delivered(s, episode), lp_bound(s, episode)
            assert best <= bound <= arrivals.sum()
            shares.append(best / max(bound, 1))
    assert max(shares) > 0.8


@pytest.mark.parametrize("k", [1e-9, 1e6])
def test_the_unit_of_power_does_not_matter(k):
    s = Scenario.of(TRAFFIC)
    (episode,) = episodes(1, TRAFFIC)
    powers = "max_harvest battery_capacity initial_battery circuit_power wake_energy noise_power"
    scaled = s.replace(**{name: getattr(s, name) * k for name in powers.split()})
    same = Episode(episode.gains, episode.harvest * k, arrivals=episode.arrivals)
    assert lp_bound(scaled, same) == pytest.approx(lp_bound(s, episode), rel=2e-3)


@pytest.mark.parametrize("missing", ["gains", "harvest", "arrivals"])
def test_nothing_is_delivered_without(missing):
    s = Scenario.of(TRAFFIC, initial_battery=0)
    (drawn,) = episodes(1, scenario=s)
    parts = {name: getattr(drawn, name) for name in ("gains", "harvest", "arrivals")}
    assert 0 <= lp_bound(s, Episode(**parts | {missing: 0 * parts[missing]})) < 1e-3


def test_too_large_an_episode_is_refused():
    s = Scenario.of(TRAFFIC, n_ttis=2001, n_subcarriers=1000, n_users=1)
    episode = Episode(np.ones(s.shape), np.ones(2001), arrivals=np.ones((2001, 1)))
    with pytest.raises(TooLarge, match="2,001,000 gains"):
        lp_bound(s, episode)
    with pytest.raises(TooLarge, match="2,001,000 gains"):
        compare(
            lambda _: pytest.fail("it played before it refused"), s, episodes=1, yardstick="bound"
        )
