"""A recording is played as it is: every packet once and in time, and no test data in training."""

import re

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Scenario, bin_packets
from eh_gym.baselines import compare
from eh_gym.episodes.replay import Replay
from eh_gym.episodes.source import Source
from eh_gym.scenario.scenario import sunlight_of
from tests import expected
from tests.eh_gym.support import TRAFFIC, episodes

pytestmark = pytest.mark.filterwarnings("ignore::eh_gym.ScenarioWarning")

UNRANKED = {"references": False, "yardstick": "none"}
DEADLINES = np.array([1, 3, 7])


def saved(folder, **arrays):
    np.savez(path := folder / "a.npz", **arrays)
    return path


def numbered(seed, count, length, rate):
    """Packets and harvests whose sizes tell where in the recording they stand."""
    places = 1 + np.arange(count * length * 3).reshape(count, length, 3)
    arrivals = places * (np.random.default_rng(seed).random(places.shape) < rate)
    return arrivals, 1e-4 * (1 + np.arange(count * length).reshape(count, length))


def pieces(scenario, split):
    try:
        replay = Replay(scenario.replace(split=split))
    except ValueError:  # The split has none.
        return []
    return [replay.episode(piece) for piece in replay.pieces]


CUTS = (st.integers(0, 99), st.integers(1, 3), st.integers(7, 30), st.integers(1, 200))


@given(*CUTS, st.sampled_from([0.01, 0.2, 1]), st.booleans())
def test_every_packet_plays_once_with_its_whole_deadline(
    tmp_path_factory, seed, count, n_ttis, more, rate, with_harvest
):
    length = n_ttis + more
    arrivals, harvest = numbered(seed, count, length, rate)
    others = {"harvest": harvest} if with_harvest else {}
    path = saved(tmp_path_factory.mktemp("cut"), arrivals=arrivals, **others)
    s = Scenario.of(TRAFFIC, recording=path, n_ttis=n_ttis, deadline=DEADLINES)
    played = []
    for episode in pieces(s, "all"):
        ttis, users = episode.arrivals.nonzero()
        places = episode.arrivals[ttis, users] - 1
        recorded_ttis, due = places // 3 % length, ttis + DEADLINES[users]
        assert (places % 3 == users).all()
        assert ((recorded_ttis - ttis - episode.start_hour) % 24 == 0).all()
        past_the_harvest = with_harvest & (recorded_ttis + DEADLINES[users] > length)
        assert ((due <= n_ttis) | past_the_harvest).all()
        if with_harvest:
            assert (episode.harvest[ttis] == harvest.ravel()[places // 3]).all()
        played += places.tolist()
    assert sorted(played) == (arrivals[arrivals > 0] - 1).tolist()


@given(*CUTS, st.sampled_from([0, 0.01, 0.2, 1]))
def test_training_shares_no_tti_with_the_test_split(
    tmp_path_factory, seed, count, n_ttis, more, rate
):
    arrivals, harvest = numbered(seed, count, n_ttis + 3 * more, rate)
    path = saved(tmp_path_factory.mktemp("split"), arrivals=arrivals, harvest=harvest)
    s = Scenario.of(TRAFFIC, recording=path, n_ttis=n_ttis, deadline=DEADLINES)
    train, validation, test = (
        {watts for episode in pieces(s, split) for watts in episode.harvest.tolist()}
        for split in (None, "validation", "test")
    )
    assert train
    assert not test & (train | validation)
    assert test or len(pieces(s, "all")) < (40 if rate else 2)  # Overlaps take more pieces.


def test_a_capture_is_offered_and_delivered_whole(tmp_path):
    rng = np.random.default_rng(0)
    times, bits = rng.uniform(0, 2, 500), 8 * rng.integers(60, 1000, 500)
    arrivals = bin_packets(times, bits, rng.integers(0, 3, 500))
    ample = {"grid_power": 100, "n_subcarriers": 40, "deadline": 12, "split": "all"}
    path = saved(tmp_path, arrivals=arrivals)
    for n_ttis in (256, 1024):
        report = compare("max-rate", TRAFFIC, recording=path, n_ttis=n_ttis, **ample, **UNRANKED)
        assert report.rates["max-rate"].sum() == report.offered.sum() == bits.sum()


def test_packets_that_no_cut_touches_are_cut_evenly(tmp_path):
    drawn = episodes(4, TRAFFIC)
    path = saved(tmp_path, arrivals=np.vstack([each.arrivals for each in drawn]))
    assert episodes(4, TRAFFIC, recording=path, n_ttis=64, split="all") == drawn


def test_a_deadline_that_no_piece_can_hold(tmp_path):
    with pytest.raises(ValueError, match="an n_ttis of at least 12"):
        gym.make(TRAFFIC, recording=saved(tmp_path, arrivals=np.ones((50, 6))), n_ttis=10)


@pytest.mark.parametrize("split", ["train", "test"])
@pytest.mark.parametrize("n_ttis", [10, 64, 168])
@expected.warning("it rises steadily")
def test_packets_keep_their_hour_against_sunlight_of_their_split(tmp_path, n_ttis, split):
    arrivals = np.zeros((24 * 56, 2), int)
    arrivals[::24] = 2000  # The file starts at noon, so all come at noon.
    path = saved(tmp_path, arrivals=arrivals, start_hour=[12])
    hours = np.arange(24 * 7 * 12)
    fields = {"trace": 1.0 + hours, "max_harvest": len(hours), "n_ttis": n_ttis, "deadline": 5}
    s = Scenario.of(TRAFFIC, recording=path, split=split, **fields)
    assert sunlight_of(s).start_hour == 0
    batch = Source(s).draw(0, 0, 12)
    played = batch.harvest[:, 0].round().astype(int) - 1  # Each value names its hour of the trace.
    assert ((played - batch.start_hour[:, None] - np.arange(n_ttis)) % 24 == 0).all()
    assert set((played % 24)[batch.arrivals.any(axis=2)].tolist()) == {12}
    assert set((played // 168 % 4 == 1).ravel().tolist()) == {split == "test"}


def test_a_generators_hour_is_not_dropped():
    def at_noon(scenario, rng):
        return {"arrivals": np.ones((64, 6)), "start_hour": 12}

    with pytest.raises(ValueError, match="start_hour needs its harvest"):
        episodes(1, TRAFFIC, site="miami", generator=at_noon)


@given(st.integers(2, 300), st.integers(1, 300), st.booleans())
def test_a_cut_plays_nearly_all_or_names_lengths_that_do(
    tmp_path_factory, length, n_ttis, with_packets
):
    arrivals, harvest = numbered(0, 1, length, 0.02)
    others = {"arrivals": arrivals} if with_packets else {}
    path = saved(tmp_path_factory.mktemp("share"), harvest=harvest, **others)

    def share(n_ttis):
        fields = {"recording": path, "n_ttis": n_ttis, "deadline": min(2, n_ttis)}
        s = gym.make(TRAFFIC, **fields).unwrapped.scenario
        return len({x for each in pieces(s, "all") for x in each.harvest.tolist()}) / length

    lengths = [min(n_ttis, length)]
    try:
        share(*lengths)
    except ValueError as error:
        lengths = [int(each) for each in re.findall(r"n_ttis=(\d+)", str(error))]
    assert min(map(share, lengths)) >= 0.95


def test_by_default_training_and_comparing_share_no_recorded_episode(tmp_path):
    gains = np.random.default_rng(0).exponential(1e-12, (24, 4, 3, 2))
    path, tested = saved(tmp_path, gains=gains), set()
    trained = {each.gains.tobytes() for each in episodes(24, recording=path)}
    spy = {"spy": lambda schedule, episode: tested.add(episode.gains.tobytes()) or 0}
    compare("naive", recording=path, measures=spy, **UNRANKED)
    assert (len(trained), len(tested), trained & tested) == (16, 6, set())


def test_a_recording_too_short_to_divide(tmp_path):
    gains = np.random.default_rng(0).exponential(1e-12, (4, 3, 2))
    path = saved(tmp_path, gains=gains)
    assert (episodes(1, recording=path)[0].gains == gains).all()
    with pytest.raises(ValueError, match="use split='all'"):
        compare("naive", recording=path)
    assert len(compare("naive", recording=path, split="all").rates["naive"]) == 1
