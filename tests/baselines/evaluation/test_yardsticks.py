"""A comparison with no yardstick, and the yardsticks that a process keeps."""

import numpy as np
import pytest

from eh_gym import Episode
from eh_gym.baselines import Report, compare, sweep
from eh_gym.baselines.evaluation import running
from tests import expected
from tests.eh_gym.support import TRAFFIC, episodes

HYBRID = "EHOFDMAHybrid-v0"


@pytest.fixture
def worked(monkeypatch):
    """The number of episodes whose yardstick is worked out, for each chunk that has any."""
    counts, work_out = [], running._results

    def counted(player, chunk, batch):
        if player.offline:
            counts.append(len(chunk.numbers))
        return work_out(player, chunk, batch)

    monkeypatch.setattr(running, "_known", {})
    monkeypatch.setattr(running, "_results", counted)
    return counts


@pytest.mark.parametrize("env", ["EHOFDMA-v0", HYBRID, TRAFFIC])
def test_none_changes_nothing_but_the_shares(env, worked, tmp_path):
    rows = {"poor": "random", "good": "ppo"}
    compare(rows, env, episodes=6, yardstick="none").save(tmp_path / "a.json")
    assert worked == []
    bare, usual = Report.load(tmp_path / "a.json"), compare(rows, env, episodes=6)
    assert list(bare.summary()) == ["good", "poor"]
    for label, row in usual.summary().items():
        shares = {key: np.nan for key in row if key.startswith(("share", "score"))}
        np.testing.assert_equal(bare.summary()[label], row | shares)
    assert not any(word in str(bare) for word in ("Share", "Score", "n/a", "bound"))


def test_a_sweep_with_none_shows_rates_and_refuses_shares():
    curves = sweep("hybrid-online", HYBRID, over={"n_ttis": [2, 3]}, episodes=3, yardstick="none")
    assert "Total rate" in str(curves)
    with pytest.raises(ValueError, match="'score' needs a yardstick"):
        curves.plot(measure="score")


@expected.empty_episodes
@pytest.mark.parametrize(
    "settings",
    [{}, {"yardstick": "causal"}, {"env": TRAFFIC}, {"env": HYBRID, "min_rate": 6000}],
    ids=["optimum", "causal", "traffic", "infeasible"],
)
def test_only_new_chunks_are_worked_out(settings, worked, monkeypatch):
    monkeypatch.setattr(running, "_MOST_EPISODES", 3)

    def yardstick(count, **more):
        return compare("random", episodes=count, n_ttis=4, **settings, **more).yardstick

    few, many, again = yardstick(3), yardstick(8), yardstick(8)
    other = yardstick(3, battery_capacity=0.11)
    both = 2 if settings.get("yardstick") == "causal" else 1  # the ceiling and the optimum
    assert worked == np.repeat([3, 3, 2, 3], both).tolist()
    running._known.clear()
    np.testing.assert_equal([few, again], [many[:3], many])
    np.testing.assert_equal([many, other], [yardstick(8), yardstick(3, battery_capacity=0.11)])


def test_episodes_are_known_by_content_and_yardsticks_are_kept_apart(worked):
    first, second = episodes(2)
    mixed = Episode(first.gains, second.harvest)
    seeded = compare("naive", episodes=2, seed=0).yardstick
    given = compare("naive", episodes=[second, mixed, first]).yardstick
    assert given[[2, 0]].tolist() == seeded.tolist()
    assert given[1] not in seeded
    assert (compare("naive", episodes=2, seed=0, yardstick="bound").yardstick > seeded).all()
    assert worked == [2, 3, 2]


def test_the_memory_is_bounded_and_forgets_the_oldest(worked, monkeypatch):
    monkeypatch.setattr(running, "_MOST_KNOWN_BYTES", 8 * 10)  # ten episodes of the LP bound
    for n_ttis, count in (2, 4), (3, 5), (2, 4), (4, 3), (3, 5), (2, 4), (5, 11), (5, 11):
        compare("naive", episodes=count, n_ttis=n_ttis, yardstick="bound", references=False)
    assert worked == [4, 5, 3, 4, 11, 11]


@pytest.mark.slow
def test_what_workers_find_is_kept_here(worked):
    spread = compare("naive", episodes=5, jobs=2)
    assert compare("naive", episodes=5).yardstick.tolist() == spread.yardstick.tolist()
    assert worked == []
