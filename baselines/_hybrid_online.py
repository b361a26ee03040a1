"""A causal scheduler for minimum rates: a battery rule, and a weight for each user who lags."""

import numpy as np

from eh_gym._chain import harvest_state
from eh_gym._harvest import training_hours
from eh_gym._jit import kernel, lean
from eh_gym._physics import Physics, physics_of
from eh_gym._scenario import Scenario
from eh_gym._weighted import load_weighted
from eh_gym.baselines._causal import Causal, View, budget_action

_HORIZON = 48  # TTIs of harvest that the battery rule looks at
_RESERVE = 0.0
_STEP = 0.04
_PATIENCE = 1.0


def _forecast(scenario: Scenario) -> np.ndarray:
    """The mean harvest of each coming TTI, by hour of the day or else by harvest state."""
    ahead = np.arange(1, min(scenario.n_ttis, _HORIZON))
    if scenario._sunlight is not None:
        values, first_hour = training_hours(scenario)
        known = np.flatnonzero(~np.isnan(values))
        hours = (first_hour + known) % 24
        means = np.bincount(hours, values[known], 24) / np.bincount(hours, minlength=24).clip(1)
        return means[(np.arange(24)[:, None] + ahead) % 24]
    matrix = np.array(scenario.transition_matrix)
    means = (np.arange(len(matrix)) + 0.5) * scenario.max_harvest / len(matrix)
    table = np.empty((len(matrix), len(ahead)))
    for k in range(len(ahead)):
        table[:, k] = means = matrix @ means
    return table


@lean
def _draw(physics: Physics, battery: float, forecast: np.ndarray) -> float:
    """The highest steady draw that the forecast sustains, or more if the battery would spill."""
    steady, least, energy = battery, 0.0, battery
    for k in range(len(forecast)):
        energy += min(physics.efficiency * forecast[k], physics.capacity)
        least = max(least, (energy - physics.capacity) / (k + 1))
        if least >= steady:
            break
        steady = min(steady, energy / (k + 2))
        if least >= steady:
            return least
    return steady


@kernel
def _limits(physics, battery, forecast, left):
    limits = np.empty(len(battery))
    for row in range(len(battery)):
        limits[row] = physics.grid + _draw(physics, battery[row], forecast[row, : left[row] - 1])
    return limits


@kernel
def _weigh(physics, gains, limits, quota, caps, step):
    size, n_subcarriers, n_users = gains.shape
    out = np.full((size, n_users), -1.0)
    users, mcs = np.zeros(n_subcarriers, np.int64), np.zeros(n_subcarriers, np.int64)
    unit, scale = np.empty(n_subcarriers), np.empty(n_subcarriers)
    lack, weights = np.empty(n_users), np.empty(n_users)
    for row in range(size):
        raised = quota[row].max() > 0
        while raised:
            for j in range(n_users):
                weights[j], lack[j] = 10.0 ** out[row, j], quota[row, j]
            load_weighted(physics, gains[row], weights, limits[row], users, mcs, unit, scale)
            for n in range(n_subcarriers):
                lack[users[n]] -= physics.rates[mcs[n]]
            raised = False
            for j in range(n_users):
                if lack[j] > 0 and out[row, j] < caps[row, j]:
                    out[row, j], raised = min(out[row, j] + step, caps[row, j]), True
    return out


class HybridOnline(Causal):
    mode = "weighted"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._physics, self._forecast = physics_of(scenario), _forecast(scenario)

    def act(self, view: View) -> np.ndarray:
        s, now = self.scenario, view.present()
        left = s.n_ttis - now.tti
        state = harvest_state(now.harvest, s.max_harvest, len(self._forecast))
        forecast = self._forecast[state if s._sunlight is None else now.hour]
        limits = _limits(self._physics, now.battery, forecast, left)
        quota = now.need / np.maximum(left - _RESERVE, 1)[:, None]
        caps = np.ones_like(quota)
        weights = _weigh(self._physics, now.gains, limits, quota, caps, _STEP)
        return np.hstack([budget_action(limits, now.battery + s.grid_power), weights])
