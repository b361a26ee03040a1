"""The "budget" and "discrete" actions, for a network that names a price of energy."""

import numpy as np

from eh_gym.baselines.common.causal import budget_action
from eh_gym.envs.actions import BUDGET_STEPS
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

from .base import PortableRecipe, columns
from .outlook import Outlook


class EnergyRecipe(PortableRecipe):
    """The loader stops where a watt no longer earns its price, so a price suits every channel.

    An action of 0 is the outlook's unit price whatever the battery, the harvest and the time. With
    `guided`, the action corrects a rule that spends evenly instead, as `GuidedAction` has it.
    """

    def __init__(self, scenario: Scenario, mode: str, guided: bool = False) -> None:
        super().__init__(scenario, mode, guided)
        self.outlook, self._saved = Outlook(scenario), np.zeros(1)

    def see(self, now: States) -> np.ndarray:
        self.outlook.update(now)
        return np.hstack([self.outlook.with_battery(), self.outlook.overflow()])

    def action(self, chosen: np.ndarray) -> np.ndarray:
        if self.mode == "discrete":
            return self._best_share(self._price(2 * chosen.ravel() / BUDGET_STEPS - 1))[:, None]
        return budget_action(self.limit(np.clip(chosen[:, 0], -1, 1)), self.outlook.available)

    def limit(self, eagerness: np.ndarray) -> np.ndarray:
        """The watts (B,) to offer the loader, for actions from -1 to 1."""
        o, grid = self.outlook, self.scenario.grid_power
        if self.guided:
            wanted = grid + (o.even_spending() - grid) * np.exp(1.5 * eagerness)
            return np.where(o.left == 1, o.available, np.minimum(wanted, o.available))
        states = o.curves.best(self._price(eagerness), o.available)
        return np.maximum(o.curves.limit(states), grid)  # What the grid does not give is lost.

    def _price(self, eagerness: np.ndarray) -> np.ndarray:
        """Fine near the unit price, and from a 90th of it to 90 times it."""
        return self.outlook.unit * np.exp(-1.5 * eagerness - 3 * eagerness**3)

    def _best_share(self, price: np.ndarray) -> np.ndarray:
        o = self.outlook
        costs, rates = o.curves.costs[:, :-1], o.curves.rates
        # The share whose budget first passes each state's cost; the loader stops in the last such.
        first = np.floor(costs * (BUDGET_STEPS / np.maximum(o.available, 1e-300))[:, None]) + 1
        first[:, 0] = 0
        stops = (np.diff(first, append=np.inf) > 0) & (first <= BUDGET_STEPS)
        net = rates[:, :-1] - price[:, None] * np.maximum(costs - self.scenario.grid_power, 0)
        return first[np.arange(len(first)), np.where(stops, net, -np.inf).argmax(axis=1)]

    def reward(self, outcome: np.ndarray) -> np.ndarray:
        """The rate and the change in stored energy, less the most that this TTI's luck allows.

        No action changes what is taken away, and the stored energy ends at a worth of 0.
        """
        s, o = self.scenario, self.outlook
        rows, free = np.arange(len(o.left)), o.curves.best(o.price, np.full(len(o.left), np.inf))
        luck = o.curves.rates[rows, free] - o.price * o.curves.costs[rows, free]
        luck += o.price * (o.harvest * o.nominal + s.grid_power)
        kept = (o.now.battery - (outcome["spent"] - outcome["grid"])) * (1 - s.leakage)
        spread = (o.left - 1) * o.nominal + 1e-300  # More is worth less, with less time to use it.
        saved = spread * np.log1p(np.maximum(kept, 0) / spread)
        start = s.n_ttis * o.nominal
        before = np.where(o.now.tti, self._saved, start * np.log1p(s.initial_battery / start))
        self._saved = saved
        rate = outcome["rate"] - s.qos_penalty * outcome["cost"]
        return (rate - luck + o.price * (saved - before)) / (o.unit * o.nominal)


class ValueRecipe(EnergyRecipe):
    """The features of `value`, whose network weighs every charge at once and so is shown none."""

    def see(self, now: States) -> np.ndarray:
        self.outlook.update(now)
        return columns(len(now.tti), **self.outlook.features())
