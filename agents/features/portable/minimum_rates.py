"""The "weighted" action with minimum rates: a price of energy, and a weight for each user."""

import numpy as np

from eh_gym.baselines.common.playing import budget_action
from eh_gym.radio.physics import physics_of
from eh_gym.radio.state import States

from ...networks.wiring import Wiring
from ..wrapped.users import rescue, weight_rule
from .base import columns, running
from .energy import EnergyRecipe


class MinimumRateRecipe(EnergyRecipe):
    """With `guided`, the weights correct a rule, and the last TTI's come from a search."""

    _gains = np.zeros((0, 1))  # each user's mean SNR so far

    def see(self, now: States) -> np.ndarray:
        s, o, cell = self.scenario, self.outlook, self._describe_cell(now)
        snr = now.gains * (o.nominal / s.n_subcarriers / s.noise_power) + 0.01
        mean = snr.mean(axis=1)
        self._gains = running(self._gains, mean, o.weight)
        quality = np.log(self._gains)
        distance = quality.max(axis=1, keepdims=True) - quality
        # The rate that a user needs in each TTI from now on, in subcarriers at the mean MCS rate.
        pace = now.need / (o.left[:, None] * np.mean(s.mcs_rates))
        self._rule = weight_rule(distance, pace)
        # The share of the subcarriers that a user would take to keep that pace.
        rates = np.interp(self._gains * 2, s.mcs_snr, s.mcs_rates) + 0.02 * s.mcs_rates[-1]
        claim = pace * np.mean(s.mcs_rates) / rates / s.n_subcarriers
        lead = np.log((snr / snr.max(axis=2, keepdims=True)).max(axis=1))
        users = {
            "needs_more": now.need > 0,
            "distance_from_best": distance / 2 - 1,
            "channel_quality": quality / 2 - 1,
            "channel_luck": 2 * (np.log(mean) - quality),
            "best_lead": lead + 1,
            "pace": pace - 1,
            "log_pace": np.log(pace + 0.05),
            "claim": np.log(claim + 0.01) + 2,
            "rule_weight": 3 * self._rule - 1,
        }
        cell["total_claim"] = 3 * claim.sum(axis=1) - 1.5
        cell["crowding"] = np.log(s.n_users / s.n_subcarriers) + 0.7
        size, self.user_names = len(now.tti), tuple(users)
        context = self._cell_columns(size, cell)
        self.wiring = Wiring("users", context.shape[1], len(users), 1)
        by_user = np.stack([*users.values()], axis=2).reshape(size, -1)
        return np.hstack([context, columns(size, {"users": by_user})])

    def action(self, chosen: np.ndarray) -> np.ndarray:
        o, chosen = self.outlook, np.clip(chosen, -1, 1)
        logs = self._rule + chosen[:, 1:] if self.guided else 0.5 + 3 * chosen[:, 1:]
        weights = np.clip(logs * (o.now.need > 0) / np.log(10), 0, 2) - 1
        if self.guided and (last := o.left == 1).any():
            now = o.now.gains[last], o.available[last], o.now.need[last]
            weights[last] = rescue(physics_of(self.scenario), *now)
        return np.hstack([budget_action(self.limit(chosen[:, 0]), o.available), weights])
