"""What the "bid" action promises, and how near it comes to the least power."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Episode, Scenario
from eh_gym.radio.bids import bid_action, bid_unit
from tests import expected
from tests.eh_gym.support import TRAFFIC, actions_for


def one_tti(gains, packets, due, later, deadline=1, battery=2.0):
    """The `info` of a TTI with no fixed costs, for bids in watts per bit."""
    n, j = np.shape(gains)
    sizes = {"n_ttis": 2, "n_subcarriers": n, "n_users": j, "deadline": deadline}
    supply = {"battery_capacity": 100, "initial_battery": battery, "circuit_power": 0}
    sizes["packet_bits"] = max(1000, *packets)
    env = gym.make(TRAFFIC, full_info=True, wake_energy=0, **sizes, **supply)
    env.reset(options={"episode": Episode([gains] * 2, [0, 0], arrivals=[packets, [0] * j])})
    bids = (np.full((1, j), bid) for bid in (due, later))
    return env.step(bid_action(env.unwrapped.scenario, np.ones(1), *bids)[0])[4]


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 12))
def test_no_due_packet_is_left_short_and_no_step_is_spare(seed, n_users, n_subcarriers):
    sizes = {"n_users": n_users, "n_subcarriers": n_subcarriers, "arrival_rate": 0.3}
    env = gym.make(TRAFFIC, full_info=True, **sizes)
    env.reset(seed=seed)
    for action in actions_for(env, 64, seed):
        unsent = env.unwrapped.state.unsent
        info = env.step(action)[4]
        sent = info["user_rates"]
        assert not info["repaired"]
        assert ((sent == 0) | (sent >= unsent[:, 0])).all()
        assert (sent < unsent.sum(axis=1) + 104).all()  # The largest step of the MCS table.
        assert action[0] >= 0 or info["spent"] == 0


@expected.empty_episodes
def test_finishing_costs_little_more_than_the_least_power():
    s, rng = Scenario(), np.random.default_rng(0)
    options = np.array(list(product(product(range(2), range(16)), repeat=3)))
    users, levels = options[..., 0], options[..., 1]
    bits = np.stack([(np.array(s.mcs_rates)[levels] * (users == j)).sum(axis=1) for j in (0, 1)], 1)
    spent, least = [], []
    for _ in range(100):
        gains, packets = rng.exponential(2e-12, (3, 2)) + 2e-13, rng.integers(50, 900, 2)
        powers = (np.array(s.mcs_snr)[levels] * s.noise_power / gains[np.arange(3), users]).sum(1)
        info = one_tti(gains, packets, 1e-3, 0)
        if info["dropped"] == 0:
            spent.append(info["spent"])
            least.append(powers[(bits >= packets).all(axis=1)].min())
    assert len(spent) >= 97
    assert 1 <= sum(spent) / sum(least) < 1.1


@expected.nothing_sent
def test_later_bits_stop_where_a_bit_costs_the_bid():
    s, gains = Scenario(), np.array([[1e-12], [3e-13], [1e-16]])
    net = 1e-5 * np.array(s.mcs_rates) - np.array(s.mcs_snr) * s.noise_power / gains
    assert one_tti(gains, [10**6], 0, 1e-5, deadline=2)["mcs"].tolist() == net.argmax(1).tolist()


@expected.empty_episodes
@expected.large_packets
def test_a_packet_that_costs_more_than_its_bid_or_the_battery_gets_nothing():
    gains, power = [[4.74e-14]], 1.096  # The top level, for 933 bits.
    gains = np.array(gains) * 10
    assert one_tti(gains, [933], 1.01 * power / 9330, 0)["delivered"] == 933
    assert one_tti(gains, [933], 0.99 * power / 9330, 0)["spent"] == 0
    assert one_tti(gains, [933], 1e-3, 0, battery=0.099 * power)["spent"] == 0


@expected.empty_episodes
@expected.large_packets
def test_a_short_battery_goes_to_the_due_packet_first():
    info = one_tti(np.full((4, 2), 1e-12), [800, 9000], 1e-3, 1e-4, [1, 2], battery=0.06)
    assert info["delivered"] == 800
    assert 0.04 < info["spent"] <= 0.06


@pytest.mark.parametrize(
    "changes",
    [
        {"max_harvest": 0.001, "battery_capacity": 10, "initial_battery": 10},
        {"noise_power": 4.74e-13, "packet_bits": 20},
    ],
    ids=["a large starting charge", "small packets on weak channels"],
)
def test_bids_reach_what_a_budget_delivers(changes):
    def delivered(mode, action):
        envs = gym.make_vec(TRAFFIC, 10, action=mode, **changes)
        envs.reset(seed=0)
        return sum(envs.step([action] * 10)[4]["delivered"].sum() for _ in range(64))

    assert delivered("bid", [1] * 7 + [0.7] * 6) > 0.9 * delivered("budget", [1]) > 0


@pytest.mark.parametrize("k", [1e-6, 1e3])
def test_an_action_means_the_same_at_any_scale(k):
    s = Scenario.of(TRAFFIC)
    powers = "max_harvest battery_capacity initial_battery circuit_power wake_energy probe_power"
    changes = {name: getattr(s, name) * k for name in powers.split()}
    scaled = s.replace(reference_gain=s.reference_gain / k, **changes)
    assert bid_unit(scaled) == pytest.approx(1e-5 * k, rel=1e-3)
    rewards = []
    for env in (gym.make(TRAFFIC, scenario=each) for each in (s, scaled)):
        env.reset(seed=0)
        rewards.append([env.step(action)[1] for action in actions_for(env, 64)])
    assert rewards[0] == rewards[1]
    assert any(rewards[0])
