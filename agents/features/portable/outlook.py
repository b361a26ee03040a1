"""What bears on the worth of stored energy, in units of the cell's own supply and channel."""

import numpy as np

from eh_gym.envs.observations import CLOCK
from eh_gym.radio.state import States
from eh_gym.scenario.features import MEAN_OF_PEAK, SUNLIGHT, has, look_up
from eh_gym.scenario.scenario import Scenario

from .base import VERSION, Count, Named, running
from .rate_curves import curves_of

_POWERS = np.array([1 / 8, 1 / 2, 2, 8, 32])  # at which the rate curve is read, in nominal powers
_WIDTHS = np.diff(_POWERS, prepend=0)
_SPANS = np.array([2.0, 6.0, 48.0])  # of the harvest's moving averages, in TTIs


def nominal_harvest(s: Scenario) -> float:
    return s.charge_efficiency * s.max_harvest * look_up(MEAN_OF_PEAK, s)


def nominal_power(s: Scenario) -> float:
    """About what a TTI has to spend, in watts: the unit of power in the features."""
    return nominal_harvest(s) + s.grid_power + s.initial_battery / s.n_ttis or 1e-3


def reach(s: Scenario) -> float:
    """The most that the battery can come to hold in an episode."""
    return min(s.battery_capacity, s.initial_battery + s.n_ttis * s.max_harvest)


def steadiness(s: Scenario) -> float:
    """From 0, where the fading is new in each TTI, to 1, where it lasts the episode."""
    if s.doppler is None:
        return 0.0
    shifts = s.doppler if isinstance(s.doppler, tuple) else (s.doppler,)
    return sum(1 / (1 + 40 * each * s.tti_duration) for each in shifts) / len(shifts)


class Outlook:
    """After `update`, the attributes describe the latest TTI of B cells.

    `price` is what a watt has been worth around the nominal power, in bits, on the channels of the
    episode so far. `unit` is the same but never 0. Neither depends on the battery or the harvest.

    Waking is a debt, `owed`, that a sleeping station pays once whenever it next sends. So prices
    are read from `awake_curves`, which leave it out, and only budgets from the true `curves`.
    """

    knows_waking = False  # Features of version 2 took it for circuit power.

    def __init__(self, scenario: Scenario, version: int = VERSION) -> None:
        self.knows_waking = version > 2
        self.scenario, self.nominal, self.count = scenario, nominal_power(scenario), Count()
        self._rates = self._harvests = np.zeros((0, 1))
        self._most = scenario.n_subcarriers * scenario.mcs_rates[-1]

    @property
    def wake_energy(self) -> float:
        return self.scenario.wake_energy if self.knows_waking else 0.0

    def update(self, now: States) -> None:
        s = self.scenario
        self.now, self.curves, self.weight = now, curves_of(s, now), self.count.update(now.tti)
        self.left = np.maximum(s.n_ttis - now.tti, 1)
        self.available = now.battery + s.grid_power
        self.owed = self.wake_energy * ~now.awake
        self.awake_curves = self.curves.less(self.owed)
        self._rates_now = self.awake_curves.sustained(_POWERS * self.nominal) / self._most
        self._rates = running(self._rates, self._rates_now, self.weight)
        self._slopes = np.diff(self._rates, prepend=0) / _WIDTHS
        self._floor = 0.02 * self._rates[:, 2] + 1e-9
        self.price = self._slopes[:, 2] * (self._most / self.nominal)
        self.unit = self.price + self._floor * (self._most / self.nominal)
        self.harvest = s.charge_efficiency * now.harvest / self.nominal
        weight = self.weight[:, None]
        weights = np.hstack([weight, np.maximum(weight, (weight > 0) / _SPANS)])
        self._harvests = running(self._harvests, self.harvest[:, None], weights)

    def features(self) -> Named:
        """What no action changes, by name. The numbers shift and scale each to about ±1."""
        s, left, nominal = self.scenario, self.left, self.nominal
        slopes = np.log(np.maximum(self._slopes, 0) + self._floor[:, None])
        rates, size = self._rates_now, reach(s) / nominal
        slope_now = np.log((rates[:, 2] - rates[:, 1]) / _WIDTHS[2] + self._floor)
        solar = has(s, SUNLIGHT)
        gathered = s.initial_battery + s.n_ttis * s.max_harvest
        parts: Named = {
            "harvest": np.sqrt(self.harvest) - 1 if solar else 1.5 * (self.harvest - 1),
            "end_is_near": 4 / left - 1,
            "ttis_left": np.log(left) - 2,
            "start_is_near": 2 / self.count.seen - 0.5,
            "slopes_at_low_power": (slopes[:, :2] - slopes[:, 2:3]) - [2, 1],
            "slopes_at_high_power": (slopes[:, 3:] - slopes[:, 2:3]) + [1.5, 2.5],
            "mean_rate": 4 * self._rates[:, 2] - 3,
            "slope_luck": 2 * (slope_now - slopes[:, 2]),
            "rate_luck": 10 * (rates[:, 2] - self._rates[:, 2]),
            "battery_size": np.log(size + 0.1) / 1.5 - 1.5,
            "battery_is_small": 4 / (size + 1) - 0.5,
            "storable_share": min(s.battery_capacity / (gathered or 1), 1),
            "initial_charge": s.initial_battery / s.n_ttis / nominal,
            "grid_power": 2 * s.grid_power / nominal,
            "circuit_power": 2 * np.sqrt(s.circuit_power / nominal),
            "leakage": 5 * np.sqrt(s.leakage),
            "steadiness": 2 * steadiness(s),
            "subcarriers": np.log(s.n_subcarriers / 15) / 2,
        }
        if self.knows_waking:
            parts["wake_energy"] = 2 * np.sqrt(s.wake_energy / nominal)
        if not solar:  # Within one of the chain's states, more harvest promises nothing more.
            states = self.now.harvest * len(s.transition_matrix) / (s.max_harvest or 1)
            return parts | {"place_in_harvest_state": 2 * (states % 1) - 1}
        mean, last_hours, last_quarter_day, last_days = self._harvests.T
        return parts | {
            "harvest_trend": self.harvest - last_hours,
            "recent_harvest": last_quarter_day - 1,
            "weather": 2 * last_days - 2,
            "mean_harvest": 2 * mean - 2,
            "time_of_day": CLOCK[self.now.hour],
            "time_of_half_day": CLOCK[2 * self.now.hour % 24],
            "last_day": np.minimum(left, 24) / 12 - 1,
        }

    def battery_features(self) -> Named:
        """The battery against the supply, its capacity and the time, and how near a spill is."""
        s, charge = self.scenario, self.now.battery / self.nominal
        capacity = s.battery_capacity / self.nominal
        after_harvest = np.maximum(capacity - self.harvest, 0)  # were the next to be like this one
        parts: Named = {
            "log_charge": np.log(charge + 0.1) - 1,
            "low_charge": np.minimum(charge, 4) - 2,
            "fullness": 4 * self.now.battery / (s.battery_capacity or 1) - 2,
            "room": np.log(np.clip(capacity - charge, 0, 30) + 0.3) - 1,
            "charge_per_tti": 2 * np.log(charge / self.left + 0.3) + 0.5,
            "even_spending": 2 * np.log(self.even_spending() / self.nominal + 0.1),
            "filling": 3 * np.minimum(self.harvest / (capacity or 1), 1.5) - 1,
            "excess": 2 * np.sqrt(np.maximum(charge - after_harvest, 0)),
            "no_room": 3 * np.exp(-2 * after_harvest),
        }
        if self.knows_waking:
            parts["waking_due"] = 2 * np.sqrt(self.owed / self.nominal)
        return parts

    def even_spending(self) -> np.ndarray:
        """A TTI's power, were the charge and the mean harvest so far to be spread evenly."""
        harvest = self._harvests[:, 0] * self.nominal
        return self.scenario.grid_power + (self.now.battery + (self.left - 1) * harvest) / self.left
