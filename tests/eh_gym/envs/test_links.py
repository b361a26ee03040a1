"""Imperfect links, against their equations in plain Python and two closed forms."""

import math
import warnings
from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Episode, Scenario
from tests import expected
from tests.eh_gym.support import IDS, LINK, TRAFFIC, actions_for, assert_same, episodes

# Energy never limits this cell, so that an allocation is played as it is given.
RICH = {"grid_power": 1e9, "n_users": 2, "action": "allocation", "full_info": True}
LINKS = st.fixed_dictionaries(
    {
        "csi_delay": st.integers(0, 12),
        "doppler": st.sampled_from([20, 300]),
        "link_margin": st.floats(-5, 18).filter(bool),
    },
    optional={
        "csi_error_db": st.floats(0, 4),
        "olla_step": st.floats(0, 6),
        "target_bler": st.floats(0, 0.9),
    },
)


def blind(cells, **changes):
    """`failed` (T, B, N) when subcarrier n always serves user n mod 2, whatever the channel."""
    envs = gym.make_vec("EHOFDMA-v0", cells, n_subcarriers=16, **RICH, **changes)
    action = np.tile(np.r_[np.arange(16) % 2, np.ones(16, int)], (cells, 1))
    envs.reset(seed=0)
    return np.array([envs.step(action)[4]["failed"] for _ in range(changes["n_ttis"])])


def assert_share(failed, expected):
    """Within four standard errors over the cells, which are independent."""
    shares = failed.mean(axis=(0, 2))
    error = shares.std() / math.sqrt(len(shares))
    assert error < 0.03 * expected
    assert abs(shares.mean() - expected) < 4 * error


def test_the_preset():
    env = gym.make(LINK)
    reports = {"csi_delay": 2, "csi_error_db": 1, "doppler": [10, 40] * 3, "arrival_rate": 0.07}
    loop = {"link_margin": 2.5, "olla_step": 0.2, "target_bler": 0.1}
    assert env.unwrapped.scenario == Scenario.of(TRAFFIC, **reports, **loop)
    assert (env.unwrapped.action_mode, env.action_space.shape) == ("link", (19,))
    assert Scenario.of(LINK, n_users=3).doppler == (10, 40, 10)


@pytest.mark.parametrize(("env_id", "size"), [*zip(IDS, (11, 13, 11), strict=True), (TRAFFIC, 19)])
def test_the_link_action_is_the_usual_one_and_then_the_margins(env_id, size):
    fields = {"csi_delay": 1, "doppler": 20, "olla_step": 0.3, "n_ttis": 12}
    usual, link = gym.make(env_id, **fields), gym.make(env_id, action="link", **fields)
    assert link.action_space.shape == (size,)
    assert_same(usual.reset(seed=3), link.reset(seed=3))
    for action in actions_for(usual, 12):
        assert_same(usual.step(action), link.step(np.pad(action, (0, size - len(action)))))


@given(st.sampled_from([*IDS, LINK]), LINKS, st.integers(0, 2**32))
def test_every_tti_follows_the_equations(env_id, fields, seed):
    busy = {"arrival_rate": 0.5, "deadline": 3} if env_id == LINK else {}
    env = gym.make(env_id, action="link", full_info=True, n_ttis=10, **fields, **busy).unwrapped
    observation, _ = env.reset(seed=seed)
    s, episode, ended = env.scenario, env.episode, 0
    reports = episode.gains if episode.reported_gains is None else episode.reported_gains
    margins, users = np.full(s.n_users, s.link_margin), np.arange(s.n_users)
    acks = nacks = np.zeros(s.n_users)
    least, most = min(-3, s.link_margin), max(15, s.link_margin)
    for tti, action in enumerate(actions_for(env, 10, seed)):
        state = env.state
        np.testing.assert_allclose(state.gains, reports[tti] / 10 ** (margins / 10), rtol=1e-9)
        np.testing.assert_allclose(state.margins, margins, atol=1e-9)
        assert_same([state.acks, state.nacks], [acks, nacks])
        assert env.observation_space.contains(observation)
        seen = [observation[key] for key in ("margin", "acks", "nacks")]
        scaled = margins / max(most, -least), acks / s.n_subcarriers, nacks / s.n_subcarriers
        np.testing.assert_allclose(seen, scaled, atol=1e-6)

        observation, _, _, _, info = env.step(action)
        played = margins + 8 * action[-s.n_users :].astype(float)
        np.testing.assert_allclose(info["margins"], played, atol=1e-9)
        chosen, sent = (np.arange(s.n_subcarriers), info["users"]), info["mcs"] > 0
        believed = (reports[tti] / 10 ** (played / 10))[chosen]
        snr = np.array(s.mcs_snr)[info["mcs"]]
        power = snr * s.noise_power / believed
        overhead = sent.any() * (s.circuit_power + s.wake_energy * (not state.awake))
        assert info["spent"] == pytest.approx(power.sum() + overhead, rel=1e-9)
        assert info["spent"] <= state.battery + s.grid_power + 1e-12
        failed = sent & (power * episode.gains[tti][chosen] / s.noise_power < snr)
        assert_same(info["failed"], failed)
        own = info["users"] == users[:, None]
        assert_same(info["user_rates"], own @ (np.array(s.mcs_rates)[info["mcs"]] * ~failed))
        assert info["rate"] == info["user_rates"].sum()

        acks, nacks = (own & sent & ~failed).sum(axis=1), (own & failed).sum(axis=1)
        change = s.olla_step * (nacks - acks * s.target_bler / (1 - s.target_bler))
        margins = np.clip(margins + change, least, most)
        ended += info.get("delivered", 0) + info.get("dropped", 0)
    assert ended == (episode.arrivals.sum() if s.has_traffic else 0)


@expected.empty_episodes
def test_a_failed_block_costs_its_energy_and_its_bits_stay_queued():
    sizes = {"n_ttis": 2, "n_subcarriers": 1, "n_users": 1, "deadline": 2, "packet_bits": 900}
    env = gym.make(TRAFFIC, action="allocation", olla_step=1, **sizes)
    gains = np.full((2, 1, 1), 1e-11)
    told = Episode(gains, [0, 0], arrivals=[[900], [0]], reported_gains=1.1 * gains)
    env.reset(options={"episode": told})
    info = env.step([0, 15])[4]
    assert (info["rate"], env.unwrapped.state.unsent.tolist()) == (0, [[900, 0]])
    assert info["spent"] == pytest.approx(0.04 + 109.6 * 4.74e-16 / 1.1e-11)
    assert env.step([0, 15])[4]["delivered"] == 900  # 1 dB covers a report that is 0.4 dB high.


@expected.ties
@pytest.mark.parametrize(("margin", "error"), [(1, 1), (4, 2), (-1, 3)])
def test_with_an_error_alone_the_failures_are_a_gaussians_tail(margin, error):
    failed = blind(400, n_ttis=20, link_margin=margin, csi_error_db=error)
    assert_share(failed, math.erfc(margin / error / math.sqrt(2)) / 2)


@expected.ties
@pytest.mark.parametrize(("margin", "delay"), [(1, 1), (2.5, 2), (4, 5)])
def test_with_a_delay_alone_they_follow_each_users_rayleigh_fading(margin, delay):
    failed = blind(500, n_ttis=40, link_margin=margin, csi_delay=delay, doppler=[20, 70])
    angles, m = np.pi * (np.arange(200) + 0.5) / 200, 10 ** (margin / 10)
    for user, doppler in enumerate([20, 70]):
        rho = np.cos(2 * np.pi * doppler * 1e-3 * delay * np.cos(angles)).mean()
        expected = (1 - (m - 1) / math.sqrt((m + 1) ** 2 - 4 * rho**2 * m)) / 2
        assert_share(failed[delay:, :, user::2], expected)
    assert not failed[0].any()  # The first report is of its own TTI.


@expected.ties
@pytest.mark.parametrize("target", [0.03, 0.1, 0.3])
def test_the_outer_loop_settles_at_its_target(target):
    reports = {"csi_delay": 2, "csi_error_db": 1, "doppler": [10, 40]}
    failed = blind(20, n_ttis=600, olla_step=0.3, target_bler=target, **reports)
    assert failed[:2].mean() > target + 0.05
    for user in range(2):
        assert failed[200:, :, user::2].mean() == pytest.approx(target, rel=0.02)


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("env_id", [*IDS, LINK])
def test_nothing_that_a_policy_sees_holds_a_true_gain(env_id, vector):
    """Other true gains under which the same blocks fail change nothing that is shown."""
    fields = {"csi_delay": 1, "doppler": 90, "csi_error_db": 2, "olla_step": 0.5, "n_ttis": 14}
    options = {"action": "link", "full_info": True, **fields}
    env = gym.make_vec(env_id, 1, **options) if vector else gym.make(env_id, **options)
    (drawn,) = episodes(1, env_id, **fields)
    actions = actions_for(env, 14)

    def run(gains):
        parts = drawn.harvest, drawn.start_hour, drawn.arrivals, drawn.reported_gains
        shown = [env.reset(options={"episode": Episode(gains, *parts)})]
        for action in actions:
            state = {k: x for k, x in asdict(env.unwrapped.state).items() if x is not None}
            shown += [state, env.step(action)]
        return shown

    ours = run(drawn.gains)
    failed = np.array([step[4]["failed"] for step in ours[2::2]]).reshape(14, -1, 1)
    assert 0 < failed.sum() < failed.size
    assert_same(ours, run(np.where(failed, 1e-30, 1.0) * np.ones_like(drawn.gains)))


@pytest.mark.parametrize("make", [gym.make, lambda *args, **more: gym.make_vec(*args, 2, **more)])
@pytest.mark.parametrize("reports", [{"csi_delay": 1, "doppler": 20}, {"csi_error_db": 0.5}])
def test_it_warns_of_imperfect_reports_with_no_margin_or_loop(make, reports):
    with pytest.warns(UserWarning, match="no margin and no outer loop") as caught:
        make("EHOFDMA-v0", **reports).reset(seed=0)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make("EHOFDMA-v0", link_margin=1, **reports).reset(seed=0)
        make("EHOFDMA-v0", olla_step=0.1, **reports).reset(seed=0)
        make("EHOFDMA-v0", csi_delay=3, doppler=0).reset(seed=0)  # Nothing moves.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"csi_delay": -1}, "csi_delay must be"),
        ({"csi_delay": 1.5}, "csi_delay must be a whole number"),
        ({"csi_delay": [1, 2]}, "csi_delay must be"),
        ({"doppler": [10, 40]}, "doppler has 2 values for 6 users"),
        ({"doppler": [10] * 5 + [-1]}, r"doppler\[5\] must be"),
        ({"csi_error_db": -1}, "csi_error_db must be"),
        ({"link_margin": np.nan}, "link_margin must be"),
        ({"olla_step": -0.1}, "olla_step must be"),
        ({"target_bler": 1}, "target_bler must be"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make(LINK, **changes)
