"""online-dp: spend where the TTI's rate plus the worth of what is left is highest.

A cell's `worth` (3, B - 1) is a parabola from each charge to the next: its value, its slope and its
bend at the lower one.
"""

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.compilation import lean
from eh_gym.radio.bit_loader import cheapest, load
from eh_gym.radio.physics import (
    ON_HULL,
    PER_BIT,
    Physics,
    best_of,
    consumption,
    discharge,
    physics_of,
    transmit_power,
)
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

from ..common.playing import Causal, View, budget_action
from .channel_model import paired
from .value_tables import HORIZON, loader_suffices, tables_of

VALUE, SLOPE, BEND = range(3)
_MAX_EXCHANGES = 16
_MAX_PAIRED = 32  # subcarriers. With more, one step is too small a part of the rate to matter.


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


@lean
def mix(table: np.ndarray, states: np.ndarray, weights: np.ndarray, prices: np.ndarray) -> None:
    """Add to each cell's `prices` the rows `states` of `table`, by their `weights`."""
    for cell in range(len(states)):
        for k in range(states.shape[1]):
            state, weight = states[cell, k], weights[cell, k]
            for i in range(prices.shape[1]):
                prices[cell, i] += weight * table[state, i]


def worth_of(charges: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Each cell's worth (cells, 3, B - 1), from its mean prices between the charges."""
    widths, worth = np.diff(charges), np.zeros((len(prices), 3, prices.shape[1]))
    worth[:, VALUE, 1:] = np.cumsum(prices * widths, axis=1)[:, :-1]
    change = np.gradient(prices, charges[:-1] + widths / 2, axis=1) * widths / 2
    change = np.clip(change, -prices, prices)  # The price stays positive throughout.
    worth[:, SLOPE], worth[:, BEND] = prices - change, change / widths
    return worth


@lean
def _worth_at(charges: np.ndarray, worth: np.ndarray, left: float) -> tuple[float, float]:
    """The worth of the charge `left`, and its price."""
    low, high = 0, len(charges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if charges[middle] <= left else (low, middle)
    inside = (left if left < charges[high] else charges[high]) - charges[low]
    slope, bend = worth[SLOPE, low], worth[BEND, low]
    price = slope + 2 * bend * inside
    beyond = left - charges[low] - inside  # A recording's harvest may pass `max_harvest`.
    return worth[VALUE, low] + (slope + bend * inside) * inside + price * beyond, price


@lean
def stop_loader(
    physics: Physics,
    order: int,
    unit: np.ndarray,
    battery: np.ndarray,
    charges: np.ndarray,
    worth: np.ndarray,
    limits: np.ndarray,
    mcs: np.ndarray,
) -> None:
    """Fill `limits` with watts that stop each cell's loader after its best number of steps.

    `mcs` (cells, N) is working space, and starts at zero.
    """
    for cell in range(len(unit)):
        units, levels, own = unit[cell], mcs[cell], worth[cell]
        available, rate, transmit, best = battery[cell] + physics.grid, 0, 0.0, -np.inf
        while True:
            spent, following = consumption(physics, transmit), np.inf
            value = rate + _worth_at(charges, own, discharge(physics, battery[cell], spent))[0]
            n = cheapest(physics, order, units, levels)
            if n >= 0:
                transmit += (physics.snr[levels[n] + 1] - physics.snr[levels[n]]) * units[n]
                rate += physics.rates[levels[n] + 1] - physics.rates[levels[n]]
                levels[n] += 1
                following = consumption(physics, transmit)
            if value > best:
                best = value
                limits[cell] = (spent + (following if following < available else available)) / 2
            if following >= available:
                break


@lean
def improve(
    physics: Physics,
    unit: np.ndarray,
    battery: np.ndarray,
    charges: np.ndarray,
    worth: np.ndarray,
    limits: np.ndarray,
    mcs: np.ndarray,
) -> None:
    """Load each cell up to its limit, and then make the best exchange of levels while one gains."""
    for cell in range(len(unit)):
        load(physics, ON_HULL, unit[cell], unit[cell], limits[cell], mcs[cell])
        for _ in range(_MAX_EXCHANGES):
            if not _exchange(physics, unit[cell], battery[cell], charges, worth[cell], mcs[cell]):
                break


@lean
def _exchange(
    physics: Physics,
    unit: np.ndarray,
    battery: float,
    charges: np.ndarray,
    worth: np.ndarray,
    mcs: np.ndarray,
) -> bool:
    """Raise one subcarrier, and perhaps lower another by a level. Return whether that gained."""
    transmit = transmit_power(physics, unit, mcs)
    left = discharge(physics, battery, consumption(physics, transmit))
    before, price = _worth_at(charges, worth, left)
    price = price if left < battery else 0.0  # The grid may pay for more.
    best, lowered, raised, target = 1e-6, -1, -1, 0
    for down in range(-1, len(mcs) if len(mcs) <= _MAX_PAIRED else 0):
        lost, freed = 0, 0.0
        if down >= 0:
            if mcs[down] == 0:
                continue
            lost = physics.rates[mcs[down]] - physics.rates[mcs[down] - 1]
            freed = (physics.snr[mcs[down]] - physics.snr[mcs[down] - 1]) * unit[down]
        for up in range(len(mcs)):
            for level in range(mcs[up] + 1, physics.top + 1 if up != down else 0):
                rate = physics.rates[level] - physics.rates[mcs[up]] - lost
                power = (physics.snr[level] - physics.snr[mcs[up]]) * unit[up] - freed
                spent = consumption(physics, transmit + power)
                if spent >= battery + physics.grid or level > mcs[up] + 4:
                    break
                if rate - price * power > best:  # Where the worth is concave, none gains more.
                    gain = rate + _worth_at(charges, worth, discharge(physics, battery, spent))[0]
                    if gain - before > best:
                        best, lowered, raised, target = gain - before, down, up, level
    if lowered >= 0:
        mcs[lowered] -= 1
    if raised >= 0:
        mcs[raised] = target
    return raised >= 0
