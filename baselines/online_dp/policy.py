"""online-dp: spend where the TTI's rate plus the worth of what is left is highest."""

import numpy as np

from eh_gym._utils import checks
from eh_gym.radio.physics import ON_HULL, PER_BIT, physics_of
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

from ..common.best_users import best_of
from ..common.causal import Causal, View, budget_action
from .channel_model import paired
from .decision import improve, mix, stop_loader, worth_of
from .value_tables import HORIZON, loader_suffices, tables_of


class OnlineDP(Causal):
    """It knows the scenario's statistics, and of an episode only the TTIs seen so far.

    Args:
        scenario: The scenario to play.
        mode: "budget" to choose only the limit of the paper's loader, or "allocation" to choose
            the MCS levels too. By default it is "budget" unless that loader would lose rate.
    """

    def __init__(self, scenario: Scenario, mode: str | None = None) -> None:
        super().__init__(scenario)
        if mode is None:
            mode = "budget" if loader_suffices(scenario) else "allocation"
        self.mode = checks.choice("mode of online-dp", mode, ("budget", "allocation"))
        self._order = PER_BIT if self.mode == "budget" else ON_HULL
        self._tables = tables_of(scenario, self._order)
        self._memory = np.zeros((0, 2, 0))

    def act(self, view: View) -> np.ndarray:
        """Each cell's action: (B, 1) in the "budget" mode, and (B, 2N) in "allocation"."""
        now, physics, charges = view.present(), physics_of(self.scenario), self._tables.charges
        users, unit = best_of(physics, now.gains)
        worth = worth_of(charges, self._prices(now, unit))
        limits, mcs = np.zeros(len(unit)), np.zeros_like(users)
        stop_loader(physics, self._order, unit, now.battery, charges, worth, limits, mcs)
        if self.mode == "budget":
            return budget_action(limits, now.battery + self.scenario.grid_power)
        improve(physics, unit, now.battery, charges, worth, limits, mcs)
        return np.hstack([users, mcs]).astype(np.float64)

    def _prices(self, now: States, unit: np.ndarray) -> np.ndarray:
        """What each cell expects of the charge that it leaves, between the tables' charges."""
        tables, (period, n_states, _) = self._tables, self._tables.harvest.transitions.shape
        quality = tables.channel.quality(unit)
        level, of_harvest = self._remember(now, quality)
        states, weights = paired(tables.channel.believe(quality, level), of_harvest, n_states)
        weights *= tables.factor(level)[:, None]
        ahead = np.maximum(self.scenario.n_ttis - 1 - now.tti, 0)
        last_hours = (now.hour + ahead) % period
        # Beyond the tables, take their farthest row that has the same hour of the day.
        row = np.where(ahead < HORIZON, ahead, HORIZON - period + ahead % period)
        prices = np.zeros((len(unit), len(tables.charges) - 1))
        for last_hour in np.unique(last_hours).tolist():
            table = tables.prices(last_hour)
            rows = row[:, None] * table.shape[1] + states
            own = weights * (last_hours == last_hour)[:, None]
            mix(table.reshape(-1, table.shape[2]), rows, own, prices)
        return tables.stretched(prices, ahead)

    def _remember(
        self, now: States, quality: np.ndarray
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Note this TTI. Return the channel's level, and the harvest's states and their weights."""
        harvest, cells = self._tables.harvest, np.arange(len(quality))
        if len(self._memory) != len(cells):
            self._memory = np.zeros((len(cells), 2, 2 + harvest.memory_size))
        # Keeping the last TTI's memory beside this one's makes a repeated call harmless.
        memory = self._memory[cells, (now.tti + 1) % 2] * (now.tti > 0)[:, None]
        memory[:, 0] += quality
        memory[:, 1] += 1
        of_harvest = harvest.believe(now, memory[:, 2:])
        self._memory[cells, now.tti % 2] = memory
        return self._tables.channel.level(*memory.T[:2]), of_harvest
