"""The scenario suits a user's data, or the refusal names a value that makes it."""

import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.baselines import compare, solve, sweep, tune
from eh_gym.cli import main
from tests.eh_gym.support import LINK, TRAFFIC, episodes

pytestmark = pytest.mark.filterwarnings("ignore::eh_gym.ScenarioWarning")

SOLAR = "EHOFDMASolar-v0"
UNRANKED = {"references": False, "yardstick": "none"}


@given(st.integers(0, 99), st.floats(1e-3, 1e3), st.floats(0, 2))
def test_a_recording_brings_scales_that_show_it_and_its_load(tmp_path_factory, seed, watts, tail):
    rng = np.random.default_rng(seed)
    arrivals = np.ceil(rng.lognormal(7, tail, (2, 20, 3))) * (
        rng.random((2, 20, 3)) < [0.6, 0.1, 0]
    )
    harvest = rng.uniform(0, watts, (2, 20)).astype(np.float32)
    np.savez(path := tmp_path_factory.mktemp("own") / "a.npz", arrivals=arrivals, harvest=harvest)
    env = gym.make(TRAFFIC, recording=path, deadline=1, split="all")
    s = env.unwrapped.scenario
    for index in range(2):
        seen = [env.reset(seed=index)[0]] + [env.step(-np.ones(7))[0] for _ in range(19)]
        sizes = [each["packet_size"][:, 0] * 1.5 * max(s.packet_bits) for each in seen]
        np.testing.assert_allclose(sizes, arrivals[index], rtol=1e-6)
        shown = [each["harvest"][0] * s.max_harvest for each in seen]
        np.testing.assert_allclose(shown, harvest[index], rtol=1e-6)
    load = np.multiply(s.packet_bits, s.arrival_rate)
    np.testing.assert_allclose(load, arrivals.mean(axis=(0, 1)), rtol=5e-3)


def test_scales_that_are_given_stay(tmp_path):
    np.savez(path := tmp_path / "a.npz", arrivals=np.full((8, 2), 100), harvest=np.full(8, 0.5))
    chosen = {"max_harvest": 2.0, "packet_bits": 400, "arrival_rate": 0.3}
    for s in (
        Scenario.of(TRAFFIC, recording=path, **chosen),
        Scenario.of(TRAFFIC, **chosen).replace(recording=path),
    ):
        assert {name: getattr(s, name) for name in chosen} == chosen
    assert Scenario.of(TRAFFIC, recording=path, packet_bits=400).arrival_rate == (0.25, 0.25)
    s = Scenario.of(recording=path, deadline=2)
    assert (s.max_harvest, s.packet_bits, s.arrival_rate) == (0.5, (100, 100), (1, 1))
    with pytest.raises(ValueError, match="unchanged at every max_harvest"):
        sweep("max-rate", TRAFFIC, recording=path, split="all", over={"max_harvest": [1, 2]})


def idle(seen):
    return -np.ones(13)


WAYS = {
    "recording": lambda own, path, **k: gym.make(TRAFFIC, recording=path, **k),
    "generator": lambda own, path, **k: episodes(1, TRAFFIC, generator=lambda *_: own, **k),
    "reset": lambda own, path, **k: gym.make(TRAFFIC, **k).reset(options={"episode": own}),
    "vector": lambda own, path, **k: gym.make_vec(TRAFFIC, 2, **k).reset(options={"episode": own}),
    "compare": lambda own, path, **k: compare("ppo", TRAFFIC, episodes=[own], **UNRANKED, **k),
    "solve": lambda own, path, **k: solve(idle, Scenario.of(TRAFFIC, **k), own),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("field", ["max_harvest", "packet_bits"])
def test_data_that_would_be_clipped_is_refused_with_the_value_to_set(way, field, tmp_path):
    (drawn,) = episodes(1, TRAFFIC)
    watts, bits = (7, 1) if field == "max_harvest" else (1, 5)
    own = Episode(drawn.gains, watts * drawn.harvest, arrivals=bits * drawn.arrivals)
    eh_gym.save_episodes(path := tmp_path / "a.npz", own)
    with pytest.raises(ValueError, match="would clip") as caught:
        WAYS[way](own, path, **{field: getattr(Scenario.of(TRAFFIC), field)})
    value = float(re.search(rf"set {field}=([\d.]+)", str(caught.value))[1])
    assert value == pytest.approx(
        own.harvest.max() if watts > 1 else own.arrivals.max() / 1.5, 1e-4
    )
    WAYS[way](own, path, **{field: value})


def test_with_sunlight_a_step_is_an_hour():
    sunny = [
        Scenario.of(SOLAR),
        Scenario(site="miami"),
        Scenario.of(SOLAR, tti_duration=3600),
        Scenario(tti_duration=5e-4).replace(trace=np.arange(48) % 24),
    ]
    assert [s.tti_duration for s in sunny] == [3600] * 4
    assert pickle.loads(pickle.dumps(sunny[1])).replace(site=None) == Scenario()
    for make in (lambda **k: Scenario(site="miami", **k), lambda **k: gym.make(SOLAR, **k)):
        for step in (900, 1e-3):
            with pytest.raises(ValueError, match="a step is an hour"):
                make(tti_duration=step)


def test_fading_is_new_after_an_hour():
    (episode,) = episodes(1, LINK, site="miami")
    fading = episode.gains / episode.gains.mean(axis=(0, 1))
    assert abs(np.corrcoef(fading[1:].ravel(), fading[:-1].ravel())[0, 1]) < 0.06


LATE = {"csi_delay": 2, "link_margin": 2}


@pytest.mark.parametrize(
    "play",
    [
        lambda: gym.make("EHOFDMA-v0", **LATE),
        lambda: gym.make_vec(LINK, 2, doppler=None),
        lambda: episodes(1, generator=lambda *_: {"harvest": np.zeros(14)}, **LATE),
        lambda: compare("naive", **LATE),
        lambda: sweep("naive", over={"csi_delay": [0, 1]}, progress=pytest.fail),
        lambda: tune("link-online", LINK, doppler=None),
    ],
    ids=range(6),
)
def test_a_delay_on_drawn_fading_needs_doppler(play):
    with pytest.raises(ValueError, match="needs doppler"):
        play()


def test_a_delay_on_a_users_gains_needs_none(tmp_path, capsys):
    own = episodes(2, doppler=20)
    eh_gym.save_episodes(path := tmp_path / "a.npz", own)
    for source in ({"recording": path}, {"episodes": own}, {"generator": lambda *_: own[1]}):
        report = compare("naive", **{"episodes": 2} | source, **LATE, **UNRANKED)
        assert 0 < report.summary()["naive"]["bler"] < 0.5
    assert main(["render", "--set", "csi_delay=2", "--out", str(tmp_path / "a.png")]) == 2
    assert re.search("needs doppler|matplotlib", capsys.readouterr().err)


@pytest.mark.parametrize(
    "times",
    [
        np.float32([86000, 86000.5, 86001]),
        np.array([5, 5, 6]),
        np.array(["2026-03-01T10:00:00"] * 2 + ["2026-03-01T10:00:01"], "datetime64[s]"),
    ],
    ids=lambda times: str(times.dtype),
)
def test_times_too_coarse_for_a_tti(times):
    with pytest.raises(ValueError, match=r"too coarse for TTIs of 0\.001 s"):
        eh_gym.bin_packets(times, 800)
    assert eh_gym.bin_packets(times, 800, tti_duration=1).ravel().tolist() == [1600, 800]
