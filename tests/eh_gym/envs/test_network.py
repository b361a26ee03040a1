"""Several stations, against separate traffic cells and the handover rule in plain Python."""

from dataclasses import asdict
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eh_gym import Episode, Scenario
from tests import expected
from tests.eh_gym.support import NETWORK, TRAFFIC, actions_for, assert_same, episodes

SMALL = {"n_ttis": 12, "n_users": 5, "n_subcarriers": 4, "deadline": 3, "arrival_rate": 0.5}
OPTIONS = st.fixed_dictionaries(
    {"n_stations": st.integers(1, 7)},
    optional={
        "station_distance": st.floats(0, 2000),
        "handover_delay": st.integers(0, 4),
        "grid_power": st.floats(0, 0.1),
        "charge_efficiency": st.floats(0.1, 1),
        "leakage": st.floats(0, 1),
        "shadowing_db": st.floats(0, 8),
        "doppler": st.just([5, 50, 5, 50, 0]),
        "site": st.just("miami"),
    },
)


def test_the_preset():
    env = gym.make(NETWORK)
    s, changes = env.unwrapped.scenario, {"n_users": 18, "arrival_rate": 0.14}
    assert s == Scenario.of(TRAFFIC, n_stations=3, station_distance=600, **changes)
    assert [s.deadline[station::3] for station in range(3)] == [(2, 2, 5, 5, 12, 12)] * 3
    assert (env.unwrapped.action_mode, env.action_space.shape) == ("handover", (3 * 55,))
    cell = gym.make(TRAFFIC, **changes).observation_space
    shapes = {key: box.shape for key, box in cell.items()} | {"served": (18,), "strength": (18,)}
    assert {key: box.shape for key, box in env.observation_space.items()} == {
        key: (3, *shape) for key, shape in shapes.items()
    }


@settings(max_examples=30)
@given(OPTIONS, st.integers(0, 2**32))
def test_handovers_queues_and_every_battery_follow_the_model(options, seed):
    env = gym.make(NETWORK, full_info=True, **SMALL, **options).unwrapped
    observation, _ = env.reset(seed=seed)
    s, episode, k = env.scenario, env.episode, options["n_stations"]
    strengths = 10 * np.log10(episode.gains.mean(axis=2))
    serving, left = strengths[0].argmax(axis=0), np.full(k, s.initial_battery)
    queues = [[] for _ in range(5)]  # each user's packets: the last TTI, the bits left, the size
    ready = np.zeros(5, int)  # the first TTI in which each user's station can serve it
    for tti, action in enumerate(actions_for(env, 12, seed)):
        unsent = np.zeros((5, 3))
        for j, queue in enumerate(queues):
            queue += [[tti + 2, size, size] for size in [episode.arrivals[tti, j]] if size]
            for last, bits, _ in queue:
                unsent[j, last - tti] = bits
        served, state = (serving == np.arange(k)[:, None]) & (ready <= tti), env.state
        offered = left + s.charge_efficiency * episode.harvest[tti]
        battery = np.minimum(offered, s.battery_capacity)
        behind = strengths[tti] - strengths[tti].max(axis=0)
        assert_same([state.tti, state.served, observation["served"]], [tti, served, served])
        assert_same(state.unsent, unsent * served[:, :, None])
        np.testing.assert_allclose(state.battery, battery, atol=1e-12)
        np.testing.assert_allclose(state.strength, behind, atol=1e-9)
        np.testing.assert_allclose(observation["strength"], (behind / 60).clip(-1), atol=1e-6)
        assert env.observation_space.contains(observation)

        observation, reward, _, _, info = env.step(action)
        users, sent = info["users"], info["mcs"] > 0
        assert_same(info["serving"], serving)
        assert np.take_along_axis(served, users, axis=1)[sent].all()
        gains = np.take_along_axis(episode.gains[tti], users[:, :, None], axis=2)[:, :, 0]
        power = (np.array(s.mcs_snr)[info["mcs"]] * s.noise_power / gains).sum(axis=1)
        spent = power + sent.any(axis=1) * (s.circuit_power + s.wake_energy * ~state.awake)
        assert (spent <= battery + s.grid_power + 1e-12).all()
        assert info["spent"] == pytest.approx(spent.sum(), rel=1e-9)
        assert info["spilled"] == pytest.approx((offered - battery).sum(), abs=1e-12)
        left = (battery - np.maximum(spent - s.grid_power, 0)) * (1 - s.leakage)

        rates = np.bincount(users.ravel(), np.array(s.mcs_rates)[info["mcs"]].ravel(), 5)
        delivered = dropped = 0
        for queue, bits in zip(queues, rates, strict=True):
            for packet in queue:
                bits, packet[1] = max(bits - packet[1], 0), max(packet[1] - bits, 0)
            delivered += sum(size for _, rest, size in queue if not rest)
            dropped += sum(size for last, rest, size in queue if rest and last == tti)
            queue[:] = [packet for packet in queue if packet[1] and packet[0] > tti]
        assert_same([info["user_rates"], info["rate"]], [rates, rates.sum()])
        assert (info["delivered"], info["dropped"]) == (delivered, dropped)
        assert reward == pytest.approx(delivered / (4 * 933))
        offsets = action.reshape(k, -1)[:, -5:].astype(float)
        chosen = (strengths[tti] + 20 * offsets).argmax(axis=0)
        moves = (chosen != serving) & (ready <= tti)
        serving, ready[moves] = np.where(moves, chosen, serving), tti + 1 + s.handover_delay
    np.testing.assert_allclose(info["battery"], left, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"shadowing_db": 6, "doppler": 30, "site": "miami"}])
@pytest.mark.parametrize("mode", ["handover", "bid", "budget", "allocation"])
def test_one_station_is_the_traffic_cell_seed_for_seed(mode, options):
    network = gym.make(NETWORK, action=mode, n_stations=1, **options)
    own = {"action": "bid" if mode == "handover" else mode, "n_users": 18, "arrival_rate": 0.14}
    cell = gym.make(TRAFFIC, **own, **options)
    network.reset(seed=5), cell.reset(seed=5)
    for action in actions_for(network, 64):
        seen, *ours = network.step(action)
        expected, *theirs = cell.step(action[: cell.action_space.shape[0]])
        assert_same([{key: seen[key][0] for key in expected}, *ours], [expected, *theirs])


def test_stations_too_far_apart_to_share_are_separate_cells():
    network = gym.make(NETWORK, station_distance=1e6)
    network.reset(seed=1)
    whole, cells = network.unwrapped.episode, [gym.make(TRAFFIC) for _ in range(3)]
    for k, cell in enumerate(cells):
        own = whole.gains[:, k, :, k::3], whole.harvest[:, k], 0, whole.arrivals[:, k::3]
        cell.reset(options={"episode": Episode(*own)})
    total = 0
    for action in actions_for(network, 64):
        seen, reward, _, _, info = network.step(action)
        rows = action.reshape(3, -1)
        steps = [c.step(np.r_[rows[k, 0], rows[k, 1 + k : 37 : 3]]) for k, c in enumerate(cells)]
        assert_same(seen["battery"], np.array([step[0]["battery"] for step in steps]))
        for key in ("delivered", "dropped", "spent", "spilled"):
            assert info[key] == sum(step[4][key] for step in steps)
        assert reward == sum(step[1] for step in steps)
        total += info["delivered"]
    assert total > 0


@expected.empty_episodes
def test_ties_go_to_the_first_station_and_an_offset_acts_in_the_next_tti():
    sizes = {"n_ttis": 3, "n_stations": 2, "n_subcarriers": 1, "n_users": 1, "deadline": 3}
    env = gym.make(NETWORK, full_info=True, packet_bits=1000, **sizes)
    episode = Episode(np.full((3, 2, 1, 1), 1e-11), np.zeros((3, 2)), arrivals=[[1500], [0], [0]])
    env.reset(options={"episode": episode})
    infos = [env.step([1, 1, 1, 0, 1, 1, 1, offset])[4] for offset in (0.01, 0, 0)]
    assert [info["serving"].tolist() for info in infos] == [[0], [1], [0]]
    assert [info["delivered"] for info in infos] == [0, 1500, 0]  # The second finishes its bits.


@expected.empty_episodes
@pytest.mark.parametrize(("delay", "delivered"), [(2, [0, 0, 0, 500]), (3, [0] * 4)])
def test_a_packet_ages_while_its_user_is_handed_over(delay, delivered):
    sizes = {"n_ttis": 4, "n_stations": 2, "n_subcarriers": 1, "n_users": 1, "deadline": 3}
    env = gym.make(NETWORK, packet_bits=500, handover_delay=delay, **sizes)
    arrivals = [[0], [500], [0], [0]]
    episode = Episode(np.full((4, 2, 1, 1), 1e-11), np.zeros((4, 2)), arrivals=arrivals)
    env.reset(options={"episode": episode})
    infos = [env.step([1, 1, 1, 0, 1, 1, 1, offset])[4] for offset in (1, -1, -1, -1)]
    assert [info["delivered"] for info in infos] == delivered
    assert infos[-1]["dropped"] == 500 - delivered[-1]


def test_version_6_opens_whole():
    text = (Path(__file__).parents[2] / "data" / "scenario-v6.json").read_text()
    scenario = Scenario.of(NETWORK, shared_carrier=True, handover_delay=3, link_margin=2)
    assert Scenario.from_json(text) == scenario
    assert scenario.to_json().startswith('{"version": 6')
    assert Scenario.of(NETWORK).to_json().startswith('{"version": 4')


def test_the_future_changes_nothing_before_it():
    env, (one, other) = gym.make(NETWORK, full_info=True, **SMALL), episodes(2, NETWORK, **SMALL)
    actions = actions_for(env, 6)

    def run(future):
        names = "gains", "harvest", "arrivals"
        parts = {x: np.concatenate([getattr(one, x)[:6], getattr(future, x)[6:]]) for x in names}
        shown = [env.reset(options={"episode": Episode(**parts)})]
        for action in actions:
            state = {k: x for k, x in asdict(env.unwrapped.state).items() if x is not None}
            shown += [state, env.step(action)]
        return shown

    ours, theirs = run(one), run(other)
    del ours[-1][4]["battery"], theirs[-1][4]["battery"]  # It has the next TTI's harvest.
    assert_same([*ours[:-1], *ours[-1][1:]], [*theirs[:-1], *theirs[-1][1:]])
    assert_same(ours[-1][0]["served"], theirs[-1][0]["served"])
    assert (ours[-1][0]["strength"] != theirs[-1][0]["strength"]).any()


@expected.empty_episodes
def test_a_station_cannot_send_to_a_user_that_it_does_not_serve():
    sizes = {"n_ttis": 1, "n_stations": 2, "n_subcarriers": 1, "n_users": 1, "deadline": 1}
    env = gym.make(NETWORK, action="allocation", packet_bits=500, **sizes)
    for action, bits in (([0, 0, 0, 15], 0), ([0, 15, 0, 0], 500)):
        episode = Episode([[[[1e-10]], [[5e-11]]]], [[0, 0]], arrivals=[[500]])
        env.reset(options={"episode": episode})
        assert env.step(action)[4]["delivered"] == bits


def test_a_bad_action_is_named_by_its_place_and_changes_nothing():
    envs, actions = gym.make_vec(NETWORK, 2), np.zeros((2, 165))
    envs.reset(seed=0)
    actions[1, 164] = np.nan
    with pytest.raises(ValueError, match="entry 164 of the action of environment 1 is NaN"):
        envs.step(actions)
    assert envs.unwrapped.state.tti.tolist() == [0, 0]


def test_nineteen_stations():
    env = gym.make(NETWORK, n_stations=19, n_users=114)
    env.reset(seed=0)
    infos = [env.step(action)[4] for action in actions_for(env, 64)]
    ended = sum(info["delivered"] + info["dropped"] for info in infos)
    assert ended == env.unwrapped.episode.arrivals.sum()


@pytest.mark.parametrize(
    ("env_id", "changes", "message"),
    [
        (NETWORK, {"n_stations": 0}, "n_stations must be a whole number of at least 1"),
        (NETWORK, {"n_stations": 2.5}, "n_stations must be a whole number"),
        (NETWORK, {"n_stations": 10**9}, "the limit is 61"),
        (NETWORK, {"n_stations": 61, "n_users": 10**4}, "n_stations × .* the limit is"),
        (NETWORK, {"station_distance": -1}, "station_distance must be"),
        (NETWORK, {"handover_delay": -1}, "handover_delay must be a whole number of at least 0"),
        (TRAFFIC, {"handover_delay": 2}, "handover_delay needs several stations"),
        (NETWORK, {"deadline": None}, "needs traffic"),
        (NETWORK, {"min_rate": 100}, "minimum rates"),
        ("EHOFDMA-v0", {"n_stations": 2}, "needs traffic"),
        ("EHOFDMAHybrid-v0", {"n_stations": 2}, "cannot have minimum rates"),
        (TRAFFIC, {"action": "handover"}, "needs several stations"),
    ],
)
def test_bad_input(env_id, changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **changes)
