"""The "budget" and "discrete" actions, for a network that names a price of energy."""

from collections.abc import Mapping

import numpy as np

from eh_gym.baselines.common.playing import budget_action
from eh_gym.envs.actions import BUDGET_STEPS
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

from .base import VERSION, Named, PortableRecipe
from .outlook import Outlook, nominal_harvest


class EnergyRecipe(PortableRecipe):
    """The loader stops where a watt no longer earns its price, so a price suits every channel.

    An action of 0 is the outlook's unit price whatever the battery, the harvest and the time. With
    `guided`, the action corrects a rule that spends evenly instead, as `GuidedAction` has it.
    """

    # More than there is would be cut back for free, and exploration noise could do no harm there.
    # A learner that drifts to spending everything would then stay, so asking for more has a cost.
    overdraft = 0.6

    def __init__(
        self, scenario: Scenario, mode: str, guided: bool = False, version: int = VERSION
    ) -> None:
        super().__init__(scenario, mode, guided, version)
        self.outlook = Outlook(scenario, version)
        self._saved = self._asked = np.zeros(1)

    def see(self, now: States) -> np.ndarray:
        return self._cell_columns(len(now.tti), self._describe_cell(now))

    def _describe_cell(self, now: States) -> Named:
        self.outlook.update(now)
        return self.outlook.features() | self.outlook.battery_features()

    def action(self, chosen: np.ndarray) -> np.ndarray:
        if self.mode == "discrete":
            return self._best_share(self._price(2 * chosen.ravel() / BUDGET_STEPS - 1))[:, None]
        return budget_action(self.limit(np.clip(chosen[:, 0], -1, 1)), self.outlook.available)

    def limit(self, eagerness: np.ndarray) -> np.ndarray:
        """The watts (B,) to offer the loader, for actions from -1 to 1."""
        o, grid = self.outlook, self.scenario.grid_power
        if self.guided:
            wanted = grid + (o.even_spending() - grid) * np.exp(1.5 * eagerness) + o.owed
            return np.where(o.left == 1, o.available, np.minimum(wanted, o.available))
        price = self._price(eagerness)
        self._asked = o.awake_curves.unlimited(price)[0] * (o.left > 1)
        states = o.awake_curves.best(price, o.available - o.owed)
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
        paid = np.maximum(o.awake_curves.costs[:, :-1] - self.scenario.grid_power, 0)
        net = rates[:, :-1] - price[:, None] * paid
        return first[np.arange(len(first)), np.where(stops, net, -np.inf).argmax(axis=1)]

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        """The rate and the change in stored energy, less the most that this TTI's luck allows.

        No action changes what is taken away, and the stored energy ends at a worth of 0.
        """
        s, o, spent = self.scenario, self.outlook, info["spent"]
        cost, rate = o.awake_curves.unlimited(o.price)
        luck = rate + o.price * (o.harvest * o.nominal + s.grid_power - cost)
        kept = (o.now.battery - np.maximum(spent - s.grid_power, 0)) * (1 - s.leakage)
        spread = (o.left - 1) * o.nominal + 1e-300  # More is worth less, with less time to use it.
        saved = spread * np.log1p(np.maximum(kept, 0) / spread)
        saved -= o.wake_energy * (spent == 0) * (o.left > 1)
        start = s.n_ttis * o.nominal
        at_first = start * np.log1p(s.initial_battery / start) - o.wake_energy
        before, self._saved = np.where(o.now.tti, self._saved, at_first), saved
        gain = plain * (s.n_subcarriers * s.mcs_rates[-1]) - luck + o.price * (saved - before)
        excess = np.log(np.maximum(self._asked / (o.available + 0.05 * o.nominal), 1))
        # Where the battery holds little, spending everything is often right.
        holds = s.battery_capacity / (nominal_harvest(s) or 1e-300)
        return gain / (o.unit * o.nominal) - self.overdraft * min(max(holds - 1.8, 0), 1) * excess


class ValueRecipe(EnergyRecipe):
    """The network of `value` weighs every charge at once, so it is shown none and acts plainly."""

    def _describe_cell(self, now: States) -> Named:
        self.outlook.update(now)
        return self.outlook.features()

    def action(self, chosen: np.ndarray) -> np.ndarray:
        return chosen

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        return plain
