"""Two results from the literature, on links whose rate is ½ log2(1 + SNR)."""

import numpy as np
import pytest

from eh_gym import Episode, Scenario
from eh_gym.baselines import lp_bound, solve
from eh_gym.baselines.ceiling import Versions, best_total, prices_for, supply_of

BIT = 10_000  # Rates are whole numbers, so count in small parts of a bit.


def shannon(steps, most):
    """An MCS table of equal steps of rate, up to the SNR `most`."""
    rates = np.arange(steps + 1) * round(BIT * np.log2(1 + most) / 2 / steps)
    return {"mcs_rates": rates, "mcs_snr": 4 ** (rates / BIT) - 1, "noise_power": 1.0}


# Shaviv and Özgür, arXiv 1511.00353: a battery of 100 is refilled with probability 0.1 in each
# slot. Every refill starts afresh, so we weigh the slots after one by their chances, with no noise.
REFILL, OFFLINE, CAUSAL, A_TENTH = 0.1, 1.5118, 1.2425, 1.2098
LINK = {"n_subcarriers": 1, "n_users": 1, "max_harvest": 100, "battery_capacity": 100}
LINK |= shannon(63, 99.5)
CHAIN = np.zeros((200, 200))  # Many states, so that the first is nearly 0 and the last 100.
CHAIN[:, 0], CHAIN[:, -1] = 1 - REFILL, REFILL


def one_refill(slots):
    return Episode(np.ones((slots, 1, 1)), np.append(100.0, np.zeros(slots - 1)))


def test_the_optimum_of_a_battery_that_is_refilled_at_random():
    lengths = np.arange(1, 101)
    chances = REFILL * (1 - REFILL) ** (lengths - 1)
    cycles = [(Scenario(n_ttis=length, **LINK), one_refill(length)) for length in lengths]
    optimum = REFILL * chances @ [solve("offline-optimal", *each).total_rate for each in cycles]
    bound = REFILL * chances @ [lp_bound(*each) for each in cycles]
    assert OFFLINE - 0.005 < optimum / BIT < bound / BIT < OFFLINE


def test_online_dp_nears_the_best_causal_policy_for_that_battery(tmp_path):
    np.savez(tmp_path / "flat.npz", gains=np.ones((8, 200, 1, 1)))
    scenario = Scenario.of(recording=tmp_path / "flat.npz", transition_matrix=CHAIN, **LINK)
    rates = solve("online-dp", scenario, one_refill(200)).rates / BIT
    mean = REFILL * (1 - REFILL) ** np.arange(200) @ rates
    assert A_TENTH < CAUSAL - 0.005 < mean < CAUSAL


@pytest.mark.parametrize(("trust", "most"), [(1, CAUSAL + 0.003), (0.3, np.inf), (3, np.inf)])
def test_the_causal_ceiling_is_over_the_best_causal_policy(trust, most):
    supply = supply_of(Scenario(n_ttis=200, transition_matrix=CHAIN, **LINK))
    supply = supply._replace(arrival=supply.arrival.copy())
    supply.arrival[0] = np.eye(len(supply.charges))  # The first state brings exactly nothing.
    prices, total = trust * prices_for(supply, np.ones((200, 1, 1))), 0.0
    for length in range(1, 121):  # slots, and then the next refill, whose own rate is taken off
        harvest = np.tile([0.0, 100.0] + [0.0] * 9, (length + 1, 1))
        harvest[[0, -1], 0] = 100
        cycle = best_total(supply, Versions(np.ones((length + 1, 2, 1)), harvest), prices)
        total += REFILL * (1 - REFILL) ** (length - 1) * (cycle - LINK["mcs_rates"][-1])
    # The table's levels lie under the continuous rate by up to 0.0005.
    assert CAUSAL - 0.0005 < REFILL * total / BIT < most


@pytest.mark.parametrize("capacity", [12, 1000])
def test_finer_tables_approach_directional_water_filling_from_below(capacity):
    """Ozel et al., doi:10.1109/JSAC.2011.110921, show that it solves this convex programme."""
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(0)
    gains, harvest = rng.exponential(2, (8, 3)), rng.uniform(0, 12, 8)
    power, arrived = cp.Variable(gains.shape, nonneg=True), np.cumsum(harvest)
    used = cp.cumsum(cp.sum(power, axis=1))
    rate = cp.sum(cp.log1p(cp.multiply(gains, power))) / np.log(4)
    rules = [used <= arrived, arrived[1:] - used[:-1] <= capacity]
    water_filling = BIT * cp.Problem(cp.Maximize(rate), rules).solve(solver="CLARABEL")

    cell = {"n_ttis": 8, "n_subcarriers": 3, "n_users": 1, "battery_capacity": capacity}
    episode, shortfalls = Episode(gains[:, :, None], harvest), []
    for steps in (3, 7, 15, 31, 63):
        scenario = Scenario(max_harvest=12, **cell, **shannon(steps, 100))
        shortfalls.append(
            1 - solve("offline-optimal", scenario, episode).total_rate / water_filling
        )
    assert (np.diff(shortfalls) < 0).all()
    assert 0 < shortfalls[-1] < 0.003
