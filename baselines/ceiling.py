"""The causal ceiling: an upper bound on the mean rate of every policy that cannot see the future.

It is an information relaxation (Brown, Smith and Sun, 2010, doi:10.1287/opre.1090.0796) with a
penalty that is linear in the charge (Brown and Smith, 2014, doi:10.1287/opre.2014.1322).

A *guide* plays the episode causally, by an estimate V of what is still to be won, and keeps the
charge k[t] after TTI t. The *surprise* of TTI t + 1 is the worth of one more watt at that charge:

    d[t] = V'(k[t], the next TTI as it came) − E[V'(k[t], the next TTI) | what is known in TTI t]

A *planner* sees the whole episode, but pays d[t] × (left[t] − k[t]) for keeping `left[t]`. For any
causal policy, left[t] − k[t] is known in TTI t and d[t] has the mean 0, so it would pay 0 on
average. The planner may do whatever that policy does. So the mean of the planner's best total is at
least the policy's mean rate. One episode's total bounds nothing.

No approximation can lower that mean:

- V comes from a dynamic programme with a grid of charge and samples of its own. The argument
  holds for every V and every causal k, so their errors only loosen the bound.
- The expectation is a sample: fresh fading, and harvests at evenly spaced quantiles with a random
  offset. It is unbiased, and independent of the episode's own fading and harvests and of all that V
  and the guide use. So d[t] still has the mean 0, and its noise is something more to exploit.
- The guide and the sample know the users' mean gains. The bound then also holds for policies that
  know them, and those include all that do not.
- The planner's rate in a TTI is the concave hull of what any users and MCS levels give for a draw
  on the battery, circuit power included. It may also throw energy away. Both add to its choices.
- The planner's problem is then concave and piecewise linear, and is solved exactly. It has no
  grid of charge to round to.

The episodes are a sample too, and a report's intervals cover that.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym.episodes.channel import Channel
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.markov_chain import harvest_state
from eh_gym.episodes.random_streams import CEILING, uniforms
from eh_gym.radio.physics import ON_HULL, Physics, best_of, charge, physics_of
from eh_gym.scenario import features
from eh_gym.scenario.scenario import Scenario

from .online_dp.channel_model import reach, stencils
from .online_dp.harvest_model import KnownChain, quantile_points
from .online_dp.value_tables import tables_of
from .optimal.water_filling import SLOPE, WATTS, add_circuit, fill_hull, join, rate_at, window

_WITHIN = 32  # harvests in each state of the chain
_SUPPORTED = (
    *(features.CELL, features.CHANNEL, features.FULL_BUFFER, features.NEED),
    *(features.GRID, features.BATTERY_LOSSES, features.CIRCUIT),
    *(features.LINKS, features.LATE_OR_NOISY),
)
_HARVESTS = 96  # samples of each TTI
_CHANNELS = (4, 8, 16, 32)  # Wide channels vary less, and so do with fewer.
_MOST_GAINS = 4_000_000  # drawn at once


class Supply(NamedTuple):
    """The battery, grid and harvest, which a scenario's episodes share."""

    physics: Physics
    top: float  # the most that the battery can hold
    chain: KnownChain
    charges: np.ndarray  # (B,), rising
    # [state, B, B]: from the price of charge left, to those of the charges after the next harvest.
    arrival: np.ndarray


@lru_cache(maxsize=4)
def supply_of(s: Scenario) -> Supply:
    # The grid pays the circuit first. With that taken off both, the hull is closer to the truth.
    paid = min(s.grid_power, s.circuit_power)
    net = s.replace(grid_power=s.grid_power - paid, circuit_power=s.circuit_power - paid)
    chain, charges = KnownChain(s), tables_of(s, ON_HULL).charges
    within = (quantile_points(_WITHIN) - 0.5) * s.max_harvest / len(s.transition_matrix)
    harvests = chain.harvests[0].mean(axis=1)[:, None, None] + within
    offered = (1 - s.leakage) * charges[:, None] + s.charge_efficiency * harvests
    first, weights = stencils(charges, np.minimum(offered, charges[-1]))
    weights *= (1 - s.leakage) / _WITHIN * (offered <= s.battery_capacity)[..., None]
    arrival = np.zeros((len(harvests), len(charges), len(charges)))
    state, left = np.indices(weights.shape)[:2]
    np.add.at(arrival, (state, left, first[..., None] + np.arange(4)), weights)
    return Supply(physics_of(net), min(reach(s), s.battery_capacity), chain, charges, arrival)


def prices_for(supply: Supply, unit: np.ndarray) -> np.ndarray:
    """[TTI, state, B]: the price of charge left, if each TTI has one of the channels (T, K, N)."""
    physics, top, chain, charges, arrival = supply
    prices = np.zeros((len(unit), *arrival.shape[:2]))
    for t in range(len(unit) - 1, 0, -1):
        charged = _mean_worth(physics, top, unit[t], charges, prices[t])
        left = chain.transitions[0] @ (arrival @ charged[:, :, None])[:, :, 0]
        prices[t - 1] = np.minimum.accumulate(np.maximum(left, 0), axis=1)
    return prices


@lean
def fill_curve(
    physics: Physics, top: float, unit: np.ndarray, curve: np.ndarray, room: np.ndarray
) -> tuple[int, float]:
    """The rate for draws of up to `top` watts: its segments' count, and the rate for none."""
    count, free = fill_hull(physics, unit, curve, room), physics.grid + physics.slack
    base = rate_at(curve, count, free)
    if top <= physics.circuit:
        return 0, base
    count = window(curve, count, free, free + top - physics.circuit, 1.0)[0]
    return add_circuit(physics, False, curve, count, room) if count else 0, base


@lean
def _price(charges: np.ndarray, prices: np.ndarray, left: float, place: int) -> tuple[float, int]:
    """Interpolate, searching from `place`. Return the price, and the place to go on from."""
    while place > 0 and charges[place] > left:
        place -= 1
    while place < len(charges) - 2 and charges[place + 1] < left:
        place += 1
    share = (left - charges[place]) / (charges[place + 1] - charges[place])
    return prices[place] + share * (prices[place + 1] - prices[place]), place


@lean
def spend(
    curve: np.ndarray,
    battery: float,
    charges: np.ndarray,
    prices: np.ndarray,
    start: tuple[int, float, int],
) -> tuple[float, float, tuple[int, float, int]]:
    """Spend along `curve` while a watt earns more than if it were kept.

    Return what is left, the worth of the last watt, and a `start` for any larger battery. That of
    the smallest is (0, 0.0, 0).
    """
    k, spent, place = start
    price, place = _price(charges, prices, max(battery - spent, 0.0), place)
    while k < len(curve) and curve[k, SLOPE] > price:
        slope, left = curve[k, SLOPE], max(battery - spent, 0.0)
        watts = min(curve[k, WATTS], left)
        after, place = _price(charges, prices, left - watts, place)
        if slope < after:
            return left - watts * (slope - price) / (after - price), slope, (k, spent, place)
        if curve[k, WATTS] > left:
            return 0.0, slope, (k, spent, place)
        k, spent, price = k + 1, spent + watts, after
    return max(battery - spent, 0.0), price, (k, spent, place)


@kernel
def _mean_worth(
    physics: Physics, top: float, unit: np.ndarray, charges: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """[state, B]: the worth of one more watt in a TTI that begins with each charge."""
    curve, room = np.empty((unit.shape[1] * physics.top, 2)), np.empty((unit.shape[1], 2))
    mean = np.zeros(prices.shape)
    for channel in range(len(unit)):
        own = curve[: fill_curve(physics, top, unit[channel], curve, room)[0]]
        for state in range(len(prices)):
            start, later = (0, 0.0, 0), prices[state]
            for b in range(len(charges)):
                _, worth, start = spend(own, charges[b], charges, later, start)
                mean[state, b] += worth / len(unit)
    return mean


class Versions(NamedTuple):
    """Each TTI as it came, and then as it could have come after the TTI before.

    Sample m, counted from 0, has the harvest 1 + m and the channel 1 + m mod K.
    """

    unit: np.ndarray  # (T, 1 + K, N): the watts for a unit of the best user's SNR, rising
    harvest: np.ndarray  # (T, 1 + M)


def best_total(supply: Supply, versions: Versions, prices: np.ndarray) -> float:
    """The planner's rate less what it pays. `prices` are V', as `prices_for` gives them."""
    physics, top, states = supply.physics, supply.top, supply.chain.states_of(versions.harvest)
    kept, surprises = _guide(physics, top, *versions, states, supply.charges, prices)
    return _plan(physics, top, *versions, kept, surprises)


@kernel
def _guide(
    physics: Physics,
    top: float,
    unit: np.ndarray,
    harvest: np.ndarray,
    state: np.ndarray,
    charges: np.ndarray,
    prices: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each TTI, the charge that the guide brings to it, and its surprise."""
    n_ttis, n_channels, n_subcarriers = unit.shape
    curve, room = np.empty((n_subcarriers * physics.top, 2)), np.empty((n_subcarriers, 2))
    kept, surprises, samples = np.zeros(n_ttis + 1), np.zeros(n_ttis), harvest.shape[1] - 1
    for t in range(n_ttis):
        carried = physics.keep * kept[t] if t else physics.initial
        for channel in range(n_channels if t else 1):
            own = curve[: fill_curve(physics, top, unit[t, channel], curve, room)[0]]
            for m in range(channel, samples + 1 if channel else 1, n_channels - 1):
                battery, spilled = charge(physics, carried, harvest[t, m])
                left, worth, _ = spend(own, battery, charges, prices[t, state[t, m]], (0, 0.0, 0))
                if m == 0:
                    kept[t + 1] = left
                if spilled == 0:
                    surprises[t] += physics.keep * worth * (-1 / samples if m else 1.0)
    return kept, surprises


@kernel
def _plan(
    physics: Physics,
    top: float,
    unit: np.ndarray,
    harvest: np.ndarray,
    kept: np.ndarray,
    surprises: np.ndarray,
) -> float:
    """Backward induction. The TTIs to come earn `total`, plus the curve `later` of their charge."""
    n_ttis, _, n_subcarriers = unit.shape
    own, room = np.empty((n_subcarriers * physics.top, 2)), np.empty((n_subcarriers, 2))
    later, count, total = np.empty((n_ttis * (len(own) + 1), 2)), 0, 0.0
    for t in range(n_ttis - 1, -1, -1):
        added, base = fill_curve(physics, top, unit[t, 0], own, room)
        count = join(later, count, own, added)
        arrival = charge(physics, 0.0 if t else physics.initial, harvest[t, 0])[0]
        total += base + rate_at(later, count, arrival) + surprises[t] * kept[t]
        # From here the curve is one of the charge that the TTI before keeps.
        passes = physics.keep > 0 and arrival < top
        count = window(later, count, arrival, top, physics.keep)[0] if passes else 0
        later[count, SLOPE], later[count, WATTS] = 0.0, top  # It may be kept just to be paid.
        worthwhile = 0
        for k in range(count + 1):
            later[k, SLOPE] -= surprises[t]
            worthwhile += later[k, SLOPE] > 0
        count = worthwhile
    return total


def check_covered(scenario: Scenario, own_episodes: bool) -> None:
    """Refuse unless the next TTI's law is known, and the planner models the scenario."""
    others = features.unsupported(scenario, _SUPPORTED)
    unknown = [each.name for each in others if each in (features.SUNLIGHT, features.RECORDING)]
    if own_episodes or unknown:
        what = "your own episodes or generator" if own_episodes else unknown[0]
        cause = f"needs the law of the next TTI, which is not known for {what}"
    elif scenario.doppler is not None:
        cause = "needs fading that is independent in time, and this scenario has doppler"
    elif others:
        cause = f"does not model {others[0].name}, which this scenario has"
    else:
        return
    raise ValueError(f"the causal ceiling {cause}: use the default yardstick")


def ceiling(scenario: Scenario, episode: Episode, seed: int, index: int) -> float:
    """The term of the ceiling's mean for `episode`, which is number `index` of `seed`."""
    s, n_ttis = scenario, scenario.n_ttis
    count = _CHANNELS[int(np.clip(math.log2(200 / s.n_subcarriers), 0, len(_CHANNELS) - 1))]
    which = np.array([seed], np.uint64), np.array([index])
    (shares,) = uniforms(*which, CEILING, n_ttis + 2 * count)
    fresh = _fresh_channels(s, seed, index, (shares[n_ttis:] * 2**52).astype(np.uint64))
    unit = np.hstack([_rising_unit(s, episode.gains[None]), fresh[:, :count]])
    versions = Versions(unit, harvest_versions(s, episode.harvest, shares[:n_ttis]))
    return best_total(supply_of(s), versions, prices_for(supply_of(s), fresh[:, count:].copy()))


def harvest_versions(s: Scenario, came: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """`Versions.harvest`, from the harvests that `came` and uniform `offsets`, both (T,)."""
    matrix = np.array(s.transition_matrix)
    before = np.roll(harvest_state(came, s.max_harvest, len(matrix)), 1)
    quantiles = (np.arange(_HARVESTS) + offsets[:, None]) / _HARVESTS
    harvest = np.repeat(came[:, None], 1 + _HARVESTS, axis=1)
    edges = np.linspace(0, s.max_harvest, len(matrix) + 1)
    for state in np.unique(before):
        below = np.append(0, matrix[state].cumsum()) / matrix[state].sum()
        harvest[before == state, 1:] = np.interp(quantiles[before == state], below, edges)
    return harvest


def _fresh_channels(s: Scenario, seed: int, index: int, fading_seeds: np.ndarray) -> np.ndarray:
    """(T, copies, N): the episode's users with other fading."""
    parts, channel, most = [], Channel(s), max(_MOST_GAINS // math.prod(s.shape), 1)
    for first in range(0, len(fading_seeds), most):
        own = fading_seeds[first : first + most]
        rows, gains = np.arange(len(own)), np.empty((len(own), *s.shape))
        which = np.full(len(own), seed, np.uint64), np.full(len(own), index), rows
        channel.draw(which, gains, own)
        parts.append(_rising_unit(s, gains))
    return np.hstack(parts)


def _rising_unit(s: Scenario, gains: np.ndarray) -> np.ndarray:
    """From gains (K, T, N, J) to `Versions.unit`."""
    unit = best_of(physics_of(s), gains.reshape(-1, *s.shape[1:]))[1]
    return np.sort(unit).reshape(gains.shape[:3]).swapaxes(0, 1).copy()
