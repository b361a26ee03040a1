"""The "bid" action: features of the cell and of each user's queue, whatever its deadline."""

from collections.abc import Mapping

import numpy as np

from eh_gym._utils.compilation import inner, lean, record_type
from eh_gym._utils.elementary import log
from eh_gym._utils.lanes import LANES, read, repeat, where, write
from eh_gym.envs.observations import CLOCK
from eh_gym.radio.bids import SPAN, bid_unit
from eh_gym.radio.physics import Physics, unit_power
from eh_gym.scenario.diagnosis import CHANNEL_RANGE
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, hourly_load, per_user

from .base import blend, recent
from .outlook import reach, steadiness
from .recipe import PortableRecipe, Setup, features

_BIDS = np.linspace(-0.6, 1, 11)  # the actions at which a user's rate and power are read
_CHEAP, _USUAL, _DEAR = 2, 4, 6  # places among those
_FEASIBLE = 10  # units of power: a packet that needs more is as good as lost
_STRONGEST = -1e-4 / CHANNEL_RANGE  # a `strength` of 0, but for rounding

_QUEUE = features("""
    has_due has_later may_move has_any head_unsent head_size head_share_unsent head_urgency
    head_ttis bid_at_once power_at_once energy_per_bit_at_once bid_spread energy_per_bit_spread
    bid_for_pace bid_for_backlog worth_behind_head pace second_urgency rate_if_cheap rate_if_usual
    rate_if_dear
""")
_USER = features("channel_quality deadline mean_packet_size arrival_rate")
_CELL = features("""
    log_charge low_charge room charge_per_tti harvest recent_harvest:1 awake end_is_near ttis_left
    total_backlog total_pace total_due_now total_due_next total_power_due total_waiting
    channel_quality channel_cost load packet_rate deadline battery_size circuit_power wake_energy
    grid_power leakage steadiness time_of_day:2 grid_share spare_power could_wake
""")
# A user's fields, and its means so far: its SNR, and how often this station was its strongest.
_KEPT = record_type((name, "f8") for name in ("load", "rate", "deadline", "snr", "nearest"))


class TrafficRecipe(PortableRecipe):
    """With traffic.

    Power is in units of half the bids' supply, and bits in units of a TTI at the top level. The
    cell has the features of the battery, the time and the scenario that it has without traffic.

    - `harvest`, `recent_harvest`, `awake`: this TTI's harvest; its average over 8; the state.
    - `grid_share`, `spare_power`, `could_wake`: the grid's part of the available power; what the
      circuit and any waking leave of that power; whether it would pay for both.
    - `total_backlog`, `total_pace`, `total_waiting`: sums over the users; how many have bits.
    - `total_due_now`, `total_due_next`, `total_power_due`: the affordable packets that are due in
      this TTI and the next; the power to finish those due now.
    - `channel_quality`, `channel_cost`, `deadline`: means over the users, weighted by their loads.
    - `load`, `packet_rate`: the bits and the packets that a mean TTI of this hour offers.

    A user's head is its oldest packet. Its bids, rates and powers are those that it would have
    alone on this TTI's channel. With an empty queue, all but its last four features are 0.

    - `has_due`, `has_later`: 1 if it has such bits, and so that bid counts.
    - `head_unsent`, `head_size`, `head_share_unsent`: the head's bits left, its size, their ratio.
    - `head_ttis`, `head_urgency`, `second_urgency`: its TTIs left; 1 over them, and the next's.
    - `bid_at_once`, `power_at_once`, `energy_per_bit_at_once`: what it takes to finish it now.
    - `bid_spread`, `energy_per_bit_spread`: what it takes to finish it evenly by its deadline.
    - `pace`, `bid_for_pace`, `bid_for_backlog`: the least steady rate that meets every deadline;
      the bids for that rate, and for the whole queue.
    - `worth_behind_head`: the size of its other packets.
    - `rate_if_cheap`, `rate_if_usual`, `rate_if_dear`: its rate at bids of −0.28, 0.04 and 0.36.
    - `channel_quality`, `deadline`, `mean_packet_size`, `arrival_rate`: its mean SNR; its fields.

    The action is the choice to wake, and then each user's due and later bids in turn. The reward
    is minus the dropped bits.
    """

    outputs = 2
    unused_flags: tuple[str, ...] = ("may_move", "has_any")  # Those say which outputs count.

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup, size)
        s, (_, bits, rates, deadlines) = self.scenario, per_user(self.scenario)
        most = s.n_subcarriers * s.mcs_rates[-1]
        supply = max(s.max_harvest + 2 * s.grid_power, s.initial_battery / s.n_ttis)
        self._watts = watts = supply / 2 or 1e-3  # about what a TTI has to spend
        self._prices = np.resize(bid_unit(s) * SPAN**_BIDS, LANES)
        self._curve = np.zeros((2, LANES))
        self._hourly, self._clock = np.array(hourly_load(s)), CLOCK * has(s, SUNLIGHT)
        self._harvests, self._kept = np.zeros(size), np.zeros((size, s.n_users), _KEPT)
        self._kept["load"] = self._loads = rates * bits / most
        self._kept["rate"], self._kept["deadline"] = rates, deadlines
        self._queues, self._idle = self.users.add(_QUEUE, self.unused_flags), np.zeros(1, _QUEUE)
        self._users = self.users.add(
            _USER, deadline=np.log(deadlines) - 1.5, mean_packet_size=np.log(bits / most) + 1
        )
        self._cell = self.cell.add(
            _CELL,
            [] if setup.version > 2 else ["grid_share", "spare_power", "could_wake"],
            battery_size=np.log(min(reach(s) / watts, 50) + 0.3) - 1.4,
            circuit_power=4 * s.circuit_power / watts - 1.4,
            wake_energy=4 * s.wake_energy / watts - 1.4,
            grid_power=2 * s.grid_power / watts,
            leakage=5 * np.sqrt(s.leakage),
            steadiness=steadiness(s),
        )

    def describe(self) -> None:
        parts, gains, given = self.reading.parts, self.reading.gains, (self.constants, self._watts)
        _describe_energy(*given, self._clock, self.now, self._harvests, self._cell)
        _describe_load(
            *given, self._hourly, self.now, gains, parts["strength"], self._kept, self._cell,
            self._users,
        )  # fmt: skip
        _describe_queues(
            *given, self._prices, parts["unsent"], parts["packet_size"], gains, self._curve,
            self._idle, self._cell, self._queues,
        )  # fmt: skip

    def action(self, chosen: np.ndarray) -> np.ndarray:
        return np.concatenate(self._action_parts(chosen), axis=1)

    def _action_parts(self, chosen: np.ndarray) -> list[np.ndarray]:
        return [chosen[:, :1], self._of_users(chosen, 0), self._of_users(chosen, 1)]

    def _of_users(self, chosen: np.ndarray, output: int) -> np.ndarray:
        return chosen[:, self.leading + output :: self.outputs]

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        return less_offered(self.scenario, plain, info)


class QueueWeightRecipe(TrafficRecipe):
    """With traffic and `action="weighted"`, the action is the environment's own.

    The features are those of "bid", but each user has one flag: `has_any`, 1 if it has any bits.
    """

    since, outputs, unused_flags = 5, 1, ("has_due", "has_later", "may_move")

    def action(self, chosen: np.ndarray) -> np.ndarray:
        return chosen


def less_offered(s: Scenario, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
    """Minus the dropped bits: the reward less the offered bits, which no action changes."""
    return plain - (info["delivered"] + info["dropped"]) / (s.n_subcarriers * s.mcs_rates[-1])


@lean
def _describe_energy(
    constants: np.ndarray,
    watts: float,
    clock: np.ndarray,
    nows: np.ndarray,
    harvests: np.ndarray,
    cells: np.ndarray,
) -> None:
    physics, asleep = constants[0], constants[-1]
    for row, now in enumerate(nows):
        f, charge, available = cells[row], now.battery / watts, now.battery + physics.grid
        f.log_charge, f.low_charge = log(charge + 0.2), min(charge, 6) / 1.5 - 1.5
        f.room = log(min(max(physics.capacity / watts - charge, 0), 20) + 0.3)
        f.charge_per_tti, f.awake = 2 * log(1 + charge / now.left), 2 * now.awake - 1
        harvest = physics.efficiency * now.harvest / watts
        harvests[row] = blend(harvests[row], harvest, recent(now.weight, 8))
        f.harvest, f.recent_harvest[0] = 1.5 * (harvest - 1), 2 * (harvests[row] - 1)
        f.end_is_near, f.ttis_left = 4 / (now.left + 1) - 0.5, min(now.left, 24) / 8 - 2
        f.time_of_day[0], f.time_of_day[1] = clock[now.hour, 0], clock[now.hour, 1]
        spare = max(available - (physics.circuit if now.awake else asleep.circuit), 0)
        f.grid_share = 4 * (physics.grid / (available + 1e-3 * watts)) ** 2
        f.spare_power = log(spare / watts + 0.1)
        f.could_wake = 1.5 * np.tanh(2 * (available - asleep.circuit) / watts) - 1.5


@lean
def _describe_load(
    constants: np.ndarray,
    watts: float,
    hourly: np.ndarray,
    nows: np.ndarray,
    gains: np.ndarray,
    strength: np.ndarray,
    kept: np.ndarray,
    cells: np.ndarray,
    users: np.ndarray,
) -> None:
    """A station expects the load of the users for whom it is the strongest."""
    per_gain = watts / constants[0].noise / gains.shape[1] ** 2
    for row, now in enumerate(nows):
        load = packets = quality = cost = deadline = 0.0
        for j, user in enumerate(kept[row]):
            total = 0.0
            for n in range(gains.shape[1]):
                total += gains[row, n, j]
            user.snr = blend(user.snr, total * per_gain, now.weight)
            user.nearest = blend(user.nearest, 1.0 * (strength[row, j] > _STRONGEST), now.weight)
            shown, factor, own = users[row, j], hourly[now.hour], log(user.snr + 0.01) - 1.5
            shown.channel_quality, shown.arrival_rate = own, 4 * user.rate * factor
            share = user.load * factor * user.nearest
            load, packets = load + share, packets + user.rate * factor * user.nearest
            quality, deadline = quality + share * own, deadline + share * user.deadline
            cost += share * min(np.exp(1.5) / (user.snr + 0.01), 20)
        f, total = cells[row], load or 1.0
        f.channel_quality, f.channel_cost = quality / total, cost / total - 1
        f.load, f.packet_rate = 1.5 * log(load + 0.01) + 2, log(packets + 0.01) + 0.5
        f.deadline = log(deadline / total + 1) - 2


@inner
def _trace(
    physics: Physics, prices: np.ndarray, gains: np.ndarray, supply: float, curve: np.ndarray
) -> None:
    """A user's bits and watts at each price, were it alone on its `gains` (N,)."""
    bits, watts, price = repeat(0.0), repeat(0.0), read(prices, 0)
    for gain in gains:
        unit, rate, snr = unit_power(physics, gain), repeat(0.0), repeat(0.0)
        for step in physics.hull[: physics.n_hull]:
            pays = price > step[0] * unit
            snr, rate = where(pays, step[1], snr), where(pays, step[2], rate)
        bits, watts = bits + rate, watts + snr * unit
    write(curve, 0, bits / (len(gains) * physics.rates[physics.top]))
    write(curve, LANES, watts / supply)


@inner
def _needed(curve: np.ndarray, bits: float) -> tuple[float, float]:
    """The bid, as an action, and the power at which a user alone would send `bits`."""
    rates, powers, k = curve[0, : len(_BIDS)], curve[1, : len(_BIDS)], 0
    for p in range(len(_BIDS)):
        k += rates[p] < bits
    if k == len(rates):
        return min(_BIDS[-1] + 0.2 * bits / (rates[-1] + 1e-9), 1.6), 1e3 * powers[-1] + 1e3
    if k == 0:
        return _BIDS[0], powers[0] * bits / (rates[0] + 1e-300)
    share = (bits - rates[k - 1]) / (rates[k] - rates[k - 1])
    bid = _BIDS[k - 1] + share * (_BIDS[k] - _BIDS[k - 1])
    return bid, powers[k - 1] + share * (powers[k] - powers[k - 1])


@lean
def _describe_queues(
    constants: np.ndarray,
    watts: float,
    prices: np.ndarray,
    unsent: np.ndarray,
    sizes: np.ndarray,
    gains: np.ndarray,
    curve: np.ndarray,
    idle: np.ndarray,
    cells: np.ndarray,
    users: np.ndarray,
) -> None:
    physics = constants[0]
    most, largest = gains.shape[1] * physics.rates[physics.top], physics.largest_packet
    for row in range(len(users)):
        backlogs = paces = due_now = due_next = power_due = waiting = 0.0
        for j in range(users.shape[1]):
            first, second, backlog, worth, pace = -1, -1, 0.0, 0.0, 0.0
            for k in range(unsent.shape[2]):
                if unsent[row, j, k] * largest > 0.5:
                    second = k if first >= 0 and second < 0 else second
                    first = k if first < 0 else first
                    backlog += np.rint(unsent[row, j, k] * largest) / most
                    worth += np.rint(sizes[row, j, k] * largest) / most
                    pace = max(pace, backlog / (k + 1))
            if first < 0:
                users[row, j] = idle[0]
                continue
            _trace(physics, prices, gains[row, :, j], watts, curve)
            bits = np.rint(unsent[row, j, first] * largest) / most
            size = np.rint(sizes[row, j, first] * largest) / most
            bid, power = _needed(curve, bits)
            steady_bid, steady_power = _needed(curve, bits / (first + 1))
            f, due = users[row, j], bits * (first == 0)
            f.has_due, f.has_later, f.has_any, f.may_move = due > 0, backlog > due, 1, 1
            f.head_unsent, f.head_size = 3 * np.sqrt(bits) - 1.5, log(size) + 1
            f.head_share_unsent = 3 * bits / size - 2
            f.head_urgency, f.head_ttis = 4 / (first + 1) - 1.5, log(first + 1) - 1.2
            f.bid_at_once, f.power_at_once = 3 * bid, log(power + 0.05)
            f.energy_per_bit_at_once = log(power / size + 0.1) - 0.7
            f.bid_spread = 3 * steady_bid
            f.energy_per_bit_spread = log(steady_power * (first + 1) / size + 0.1) - 0.5
            f.bid_for_pace = 3 * _needed(curve, pace)[0]
            f.bid_for_backlog = 3 * _needed(curve, backlog)[0]
            f.worth_behind_head, f.pace = 3 * np.sqrt(worth - size), 4 * np.sqrt(pace) - 1.5
            f.second_urgency = 4 / (second + 1) if second >= 0 else 0.0
            f.rate_if_cheap, f.rate_if_usual = 6 * curve[0, _CHEAP] - 1, 5 * curve[0, _USUAL] - 2
            f.rate_if_dear = 4 * curve[0, _DEAR] - 2.5
            backlogs, paces, waiting = backlogs + backlog, paces + 2 * pace, waiting + 0.3
            due_now += 3 * size * (first == 0) * (power < _FEASIBLE)
            due_next += 3 * size * (first == 1) * (power < _FEASIBLE)
            power_due += min(power, 4.0) * (first == 0)
        cell = cells[row]
        cell.total_backlog, cell.total_pace = _root(backlogs), _root(paces)
        cell.total_due_now, cell.total_due_next = _root(due_now), _root(due_next)
        cell.total_power_due, cell.total_waiting = _root(power_due), _root(waiting)


@inner
def _root(total: float) -> float:
    return 2 * np.sqrt(total) - 1
