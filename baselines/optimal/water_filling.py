"""The LP without minimum rates: a price of energy in each TTI, and the bound that it proves.

A curve is held as its segments (K, 2): bits per watt, falling, and the watts for which each holds.
Kernels fill the first rows of an array and return their count.
"""

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym.radio.physics import ON_HULL, Physics, charge

SLOPE, WATTS = 0, 1
# One record for each TTI, and one of zeros for the end.
PRICES = record_type(
    [
        ("awake", "?"),  # whether the TTI must pay for its circuit
        ("asleep", "?"),  # whether it must be silent
        ("empty", "f8"),  # the bits for one more watt, had the battery arrived empty
        ("full", "f8"),  # the same in a full battery
        ("battery", "f8"),  # the same in the LP's solution
        ("power", "f8"),  # the price of transmit power: lower where the grid alone pays for it
        ("net", "f8"),  # what the TTI earns at that price by being awake
        ("ahead", "f8"),  # from this TTI on, a charge b gives at most battery * b + ahead
        ("after", "f8"),  # a charge b that this TTI leaves gives at most battery * b + after
    ]
)


@lean
def rate_at(curve: np.ndarray, count: int, watts: float) -> float:
    rate = 0.0
    for k in range(count):
        if watts <= curve[k, WATTS]:
            return rate + curve[k, SLOPE] * watts
        rate, watts = rate + curve[k, SLOPE] * curve[k, WATTS], watts - curve[k, WATTS]
    return rate


@lean
def join(curve: np.ndarray, count: int, other: np.ndarray, added: int) -> int:
    """Make `curve` that of the best split of power between itself and `other`."""
    i, j = count - 1, added - 1
    while j >= 0:
        if i >= 0 and curve[i, SLOPE] < other[j, SLOPE]:
            curve[i + j + 1, SLOPE], curve[i + j + 1, WATTS] = curve[i, SLOPE], curve[i, WATTS]
            i -= 1
        else:
            curve[i + j + 1, SLOPE], curve[i + j + 1, WATTS] = other[j, SLOPE], other[j, WATTS]
            j -= 1
    return count + added


@lean
def fill_hull(
    physics: Physics, rising_unit: np.ndarray, curve: np.ndarray, edge: np.ndarray
) -> int:
    """The concave hull of what one TTI's transmit power delivers. `edge` is working space."""
    count, start = 0, 0
    for end in range(1, physics.top + 1):
        cost = physics.rank[ON_HULL, start]
        if physics.rank[ON_HULL, end] != cost:
            for n in range(len(rising_unit)):
                edge[n, SLOPE] = 1 / (cost * rising_unit[n])
                edge[n, WATTS] = (physics.snr[end] - physics.snr[start]) * rising_unit[n]
            count, start = join(curve, count, edge, len(rising_unit)), end
    return count


@lean
def add_circuit(
    physics: Physics, awake: bool, curve: np.ndarray, count: int, edge: np.ndarray
) -> int:
    """Turn a curve of transmit power into one of all that the TTI spends."""
    if awake:  # The circuit becomes a segment that is worth far more than any TTI can deliver.
        worth = 100.0 * count * physics.rates[physics.top]
        edge[0, SLOPE], edge[0, WATTS] = worth / physics.circuit, physics.circuit
        return join(curve, count, edge, 1)
    # Circuit power bends the start of the hull into one tangent from the origin.
    rate, watts, k = 0.0, physics.circuit, 0
    while k < count and (k == 0 or curve[k, SLOPE] * watts > rate):
        rate += curve[k, SLOPE] * curve[k, WATTS]
        watts += curve[k, WATTS]
        curve[k, WATTS] = 0.0
        k += 1
    curve[k - 1, SLOPE], curve[k - 1, WATTS] = rate / watts, watts
    return count


@lean
def window(
    curve: np.ndarray, count: int, start: float, end: float, keep: float
) -> tuple[int, float, float]:
    """Cut a curve to the watts from `start` to `end`, and give its slope at both too.

    What remains is stretched, as seen from before a leak that keeps the share `keep`.
    """
    first, passed = 0, 0.0
    while first < count and passed + curve[first, WATTS] <= start:
        passed += curve[first, WATTS]
        first += 1
    if first == count:
        return 0, 0.0, 0.0
    curve[first, WATTS] -= start - passed
    passed, steepest = start, curve[first, SLOPE]
    for k in range(count - first):
        slope, watts = curve[first + k, SLOPE], curve[first + k, WATTS]
        curve[k, SLOPE] = slope * keep
        curve[k, WATTS] = (end - passed if passed + watts >= end else watts) / keep
        passed += watts
        if passed >= end:
            return k + 1, steepest, slope
    return count - first, steepest, 0.0


class Relaxation:
    """The LP of an episode in which a unit of SNR costs `unit` (T, N) watts.

    `constants` are those of `constants_of`: Numba takes an array faster than a lone record.
    One that will be solved `often` keeps each TTI's curve, which is most of the work.
    """

    def __init__(
        self, constants: np.ndarray, unit: np.ndarray, harvest: np.ndarray, often: bool = False
    ) -> None:
        self._constants, self._unit, self._harvest = constants, unit, harvest
        self._rising, segments = np.sort(unit), unit.shape[1] * constants["top"].item(0) + 1
        self._later = np.empty((len(unit) * segments, 2))
        self._curves = np.empty((2 + len(unit) * often, segments, 2))
        self._known = 0

    def solve(
        self, awake: tuple[int, ...] = (), asleep: tuple[int, ...] = ()
    ) -> tuple[float, np.ndarray]:
        """The bound on the schedules that wake and sleep in those TTIs, and its `PRICES`."""
        constants, harvest = self._constants, self._harvest
        prices = np.zeros(len(harvest) + 1, PRICES)
        if awake or asleep:
            prices["awake"][list(awake)], prices["asleep"][list(asleep)] = True, True
        room = self._later, self._curves, self._known
        bound, self._known = _solve(constants, self._unit, self._rising, harvest, prices, *room)
        return bound, prices


@lean
def _solve(
    constants: np.ndarray,
    unit: np.ndarray,
    rising_unit: np.ndarray,
    harvest: np.ndarray,
    prices: np.ndarray,
    later: np.ndarray,
    curves: np.ndarray,
    known: int,
) -> tuple[float, int]:
    physics = constants[0]
    known = _water_fill(physics, rising_unit, harvest, prices, later, curves, known)
    return _certify(physics, unit, harvest, prices), known


@lean
def best_net(physics: Physics, unit: float, price: float) -> float:
    """The most that one subcarrier earns when its power is paid for at `price`."""
    best, cost = 0.0, price * unit
    for level in range(1, physics.top + 1):
        best = max(best, physics.rates[level] - physics.snr[level] * cost)
    return best


@lean
def _water_fill(
    physics: Physics,
    rising_unit: np.ndarray,
    harvest: np.ndarray,
    prices: np.ndarray,
    later: np.ndarray,
    curves: np.ndarray,
    known: int,
) -> int:
    """Directional water-filling, backwards: the limits between which each TTI's price lies.

    `curves` has two rows of working space, and may have one to keep each TTI's hull. The result
    is how many segments each of those holds, which the next call passes as `known`.
    """
    own, edge, keeping = curves[0], curves[1], len(curves) > 2
    count, size = 0, known
    for tti in range(len(harvest) - 1, -1, -1):
        now, hull = prices[tti], curves[2 + tti if keeping else 0]
        if known == 0:
            size = fill_hull(physics, rising_unit[tti], hull, edge)
        if keeping:
            join(own, 0, hull, size)
        added = 0 if now.asleep else add_circuit(physics, now.awake, own, size, edge)
        added, now.power, _ = window(own, added, physics.grid, np.inf, 1.0)
        count = join(later, count if physics.keep > 0 else 0, own, added)
        arrival = charge(physics, physics.initial if tti == 0 else 0.0, harvest[tti])[0]
        count, now.empty, now.full = window(later, count, arrival, physics.capacity, physics.keep)
    return size if keeping else 0


@lean
def _certify(physics: Physics, unit: np.ndarray, harvest: np.ndarray, prices: np.ndarray) -> float:
    """Choose the prices and return their bound. By duality it holds whatever the limits are."""
    price = np.inf
    for tti in range(len(harvest)):
        now = prices[tti]
        # The price changes only where the battery runs empty or full.
        now.battery = min(max(price, now.full), now.empty)
        now.power = min(now.battery, now.power) if physics.grid > 0 else now.battery
        price = now.battery / physics.keep if physics.keep > 0 else np.inf
    for tti in range(len(harvest) - 1, -1, -1):
        now, following = prices[tti], prices[tti + 1]
        if tti + 1 < len(harvest):
            carried = now.battery / physics.keep if physics.keep > 0 else np.inf
            carried = min(carried, following.battery)
            arrival = charge(physics, 0.0, harvest[tti + 1])[0]
            full = (following.battery - carried) * physics.capacity
            now.after = carried * arrival + full + following.ahead
        net = -now.power * physics.circuit
        for n in range(0 if now.asleep else unit.shape[1]):
            net += best_net(physics, unit[tti, n], now.power)
        now.net = net
        now.ahead = (net if now.awake or net > 0 else 0.0) + now.power * physics.grid + now.after
    return prices[0].battery * charge(physics, physics.initial, harvest[0])[0] + prices[0].ahead
