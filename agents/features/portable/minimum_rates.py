"""The "weighted" action: a price of energy, and a weight for each user."""

import numpy as np

from eh_gym._utils.compilation import inner, lean, record_type
from eh_gym._utils.elementary import log
from eh_gym.radio.physics import Physics
from eh_gym.scenario.scenario import per_user

from ..wrapped.users import rescue, weight_rule
from .base import blend
from .energy import EnergyRecipe
from .recipe import Setup, features

_CELL = features("total_claim crowding")
_USER = features("""
    is_present needs_more distance_from_best channel_quality channel_luck best_lead pace log_pace
    claim rule_weight
""")
_KEPT = record_type((name, "f8") for name in ("snr", "quality", "lead", "mean_snr", "rule"))


class MinimumRateRecipe(EnergyRecipe):
    """With minimum rates, each user has features too.

    - `needs_more`: 1 if it is short of its minimum, and so its weight counts.
    - `channel_quality`, `distance_from_best`, `channel_luck`: its mean SNR so far; that against
      the best user's; this TTI's against it.
    - `best_lead`: its gain against the best user's, on the subcarrier where it comes closest.
    - `pace`, `log_pace`, `claim`: the rate that it needs in each TTI left; the subcarriers for it.
    - `rule_weight`: the rule's weight for it, which grows with its distance and its pace.
    - Of the cell, `total_claim`, `crowding`: the sum of the claims; the users for each subcarrier.

    After the price, the action has an entry a for each user. Guided, it multiplies the rule's
    weight by exp(a), and in the last TTI a search raises the weights of users who would fall
    short. Otherwise the weight is exp(0.5 + 3a), and at least 1.
    """

    outputs = 1
    hidden: tuple[str, ...] = ("is_present",)  # The first one shown says whose weight counts.

    def __init__(self, setup: Setup, size: int) -> None:
        super().__init__(setup, size)
        s, self._min_rates = self.scenario, per_user(self.scenario).min_rates
        self._cell = self.cell.add(
            _CELL, self.hidden, crowding=np.log(s.n_users / s.n_subcarriers) + 0.7
        )
        self._users = self.users.add(_USER, self.hidden, is_present=1)
        self._kept = np.zeros((size, s.n_users), _KEPT)
        self._per_gain = self.outlook.nominal / s.n_subcarriers / s.noise_power
        self._mean_rate = float(np.mean(s.mcs_rates))

    def describe(self) -> None:
        super().describe()
        self._need, gains = self.reading.parts["need"] * self._min_rates, self.reading.gains
        _compare_channels(self._per_gain, self.now, gains, self._kept)
        sizes, tables = (gains.shape[1], self._mean_rate), (self._cell, self._users)
        _describe(self.constants, *sizes, self.now, self._need, self._kept, *tables)

    def action(self, chosen: np.ndarray) -> np.ndarray:
        actions = super().action(chosen)
        _choose_weights(self.setup.guided, self._need, self._kept, chosen, actions)
        (last,) = ((self.now["left"] == 1) & ~self.now["over"]).nonzero()
        if self.setup.guided and len(last):
            now = self.reading.gains[last], self.outlook.cells["available"][last], self._need[last]
            actions[last, 1:] = rescue(self.constants[0], *now)
        return actions


class WeightRecipe(MinimumRateRecipe):
    """With `action="weighted"` but no minimum rates, the weights are the environment's own.

    A user has the four features of its channel, after `is_present`, which is 0 only for padding.
    The cell has `crowding`. Guided, only the price becomes a correction to the rule.
    """

    since, hidden = 5, ("needs_more", "pace", "log_pace", "claim", "rule_weight", "total_claim")

    def action(self, chosen: np.ndarray) -> np.ndarray:
        actions = EnergyRecipe.action(self, chosen)
        actions[:, 1:] = chosen[:, 1:]
        return actions


@lean
def _compare_channels(
    per_gain: float, nows: np.ndarray, gains: np.ndarray, kept: np.ndarray
) -> None:
    """An SNR is that of an equal share of the supply, and a little more to keep it from 0."""
    for row, now in enumerate(nows):
        for user in kept[row]:
            user.snr = user.lead = 0.0
        for n in range(gains.shape[1]):
            best = 0.0
            for gain in gains[row, n]:
                best = gain if gain > best else best
            per_best = 1 / (best * per_gain + 0.01)
            for j, user in enumerate(kept[row]):
                snr = gains[row, n, j] * per_gain + 0.01
                user.snr += snr * (1 / gains.shape[1])
                user.lead = snr * per_best if snr * per_best > user.lead else user.lead
        for user in kept[row]:
            user.mean_snr = blend(user.mean_snr, user.snr, now.weight)
            user.quality = log(user.mean_snr)


@inner
def _rate_at(physics: Physics, snr: float) -> float:
    """The MCS table, with straight lines between its levels."""
    m = 0
    while physics.snr[m + 1] <= snr and m < physics.top:
        m += 1
    share = (snr - physics.snr[m]) / (physics.snr[m + 1] - physics.snr[m])
    return physics.rates[m] + share * (physics.rates[m + 1] - physics.rates[m])


@lean
def _describe(
    constants: np.ndarray,
    n_subcarriers: int,
    mean_rate: float,
    nows: np.ndarray,
    need: np.ndarray,
    kept: np.ndarray,
    cells: np.ndarray,
    users: np.ndarray,
) -> None:
    physics = constants[0]
    for row, now in enumerate(nows):
        best, claims = -np.inf, 0.0
        for user in kept[row]:
            best = max(best, user.quality)
        for j, user in enumerate(kept[row]):
            f, distance = users[row, j], best - user.quality
            pace = need[row, j] / (now.left * mean_rate)  # in subcarriers at the mean MCS rate
            rate = _rate_at(physics, 2 * user.mean_snr) + 0.02 * physics.rates[physics.top]
            claim = pace * mean_rate / rate / n_subcarriers
            user.rule, claims = weight_rule(distance, pace), claims + claim
            f.needs_more, f.distance_from_best = need[row, j] > 0, distance / 2 - 1
            f.channel_quality = user.quality / 2 - 1
            f.channel_luck, f.best_lead = 2 * (log(user.snr) - user.quality), log(user.lead) + 1
            f.pace, f.log_pace = pace - 1, log(pace + 0.05)
            f.claim, f.rule_weight = log(claim + 0.01) + 2, 3 * user.rule - 1
        cells[row].total_claim = 3 * claims - 1.5


@lean
def _choose_weights(
    guided: bool, need: np.ndarray, kept: np.ndarray, chosen: np.ndarray, actions: np.ndarray
) -> None:
    for row in range(len(kept)):
        for j, user in enumerate(kept[row]):
            entry = min(max(chosen[row, 1 + j], -1), 1)
            log_weight = (user.rule + entry if guided else 0.5 + 3 * entry) * (need[row, j] > 0)
            actions[row, 1 + j] = min(max(log_weight / np.log(10), 0), 2) - 1
