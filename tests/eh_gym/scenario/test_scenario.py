"""Scenario and Episode as values, and the parts that users bring themselves."""

import copy
import dataclasses
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from eh_gym import Episode, Scenario
from tests import expected
from tests.eh_gym.support import IDS, LINK, assert_same, episodes, start

SCENARIOS = [
    *map(Scenario.of, (*IDS, LINK)),
    Scenario(n_users=2, doppler=np.array([0, 7.5])),
    Scenario(min_rate=np.arange(10), n_ttis=np.int32(3), doppler=np.float32(5)),
    Scenario(mcs_snr=np.array([0, 2.5]), mcs_rates=[0.0, 7.0], transition_matrix=np.eye(2)),
    Scenario(trace={"values": [0, 1.5, np.nan], "start_hour": 5}, split="all"),
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_survives_json_and_pickle(scenario):
    text = scenario.to_json()
    json.dumps(json.loads(text), allow_nan=False)
    for twin in (Scenario.from_json(text), pickle.loads(pickle.dumps(scenario))):
        assert twin == scenario
        assert hash(twin) == hash(scenario)
        assert twin.replace(n_ttis=2) == scenario.replace(n_ttis=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"version": 7}', "upgrade"),
        ("{", "not valid JSON"),
        ("[]", "JSON object"),
        ('{"n_user": 2}', "'n_users'"),
    ],
)
def test_bad_json(text, message):
    with pytest.raises(ValueError, match=message):
        Scenario.from_json(text)


def test_format_version_1_opens_whole():
    stored = (Path(__file__).parents[2] / "data" / "scenario-v1.json").read_text()
    expected = Scenario.of("EHOFDMAHybrid-v0", n_users=2, min_rate=[1, 2], doppler=5, leakage=0.01)
    assert Scenario.from_json(stored) == expected


@pytest.mark.parametrize("name", ["v1", "v1-solar", "v2", "v3", "v4"])
def test_stored_scenarios_lose_no_field(name):
    stored = (Path(__file__).parents[2] / "data" / f"scenario-{name}.json").read_text()
    step = {"tti_duration": 3600} if "solar" in name else {}
    assert json.loads(Scenario.from_json(stored).to_json()) == json.loads(stored) | step
    with_points = json.dumps(json.loads(stored, parse_int=float) | {"version": int(name[1])})
    assert Scenario.from_json(with_points) == Scenario.from_json(stored)


def test_a_scenario_is_frozen_and_keywords_override_it():
    base = Scenario(n_ttis=3, n_users=2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        base.n_ttis = 4
    assert gym.make("EHOFDMA-v0", scenario=base, n_users=4).unwrapped.scenario.shape == (3, 15, 4)


def test_one_of_a_pair_of_fields_displaces_the_other():
    hybrid, solar = Scenario.of(IDS[1]), Scenario.of(IDS[2])
    fixed = hybrid.replace(min_rate=5).replace(n_ttis=2)
    assert (fixed.qos, fixed.min_rate) == (None, 5)
    assert fixed.replace(qos="middle", n_ttis=8) == hybrid
    assert hybrid.replace(qos=None).min_rate is hybrid.replace(min_rate=None).qos is None
    assert solar.replace(trace=[1, 2]).site is None
    assert solar.replace(trace=[1, 2]).replace(site="greensboro") == solar


def test_an_episode_is_a_read_only_copy():
    gains = np.ones((2, 1, 1))
    episode = Episode(gains, [1, 2])
    gains[:] = 5
    assert episode == Episode(np.ones((2, 1, 1)), [1, 2]) != Episode(gains, [1, 2])
    for each in (
        episode,
        copy.deepcopy(episode),
        pickle.loads(pickle.dumps(episode)),
        *episodes(1),
    ):
        assert not each.gains.flags.writeable
        assert not each.harvest.flags.writeable


@pytest.mark.filterwarnings("ignore:nothing can be sent")
def test_an_mcs_table_of_ones_own():
    table = {"mcs_snr": [0, 1, 10], "mcs_rates": [0, 1000, 3000], "noise_power": 1e-3}
    env, _ = start(np.ones((1, 2, 1)), [0.012], **table)
    _, reward, _, _, info = env.step([1])
    assert (info["rate"], info["spent"], reward) == (4000, pytest.approx(0.011), 4000 / 6000)
    assert gym.make(IDS[0], action="allocation", **table).action_space.nvec[-1] == 3


def rician(scenario, rng):
    h = 2 + rng.normal(size=scenario.shape) + 1j * rng.normal(size=scenario.shape)
    return Episode(1e-12 * abs(h) ** 2, rng.uniform(0, 0.1, scenario.n_ttis))


@expected.ties
@pytest.mark.parametrize("env_id", IDS)
def test_a_generator_of_ones_own_is_seeded_like_any_other(env_id):
    first, second = episodes(2, env_id, seed=1, generator=rician)
    assert first != second
    assert first == episodes(1, env_id, seed=1, generator=rician)[0]
    assert first.gains.mean() / 1e-12 == pytest.approx(6, rel=0.1)
    native, sync = (gym.make_vec(env_id, 2, mode, generator=rician) for mode in (None, "sync"))
    assert_same([native.reset(seed=0), native.reset()], [sync.reset(seed=0), sync.reset()])


def test_a_generators_bad_episode_is_refused_and_never_played():
    answers = iter([*episodes(1, n_ttis=1), *episodes(1, n_ttis=2)])
    options = {"n_ttis": 1, "autoreset_mode": "same-step"}
    envs = gym.make_vec(IDS[0], 1, generator=lambda *_: next(answers), **options)
    envs.reset()
    with pytest.raises(ValueError, match=r"shape \(2, 15, 10\)"):
        envs.step([[0.0]])
    with pytest.raises(ResetNeeded):
        envs.step([[0.0]])
