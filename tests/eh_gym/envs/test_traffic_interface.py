"""What docs/traffic.md promises a user of EHOFDMATraffic-v0."""

import json

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from tests import expected
from tests.eh_gym.support import LINK, NETWORK, TRAFFIC, episodes


def begun(packets, action, gains=1e-11, harvest=0, **changes):
    """Two TTIs and two users, who have `packets` and two TTIs to send them in."""
    fields = {
        "n_ttis": 2,
        "n_users": 2,
        "deadline": 2,
        "packet_bits": max(1000, *packets),
    } | changes
    env = gym.make(TRAFFIC, action=action, full_info=True, **fields)
    gains = np.broadcast_to(gains, env.unwrapped.scenario.shape)
    env.reset(options={"episode": Episode(gains, [harvest, 0], arrivals=[packets, [0, 0]])})
    return env


def test_the_preset():
    env = gym.make(TRAFFIC)
    traffic = {"packet_bits": [1500, 1500, 4000, 4000, 8000, 8000], "arrival_rate": 0.1}
    traffic |= {"deadline": [2, 2, 5, 5, 12, 12], "n_ttis": 64, "n_subcarriers": 12, "n_users": 6}
    energy = {"initial_battery": 0.104, "circuit_power": 0.02, "wake_energy": 0.02}
    assert env.unwrapped.scenario == Scenario.of("EHOFDMA-v0", **traffic, **energy)
    assert (env.unwrapped.action_mode, env.action_space.shape) == ("bid", (13,))
    shapes = {key: box.shape for key, box in env.observation_space.items()}
    assert [shapes[key] for key in ("unsent", "packet_size", "awake")] == [(6, 12), (6, 12), (1,)]


@expected.empty_episodes
def test_rate_counts_the_radios_bits_and_the_reward_whole_packets():
    env = begun([1000, 0], "allocation", n_subcarriers=1)
    steps = [env.step([0, 15]) for _ in range(2)]
    assert [(info["rate"], *info["user_rates"]) for *_, info in steps] == [(933, 933, 0)] * 2
    assert [info["delivered"] for *_, info in steps] == [0, 1000]
    assert [step[1] for step in steps] == [0, 1000 / 933]


@expected.empty_episodes
@pytest.mark.parametrize(
    ("mode", "action"),
    [("budget", [1]), ("discrete", 20), ("power", [-0.9] * 12), ("weighted", [1, 1, -1])],
)
def test_a_loader_skips_an_empty_queue_and_stops_at_the_end_of_another(mode, action):
    env = begun([0, 1000], mode, gains=[1e-9, 1e-10])
    info = env.step(action)[4]
    assert info["user_rates"][0] == 0
    assert info["delivered"] == 1000 <= info["user_rates"][1] < 1104
    assert env.step(action)[4]["spent"] == 0


@expected.empty_episodes
def test_an_allocation_is_played_even_for_an_empty_queue():
    info = begun([0, 0], "allocation", n_subcarriers=1).step([0, 1])[4]
    assert (info["rate"], info["delivered"]) == (25, 0)
    assert info["spent"] > 0.04


@expected.nothing_sent
@pytest.mark.parametrize("entry", [-0.99, -0.5, 0, 0.5])
def test_an_entry_bids_the_unit_times_a_power_of_100(entry):
    s, bid = Scenario.of(TRAFFIC), (100 + 2 * 50) / (12 * 933) * 100**entry
    gains = np.geomspace(1e-19, 1e-16, 12)[:, None] / bid
    supply = {"battery_capacity": 10**4, "max_harvest": 100, "grid_power": 50}
    env = begun([10**6, 0], "bid", gains, **supply)
    env.unwrapped._cells.stations["battery"] = 10**4  # A first charge would change the unit.
    info = env.step([0, -1, -1, entry, -1])[4]
    net = bid * np.array(s.mcs_rates) - np.array(s.mcs_snr) * s.noise_power / gains
    assert info["mcs"].tolist() == net.argmax(axis=1).tolist()
    assert len(set(info["mcs"])) > 5


@expected.empty_episodes
@pytest.mark.parametrize("action", [[-0.01, 1, 1, 1, 1], [1, -1, -1, -1, -1]])
def test_sleep_and_no_bid_cost_nothing(action):
    assert begun([1000, 1000], "bid", gains=1).step(action)[4]["spent"] == 0


@expected.empty_episodes
def test_the_state_is_a_copy():
    env = begun([700, 0], "bid")
    env.unwrapped.state.unsent[:] = 0
    assert env.unwrapped.state.unsent.tolist() == [[0, 700], [0, 0]]


def test_each_cell_of_a_vector_plays_its_own_packets():
    (drawn,) = episodes(1, TRAFFIC)
    own = [Episode(drawn.gains, drawn.harvest, arrivals=drawn.arrivals // k) for k in (1, 7)]
    envs = gym.make_vec(TRAFFIC, 2)
    envs.reset(options={"episode": own})
    infos = [envs.step(np.zeros((2, 13)))[4] for _ in range(64)]
    ended = sum(info["delivered"] + info["cost"] for info in infos)
    assert ended.tolist() == [episode.arrivals.sum() for episode in own]


def test_a_higher_arrival_rate_only_adds_packets():
    light, heavy = (episodes(1, TRAFFIC, arrival_rate=rate)[0].arrivals for rate in (0.1, 0.3))
    assert (heavy[light > 0] == light[light > 0]).all()
    assert np.count_nonzero(heavy) > 2 * np.count_nonzero(light) > 0


@pytest.mark.parametrize(
    ("env_id", "version"), [("EHOFDMA-v0", 1), (TRAFFIC, 2), (LINK, 3), (NETWORK, 4)]
)
def test_files_have_the_lowest_version_that_holds_them(env_id, version, tmp_path):
    assert json.loads(Scenario.of(env_id).to_json())["version"] == version
    eh_gym.save_episodes(tmp_path / "saved.npz", episodes(1, env_id))
    with np.load(tmp_path / "saved.npz") as arrays:
        assert arrays["eh_gym_version"] == version


def test_the_largest_packet():
    assert Scenario.of(TRAFFIC, packet_bits=10**12).packet_bits == 10**12
    with pytest.raises(ValueError, match="the limit is 1,000,000,000,000"):
        Scenario.of(TRAFFIC, packet_bits=10**12 + 1)
