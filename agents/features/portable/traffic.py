"""The "bid" action: features of the cell and of each user's queue, whatever its deadline."""

from collections.abc import Mapping

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym.envs.observations import CLOCK
from eh_gym.radio.bids import SPAN, bid_unit
from eh_gym.radio.bit_loader import level_at
from eh_gym.radio.physics import ON_HULL, constants_of, unit_power
from eh_gym.radio.state import States, packets_of
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, hourly_load, per_user

from ...networks.wiring import Wiring
from .base import BOUND, VERSION, Count, Named, PortableRecipe, running
from .outlook import reach, steadiness

_BIDS = np.linspace(-0.6, 1, 11)  # the actions at which a user's rate and power are read
_CHEAP, _USUAL, _DEAR = 2, 4, 6  # places among those
_FEASIBLE = 10  # nominal powers: a packet that needs more is as good as lost

# Each user's features. Constants shift and scale them to about ±1. The "head" is its oldest packet.
_USER = record_type(
    [
        (name, "f4")
        for name in (
            *("has_due", "has_later"),  # which of its two bids count
            *("head_unsent", "head_size", "head_share_unsent", "head_urgency", "head_ttis"),
            *("bid_at_once", "power_at_once", "energy_per_bit_at_once"),  # to finish the head now
            *("bid_spread", "energy_per_bit_spread"),  # to finish it evenly by its deadline
            *("bid_for_pace", "bid_for_backlog", "worth_behind_head", "pace", "second_urgency"),
            *("rate_if_cheap", "rate_if_usual", "rate_if_dear"),
            *("channel_quality", "deadline", "mean_packet_size", "arrival_rate"),
        )
    ]
)
# Sums over a cell's users.
_TOTALS = record_type(
    [(name, "f8") for name in ("backlog", "pace", "due_now", "due_next", "power_due", "waiting")]
)


class TrafficRecipe(PortableRecipe):
    """The network's outputs are the action itself. Bits are in units of a TTI at the top level."""

    leading, outputs = 1, 2  # of the cell, and for each user
    user_names = _USER.names or ()

    def __init__(
        self, scenario: Scenario, mode: str, guided: bool = False, version: int = VERSION
    ) -> None:
        super().__init__(scenario, mode, guided, version)
        s, self._count = scenario, Count()
        self._bits = s.n_subcarriers * s.mcs_rates[-1]
        self._prices = bid_unit(s) * SPAN**_BIDS
        supply = max(s.max_harvest + 2 * s.grid_power, s.initial_battery / s.n_ttis)
        self._watts = supply / 2 or 1e-3  # about what a TTI has to spend
        self._gains = self._harvest = self._nearest = np.zeros((0, 1))
        _, bits, rates, deadlines = per_user(s)
        self._loads = rates * bits / self._bits
        sizes = np.log(bits / self._bits) + 1
        self._kinds = np.column_stack([np.log(deadlines) - 1.5, sizes, 4 * rates])

    def see(self, now: States) -> np.ndarray:
        named, users = self._survey(now)
        cell = self._cell_columns(len(users), named)
        self.wiring = Wiring("users", cell.shape[1], users.shape[2], self.outputs, self.leading)
        return np.hstack([cell, np.clip(users, -BOUND, BOUND).reshape(len(users), -1)])

    def _survey(self, now: States) -> tuple[Named, np.ndarray]:
        """The cell's features, and the users' as float32 (B, J, G)."""
        s, size, watts = self.scenario, len(now.tti), self._watts
        weight, harvest = self._count.update(now.tti), s.charge_efficiency * now.harvest / watts
        self._weight = weight
        snr = np.einsum("bnj->bj", now.gains) * (watts / s.noise_power / s.n_subcarriers**2)
        self._gains = running(self._gains, snr, weight)
        self._harvest = running(
            self._harvest, harvest[:, None], np.maximum(weight, (weight > 0) / 8)
        )
        quality = np.log(self._gains + 0.01) - 1.5
        users, totals = np.zeros((size, s.n_users), _USER), np.zeros(size, _TOTALS)
        queues = *packets_of(now), now.gains
        curve = np.empty((2, len(_BIDS)))
        _describe(constants_of(s), self._prices, watts, *queues, users, totals, curve)
        users["channel_quality"] = quality
        users["deadline"], users["mean_packet_size"], users["arrival_rate"] = self._kinds.T
        left, charge = np.maximum(s.n_ttis - now.tti, 1), now.battery / watts
        _, _, rates, deadlines = per_user(s)
        loads = self._loads
        if s.load_profile is not None:
            factors = hourly_load(s)[now.hour, None]
            loads, rates = loads * factors, rates * factors
            users["arrival_rate"] = 4 * rates
        if now.strength is not None:  # A station expects the users for whom it is the strongest.
            self._nearest = running(self._nearest, 1.0 * (now.strength > -1e-4), weight)
            loads, rates = loads * self._nearest, rates * self._nearest
        load = loads.sum(axis=-1)
        mix = loads / np.where(load > 0, load, 1)[..., None]
        named: Named = {
            "log_charge": np.log(charge + 0.2),
            "low_charge": np.minimum(charge, 6) / 1.5 - 1.5,
            "room": np.log(np.clip(s.battery_capacity / watts - charge, 0, 20) + 0.3),
            "charge_per_tti": 2 * np.log1p(charge / left),
            "harvest": 1.5 * (harvest - 1),
            "recent_harvest": 2 * (self._harvest - 1),
            "awake": 2.0 * now.awake - 1,
            "end_is_near": 4 / (left + 1) - 0.5,
            "ttis_left": np.minimum(left, 24) / 8 - 2,
            **{f"total_{name}": 2 * np.sqrt(totals[name]) - 1 for name in _TOTALS.names or ()},
            "channel_quality": (quality * mix).sum(axis=1),
            "channel_cost": (np.exp(-quality).clip(max=20) * mix).sum(axis=1) - 1,
            "load": 1.5 * np.log(load + 0.01) + 2,
            "packet_rate": np.log(rates.sum(axis=-1) + 0.01) + 0.5,
            "deadline": np.log(mix @ deadlines + 1) - 2,
            "battery_size": np.log(min(reach(s) / watts, 50) + 0.3) - 1.4,
            "circuit_power": 4 * s.circuit_power / watts - 1.4,
            "wake_energy": 4 * s.wake_energy / watts - 1.4,
            "grid_power": 2 * s.grid_power / watts,
            "leakage": 5 * np.sqrt(s.leakage),
            "steadiness": steadiness(s),
            "time_of_day": CLOCK[now.hour] * has(s, SUNLIGHT),
        }
        if self.version > 2:
            available = now.battery + s.grid_power
            spare = np.maximum(available - s.circuit_power - s.wake_energy * ~now.awake, 0)
            named["grid_share"] = 4 * (s.grid_power / (available + 1e-3 * watts)) ** 2
            named["spare_power"] = np.log(spare / watts + 0.1)
            margin = available - s.circuit_power - s.wake_energy
            named["could_wake"] = 1.5 * np.tanh(2 * margin / watts) - 1.5
        return named, users.view(np.float32).reshape(size, s.n_users, -1)

    def action(self, chosen: np.ndarray) -> np.ndarray:
        return np.hstack([chosen[:, :1], self._of_users(chosen, 0), self._of_users(chosen, 1)])

    def _of_users(self, chosen: np.ndarray, output: int) -> np.ndarray:
        return chosen[:, self.leading + output :: self.outputs]

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        return less_offered(self.scenario, plain, info)


def with_output(users: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Add `own` features, and a flag for one more output, which counts where a user has data."""
    bids = users[:, :, :2]
    parts = bids, bids[:, :, :1] + bids[:, :, 1:] > 0, users[:, :, 2:], own
    return np.concatenate(parts, axis=2, dtype=np.float32)


def names_with_output(names: tuple[str, ...], flag: str, own: tuple[str, ...]) -> tuple[str, ...]:
    return *names[:2], flag, *names[2:], *own


def less_offered(s: Scenario, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
    """Minus the dropped bits: the reward less the offered bits, which no action changes."""
    return plain - (info["delivered"] + info["dropped"]) / (s.n_subcarriers * s.mcs_rates[-1])


@lean
def _needed(curve: np.ndarray, bits: float) -> tuple[float, float]:
    """The bid, as an action, and the power at which a user alone would send `bits`."""
    rates, powers, k = curve[0], curve[1], 0
    while k < len(rates) and rates[k] < bits:
        k += 1
    if k == len(rates):
        return min(_BIDS[-1] + 0.2 * bits / (rates[-1] + 1e-9), 1.6), 1e3 * powers[-1] + 1e3
    if k == 0:
        return _BIDS[0], powers[0] * bits / (rates[0] + 1e-300)
    share = (bits - rates[k - 1]) / (rates[k] - rates[k - 1])
    bid = _BIDS[k - 1] + share * (_BIDS[k] - _BIDS[k - 1])
    return bid, powers[k - 1] + share * (powers[k] - powers[k - 1])


@lean
def _describe(
    constants: np.ndarray,
    prices: np.ndarray,
    watts: float,
    unsent: np.ndarray,
    sizes: np.ndarray,
    gains: np.ndarray,
    users: np.ndarray,
    totals: np.ndarray,
    curve: np.ndarray,
) -> None:
    """Fill the rows of the users who have packets, and each cell's `totals` over them."""
    physics = constants[0]
    most = gains.shape[1] * physics.rates[physics.top]
    for row in range(len(users)):
        for j in range(users.shape[1]):
            first, second, backlog, worth, pace = -1, -1, 0.0, 0.0, 0.0
            for k in range(unsent.shape[2]):
                if unsent[row, j, k] > 0:
                    second = k if first >= 0 and second < 0 else second
                    first = k if first < 0 else first
                    backlog += unsent[row, j, k] / most
                    worth += sizes[row, j, k] / most
                    pace = max(pace, backlog / (k + 1))
            if first < 0:
                continue
            for p in range(len(prices)):
                curve[0, p] = curve[1, p] = 0.0
            for n in range(gains.shape[1]):
                unit = unit_power(physics, gains[row, n, j])
                for p in range(len(prices)):
                    level = level_at(physics, ON_HULL, unit, prices[p])
                    curve[0, p] += physics.rates[level] / most
                    curve[1, p] += physics.snr[level] * unit / watts
            bits, size = unsent[row, j, first] / most, sizes[row, j, first] / most
            bid, power = _needed(curve, bits)
            steady_bid, steady_power = _needed(curve, bits / (first + 1))
            due, user, total = bits * (first == 0), users[row, j], totals[row]
            user.has_due, user.has_later = due > 0, backlog > due
            user.head_unsent, user.head_size = 3 * np.sqrt(bits) - 1.5, np.log(size) + 1
            user.head_share_unsent = 3 * bits / size - 2
            user.head_urgency, user.head_ttis = 4 / (first + 1) - 1.5, np.log(first + 1.0) - 1.2
            user.bid_at_once, user.power_at_once = 3 * bid, np.log(power + 0.05)
            user.energy_per_bit_at_once = np.log(power / size + 0.1) - 0.7
            user.bid_spread = 3 * steady_bid
            user.energy_per_bit_spread = np.log(steady_power * (first + 1) / size + 0.1) - 0.5
            user.bid_for_pace = 3 * _needed(curve, pace)[0]
            user.bid_for_backlog = 3 * _needed(curve, backlog)[0]
            user.worth_behind_head, user.pace = 3 * np.sqrt(worth - size), 4 * np.sqrt(pace) - 1.5
            user.second_urgency = 4 / (second + 1) if second >= 0 else 0.0
            user.rate_if_cheap = 6 * curve[0, _CHEAP] - 1
            user.rate_if_usual = 5 * curve[0, _USUAL] - 2
            user.rate_if_dear = 4 * curve[0, _DEAR] - 2.5
            total.backlog += backlog
            total.pace += 2 * pace
            total.due_now += 3 * size * (first == 0) * (power < _FEASIBLE)
            total.due_next += 3 * size * (first == 1) * (power < _FEASIBLE)
            total.power_due += min(power, 4.0) * (first == 0)
            total.waiting += 0.3
