"""The ILP (7)-(8) and the MILP (23)-(24) as one cvxpy model."""

from typing import Any

import numpy as np

from eh_gym._utils.extras import require
from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import physics_of
from eh_gym.scenario.features import QOS, has
from eh_gym.scenario.scenario import Scenario, per_user

from ..qos_lp.menus import fullest

# The most that any TTI can spend, in the model's units. Solvers' tolerances are absolute.
FULL_SCALE = 1e3


def build(scenario: Scenario, episode: Episode, spill: bool, margin: float) -> tuple[Any, Any]:
    """The problem and its x: a row for each (TTI, subcarrier), a column for each (user, MCS).

    One battery draw per TTI stands for the y of (17)-(20). Every TTI leaves `margin` of its
    transmit power unspent.
    """
    cp, s = require("cvxpy", "solver"), scenario
    n_ttis, n_subcarriers, n_users = s.shape
    most = fullest(physics_of(s), episode.harvest)
    scale = FULL_SCALE / (most.max() + s.grid_power or 1.0)

    gains = np.maximum(episode.gains, s.noise_power * 1e-200)
    power = np.multiply.outer(s.noise_power / gains, s.mcs_snr)  # (1)
    # An option that no battery can pay for is barred: its cost would swamp the tolerances.
    barred = power > (most + s.grid_power)[:, None, None, None] * (1 + 1e-9)
    costs = np.where(barred, 0.0, power * scale).reshape(n_ttis * n_subcarriers, -1)
    x = cp.Variable(costs.shape, boolean=True)
    rules = [cp.sum(x, axis=1) == 1]  # (3)
    if barred.any():
        rules.append(cp.sum(cp.multiply(barred.reshape(costs.shape), x)) == 0)

    def by_tti(columns: np.ndarray) -> Any:
        each = cp.sum(cp.multiply(columns, x), axis=1)
        return cp.reshape(each, (n_ttis, n_subcarriers), order="C")

    spent = (1 + margin) * cp.sum(by_tti(costs), axis=1)  # (4)
    if s.circuit_power > 0:
        on = cp.Variable(n_ttis, boolean=True)
        active = by_tti(np.tile(np.array(s.mcs_rates) > 0, (len(costs), n_users)))
        rules += [active[:, n] <= on for n in range(n_subcarriers)]
        spent = spent + s.circuit_power * scale * on

    draw, battery = cp.Variable(n_ttis, nonneg=True), cp.Variable(n_ttis, nonneg=True)
    rules += [draw <= spent, spent - draw <= s.grid_power * scale]  # (17), (21)
    rules += [draw <= battery, battery[0] == most[0] * scale]  # (5), (19a)
    if n_ttis > 1:
        arrivals = s.charge_efficiency * episode.harvest[1:] * scale
        offered = (1 - s.leakage) * (battery[:-1] - draw[:-1]) + arrivals
        rules.append(battery[1:] <= offered if spill else battery[1:] == offered)
        rules.append(battery <= most * scale)  # (6), (19b): `most` is at most the capacity

    user_rates = np.kron(np.eye(n_users), s.mcs_rates) @ cp.sum(x, axis=0)
    if has(s, QOS):
        rules.append(user_rates >= np.ceil(per_user(s).min_rates))  # (22)
    return cp.Problem(cp.Maximize(cp.sum(user_rates)), rules), x
