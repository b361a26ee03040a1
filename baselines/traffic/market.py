"""An episode's energy and packets with prices on them, and the station's best response."""

from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import hull_levels, physics_of
from eh_gym.scenario.scenario import Scenario, per_user

from ..optimal.qos_lp.menus import fullest

# `demand` is what recent responses took, and `usual` is a slower mean of demand and supply
# together, against which an excess is measured.
_TRADE = [("demand", "f8"), ("usual", "f8")]
PACKET = record_type(
    [("user", "i8"), ("start", "i8"), ("stop", "i8"), ("bits", "f8"), ("worth", "f8"), *_TRADE]
)
# `lead` is explained in `respond`, and the rest in energy_prices.py.
TTI = record_type(
    [(name, "f8") for name in ("arrival", "room", "price", "stored", "aim", "lead")] + _TRADE
)


class Market(NamedTuple):
    """The LP of one episode. Energy is in units of the episode's mean supply for a TTI."""

    ttis: np.ndarray  # (T,) of TTI
    packets: np.ndarray  # (P,) of PACKET
    unit: np.ndarray  # (T, J, N): the energy of a unit of SNR
    hull: np.ndarray  # (3, M): the SNR and bits of the hull's levels, and the next step's slope
    grid: float
    keep: float
    circuit: float
    wake: float
    # Of the latest response:
    served: np.ndarray  # (T, J): the packet that gets the user's bits, or -1
    levels: np.ndarray  # (T, J, N): the level that the user would have
    winners: np.ndarray  # (T, N): the user, or -1
    profits: np.ndarray  # (N,)


def market_of(scenario: Scenario, episode: Episode) -> Market | None:
    """The market at its opening prices, or None if there is no packet or no energy."""
    s, physics = scenario, physics_of(scenario)
    n_ttis, n_subcarriers, n_users = s.shape
    assert episode.arrivals is not None
    starts, users = np.nonzero(episode.arrivals)
    arrivals = s.charge_efficiency * episode.harvest
    arrivals[0] += s.initial_battery
    arrivals = np.minimum(arrivals, s.battery_capacity)
    watts = arrivals.mean() + s.grid_power
    if len(starts) == 0 or watts == 0:
        return None

    packets = np.zeros(len(starts), PACKET)
    packets["user"], packets["start"] = users, starts
    packets["stop"] = np.minimum(starts + per_user(s).deadlines[users], n_ttis)
    # Bits beyond what the radio can carry in time add nothing to the LP but rounding error.
    room = (packets["stop"] - starts) * float(n_subcarriers * s.mcs_rates[-1])
    packets["bits"] = packets["usual"] = np.minimum(episode.arrivals[starts, users], room)
    packets["worth"] = 0.5

    ttis = np.zeros(n_ttis, TTI)
    ttis["arrival"], ttis["usual"] = arrivals / watts, 1.0
    ttis["room"] = np.maximum(fullest(physics, episode.harvest) - arrivals, 0) / watts
    most = min(packets["bits"].sum() / n_ttis, n_subcarriers * s.mcs_rates[-1])
    ttis["price"] = ttis["stored"] = most / 4

    snr, rates = np.array(s.mcs_snr), np.array(s.mcs_rates, np.float64)
    levels = hull_levels(snr, rates)
    snr, rates = snr[levels], rates[levels]
    with np.errstate(divide="ignore", over="ignore"):
        unit = np.minimum(s.noise_power / np.abs(episode.gains) / watts, 1e200)
    return Market(
        ttis,
        packets,
        np.ascontiguousarray(unit.swapaxes(1, 2)),
        np.array([snr, rates, [*np.diff(snr) / np.diff(rates), np.inf]]),
        float((s.grid_power + physics["slack"]) / watts),
        1.0 - s.leakage,
        float(s.circuit_power / watts),
        float(s.wake_energy / watts),
        np.empty((n_ttis, n_users), np.int64),
        np.zeros((n_ttis, n_users, n_subcarriers), np.uint8),
        np.zeros((n_ttis, n_subcarriers), np.int64),
        np.empty(n_subcarriers),
    )


@lean
def _profit(market: Market, t: int) -> float:
    """What TTI `t` earns if it is awake, with each subcarrier's most profitable user and level."""
    snr, bits, slope = market.hull[0], market.hull[1], market.hull[2]
    profits, winners, price = market.profits, market.winners[t], market.ttis[t].price
    for n in range(len(profits)):
        profits[n], winners[n] = 0.0, -1
    for j in range(market.served.shape[1]):
        if market.served[t, j] < 0:
            continue
        worth = market.packets[market.served[t, j]].worth
        unit, levels = market.unit[t, j], market.levels[t, j]
        for n in range(len(profits)):
            # Prices move little in a round, so the search starts from the level before.
            cost, level = price * unit[n], np.int64(levels[n])
            while slope[level] * cost < worth:
                level += 1
            while level > 0 and slope[level - 1] * cost > worth:
                level -= 1
            levels[n] = level
            profit = worth * bits[level] - cost * snr[level]
            winners[n] = j if profit > profits[n] else winners[n]
            profits[n] = max(profits[n], profit)
    total = -price * market.circuit
    for profit in profits:
        total += profit
    return total


@lean
def respond(market: Market, weight: float) -> float:
    """Add `weight` times the best response to the demand. Return the bound, less energy's worth."""
    ttis, packets, served = market.ttis, market.packets, market.served
    total = 0.0
    for t in range(len(ttis)):
        for j in range(served.shape[1]):
            served[t, j] = -1
    for p in range(len(packets)):
        packet = packets[p]
        total += (1 - packet.worth) * packet.bits
        for t in range(packet.start, packet.stop):
            rival = served[t, packet.user]
            if rival < 0 or packets[rival].worth < packet.worth:
                served[t, packet.user] = p

    # When to sleep: `lead` is how much more the TTIs so far can earn by ending awake than asleep.
    lead = -np.inf
    for t in range(len(ttis)):
        earned = max(lead, 0.0)
        lead = _profit(market, t) + max(lead, -ttis[t].price * market.wake) - earned
        ttis[t].lead, total = lead, total + earned
    total += max(lead, 0.0)

    awake = lead > 0
    for t in range(len(ttis) - 1, -1, -1):
        tti = ttis[t]
        before = t > 0 and ttis[t - 1].lead > (-tti.price * market.wake if awake else 0.0)
        tti.demand += weight * awake * (market.circuit + (0.0 if before else market.wake))
        for n in range(len(market.profits) if awake else 0):
            user = market.winners[t, n]
            if user >= 0:
                level = market.levels[t, user, n]
                tti.demand += weight * market.hull[0, level] * market.unit[t, user, n]
                packets[served[t, user]].demand += weight * market.hull[1, level]
        awake = before
    return total
