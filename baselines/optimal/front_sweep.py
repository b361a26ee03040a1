"""A pruned dynamic programme over the (TTI, subcarrier) pairs, and the way back through it.

It keeps the fullest battery for each total rate. The LP's `prices` bound each state's future.

A Pareto front (K, 2) has the total rate, falling, against the energy that is left, rising. The
front at the start of TTI t is `space[starts[t] : starts[t + 1]]`.

A state's worth is its rate plus its energy at a `price`. States worth less than a `floor` are
dropped, and so are those with less energy than `least`.

Making arrays would take most of the time, so a kernel builds its front in the first rows of the
`space` that it is given, and returns their count. It raises `MemoryError` if that is too small.
"""

from typing import Any

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym.radio.physics import Physics, carry, charge, consumption

from .water_filling import best_net

RATE, ENERGY = 0, 1

# What `load_tti` notes about each subcarrier, with one more record for the end.
STAGE = record_type(
    [
        ("net", "f8"),  # the most that it can earn
        ("lowest", "i8"),  # the levels that are worth trying lie between these two
        ("highest", "i8"),
        ("reserve", "f8"),  # the least power that it and those after it will take
        ("start", "i8"),  # the row at which the front before it starts
    ]
)


@lean
def top_worth(front: np.ndarray, price: float) -> float:
    """The worth of the best state."""
    best = -np.inf
    for i in range(len(front)):
        best = max(best, front[i, RATE] + price * front[i, ENERGY])
    return best


@lean
def reaching(front: np.ndarray, rate: float) -> int:
    """The state with most energy among those of at least `rate`, or -1."""
    low, high = 0, len(front)
    while low < high:
        middle = (low + high) // 2
        if front[middle, RATE] >= rate:
            low = middle + 1
        else:
            high = middle
    return low - 1


@lean
def _move(space: np.ndarray, start: int | np.int64, count: int | np.int64) -> None:
    """Bring `count` rows from `start` to the beginning."""
    for k in range(count):
        row, source = np.uint64(k), np.uint64(start + k)
        space[row, RATE], space[row, ENERGY] = space[source, RATE], space[source, ENERGY]


@lean
def add_option(
    front: np.ndarray,
    rate: float,
    power: float,
    price: float,
    floor: float,
    least: float,
    space: np.ndarray,
    count: int,
) -> Any:
    """Merge into the `count` states in `space` those of `front`, once `power` buys `rate`."""
    if 2 * (count + len(front)) >= len(space):
        raise MemoryError
    # Unsigned indices and no branches: these loops are nearly all the time of a long episode.
    middle = end = np.uint64(count)
    for k in range(len(front)):
        total, energy = front[k, RATE] + rate, front[k, ENERGY] - power
        space[end, RATE], space[end, ENERGY] = total, energy
        end += np.uint64((energy >= least) & (total + price * energy >= floor))
    if count == 0 or end == middle:
        return np.int64(end)
    i, j, out, most = np.uint64(0), middle, end, -np.inf
    while i < middle and j < end:
        one, other = space[i, RATE], space[j, RATE]
        mine, theirs = space[i, ENERGY], space[j, ENERGY]
        energy = max(mine if one >= other else -np.inf, theirs if other >= one else -np.inf)
        space[out, RATE], space[out, ENERGY] = max(one, other), energy
        out += np.uint64(energy > most)
        most = max(most, energy)
        i += np.uint64(one >= other)
        j += np.uint64(other >= one)
    i, last = (i, middle) if i < middle else (j, end)
    while i < last:
        space[out, RATE], space[out, ENERGY] = space[i, RATE], space[i, ENERGY]
        out += np.uint64(space[i, ENERGY] > most)
        i += np.uint64(1)
    _move(space, np.int64(end), np.int64(out - end))
    return np.int64(out - end)


@lean
def load_tti(
    physics: Physics,
    unit: np.ndarray,
    price: float,
    floor: float,
    least: float,
    space: np.ndarray,
    count: int,
    stages: np.ndarray,
    staged: bool,
) -> int:
    """Give each of a TTI's subcarriers a level, starting from the `count` states in `space`.

    The last front starts at `stages[-1].start`. That is 0, unless all before it are kept `staged`.
    """
    for n in range(len(unit)):
        stages[n].net = best_net(physics, unit[n], price)
        floor -= stages[n].net
    spare, reserve = top_worth(space[:count], price) - floor, 0.0
    stages[0].start, stages[len(unit)].start, stages[len(unit)].reserve = 0, 0, 0.0
    if not spare >= 0:
        return 0
    for n in range(len(unit) - 1, -1, -1):
        stage, cost, lowest, highest = stages[n], price * unit[n], physics.top, 0
        for level in range(physics.top + 1):
            near = _loss(physics, level, cost, stage.net) <= spare
            lowest = level if near and level < lowest else lowest
            highest = level if near else highest
        reserve += physics.snr[lowest] * unit[n]
        stage.lowest, stage.highest, stage.reserve = lowest, highest, reserve
    fixed_rate, fixed_power = 0.0, 0.0
    for n in range(len(unit)):
        stage, end = stages[n], stages[n].start + count
        floor, needed = floor + stage.net, least + stages[n + 1].reserve
        stages[n + 1].start = end if staged else 0
        if stage.lowest == stage.highest and not staged and n + 1 < len(unit):
            # Most subcarriers have no choice. The next one that has pays for them too.
            fixed_rate += physics.rates[stage.lowest]
            fixed_power += physics.snr[stage.lowest] * unit[n]
            continue
        front, free, count = space[stage.start : end], space[end:], 0
        for level in range(stage.lowest, stage.highest + 1):
            if _loss(physics, level, price * unit[n], stage.net) <= spare:
                rate = fixed_rate + physics.rates[level]
                power = fixed_power + physics.snr[level] * unit[n]
                count = add_option(front, rate, power, price, floor, needed, free, count)
        fixed_rate, fixed_power = 0.0, 0.0
        if not staged:
            _move(space, end, count)
    return count


@lean
def _loss(physics: Physics, level: int, cost: float, net: float) -> float:
    """How far a level falls short of a subcarrier's best, where a unit of SNR costs `cost`."""
    return net - (physics.rates[level] - physics.snr[level] * cost)


@lean
def rounding_margin(total: float) -> float:
    """More than the rounding error of a bound."""
    return 1e-3 + 1e-11 * abs(total)


@lean
def settle(
    constants: np.ndarray,
    unit: np.ndarray,
    harvest: np.ndarray,
    prices: np.ndarray,
    bound: float,
    total: float,
    width: float,
    space: np.ndarray,
    starts: np.ndarray,
    stages: np.ndarray,
    mcs: np.ndarray,
) -> float:
    """Sweep ever wider until nothing can be missed, and return the best total rate.

    `mcs` is filled if a schedule reaches the `total` that is already known.
    """
    physics, margin = constants[0], rounding_margin(bound)
    while True:
        width = np.inf if 3 * width > bound - total else width
        target = total - margin
        found, sure = _sweep(physics, unit, harvest, prices, target, width, space, starts, stages)
        total, width = max(total, found), 4 * width
        if sure <= total - margin:
            break
    if found == total:
        _trace_back(physics, unit, prices, margin, space, starts, stages, mcs)
    return total


@lean
def _sweep(
    physics: Physics,
    unit: np.ndarray,
    harvest: np.ndarray,
    prices: np.ndarray,
    target: float,
    width: float,
    space: np.ndarray,
    starts: np.ndarray,
    stages: np.ndarray,
) -> tuple[float, float]:
    """Build the fronts of states whose bound reaches `target` and is within `width` of the best.

    Return the highest total rate, or -1 if no state is left, and the total from which no schedule
    can have been missed.
    """
    space[0, RATE], space[0, ENERGY] = 0.0, charge(physics, physics.initial, harvest[0])[0]
    starts[0], starts[1] = 0, 1
    tti, slack, least, sure = 0, width, -physics.slack / 2, target
    while tti < len(harvest):
        now, following = prices[tti], prices[tti + 1]
        front, free = space[starts[tti] : starts[tti + 1]], space[starts[tti + 1] :]
        price = now.battery
        aim = max(target, top_worth(front, price) + now.ahead - slack)
        floor, count = aim - now.after, 0

        if now.asleep:
            pass
        elif physics.grid == 0:
            count = add_option(front, 0.0, physics.circuit, price, -np.inf, least, free, count)
            count = load_tti(physics, unit[tti], price, floor, least, free, count, stages, False)
        else:
            # Unused grid power is lost, so the draw is not a sum over subcarriers: take whole TTIs.
            first = _menu(physics, front, unit[tti], now, floor, free, stages)
            menu, free = free[stages[-1].start : first], free[first:]
            for k in range(len(menu)):
                if menu[k, RATE] > 0:
                    rate, draw = menu[k, RATE], _draw(physics, -menu[k, ENERGY])
                    count = add_option(front, rate, draw, price, floor, least, free, count)
        if not now.awake:
            count = add_option(front, 0.0, 0.0, price, floor, least, free, count)

        # Leakage and the next harvest may leave a state no fuller than one of a higher rate.
        arrival = harvest[tti + 1] if tti + 1 < len(harvest) else 0.0
        floor, end, fullest = aim - following.ahead, starts[tti + 1], -np.inf
        for i in range(count):
            battery = charge(physics, carry(physics, free[i, ENERGY], 0.0), arrival)[0]
            if battery > fullest and free[i, RATE] + following.battery * battery >= floor:
                space[end, RATE], space[end, ENERGY] = free[i, RATE], battery
                end, fullest = end + 1, battery

        if end > starts[tti + 1]:
            starts[tti + 2] = end
            tti, slack, sure = tti + 1, width, max(sure, aim)
        elif aim > target:
            slack *= 3
        else:
            return -1.0, sure
    return space[starts[tti], RATE], sure


@lean
def _trace_back(
    physics: Physics,
    unit: np.ndarray,
    prices: np.ndarray,
    margin: float,
    space: np.ndarray,
    starts: np.ndarray,
    stages: np.ndarray,
    mcs: np.ndarray,
) -> None:
    """Fill `mcs` (T, N) with the levels that lead to the best state of the last sweep."""
    rate, battery, free = space[starts[-2], RATE], 0.0, space[starts[-1] :]
    for tti in range(len(mcs) - 1, -1, -1):
        now, following = prices[tti], prices[tti + 1]
        front = space[starts[tti] : starts[tti + 1]]
        floor = rate + following.battery * battery + following.ahead - now.after - margin
        end = _menu(physics, front, unit[tti], now, np.inf if now.asleep else floor, free, stages)

        # The state, and the TTI's own rate, that reach `rate` with the most energy left.
        origin, own = reaching(front, rate), 0.0
        most = front[origin, ENERGY] if origin >= 0 else -np.inf
        for k in range(stages[-1].start, end):
            state = reaching(front, rate - free[k, RATE])
            left = front[state, ENERGY] - _draw(physics, -free[k, ENERGY])
            if state >= 0 and left > most:
                origin, own, most = state, free[k, RATE], left
        rate, battery = front[origin, RATE], front[origin, ENERGY]

        # Back through the TTI's stages, to the cheapest levels that give its own rate.
        for n in range(mcs.shape[1] - 1, -1, -1):
            most, mcs[tti, n], stage = -np.inf, 0, stages[n]
            for level in range(stage.lowest, stage.highest + 1 if own > 0 else stage.lowest):
                before = free[stage.start : stages[n + 1].start]
                state = reaching(before, own - physics.rates[level])
                left = before[state, ENERGY] - physics.snr[level] * unit[tti, n]
                if state >= 0 and left > most:
                    most, mcs[tti, n] = left, level
            own -= physics.rates[mcs[tti, n]]


@lean
def _draw(physics: Physics, transmit: float) -> float:
    """What a TTI takes from the battery."""
    return max(consumption(physics, transmit) - physics.grid, 0.0)


@lean
def _menu(
    physics: Physics,
    front: np.ndarray,
    unit: np.ndarray,
    now: np.record,
    floor: float,
    space: np.ndarray,
    stages: np.ndarray,
) -> int:
    """Stage the loadings of a TTI that could lift a state of `front` to `floor`; give their end."""
    beside = physics.grid - physics.circuit
    floor -= top_worth(front, now.battery) + now.power * beside
    most = front[-1, ENERGY] + beside + physics.slack
    space[0, RATE], space[0, ENERGY] = 0.0, 0.0
    count = load_tti(physics, unit, now.power, floor, -most, space, 1, stages, True)
    return stages[-1].start + count
