"""What an agent keeps of an episode's observations, and the features that it makes of them."""

from typing import Any

import numpy as np

from eh_gym.envs.observations import CLOCK, Observation
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario

from ..portable.base import CellReading, Gains, blend, recent

BOUND = 5.0  # Every feature lies within ± this.
PRICE = 0.2  # Roughly the marginal reward of energy, for each `nominal` power.
_SPANS = np.array([np.inf, 2, 6, 48])  # of the harvest's moving averages, in steps
_SOLAR_HORIZON, _DAY = 12, 24  # TTIs
USUAL_LOG_SNR = 2.5  # about the mean of `log_snr` in the presets


class Memory:
    """Follows B cells, each at its own TTI, and forgets a cell at its TTI 0.

    `now` is the latest observation in physical units. `gains` (B, N) are the best user's on
    each subcarrier, sorted, so nothing made here depends on the order of users or subcarriers.
    The numbers beside a feature's name only shift and scale it to about ±1.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.solar = has(scenario, SUNLIGHT)
        # About what a TTI has to spend: the unit of power in the features.
        self.nominal = (scenario.max_harvest / 2 + scenario.grid_power) or 1e-3
        self.now: Any = ()

    def update(self, observations: Observation, gains: Gains | None = None) -> None:
        if (size := len(observations["time_left"])) != len(self.now):
            self.reading = CellReading(self.scenario, size)
            self.now, self._quality = self.reading.now, np.zeros(size)
            self._harvests = np.zeros((size, len(_SPANS)))
        self.reading.update(observations, gains)
        self.gains = np.sort(self.reading.gains.max(axis=2), axis=1)
        self.left, weight = self.now["left"], self.now["weight"]
        self._snr = self.log_snr(self.gains)
        self._quality = blend(self._quality, self._snr.mean(axis=1), weight)
        weights = recent(weight[:, None], _SPANS)
        self._harvests = blend(self._harvests, self.now["harvest"][:, None], weights)

    def log_snr(self, gains: np.ndarray) -> np.ndarray:
        """The logarithm of the SNR that an equal part of the nominal power gives."""
        s = self.scenario
        return np.log(gains * (self.nominal / s.n_subcarriers / s.noise_power) + 0.01)

    def even_spending(self) -> np.ndarray:
        """The battery's part of a TTI's spending, were charge and harvest to be spread evenly."""
        horizon, forecast = self.left, self._harvests[:, 0]
        if self.solar:  # The mean of a week says little about the coming hours.
            horizon, forecast = np.minimum(self.left, _SOLAR_HORIZON), self.now["harvest"]
        return (self.now["battery"] + (horizon - 1) * forecast) / horizon

    def outlook(self) -> np.ndarray:
        """The features (B, F) that bear on the future, and that no action changes."""
        harvest = self.now["harvest"] / self.nominal
        columns = {
            "harvest": harvest - 1,
            "end_is_near": 4 / self.left - 1,
            "ttis_left": 2 * np.minimum(self.left, _DAY) / min(self.scenario.n_ttis, _DAY) - 1,
            "channel_quality": self._quality - USUAL_LOG_SNR,
        }
        if self.solar:
            last_hours, last_quarter_day, last_days = (self._harvests[:, 1:] / self.nominal).T
            columns |= {
                "dim_light": 2 * np.sqrt(harvest) - 1,
                "harvest_trend": 4 * (harvest - last_hours),
                "recent_harvest": 2 * last_quarter_day - 1,
                "weather": 6 * last_days - 2,
                "time_of_day": CLOCK[self.now["hour"]],
                "time_of_half_day": CLOCK[2 * self.now["hour"] % _DAY],
            }
        return bounded(np.column_stack([*columns.values()]))

    def features(self) -> np.ndarray:
        """The outlook, the battery, and this TTI's channel against the episode's so far."""
        battery, even = self.now["battery"] / self.nominal, self.even_spending() / self.nominal
        columns = {
            "outlook": self.outlook(),
            "fullness": 4 * self.now["battery"] / (self.scenario.battery_capacity or 1) - 2,
            "log_charge": np.log(battery + 0.05),
            "even_spending": 2 * np.log(even + 0.1),
            "mean_harvest": self._harvests[:, 0] / self.nominal - 1,
            "channel_luck": 4 * (self._snr.mean(axis=1) - self._quality),
            "channel_spread": 3 * self._snr.std(axis=1) - 2,
        }
        return bounded(np.column_stack([*columns.values()]))


def bounded(features: np.ndarray) -> np.ndarray:
    return np.clip(features, -BOUND, BOUND).astype(np.float32)
