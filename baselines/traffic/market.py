"""An episode's energy and packets with prices on them, and the station's best response."""

from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.lanes import LANES, read, repeat, where, write
from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import DEAREST, hull_levels, physics_of
from eh_gym.scenario.scenario import Scenario, per_user

from ..optimal.qos_lp.menus import fullest
from .stores import PERIOD


class Market(NamedTuple):
    """The LP of one episode. Energy is in units of the episode's mean supply for a TTI.

    Subcarriers come in G groups of `LANES`. An offer is one user's in one TTI in which it has data.
    In a network, T counts the TTIs of every station, one station after another.
    """

    n_ttis: int  # of one station
    ttis: np.ndarray  # (T,) of PERIOD
    stretches: np.ndarray  # of PERIOD: those of every user's queue, one user after another
    firsts: np.ndarray  # (T + 1,): each TTI's first offer
    offers: np.ndarray  # (O,): each offer's stretch
    unit: np.ndarray  # (O, G, LANES): the energy of a unit of SNR
    hull: np.ndarray  # (2, M): the SNR and bits of the hull's levels, without the silent one
    grid: float
    keep: float
    circuit: float
    wake: float
    # (T, G, 4, LANES), of the latest response: each subcarrier's profit, stretch, energy and bits.
    choices: np.ndarray


def market_of(scenario: Scenario, episode: Episode) -> Market | None:
    """The market at its opening prices, or None if there is no packet or no energy."""
    s, physics = scenario, physics_of(scenario)
    n_ttis, n_subcarriers = s.n_stations * s.n_ttis, s.n_subcarriers
    assert episode.arrivals is not None
    harvests = episode.harvest.T.reshape(s.n_stations, -1)
    arrivals = s.charge_efficiency * harvests.ravel()
    arrivals[:: s.n_ttis] += s.initial_battery
    arrivals = np.minimum(arrivals, s.battery_capacity)
    watts = arrivals.mean() + s.grid_power
    if not episode.arrivals.any() or watts == 0:
        return None
    stretches, served = _queues(s, episode.arrivals)

    ttis = np.zeros(n_ttis, PERIOD)
    ttis["arrival"], ttis["usual"] = arrivals / watts, 1.0
    ttis["supply"] = (arrivals + s.grid_power) / watts + 0.01
    most_held = np.hstack([fullest(physics, np.ascontiguousarray(each)) for each in harvests])
    ttis["room"] = np.maximum(most_held - arrivals, 0) / watts
    ttis["room"][:: s.n_ttis] = 0  # No station inherits another's charge.
    most = min(stretches["arrival"].sum() / n_ttis, n_subcarriers * s.mcs_rates[-1])
    ttis["price"] = ttis["stored"] = most / 4
    ttis["level"] = ttis["paid"] = np.log(most / 4)

    served = np.tile(served, (s.n_stations, 1))
    when, who = np.nonzero(served >= 0)
    station, tti = np.divmod(when, s.n_ttis)
    gains = episode.gains.reshape(s.n_ttis, s.n_stations, n_subcarriers, -1)
    groups = -(-n_subcarriers // LANES)
    unit = np.full((len(when), groups * LANES), DEAREST)
    with np.errstate(divide="ignore", over="ignore"):
        own = s.noise_power / np.abs(gains[tti, station, :, who]) / watts
    unit[:, :n_subcarriers] = np.minimum(own, DEAREST)
    table = np.array([s.mcs_snr, s.mcs_rates])
    return Market(
        s.n_ttis,
        ttis,
        stretches,
        np.searchsorted(when, np.arange(n_ttis + 1)),
        served[when, who],
        unit.reshape(-1, groups, LANES),
        np.ascontiguousarray(table[:, hull_levels(*table)[1:]]),
        float((s.grid_power + physics["slack"]) / watts),
        1.0 - s.leakage,
        float(s.circuit_power / watts),
        float(s.wake_energy / watts),
        np.empty((n_ttis, groups, 4, LANES)),
    )


def _queues(s: Scenario, arrivals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stretches of all queues, and (T, J) the stretch of each TTI and user, or -1."""
    ttis, deadlines = np.arange(s.n_ttis), per_user(s).deadlines[:, None]
    # Bits beyond what the radio can carry in time add nothing to the LP but rounding error.
    most = np.minimum(deadlines, s.n_ttis - ttis) * float(
        s.n_stations * s.n_subcarriers * s.mcs_rates[-1]
    )
    new = np.minimum(arrivals.T, most).astype(np.int64)  # so that its sums are exact
    before = np.cumsum(new, axis=1) - new
    room = before - np.take_along_axis(before, np.maximum(ttis - deadlines + 1, 0), axis=1)
    alive = new + room
    begins = (alive > 0) & ((new > 0) | (np.diff(alive, prepend=0) != 0))
    served = np.where(alive > 0, np.cumsum(begins).reshape(new.shape) - 1, -1)
    stretches = np.zeros(begins.sum(), PERIOD)
    stretches["arrival"], stretches["room"] = new[begins], room[begins]
    spread = (alive / np.minimum(deadlines, s.n_ttis))[alive > 0]
    stretches["supply"] = stretches["usual"] = np.bincount(served[alive > 0], spread)
    stretches["price"] = stretches["stored"] = 0.5
    stretches["level"] = np.log(2)
    return stretches, served.T


@lean
def _profit(market: Market, t: int) -> float:
    """What TTI `t` earns if it is awake, with each subcarrier's most profitable user and level."""
    snr, bits, price = market.hull[0], market.hull[1], market.ttis[t].price
    total = -price * market.circuit
    for group in range(market.unit.shape[1]):
        best, winner, worths, units = repeat(0.0), repeat(0.0), repeat(0.0), repeat(DEAREST)
        for offer in range(market.firsts[t], market.firsts[t + 1]):
            stretch, unit = market.offers[offer], read(market.unit[offer, group], 0)
            worth, cost, own = market.stretches[stretch].price, unit * price, best
            for level in range(len(snr)):
                profit = worth * bits[level] - cost * snr[level]
                own = where(profit > own, profit, own)
            wins = own > best
            best, winner = own, where(wins, float(stretch), winner)
            worths, units = where(wins, worth, worths), where(wins, unit, units)
        choice, own_snr, own_bits = market.choices[t, group], repeat(0.0), repeat(0.0)
        break_even, last_snr, last_bits = worths / (units * price), 0.0, 0.0
        for level in range(len(snr)):
            pays = break_even * (bits[level] - last_bits) > snr[level] - last_snr
            last_snr, last_bits = snr[level], bits[level]
            own_snr, own_bits = where(pays, last_snr, own_snr), where(pays, last_bits, own_bits)
        write(choice[0], 0, best)
        write(choice[1], 0, winner)
        write(choice[2], 0, own_snr * units)
        write(choice[3], 0, own_bits)
        for lane in range(LANES):
            total += choice[0, lane]
    return total


@lean
def respond(market: Market, weight: float) -> float:
    """Add `weight` times the best response to the demand, and return its profit."""
    total = 0.0
    for first in range(0, len(market.ttis), market.n_ttis):
        total += _respond_from(market, first, weight)
    return total


@lean
def _respond_from(market: Market, first: int, weight: float) -> float:
    """The part of the station whose TTIs begin at `first`."""
    ttis, total = market.ttis, 0.0
    # When to sleep: `lead` is how much more the TTIs so far can earn by ending awake than asleep.
    lead = -np.inf
    for t in range(first, first + market.n_ttis):
        earned = max(lead, 0.0)
        lead = _profit(market, t) + max(lead, -ttis[t].price * market.wake) - earned
        ttis[t].lead, total = lead, total + earned
    total += max(lead, 0.0)

    awake = lead > 0
    for t in range(first + market.n_ttis - 1, first - 1, -1):
        tti = ttis[t]
        before = t > first and ttis[t - 1].lead > (-tti.price * market.wake if awake else 0.0)
        if awake:
            energy = market.circuit + (0.0 if before else market.wake)
            for group in range(market.unit.shape[1]):
                choice = market.choices[t, group]
                for lane in range(LANES):
                    energy += choice[2, lane]
                    market.stretches[int(choice[1, lane])].demand += weight * choice[3, lane]
            tti.demand += weight * energy
        awake = before
    return total
