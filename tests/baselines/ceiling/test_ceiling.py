"""The causal ceiling, against exact dynamic programmes and the bound that sees the future."""

from itertools import product

import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.baselines import Report, ceiling, compare, lp_bound
from eh_gym.baselines.ceiling import Versions, best_total, prices_for, supply_of
from eh_gym.baselines.evaluation import running
from tests.eh_gym.support import episodes

TINY = {"n_ttis": 4, "n_subcarriers": 1, "n_users": 1, "noise_power": 1.0, "max_harvest": 8}
TINY |= {"battery_capacity": 7, "mcs_snr": (0, 1, 2, 5, 9), "mcs_rates": (0, 30, 40, 80, 95)}
TINY |= {"transition_matrix": [[0.75, 0.25], [0.25, 0.75]]}
HARVESTS = 2.0, 6.0  # the middles of the two states
SUPPLIES = [
    {},
    {"battery_capacity": 100, "initial_battery": 4},
    {"grid_power": 1},
    {"leakage": 0.2, "charge_efficiency": 0.8},
    {"leakage": 1},
    {"circuit_power": 1.5},
    {"circuit_power": 1.5, "grid_power": 1},
    {"circuit_power": 1, "grid_power": 2, "battery_capacity": 0},
]
every_supply = pytest.mark.parametrize("supply", SUPPLIES, ids=lambda supply: "+".join(supply))


def best_causal(s, units, left, chances, ttis):
    """Try every level after every outcome of the next TTI, whose two `units` are as likely."""
    total = 0.0
    for state, unit in product((0, 1), units) if ttis else ():
        battery = min(left + s.charge_efficiency * HARVESTS[state], s.battery_capacity)
        worths = []
        for snr, rate in zip(s.mcs_snr, s.mcs_rates, strict=True):
            draw = max(snr * unit + s.circuit_power * (snr > 0) - s.grid_power, 0)
            if draw <= battery:
                kept = (battery - draw) * (1 - s.leakage)
                later = best_causal(s, units, kept, s.transition_matrix[state], ttis - 1)
                worths.append(rate + later)
        total += chances[state] / 2 * max(worths)
    return total


def mean_ceiling(s, units, prices):
    """Over every episode, with samples that are each TTI's whole law."""
    total = 0.0
    for states, came in product(product((0, 1), repeat=4), product(units, repeat=4)):
        chance = np.prod([s.transition_matrix[states[t]][states[t + 1]] for t in range(3)]) / 32
        harvest = [
            [HARVESTS[state], *[HARVESTS[before]] * 6, *[HARVESTS[1 - before]] * 2]
            for state, before in zip(states, (0, *states), strict=False)
        ]
        versions = Versions(np.array([[x, *units] for x in came])[..., None], np.array(harvest))
        total += chance * best_total(supply_of(s), versions, prices)
    return total


def exact_and_ceilings(s, units):
    """The latter for a good estimate, for none, and for three that are poor."""
    good = prices_for(supply_of(s), np.tile(units, (4, 1))[..., None])
    noise = np.random.default_rng(0).uniform(-20, 60, good.shape)
    ceilings = [
        mean_ceiling(s, units, x) for x in (good, 0 * good, 5 * good, good[::-1].copy(), noise)
    ]
    return best_causal(s, units, s.initial_battery, (0.5, 0.5), 4), ceilings


@every_supply
def test_it_is_over_the_exact_dynamic_programme_however_poor_the_estimate(supply):
    exact, ceilings = exact_and_ceilings(Scenario(**TINY | supply), (0.5, 2.0))
    assert exact <= min(ceilings) + 1e-9


@pytest.mark.parametrize("supply", SUPPLIES[:3], ids=lambda supply: "+".join(supply))
def test_it_nearly_meets_the_exact_dynamic_programme_where_the_hull_adds_nothing(supply):
    """Every amount of energy is whole and so is each step of the table, or the channel is dead."""
    table = {"mcs_snr": range(8), "mcs_rates": (0, 60, 100, 125, 140, 149, 154, 156)}
    exact, (tight, blind, *poor) = exact_and_ceilings(
        Scenario(**TINY | table | supply), (1.0, 1e12)
    )
    assert exact <= min(tight, *poor) + 1e-9
    assert tight - exact < 0.03 * (blind - exact)


def test_the_whole_estimate_meets_a_dynamic_programme_of_rayleigh_fading():
    table = {"mcs_snr": (0, 5, 20, 60), "mcs_rates": (0, 300, 550, 800)}
    cell = {"n_ttis": 5, "n_subcarriers": 1, "n_users": 1, "min_distance": 400, "cell_radius": 400}
    s = Scenario(transition_matrix=[[0.8, 0.2], [0.4, 0.6]], **cell, **table)
    # Midpoints of a fine grid of charge, harvest and fading.
    charges, middles = np.linspace(0, s.battery_capacity, 200), (np.arange(300) + 0.5) / 300
    unit = s.noise_power / (2.4e-11 * (400 / 70) ** -2.4 * -np.log(middles))
    left = charges[:, None, None] - np.multiply.outer(unit, s.mcs_snr)
    later = np.zeros((2, 200))
    for _ in range(s.n_ttis):
        arrived = []
        for state in (0, 1):
            worth = np.where(left >= 0, s.mcs_rates + np.interp(left, charges, later[state]), 0)
            offered = charges[:, None] + (state + middles) * s.max_harvest / 2
            arrived.append(np.interp(offered, charges, worth.max(2).mean(1)).mean(1))
        later = np.array(s.transition_matrix) @ arrived
    exact = np.array(arrived)[:, 0] @ [2 / 3, 1 / 3]
    report = compare("offline-optimal", s, episodes=1500, yardstick="causal", references=False)
    mean, error = report.yardstick.mean(), report.yardstick.std() / np.sqrt(1500)
    assert exact - 3 * error < mean < 1.12 * exact  # With so few levels, their hull is far above.


@pytest.mark.parametrize("changes", [{}, {"grid_power": 0.03, "leakage": 0.1}], ids=str)
def test_with_no_estimate_the_planner_finds_the_lp_bound(changes):
    s = Scenario(**changes)
    for episode in episodes(3, scenario=s):
        versions = Versions(
            np.repeat(ceiling._rising_unit(s, episode.gains[None]), 2, axis=1),
            np.repeat(episode.harvest[:, None], 2, axis=1),
        )
        prices = np.zeros((14, *supply_of(s).arrival.shape[:2]))
        assert best_total(supply_of(s), versions, prices) == pytest.approx(lp_bound(s, episode))


def test_the_samples_have_the_law_of_the_next_tti():
    s = Scenario(n_ttis=400, n_subcarriers=4, n_users=3, shadowing_db=8)
    (episode,), rng = episodes(1, scenario=s), np.random.default_rng(0)
    came = np.tile([0.01, 0.1], 200)
    samples = ceiling.harvest_versions(s, came, rng.random(400))
    for before, after in (0, samples[1::2, 1:]), (6, samples[2::2, 1:]):
        shares = np.histogram(after, 14, (0, s.max_harvest))[0] / after.size
        assert shares == pytest.approx(np.repeat(s.transition_matrix[before], 2) / 2, abs=2e-3)
    fresh = np.log(ceiling._fresh_channels(s, 0, 0, np.arange(5, 9, dtype=np.uint64)))
    own = np.log(ceiling._rising_unit(s, episode.gains[None]))
    assert fresh.mean(axis=(0, 1)) == pytest.approx(own.mean(axis=(0, 1)), abs=0.15)
    assert abs(np.corrcoef(np.hstack([own, fresh]).mean(axis=2).T) - np.eye(5)).max() < 0.2


@pytest.mark.parametrize(
    ("changes", "most"),
    [
        ({}, 0.1),
        ({"battery_capacity": 1e3, "n_ttis": 30, "shadowing_db": 8}, 0.3),
        ({"max_harvest": 1.12e-7, "battery_capacity": 2.08e-7, "noise_power": 4.74e-22}, 0.2),
        ({"grid_power": 0.02, "circuit_power": 0.015, "charge_efficiency": 0.8}, 0.4),
    ],
    ids=lambda x: "+".join(x) if isinstance(x, dict) else "",
)
def test_it_lies_a_small_part_of_the_way_from_online_dp_to_the_optimum(changes, most):
    rows, count = ["online-dp", "offline-optimal"], 40 if changes else 100
    report = compare(rows, episodes=count, yardstick="causal", references=False, **changes)
    dp, optimum = (report.summary()[name] for name in rows)
    assert dp["share"] - dp["share_ci"] < 1
    assert 1 - dp["share"] < most * (optimum["share"] - dp["share"])


def test_the_report_says_what_it_bounds_and_chunks_change_nothing(tmp_path, monkeypatch):
    settings = {"episodes": 7, "n_ttis": 3, "delay_spread": 1e-6, "yardstick": "causal"}
    compare("naive", **settings).save(tmp_path / "a.json")
    report = Report.load(tmp_path / "a.json")
    row = report.summary()["naive"]
    assert f"{100 * row['share']:.2f} ± {row['share_ci']:.2%}" in str(report)
    assert "bounds the mean of every causal policy, not each episode" in str(report)
    monkeypatch.setattr(running, "_MOST_EPISODES", 3)
    for _ in range(2):
        monkeypatch.setattr(running, "_known", {})
        again = compare("naive", checkpoint=tmp_path, **settings)
        assert again.yardstick.tolist() == report.yardstick.tolist()


@pytest.mark.parametrize(
    ("env", "keywords", "cause"),
    [
        ("EHOFDMASolar-v0", {}, "law of the next TTI, which is not known for solar harvest"),
        ("EHOFDMA-v0", {"generator": lambda s, rng: episodes(1)[0]}, "own episodes or generator"),
        ("EHOFDMA-v0", {"episodes": episodes(1)}, "own episodes or generator"),
        ("EHOFDMA-v0", {"doppler": 10}, "independent in time"),
        ("EHOFDMA-v0", {"wake_energy": 0.01}, "does not model wake energy"),
        ("EHOFDMAHybrid-v0", {}, "does not model minimum rates"),
        ("EHOFDMATraffic-v0", {}, "does not model traffic"),
    ],
)
def test_it_refuses_what_it_does_not_cover(env, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        compare(lambda _: pytest.fail("it played"), env, yardstick="causal", **keywords)
