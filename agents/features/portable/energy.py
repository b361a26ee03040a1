"""The "budget" and "discrete" actions, for a network that names a price of energy."""

from collections.abc import Mapping

import numpy as np

from eh_gym._utils.compilation import inner, lean
from eh_gym._utils.elementary import exp, log
from eh_gym.envs.actions import BUDGET_STEPS

from .outlook import Outlook, nominal_harvest
from .rate_curves import best_state
from .recipe import PortableRecipe, Setup, features

_BATTERY = features("""
    log_charge low_charge fullness room charge_per_tti even_spending filling excess no_room
    waking_due
""")


class ValueRecipe(PortableRecipe):
    """The network of `value` weighs every charge at once, so it is shown none and acts plainly."""

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup, size)
        self.outlook = Outlook(self.scenario, self.reading, self.cell, setup.version)

    def describe(self) -> None:
        self.outlook.update()

    def action(self, chosen: np.ndarray) -> np.ndarray:
        return chosen

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        return plain


class EnergyRecipe(ValueRecipe):
    """Without traffic.

    Powers are in units of the supply: the nominal mean harvest after charging, plus the grid's
    power, plus the initial charge spread over the episode. The rate curve is what the bit loader
    sends for each power on this TTI's channel. Its mean over the episode so far is read at 1/8,
    1/2, 2, 8 and 32 supplies. The mean's slope from 1/2 to 2 is the usual price of energy.

    - `harvest`, `place_in_harvest_state`: this TTI's harvest, and its place in the chain's state.
    - `ttis_left`, `end_is_near`, `start_is_near`: the TTIs left; 1 over those left and played.
    - `mean_rate`, `slopes_at_low_power`, `slopes_at_high_power`: the mean curve and its slopes.
    - `rate_luck`, `slope_luck`: this TTI's curve against the mean one.
    - `log_charge`, `low_charge`, `fullness`, `room`: the charge on three scales; the room left.
    - `charge_per_tti`, `even_spending`: the charge over the TTIs left, without and with the supply.
    - `filling`, `excess`, `no_room`: what another such harvest would fill, spill and leave free.
    - `waking_due`: `wake_energy`, if the station is asleep.
    - `battery_size`, `battery_is_small`, `storable_share`: the most that the battery can hold.
    - `initial_charge`, `grid_power`, `circuit_power`, `wake_energy`, `leakage`, `subcarriers`.
    - `steadiness`: 0 where the fading is new in each TTI, and nearer 1 as `doppler` falls.
    - With sunlight, `harvest_trend`, `recent_harvest`, `weather`, `mean_harvest`: the harvest less
      its average over 2 TTIs; its averages over 6, over 48 and over the episode.
    - With sunlight, `time_of_day`, `time_of_half_day`, `last_day`: the hour; the TTIs left, to 24.

    The action a is the usual price times exp(−1.5a − 3a³). The loader spends while a watt earns
    that price. "discrete" has 21 such prices. A guided action is `even_spending` times exp(1.5a).

    The reward is in units of one supply at the usual price. It is the rate plus the change in the
    value of stored energy, less the luck: the harvest's value, and what unlimited energy would
    earn at the usual price. A price that asks for k times the available power costs 0.6 ln k. That
    cost is 0 in the last TTI, and fades out as the capacity falls from 2.8 to 1.8 mean harvests.
    """

    overdraft = 0.6

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup, size)
        s, o = self.scenario, self.outlook
        self._battery = self.cell.add(_BATTERY, [] if setup.version > 2 else ["waking_due"])
        # Where the battery holds little, spending everything is often right.
        harvests = s.battery_capacity / (nominal_harvest(s) or 1e-300)
        self._penalty = self.overdraft * float(np.clip(harvests - 1.8, 0, 1))
        self._state = self.constants, self.now, o.cells, *o.curves

    def describe(self) -> None:
        o = self.outlook
        o.update()
        _describe_battery(self.constants, o.nominal, self.now, o.cells, self._battery)

    def action(self, chosen: np.ndarray) -> np.ndarray:
        actions = np.empty(chosen.shape)
        if self.setup.mode == "discrete":
            _choose_share(*self._state, chosen, actions)
        else:
            _choose_budget(*self._state, self.setup.guided, chosen, actions)
        return actions

    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        o, rewards = self.outlook, np.array(plain, np.float64)
        o.cells["spent"] = info["spent"]
        _shape(*self._state, o.nominal, o.wake_energy, self._penalty, rewards)
        return rewards


@lean
def _describe_battery(
    constants: np.ndarray, nominal: float, nows: np.ndarray, outlooks: np.ndarray, table: np.ndarray
) -> None:
    capacity = constants[0].capacity / nominal
    for row, now in enumerate(nows):
        o, f, charge = outlooks[row], table[row], now.battery / nominal
        f.log_charge, f.low_charge = log(charge + 0.1) - 1, min(charge, 4) - 2
        f.fullness = 4 * charge / (capacity or 1.0) - 2
        f.room = log(min(max(capacity - charge, 0), 30) + 0.3) - 1
        f.charge_per_tti = 2 * log(charge / now.left + 0.3) + 0.5
        f.even_spending = 2 * log(o.even_spending / nominal + 0.1)
        free = max(capacity - o.harvest, 0)  # were the next harvest to be like this one
        f.filling = 3 * min(o.harvest / (capacity or 1.0), 1.5) - 1
        f.excess, f.no_room = 2 * np.sqrt(max(charge - free, 0)), 3 * exp(-2 * min(free, 300))
        f.waking_due = 2 * np.sqrt(o.owed / nominal)


@inner
def _price(unit: float, eagerness: float) -> float:
    """Fine near the usual price, and from a 90th of it to 90 times it."""
    return unit * exp(-1.5 * eagerness - 3 * eagerness**3)


@lean
def _choose_budget(
    constants: np.ndarray,
    nows: np.ndarray,
    outlooks: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
    guided: bool,
    chosen: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Set each first action, and what its price has `asked` for, were there no limit."""
    grid = constants[0].grid
    for row, now in enumerate(nows):
        o, cost, eagerness = outlooks[row], costs[row], min(max(chosen[row, 0], -1), 1)
        if guided:
            limit = grid + (o.even_spending - grid) * exp(1.5 * eagerness) + o.owed
            limit = limit if now.left > 1 else o.available
        else:
            price = _price(o.unit, eagerness)
            state = best_state(cost, rates[row], o.owed, price, np.inf)
            o.asked = cost[state] - o.owed if state and now.left > 1 else 0.0
            if cost[state] >= o.available:
                state = best_state(cost, rates[row], o.owed, price, o.available)
            limit = max((cost[state] + cost[state + 1]) / 2, grid)  # Unused grid power is lost.
        actions[row, 0] = 2 * min(limit / o.available, 1) - 1 if o.available > 0 else -1


@lean
def _choose_share(
    constants: np.ndarray,
    nows: np.ndarray,
    outlooks: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
    chosen: np.ndarray,
    actions: np.ndarray,
) -> None:
    """The share of "discrete" at which the loader earns most, net of the battery's power."""
    for row, o in enumerate(outlooks):
        price = _price(o.unit, 2 * chosen[row, 0] / BUDGET_STEPS - 1)
        state, best, actions[row, 0] = 0, 0.0, 0
        for share in range(1, BUDGET_STEPS + 1):
            budget = o.available * share / BUDGET_STEPS
            while state < costs.shape[1] - 2 and costs[row, state + 1] < budget:
                state += 1
            net = rates[row, state] - price * max(costs[row, state] - o.owed - constants[0].grid, 0)
            if net > best:
                best, actions[row, 0] = net, share


@inner
def _usable(energy: float, ttis: int, nominal: float) -> float:
    """Stored energy counts for less, the more there is and the less time to use it."""
    spread = ttis * nominal + 1e-300
    return spread * np.log1p(max(energy, 0) / spread)


@lean
def _shape(
    constants: np.ndarray,
    nows: np.ndarray,
    outlooks: np.ndarray,
    costs: np.ndarray,
    rates: np.ndarray,
    nominal: float,
    wake_energy: float,
    penalty: float,
    rewards: np.ndarray,
) -> None:
    """Turn the environment's `rewards` into the learner's."""
    physics = constants[0]
    for row, now in enumerate(nows):
        o = outlooks[row]
        state = best_state(costs[row], rates[row], o.owed, o.price, np.inf)
        cost = costs[row, state] - o.owed if state else 0.0
        luck = rates[row, state] + o.price * (o.harvest * nominal + physics.grid - cost)
        if now.tti == 0:
            o.saved = _usable(physics.initial, now.left, nominal) - wake_energy
        kept = (now.battery - max(o.spent - physics.grid, 0)) * physics.keep
        before, asleep = o.saved, o.spent == 0 and now.left > 1
        o.saved = _usable(kept, now.left - 1, nominal) - wake_energy * asleep
        gain = rewards[row] * rates[row, -1] - luck + o.price * (o.saved - before)
        # Asking for too much is cut back for free. Without a cost, a learner would drift there.
        excess = log(max(o.asked / (o.available + 0.05 * nominal), 1))
        rewards[row] = gain / (o.unit * nominal) - penalty * excess
