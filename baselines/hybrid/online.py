"""A causal scheduler for minimum rates: a battery rule, and a weight for each user who lags."""

import numpy as np

from eh_gym._utils.compilation import kernel, lean
from eh_gym.episodes.harvest import usual_daylight
from eh_gym.episodes.markov_chain import harvest_state
from eh_gym.radio.physics import Physics, physics_of
from eh_gym.radio.state import States
from eh_gym.radio.weighted_loader import load_weighted, room_for
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario

from ..common.playing import Causal, View, budget_action

_HORIZON = 48  # TTIs that the battery rule looks ahead
_STEP = 0.03  # of a weight, in decades


def _forecast(scenario: Scenario) -> np.ndarray:
    """The mean harvest of each coming TTI: a row for each hour of the day, or harvest state."""
    ahead = np.arange(1, min(scenario.n_ttis, _HORIZON))
    if has(scenario, SUNLIGHT):
        return usual_daylight(scenario, ahead)
    matrix = np.array(scenario.transition_matrix)
    means = (np.arange(len(matrix)) + 0.5) * scenario.max_harvest / len(matrix)
    table = np.empty((len(matrix), len(ahead)))
    for k in range(len(ahead)):
        table[:, k] = means = matrix @ means
    return table


@lean
def _draw(physics: Physics, battery: float, forecast: np.ndarray) -> float:
    """The highest steady draw that the forecast sustains, or more if the battery would spill."""
    most, least, energy = battery, 0.0, battery
    for k in range(len(forecast)):
        energy += min(physics.efficiency * forecast[k], physics.capacity)
        least = max(least, (energy - physics.capacity) / (k + 1))
        if least >= most:
            break
        most = min(most, energy / (k + 2))
        if least >= most:
            return least
    return most


@kernel
def _limits(
    physics: Physics, battery: np.ndarray, forecast: np.ndarray, left: np.ndarray
) -> np.ndarray:
    limits = np.empty(len(battery))
    for row in range(len(battery)):
        limits[row] = physics.grid + _draw(physics, battery[row], forecast[row, : left[row] - 1])
        if left[row] > 1 and limits[row] < 2 * physics.circuit < battery[row] + physics.grid:
            limits[row] = 2 * physics.circuit  # Bursts, or the circuit would take nearly all.
    return limits


def _quotas(s: Scenario, now: States, limits: np.ndarray) -> np.ndarray:
    """What each user must get now: an even part of its need, unless it can easily catch up."""
    left = (s.n_ttis - now.tti)[:, None]
    power = np.maximum(limits - s.circuit_power, 0.0)[:, None] / s.n_subcarriers
    level = np.searchsorted(s.mcs_snr, power * now.gains.mean(axis=1) / s.noise_power, "right") - 1
    # A user can count on half of its fair share of subcarriers, at its mean gain.
    easy = np.array(s.mcs_rates)[level] * s.n_subcarriers / (2 * s.n_users)
    return np.minimum(now.need / np.maximum(left - 0.5, 1), now.need - (left - 1) * easy)


@kernel
def _weigh(
    physics: Physics, gains: np.ndarray, limits: np.ndarray, quotas: np.ndarray
) -> np.ndarray:
    """Raise the weights of the users under their quota until none is; return them as actions."""
    size, n_subcarriers, n_users = gains.shape
    actions, lack, weights = np.empty((size, n_users)), np.empty(n_users), np.empty(n_users)
    users, mcs = np.zeros(n_subcarriers, np.int64), np.zeros(n_subcarriers, np.int64)
    unit, room = np.empty(n_subcarriers), room_for(n_subcarriers, gains.shape[2])
    for row in range(size):
        raised = False
        for j in range(n_users):
            actions[row, j], raised = -1.0, raised or quotas[row, j] > 0
        while raised:
            for j in range(n_users):
                weights[j], lack[j] = 10.0 ** actions[row, j], quotas[row, j]
            load_weighted(physics, gains[row], weights, limits[row], users, mcs, unit, room)
            for n in range(n_subcarriers):
                lack[users[n]] -= physics.rates[mcs[n]]
            raised = False
            for j in range(n_users):
                if lack[j] > 0 and actions[row, j] < 1:
                    actions[row, j], raised = min(actions[row, j] + _STEP, 1.0), True
    return actions


class HybridOnline(Causal):
    """Spends at a steady pace, and steers the loader so that every user keeps up with its need."""

    mode = "weighted"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._physics, self._forecast = physics_of(scenario), _forecast(scenario)

    def act(self, view: View) -> np.ndarray:
        s, now = self.scenario, view.present()
        state = harvest_state(now.harvest, s.max_harvest, len(self._forecast))
        forecast = self._forecast[now.hour if has(s, SUNLIGHT) else state]
        limits = _limits(self._physics, now.battery, forecast, s.n_ttis - now.tti)
        weights = _weigh(self._physics, now.gains, limits, _quotas(s, now, limits))
        return np.hstack([budget_action(limits, now.battery + s.grid_power), weights])
