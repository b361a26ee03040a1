"""What bears on the value of stored energy, in units of the cell's own supply and channel."""

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym._utils.elementary import log
from eh_gym.envs.observations import CLOCK
from eh_gym.scenario.features import MEAN_OF_PEAK, SUNLIGHT, has, look_up
from eh_gym.scenario.scenario import Scenario

from .base import CellReading, blend, recent
from .rate_curves import RateCurves, sustained, thriftiest_state
from .recipe import FeatureTables, features

_POWERS = np.array([1 / 8, 1 / 2, 2, 8, 32])  # at which the rate curve is read, in supplies
_WIDTHS = np.diff(_POWERS, prepend=0)
_USUAL = 2  # The slope up to this one of them is the usual price.
_SPANS = np.array([np.inf, 2, 6, 48])  # of the harvest's moving averages, in TTIs

_OUTLOOK = record_type(
    [
        *((name, "f8") for name in ("available", "owed", "even_spending")),  # watts
        *((name, "f8") for name in ("asked", "spent", "saved")),  # watts, for the reward
        ("price", "f8"),  # the usual price, in bits for a watt
        ("unit", "f8"),  # the same, but never 0
        ("harvest", "f8"),  # in supplies, after the loss in charging
        ("harvests", "f8", len(_SPANS)),
        *((name, "f8", len(_POWERS)) for name in ("rates_now", "rates", "slopes")),
    ]
)
_SOLAR = "harvest_trend recent_harvest weather mean_harvest last_day time_of_day time_of_half_day"
_FEATURES = features("""
    harvest end_is_near ttis_left start_is_near slopes_at_low_power:2 slopes_at_high_power:2
    mean_rate slope_luck rate_luck battery_size battery_is_small storable_share initial_charge
    grid_power circuit_power leakage steadiness subcarriers wake_energy place_in_harvest_state
    harvest_trend recent_harvest weather mean_harvest time_of_day:2 time_of_half_day:2 last_day
""")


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
    """The rate curves of B cells, a record of each in `cells`, and features that no action changes.

    A sleeping station pays `owed` once, whenever it next sends. So prices leave that out.
    """

    def __init__(
        self, s: Scenario, reading: CellReading, tables: FeatureTables, version: int
    ) -> None:
        self.scenario, self.reading, self.now = s, reading, reading.now
        self.nominal = nominal = nominal_power(s)
        self.wake_energy = s.wake_energy * (version > 2)  # Version 2 took it for circuit power.
        self.curves = RateCurves.empty(s, len(self.now))
        self.cells = np.zeros(len(self.now), _OUTLOOK)
        self._states = 0 if has(s, SUNLIGHT) else len(s.transition_matrix)
        hidden = _SOLAR.split() if self._states else ["place_in_harvest_state"]
        size, gathered = reach(s) / nominal, s.initial_battery + s.n_ttis * s.max_harvest
        self._features = tables.add(
            _FEATURES,
            hidden if version > 2 else [*hidden, "wake_energy"],
            battery_size=np.log(size + 0.1) / 1.5 - 1.5,
            battery_is_small=4 / (size + 1) - 0.5,
            storable_share=min(s.battery_capacity / (gathered or 1), 1),
            initial_charge=s.initial_battery / s.n_ttis / nominal,
            grid_power=2 * s.grid_power / nominal,
            circuit_power=2 * np.sqrt(s.circuit_power / nominal),
            leakage=5 * np.sqrt(s.leakage),
            steadiness=2 * steadiness(s),
            subcarriers=np.log(s.n_subcarriers / 15) / 2,
            wake_energy=2 * np.sqrt(s.wake_energy / nominal),
        )

    def update(self) -> None:
        constants, now, gains = self.reading.constants, self.now, self.reading.gains
        self.curves.trace(constants, now["awake"], gains)
        _look(
            constants, self.nominal, self.wake_energy, gains.shape[1], now, *self.curves, self.cells
        )
        _describe(constants, self._states, now, self.cells, self._features)


@lean
def _look(
    constants: np.ndarray,
    nominal: float,
    wake_energy: float,
    n_subcarriers: int,
    nows: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
    outlooks: np.ndarray,
) -> None:
    """Add this TTI's rate curve and harvest to their means, and read the price from the curve."""
    physics = constants[0]
    most = n_subcarriers * physics.rates[physics.top]
    for row, now in enumerate(nows):
        o = outlooks[row]
        o.available, o.owed = now.battery + physics.grid, 0.0 if now.awake else wake_energy
        first, below = thriftiest_state(costs[row], rates[row], o.owed), 0.0
        for p, power in enumerate(_POWERS):
            rate = sustained(costs[row], rates[row], o.owed, first, power * nominal) / most
            o.rates_now[p], o.rates[p] = rate, blend(o.rates[p], rate, now.weight)
            o.slopes[p], below = (o.rates[p] - below) / _WIDTHS[p], o.rates[p]
        o.price = o.slopes[_USUAL] * most / nominal
        o.unit = o.price + _least_slope(o.rates[_USUAL]) * most / nominal
        o.harvest = physics.efficiency * now.harvest / nominal
        for k, span in enumerate(_SPANS):
            o.harvests[k] = blend(o.harvests[k], o.harvest, recent(now.weight, span))
        coming = (now.left - 1) * o.harvests[0] * nominal
        o.even_spending = physics.grid + (now.battery + coming) / now.left


@lean
def _least_slope(rate: float) -> float:
    return 0.02 * rate + 1e-9


@lean
def _describe(
    constants: np.ndarray, states: int, nows: np.ndarray, outlooks: np.ndarray, table: np.ndarray
) -> None:
    """`states` is the size of the harvest's chain, or 0 with sunlight."""
    for row, now in enumerate(nows):
        o, f = outlooks[row], table[row]
        f.end_is_near, f.ttis_left = 4 / now.left - 1, log(now.left) - 2
        f.start_is_near = 2 / now.seen - 0.5
        floor = _least_slope(o.rates[_USUAL])
        usual = max(o.slopes[_USUAL], 0) + floor
        for k in range(2):
            f.slopes_at_low_power[k] = log((max(o.slopes[k], 0) + floor) / usual) - 2 + k
            f.slopes_at_high_power[k] = log((max(o.slopes[3 + k], 0) + floor) / usual) + 1.5 + k
        slope_now = (o.rates_now[_USUAL] - o.rates_now[_USUAL - 1]) / _WIDTHS[_USUAL]
        f.mean_rate, f.slope_luck = 4 * o.rates[_USUAL] - 3, 2 * log((slope_now + floor) / usual)
        f.rate_luck = 10 * (o.rates_now[_USUAL] - o.rates[_USUAL])
        if states:  # Within one of the chain's states, more harvest promises nothing more.
            state = now.harvest * states / (constants[0].max_harvest or 1.0)
            f.harvest, f.place_in_harvest_state = 1.5 * (o.harvest - 1), 2 * (state % 1) - 1
            continue
        mean, last_hours, last_quarter_day, last_days = o.harvests
        f.harvest, f.harvest_trend = np.sqrt(o.harvest) - 1, o.harvest - last_hours
        f.recent_harvest, f.weather = last_quarter_day - 1, 2 * last_days - 2
        f.mean_harvest, f.last_day = 2 * mean - 2, min(now.left, 24) / 12 - 1
        for k in range(2):
            f.time_of_day[k] = CLOCK[now.hour, k]
            f.time_of_half_day[k] = CLOCK[2 * now.hour % 24, k]
