"""Packets, deadlines and sleep, against an independent implementation and conservation laws."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.baselines import solve
from tests import expected
from tests.eh_gym.support import MODES, TRAFFIC, actions_for, episodes

DATA = Path(__file__).parents[2] / "data"
CASES = json.loads((DATA / "traffic.json").read_text())
OPTIONS = st.fixed_dictionaries(
    {"n_ttis": st.integers(1, 30), "n_subcarriers": st.integers(1, 12)},
    optional={
        "n_users": st.integers(1, 8),
        "arrival_rate": st.sampled_from([0.3, 1]),
        "packet_bits": st.sampled_from([1, 200, 3000]),
        "deadline": st.integers(1, 4),
        "grid_power": st.just(0.03),
        "leakage": st.just(0.1),
        "charge_efficiency": st.just(0.8),
        "wake_energy": st.sampled_from([0, 0.1]),
        "doppler": st.just(30),
        "site": st.just("miami"),
    },
)


@expected.empty_episodes
@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_the_independent_cases(case):
    env = gym.make(TRAFFIC, action="allocation", **case["scenario"])
    episode = Episode(case["gains"], case["harvest"], arrivals=case["arrivals"])
    actions = np.hstack([case["users"], case["mcs"]])
    env.reset(options={"episode": episode})
    infos = [env.step(action)[4] for action in actions]
    rows = iter(actions)
    played = solve(lambda _: next(rows), env.unwrapped.scenario, episode, action="allocation")
    assert [info["delivered"] for info in infos] == played.rates.tolist() == case["delivered"]
    assert [info["cost"] for info in infos] == played.dropped.tolist() == case["dropped"]
    assert [info["spent"] for info in infos] == played.spent.tolist()
    np.testing.assert_allclose(played.spent, case["spent"], rtol=1e-14)


def plain_queues(scenario, arrivals, sent):
    """Each TTI's delivered and dropped bits and backlog, and the packets' delays, from lists."""
    deadlines = np.broadcast_to(scenario.deadline, scenario.n_users)
    queues, rows, delays = [[] for _ in deadlines], [], []
    for tti, (sizes, rates) in enumerate(zip(arrivals, sent, strict=True)):
        delivered = dropped = backlog = 0
        for queue, size, bits, deadline in zip(queues, sizes, rates, deadlines, strict=True):
            queue += [[tti, size, size]] * int(size > 0)
            backlog += sum(packet[2] for packet in queue)
            while queue and bits >= queue[0][2]:
                arrived, whole, left = queue.pop(0)
                bits, delivered = bits - left, delivered + whole
                delays.append(tti - arrived + 1)
            if queue:
                queue[0][2] -= bits
            while queue and (tti - queue[0][0] + 1 == deadline or tti + 1 == len(sent)):
                dropped += queue.pop(0)[1]
        rows.append((delivered, dropped, backlog))
    return rows, delays


@expected.large_packets
@expected.empty_episodes
@pytest.mark.filterwarnings("ignore:nothing can be sent")
@pytest.mark.parametrize("mode", [*MODES, "bid"])
@given(OPTIONS, st.integers(0, 2**32), st.booleans())
def test_bits_and_energy_are_conserved(mode, options, seed, own_packets):
    env = gym.make(TRAFFIC, action=mode, full_info=True, **options)
    s, rng = env.unwrapped.scenario, np.random.default_rng(seed)
    env.reset(seed=seed)
    episode = env.unwrapped.episode
    if own_packets:  # Their deadlines may pass the episode's end.
        arrivals = rng.integers(-1000, 1000, episode.arrivals.shape).clip(0, np.max(s.packet_bits))
        episode = Episode(episode.gains, episode.harvest, arrivals=arrivals)
        env.reset(options={"episode": episode})
    rows, infos, awake = [], [], False
    for tti, action in enumerate(actions_for(env, s.n_ttis, seed)):
        state = env.unwrapped.state
        observation, reward, _, _, info = env.step(action)
        assert env.observation_space.contains(observation)
        gains = state.gains[np.arange(s.n_subcarriers), info["users"]]
        power = (np.array(s.mcs_snr)[info["mcs"]] * s.noise_power / gains).sum()
        fixed = (s.circuit_power + s.wake_energy * (not awake)) * (power > 0)
        assert (state.tti, state.awake) == (tti, awake)
        assert info["spent"] == pytest.approx(power + fixed, rel=1e-12)
        assert info["spent"] <= state.battery + s.grid_power + 1e-12
        assert reward == info["delivered"] / (s.n_subcarriers * 933)
        if mode != "allocation":
            backlog = state.unsent.sum(axis=1)
            assert not info["user_rates"][backlog == 0].any()
        rows.append((info["delivered"], info["dropped"], state.unsent.sum()))
        infos.append(info)
        awake = power > 0

    def total(key):
        return sum(info.get(key, 0) for info in infos)

    expected, delays = plain_queues(s, episode.arrivals, [info["user_rates"] for info in infos])
    assert rows == expected
    assert total("delivered") + total("dropped") == episode.arrivals.sum()
    counts = env.unwrapped._cells.queues.delays[0]
    assert counts.tolist() == np.bincount(delays, minlength=len(counts) + 1)[1:].tolist()
    gone = total("spent") + total("spilled") + total("lost") + info["battery"]
    assert gone == pytest.approx(s.initial_battery + episode.harvest.sum() + total("grid"))


def test_arrivals_follow_their_law():
    s = Scenario.of(TRAFFIC, packet_bits=[3, 4, 1, 4000, 8000, 8000], n_subcarriers=1)
    arrivals = np.array([each.arrivals for each in episodes(600, TRAFFIC, scenario=s)])
    for user, (bits, deadline) in enumerate(zip(s.packet_bits, s.deadline, strict=True)):
        allowed, late = np.split(arrivals[:, :, user], [65 - deadline], axis=1)
        sizes = allowed[allowed > 0]
        assert allowed[:, -1].any()
        assert not late.any()
        assert (allowed > 0).mean() == pytest.approx(0.1, abs=0.006)
        assert sizes.mean() == pytest.approx(bits, rel=0.02)
        assert 0.5 * bits <= sizes.min() <= sizes.max() <= 1.5 * bits
    assert set(arrivals[:, :, 0].ravel()) == {0, 2, 3, 4}


def test_traffic_leaves_the_channel_and_harvest_of_a_seed_alone():
    (with_packets,), (plain,) = episodes(1, TRAFFIC), episodes(1, TRAFFIC, deadline=None)
    assert plain == Episode(with_packets.gains, with_packets.harvest) != with_packets


@expected.empty_episodes
def test_the_observation_shows_packets_by_their_time_left():
    env = gym.make(TRAFFIC, n_ttis=3, n_subcarriers=1, n_users=2, packet_bits=800, deadline=[1, 3])
    episode = Episode(np.ones((3, 1, 2)), np.zeros(3), arrivals=[[30, 1200], [0, 75], [0, 0]])
    observation, _ = env.reset(options={"episode": episode})
    np.testing.assert_allclose(observation["unsent"], [[30 / 1200, 0, 0], [0, 0, 1]])
    observation = env.step([1, -1, -1, -1, 1])[0]
    state = env.unwrapped.state
    assert state.unsent.tolist() == [[0, 0, 0], [0, 1200 - 933, 75]]
    assert state.packet_size.tolist() == [[0, 0, 0], [0, 1200, 75]]
    assert (observation["awake"], observation["packet_size"][1, 2]) == (1, 75 / 1200)


def test_waking_costs_energy_without_traffic_too():
    env = gym.make("EHOFDMA-v0", wake_energy=0.01, initial_battery=0.2, action="allocation")
    plain = gym.make("EHOFDMA-v0", initial_battery=0.2, action="allocation")
    env.reset(seed=0), plain.reset(seed=0)
    actions = [[0] * 15 + [level] + [0] * 14 for level in (1, 1, 0, 1)]
    extra = [env.step(action)[4]["spent"] - plain.step(action)[4]["spent"] for action in actions]
    assert extra == pytest.approx([0.01, 0, 0, 0.01])


def test_masks_hide_empty_queues():
    env = gym.make(TRAFFIC, action="allocation", arrival_rate=[0, 0, 1, 0, 0, 0])
    env.reset(seed=0)
    users = env.unwrapped.action_masks()[:72].reshape(12, 6)
    assert users.tolist() == [[False, False, True, False, False, False]] * 12


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_own_packets_come_through_files_and_generators(suffix, tmp_path):
    pytest.importorskip("scipy")
    drawn = episodes(3, TRAFFIC, seed=4, n_users=1)
    eh_gym.save_episodes(path := tmp_path / f"own{suffix}", drawn)
    assert eh_gym.load_episodes(path) == episodes(3, TRAFFIC, recording=path, split="all") == drawn
    assert episodes(1, TRAFFIC, n_users=1, generator=lambda *_: drawn[2]) == drawn[2:]
    with pytest.warns(UserWarning, match="has arrivals, which a scenario without traffic ignores"):
        gym.make("EHOFDMA-v0", recording=path)


def test_a_generator_without_packets_gets_the_scenarios():
    (drawn,) = episodes(1, TRAFFIC)
    bare = Episode(drawn.gains, drawn.harvest)
    assert episodes(1, TRAFFIC, generator=lambda *_: bare) == [drawn]


def test_files_of_version_2_open():
    scenario = Scenario.from_json((DATA / "scenario-v2.json").read_text())
    assert scenario == Scenario.of(TRAFFIC, n_ttis=12, n_subcarriers=1, probe_power=0.01)
    stored, drawn = eh_gym.load_episodes(DATA / "episodes-v2.npz"), episodes(2, scenario=scenario)
    for old, new in zip(stored, drawn, strict=True):
        assert np.array_equal(old.arrivals, new.arrivals)
        np.testing.assert_allclose(old.gains, new.gains, rtol=1e-12)


def test_the_presets_lists_follow_the_number_of_users():
    few = Scenario.of(TRAFFIC, n_users=3)
    assert (few.packet_bits, few.deadline) == ((1500, 4000, 8000), (2, 5, 12))
    assert few.replace(n_users=12).deadline == (2,) * 4 + (5,) * 4 + (12,) * 4
    assert Scenario.of(TRAFFIC, battery_capacity=0.05).initial_battery == 0.05


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"deadline": 0}, "deadline must be a whole number of at least 1, not 0"),
        ({"deadline": [2, 2, 5]}, "deadline has 3 values for 6 users"),
        ({"deadline": 10**5}, "deadline is 100,000; the limit is 10,000"),
        ({"deadline": 10**4, "n_users": 101}, "n_users × the longest deadline is 1,010,000"),
        ({"packet_bits": [1, 2, 3, 4.5, 5, 6]}, r"packet_bits\[3\] must be a whole number"),
        ({"packet_bits": "1500"}, "packet_bits must be a whole number"),
        ({"arrival_rate": 1.5}, "arrival_rate must be a finite number of at least 0 and at most 1"),
        ({"wake_energy": -1}, "wake_energy must be a finite number"),
        ({"qos": "low"}, "traffic cannot be combined with minimum rates"),
        ({"scenario": "EHOFDMA-v0", "deadline": 3}, "traffic needs packet_bits and arrival_rate"),
        ({"deadline": None, "action": "bid"}, "action='bid' needs traffic"),
    ],
)
def test_bad_fields(changes, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(TRAFFIC, **changes)


@pytest.mark.parametrize(
    ("env_id", "arrivals", "cause"),
    [
        (TRAFFIC, [[0.5]], r"whole numbers of bits .* arrivals\[0, 0\] is 0.5"),
        (TRAFFIC, [[-1]], "arrivals must be finite and not negative"),
        (TRAFFIC, [[1, 1]], "but gains has 1 TTIs and 1 users"),
        (TRAFFIC, None, "the episode needs arrivals"),
        ("EHOFDMA-v0", [[1]], "the scenario has no traffic"),
    ],
)
@pytest.mark.filterwarnings("ignore:nothing can be sent")
def test_bad_packets(env_id, arrivals, cause):
    env = gym.make(env_id, n_ttis=1, n_subcarriers=1, n_users=1)
    with pytest.raises(ValueError, match=cause):
        env.reset(options={"episode": Episode([[[1]]], [1], arrivals=arrivals)})
