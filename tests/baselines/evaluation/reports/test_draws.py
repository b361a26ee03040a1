"""Episodes that share data share a draw. What they share is read from the episodes themselves."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

from eh_gym import Episode, Scenario, save_episodes
from eh_gym.baselines import Report, compare
from eh_gym.baselines.evaluation.reports.draws import draws_by_content, draws_of
from eh_gym.episodes.source import Source

SMALL = {"n_subcarriers": 2, "n_users": 2}
QUICK = {"references": False, "yardstick": "bound"}


def same(labels):
    return np.equal.outer(labels, labels)


def recording(folder, count, length, harvest=True):
    rng = np.random.default_rng(0)
    arrays = {"gains": 1e-12 * rng.exponential(size=(count, length, 2, 2))}
    arrays |= {"harvest": rng.uniform(0, 0.01, (count, length))} if harvest else {}
    np.savez(folder / "a.npz", **arrays)
    return str(folder / "a.npz")


@pytest.fixture(scope="module")
def solar():
    return compare(["naive", "random"], "EHOFDMASolar-v0", episodes=39, seed=5, **SMALL, **QUICK)


@pytest.mark.filterwarnings("ignore:.*rises steadily")
@pytest.mark.parametrize("split", ["test", "validation", "train", "all"])
@pytest.mark.parametrize("n_ttis", [6, 24, 48, 168, 200])
def test_a_draw_is_a_stretch_of_the_year(split, n_ttis):
    hours = np.arange(1, 8761.0)  # The harvest tells the hour.
    scenario = Scenario.of(trace=hours, max_harvest=8760, split=split, n_ttis=n_ttis, **SMALL)
    starts = np.rint(Source(scenario).draw(3, 0, 200).harvest[:, 0, 0]) - 1
    draws = draws_of(scenario, 3, 200)
    apart = abs(starts[:, None] - starts)
    assert same(draws)[apart == 0].all()
    assert (np.diff(draws[np.argsort(starts)]) >= 0).all()
    shared = np.maximum(n_ttis - apart, 0)
    assert shared[~same(draws)].sum() <= 0.15 * shared.sum()
    if split == "test" and n_ttis <= 168:
        assert (same(draws) == same(starts // 168)).all()


def test_a_solar_interval_is_that_of_the_weeks(solar):
    stats = pytest.importorskip("scipy.stats")
    weeks = (solar.rates["naive"] - solar.rates["random"]).reshape(3, 13).mean(axis=0)
    expected = np.ptp(stats.ttest_1samp(weeks, 0).confidence_interval()) / 2
    assert solar.difference("naive", "random")[1] == pytest.approx(expected, rel=1e-3)
    assert "13 independent draws" in str(solar)


def test_a_solar_report_of_version_1_gets_the_same_intervals(solar, tmp_path):
    solar.save(path := tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 1, "draws": None}))
    old = dataclasses.replace(solar)
    for name in list(vars(old))[list(vars(old)).index("spent") :]:
        del vars(old)[name]
    for report in (Report.load(path), pickle.loads(pickle.dumps(old))):
        assert report.spent is None
        assert report.difference("naive", "random") == solar.difference("naive", "random")


def test_a_report_of_version_1_opens_without_its_recording(tmp_path):
    report = compare("naive", recording=recording(tmp_path, 3, 4), **QUICK)
    report.save(path := tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 1}))
    (tmp_path / "a.npz").unlink()
    assert "the data played could not be read" in str(Report.load(path))


def test_replaying_a_recording_does_not_narrow_its_interval(tmp_path):
    path = recording(tmp_path, 6, 4)
    once, often = (compare("naive", recording=path, episodes=n, **QUICK) for n in (6, 60))
    for key in ("rate_ci", "share_ci", "bits_per_energy_ci", "draws"):
        assert often.summary()["naive"][key] == pytest.approx(once.summary()["naive"][key])


def test_pieces_of_one_recorded_episode_are_one_draw(tmp_path):
    scenario = Scenario.of(recording=recording(tmp_path, 3, 8), n_ttis=4, split="all")
    assert draws_of(scenario, 0, 6).tolist() == [0, 0, 1, 1, 2, 2]


def test_recorded_gains_under_sunlight_are_two_factors(tmp_path):
    path = recording(tmp_path, 20, 168, harvest=False)
    scenario = Scenario.of("EHOFDMASolar-v0", recording=path, split="test")
    batch, (one, other) = Source(scenario).draw(2, 0, 40), draws_of(scenario, 2, 40)
    assert (same(one) == same(batch.gains.sum(axis=(1, 2, 3, 4)))).all()
    assert (same(other) == same(batch.harvest.sum(axis=(1, 2)))).all()


@pytest.mark.parametrize(
    ("harvests", "gains", "expected"),
    [
        ([1, 2, 3, 4], [1, 2, 3, 4], None),
        ([1, 1, 1, 1], [1, 2, 3, 4], None),
        ([1, 2, 1, 2], [1, 2, 3, 4], [0, 1, 0, 1]),
        ([1, 2, 3, 4], [1, 1, 1, 2], [0, 0, 0, 1]),
        ([1, 1, 1, 1], [1, 1, 1, 1], [0, 0, 0, 0]),
        ([0, 0, 1, 2], [1, 2, 3, 4], None),
    ],
)
def test_a_users_episodes_are_told_apart_by_content(harvests, gains, expected):
    pairs = zip(gains, harvests, strict=True)
    episodes = [Episode(np.full((2, 2, 2), gain), np.full(2, harvest)) for gain, harvest in pairs]
    draws = draws_by_content(episodes)
    assert draws is None if expected is None else (same(draws) == same(expected)).all()


@pytest.mark.parametrize(
    ("packets", "gains", "expected"),
    [
        ([1, 2, 3, 4], [1, 1, 1, 1], None),
        ([1, 2, 1, 2], [1, 2, 3, 4], [0, 1, 0, 1]),
        ([0, 0, 0, 4], [1, 2, 3, 4], None),
    ],
)
def test_packets_are_content_too(packets, gains, expected):
    episodes = [
        Episode(np.full((2, 2, 2), gain), np.ones(2), arrivals=np.full((2, 2), bits))
        for gain, bits in zip(gains, packets, strict=True)
    ]
    draws = draws_by_content(episodes)
    assert draws is None if expected is None else (same(draws) == same(expected)).all()


def test_saved_solar_episodes_still_share_their_weeks(solar, tmp_path):
    batch = Source(solar.scenario).draw(5, 0, 39)
    save_episodes(path := tmp_path / "a.npz", [batch.episode(row) for row in range(39)])
    report = compare("naive", "EHOFDMASolar-v0", recording=path, split="all", **QUICK)
    assert (same(report.draws) == same(batch.harvest.sum(axis=(1, 2)))).all()
    assert "13 independent draws" in str(report)


def test_a_day_that_repeats_within_one_recorded_episode_is_one_draw(tmp_path):
    rng = np.random.default_rng(0)
    harvest = np.tile(rng.uniform(0, 0.01, 12), 2)
    np.savez(tmp_path / "a.npz", gains=1e-12 * rng.exponential(size=(24, 2, 2)), harvest=harvest)
    draws = draws_of(Scenario.of(recording=tmp_path / "a.npz", n_ttis=4, split="all"), 0, 6)
    assert (same(draws) == same([0, 1, 2, 0, 1, 2])).all()


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize(
    ("cycles", "expected"), [((30, 30, 4), [4]), ((1, 1, 30), []), ((2, 3, 5), [2, 3, 5])]
)
def test_replayed_packets_are_draws_too(cycles, expected, recorded, tmp_path):
    """Gains, harvests and packets each come round after their own number of episodes."""
    episodes = [
        Episode(np.full((2, 2, 6), 1e-12 * a), np.full(2, 0.001 * b), arrivals=np.full((2, 6), c))
        for a, b, c in 1 + np.arange(30)[:, None] % cycles
    ]
    save_episodes(path := tmp_path / "a.npz", episodes)
    given = {"recording": path, "split": "all", "seed": 0} if recorded else {"episodes": episodes}
    report = compare("max-rate", "EHOFDMATraffic-v0", n_ttis=2, n_subcarriers=2, **given, **QUICK)
    report.save(tmp_path / "a.json")
    draws = Report.load(tmp_path / "a.json").draws
    factors = [] if draws is None else np.atleast_2d(draws)
    for factor, cycle in zip(factors, expected, strict=True):
        assert (same(factor) == same(np.arange(30) % cycle)).all()
