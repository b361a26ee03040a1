"""The LP bound with traffic, from prices that are adjusted until demand meets supply.

Give each TTI's energy a price in bits per watt, and each user's bits a worth from 0 to 1. The
station's most profitable response to them is easy to find, and proves a bound whatever the prices
are. The lowest such bound is the LP's value. Each round makes dearer what was overused and cheaper
what was left, by a step that shrinks. This is a subgradient method on the prices' logarithms, so it
works alike at every scale.

A store gets an `arrival` in each period, and the period before can pass on at most `room`. For the
battery a period is a TTI. For a user's queue it is a stretch in which no packet comes or expires,
and the room is the size of the earlier packets that have not expired.

`stored` is what a unit in the store is sold for, and `price` is what the radio sees. For energy
they differ only where the grid alone pays for the TTI. For bits, `price` is what the radio earns
and `stored` is the rest of 1. `level` and `paid` are logarithms that rise as supply gets scarce.
"""

import math
from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.lanes import LANES, read, repeat, where, write
from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import DEAREST, hull_levels, physics_of
from eh_gym.scenario.scenario import Scenario, per_user

from ..common.schedule import TooLarge
from ..optimal.menus import fullest

# `demand` is what recent responses took, and `usual` is a slower mean of demand and `supply`
# together, against which an excess is measured. `lead` is explained in `respond`.
_FIELDS = (
    *("arrival", "room", "supply", "demand", "usual", "lead"),
    *("price", "stored", "level", "paid", "mean_price", "mean_stored"),
)
PERIOD = record_type([(name, "f8") for name in _FIELDS])
_NO_GRID = 1e-6  # The battery rule's allowance for rounding counts as grid power, but is less.
_FARTHEST = 100.0  # The log price of what nobody wants, or nobody has, must stay finite.
MAX_GAINS = 2_000_000
_MARGIN = 1e-12  # of the offered bits: far above the rounding error of the bound's sum
_PASSES = 7
_SETTLED = 2e-3  # A pass that lowers the bound by a smaller share is the last.
_MOMENTUM = 0.6  # A response is all or nothing, so prices follow its recent mean.


@lean
def supply_worth(periods: np.ndarray, grid: float, keep: float) -> float:
    """The most that the supply could be sold for, storing it wherever the price rises."""
    total = 0.0
    for t in range(len(periods)):
        now = periods[t]
        total += now.stored * now.arrival + now.price * grid
        if t > 0 and now.room > 0:
            total += now.room * max(now.stored - periods[t - 1].stored / keep, 0.0)
    return total


@lean
def reprice_energy(ttis: np.ndarray, grid: float, keep: float, step: float) -> None:
    for tti in ttis:
        # The log price at which the grid would be enough, so that no battery is used.
        tti.paid = max(tti.paid + step * (tti.demand - grid) / tti.usual, -_FARTHEST)
        tti.level = max(tti.paid, tti.level)
    _water_fill(ttis, keep, step)
    before, stored = np.nan, 0.0
    for tti in ttis:
        tti.level = min(max(tti.level, -_FARTHEST), _FARTHEST)
        if tti.level != before:
            before, stored = tti.level, math.exp(tti.level)
        tti.stored = stored
        if grid > _NO_GRID and tti.paid < tti.level:
            tti.price = min(math.exp(tti.paid), stored)
        else:
            tti.price, tti.paid = stored, tti.level


@lean
def reprice_bits(stretches: np.ndarray, step: float) -> None:
    for stretch in stretches:
        stretch.level += step * stretch.demand / stretch.usual
    _water_fill(stretches, 1.0, step)
    # Long steps can drag all prices towards 0 together, from where they are slow to return.
    highest, before, worth = -math.log(0.03 * step**2), 0.0, 1.0
    for stretch in stretches:
        stretch.level = min(max(stretch.level, 0.0), highest)
        if stretch.level != before:
            before, worth = stretch.level, math.exp(-stretch.level)
        stretch.price, stretch.stored = worth, 1 - worth


@lean
def _water_fill(periods: np.ndarray, keep: float, step: float) -> None:
    """Move each `level` to where the store can meet the demand, by directional water-filling.

    A period's demand is taken to be 0 at its given level, and to grow by `usual / step` for each 1
    that the level falls.
    """
    rise = -math.log(keep) if keep > 0 else 0.0  # Leakage makes what is stored dearer each period.
    start, carried, ease = 0, 0.0, 1 / step
    while start < len(periods):
        # One price lasts until the store runs empty or full. At a level x in the period `start`,
        # period t leaves `left + slope * x`, which confines x to the range from `low` to `high`.
        low, high, empty, full, left, slope = -np.inf, np.inf, start, start, carried, 0.0
        level, stop = 0.0, len(periods)
        for t in range(start, len(periods)):
            now, weight = periods[t], periods[t].usual * ease
            left += now.arrival - weight * (now.level - rise * (t - start))
            slope += weight
            room = periods[t + 1].room if t + 1 < len(periods) else 0.0
            least, most = -left / slope, ((room / keep if room > 0 else 0.0) - left) / slope
            if least > high:
                level, stop, carried = high, full + 1, periods[full + 1].room
                break
            if least >= low:
                low, empty = least, t
            if most <= low:
                level, stop, carried = low, empty + 1, 0.0
                break
            if most <= high:
                high, full = most, t
            left, slope = keep * left, keep * slope
        for t in range(start, stop):
            periods[t].level = level + rise * (t - start)
        start = stop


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


def check_size(scenario: Scenario) -> None:
    """Raise `TooLarge` if the scenario's episodes have more than `MAX_GAINS` gains."""
    if (size := math.prod(scenario.shape)) > MAX_GAINS:
        raise TooLarge(
            f"an episode has {size:,} gains, and the bound with traffic can take {MAX_GAINS:,}: "
            "use fewer TTIs, subcarriers or users, or compare with the yardstick 'none'"
        )


def bound(scenario: Scenario, episode: Episode) -> float:
    """Bits that no schedule's deliveries exceed, even with the whole episode known.

    Args:
        scenario: A scenario with traffic.
        episode: One of its episodes, with `arrivals`.

    Returns:
        The LP's value in bits, or slightly more. It is at most the bits offered.

    Raises:
        TooLarge: The episode has more than `MAX_GAINS` gains.
    """
    check_size(scenario)
    market = market_of(scenario, episode)
    if market is None:
        return 0.0
    # A small episode needs more rounds, as one choice weighs more in it, and they cost less.
    rounds = min(max(300_000 // episode.gains.size, 250), 3000)
    best = _adjust(market, rounds, 2.0, 10 / rounds)
    for longer in [3 * rounds // 2 << done for done in range(_PASSES - 1)]:
        before, best = best, min(best, _adjust(market, longer, 1.0, 1.2 / longer))
        if before - best < _SETTLED * max(best, 1.0):
            break
    offered = market.stretches["arrival"].sum()
    return float(min(best + _MARGIN * offered, offered))


@lean
def _adjust(market: Market, rounds: int, step: float, last_step: float) -> float:
    """One pass, from long steps to short ones. Return the lowest bound that it met.

    The last quarter's mean prices are tried too. No one round suits all of a long episode.
    """
    best, shrink = np.inf, (last_step / step) ** (1 / rounds)
    for done in range(rounds):
        share = 1 / max(done - 0.75 * rounds, 1)
        for periods in (market.ttis, market.stretches):
            for now in periods:
                now.demand *= _MOMENTUM
                now.mean_price += share * (now.price - now.mean_price)
                now.mean_stored += share * (now.stored - now.mean_stored)
        best = min(best, _proven(market, 1 - _MOMENTUM))
        for periods in (market.ttis, market.stretches):
            for now in periods:
                now.usual += min(step / 2, 0.3) * (now.demand + now.supply - now.usual)
        reprice_energy(market.ttis, market.grid, market.keep, step)
        reprice_bits(market.stretches, step)
        step *= shrink
    for periods in (market.ttis, market.stretches):
        for now in periods:
            now.price, now.stored = now.mean_price, now.mean_stored
    return min(best, _proven(market, 0.0))


@lean
def _proven(market: Market, weight: float) -> float:
    """The bound that the present prices prove. The response joins the demand with `weight`."""
    supply = supply_worth(market.ttis, market.grid, market.keep)
    return respond(market, weight) + supply + supply_worth(market.stretches, 0.0, 1.0)
