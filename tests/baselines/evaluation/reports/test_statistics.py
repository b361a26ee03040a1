"""Intervals against SciPy where it has them, and their coverage by simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Scenario
from eh_gym.baselines.evaluation.policies.players import baseline_player
from eh_gym.baselines.evaluation.reports.statistics import Ratio, estimate, student, wilson
from eh_gym.episodes.source import Source

stats = pytest.importorskip("scipy.stats")

TRIALS = 500  # A true coverage of 95% is seen under 92% once in 600 such runs.
WEEKS, UNEQUAL = [10] * 13, [1, 1, 2, 3, 5, 8, 20, 60]


def t_half_width(values):
    return np.ptp(stats.ttest_1samp(values, 0).confidence_interval()) / 2


def noise(rng, draws, seeds=1, of_draws=1.0, of_seeds=0.0, of_both=0.0):
    """(S, E) values with a mean of 0, from a crossed design."""
    count = draws.max() + 1
    shared = of_draws * rng.normal(size=count) + of_both * rng.normal(size=(seeds, count))
    own = of_seeds * rng.normal(size=(seeds, 1))
    return shared[:, draws] + own + rng.normal(size=(seeds, len(draws)))


def assert_honest(trial, widest):
    """`trial(rng)` gives an estimate of 0. `widest` is a multiple of the ideal width."""
    rng = np.random.default_rng(0)
    values, halves = np.array([trial(rng) for _ in range(TRIALS)]).T
    print(f"covered: {(covered := np.mean(abs(values) < halves)):.1%}")
    assert covered > 0.92
    assert halves.mean() < widest * 1.96 * values.std()


def test_student():
    for freedom in [*range(1, 40), 3000]:
        assert student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-3)


@given(st.integers(2, 15), st.integers(1, 5), st.integers(0, 99))
def test_equal_draws_give_the_t_interval_of_their_means(count, size, seed):
    values = np.random.default_rng(seed).normal(size=(size, count))
    _, half = estimate(Ratio(values.ravel()), np.tile(np.arange(count), size))
    assert half == pytest.approx(t_half_width(values.mean(axis=0)), rel=1e-3)


def test_seeds_that_differ_by_a_constant_give_the_t_interval_of_three():
    levels = np.array([1.0, 2.0, 4.0])
    _, half = estimate(Ratio(levels[:, None] + np.zeros(50)))
    assert half == pytest.approx(t_half_width(levels), rel=1e-3)


def test_copies_of_one_seed_add_nothing():
    values = np.random.default_rng(0).normal(size=30)
    assert estimate(Ratio(np.tile(values, (3, 1)))) == pytest.approx(estimate(Ratio(values)))


@pytest.mark.parametrize(
    ("sizes", "design", "widest"),
    [
        (WEEKS, {}, 1.2),
        ([10] * 3, {}, 2.2),
        (UNEQUAL, {}, 1.4),
        (UNEQUAL, {"of_draws": 0.6}, 1.4),
        ([50] + [1] * 50, {}, 1.3),
        ([1] * 60, {"seeds": 3}, 1.4),
        ([1] * 60, {"seeds": 3, "of_seeds": 0.4}, 2.1),
        (WEEKS, {"seeds": 3, "of_seeds": 0.5, "of_both": 0.5}, 1.8),
        (UNEQUAL, {"seeds": 3, "of_seeds": 3}, 2.2),
    ],
)
def test_a_mean_is_covered(sizes, design, widest):
    draws = np.repeat(np.arange(len(sizes)), sizes)
    assert_honest(lambda rng: estimate(Ratio(noise(rng, draws, **design)), draws), widest)


@pytest.mark.parametrize("sizes", [[1] * 100, WEEKS, UNEQUAL])
def test_a_ratio_is_covered(sizes):
    draws = np.repeat(np.arange(len(sizes)), sizes)

    def trial(rng):
        below = rng.uniform(50, 150, len(sizes))[draws]
        value, half = estimate(Ratio(0.9 * below + 5 * noise(rng, draws), below), draws)
        return value - 0.9, half

    assert_honest(trial, 1.4)


def test_the_difference_of_two_rows_of_seeds_is_covered_and_paired():
    draws = np.repeat(np.arange(13), 4)

    def trial(rng):
        weather = 100 * rng.normal(size=13)[draws]
        one, other = (weather + noise(rng, draws, seeds, of_seeds=1) for seeds in (3, 5))
        return estimate(Ratio(one), draws, minus=Ratio(other))

    assert_honest(trial, 2.0)


@pytest.mark.parametrize("cycles", [(5, 12), (5, 7, 12)])
def test_parts_that_are_replayed_apart_are_all_covered(cycles):
    draws = np.arange(120) % np.array(cycles)[:, None]

    def trial(rng):
        slight = sum(noise(rng, each, of_draws=0.3) for each in draws[:-1])
        return estimate(Ratio(slight + 2 * noise(rng, draws[-1])), draws)

    assert_honest(trial, 1.4)


@pytest.mark.parametrize("site", ["greensboro", "miami", "sand-point"])
def test_a_years_difference_is_covered_from_13_of_its_weeks(site):
    """Real weather is far from normal. Each week is played ten times, as `compare` does."""
    scenario = Scenario.of("EHOFDMASolar-v0", site=site, split="all")
    year = Source(scenario.replace(n_ttis=52 * 168, n_users=1)).draw(0, 0, 1).harvest
    batch = Source(scenario).draw(0, 0, 520)
    batch.harvest[:, 0] = np.repeat(year.reshape(52, 168), 10, axis=0)
    one, other = (
        baseline_player(name, scenario, {}).play(batch, 0, 0).total("delivered").reshape(52, 10)
        for name in ("online-know", "naive")
    )
    errors = one - other - (one - other).mean()
    samples = errors[np.random.default_rng(0).integers(52, size=(1000, 13))].reshape(1000, 130)
    by_week, by_episode = (
        np.mean([abs(each.mean()) < estimate(Ratio(each), draws)[1] for each in samples])
        for draws in (np.repeat(np.arange(13), 10), None)
    )
    print(f"covered: {by_week:.1%}, or {by_episode:.1%} with episodes taken as independent")
    assert by_week > 0.91 > by_episode


def test_one_draw_has_no_interval():
    assert np.isnan(estimate(Ratio(np.arange(9.0)), np.zeros(9, int))[1])


@pytest.mark.parametrize("met", [0, 7, 20])
@pytest.mark.parametrize("replays", [1, 10])
def test_a_share_has_wilsons_interval_over_its_draws(met, replays):
    expected = stats.binomtest(met, 20).proportion_ci(method="wilson")
    draws = np.arange(20 * replays) % 20
    found = wilson(1.0 * (draws < met), draws if replays > 1 else None)
    # Replays add Student's allowance for 20 draws to an interval that has a spread.
    assert found == pytest.approx(tuple(expected), abs=0.02 if replays > 1 else 1e-4)


@pytest.mark.parametrize("design", [{}, {"seeds": 3, "of_seeds": 1}])
@pytest.mark.parametrize("share", [0.5, 0.97])
def test_a_share_is_covered(share, design):
    rng, draws = np.random.default_rng(0), np.repeat(np.arange(13), 10)
    limit = stats.norm.ppf(share) * np.sqrt(2 + design.get("of_seeds", 0))
    ends = [wilson(1.0 * (noise(rng, draws, **design) < limit), draws) for _ in range(TRIALS)]
    assert np.mean([low <= share <= high for low, high in ends]) > 0.92
