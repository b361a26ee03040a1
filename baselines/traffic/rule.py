"""What the traffic rules share: their options, what they remember, and how weights become bids."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from eh_gym.radio.bids import bid_action
from eh_gym.radio.state import States, packets_of
from eh_gym.scenario.scenario import Scenario

from ..common.causal import Causal, View
from .energy_rule import EnergyRule
from .options import constants_of, signature_of


class Oldest(NamedTuple):
    """Each user's oldest packet, (B, J). An empty queue shows one bit that is due now."""

    ttis: np.ndarray  # left to send it in, this one included
    unsent: np.ndarray
    size: np.ndarray


def oldest(now: States) -> Oldest:
    unsent, size = packets_of(now)
    column = (unsent > 0).argmax(axis=2)
    flat = column + unsent.shape[2] * np.arange(column.size).reshape(column.shape)
    return Oldest(column + 1, np.maximum(unsent.take(flat), 1), np.maximum(size.take(flat), 1))


def remembered(memory: np.ndarray | None, now: States, start: Any) -> np.ndarray:
    """A memory (B, J), set to `start` in the cells whose episode is beginning."""
    shape = len(now.tti), now.gains.shape[2]
    if memory is None or memory.shape != shape:
        return np.full(shape, start, np.float64)
    return np.where(now.tti[:, None] == 0, start, memory)


class Rule(Causal):
    """A scheduler that weighs the users, under the energy rule.

    A user with data bids level × w / (the mean w of those users) ** `relative`, where the level
    is the energy rule's. Each subcarrier goes to the user with the highest bid × rate − power. The
    station transmits if the bids are together worth the energy rule's overhead.

    Args:
        scenario: The scenario to play.
        **options: Constants to use in place of the tuned ones. See docs/traffic-baselines.md.

    Raises:
        ValueError: An option is unknown or out of range, or the rule needs traffic.
    """

    name: ClassVar[str]
    mode, per_station = "bid", True

    def __init_subclass__(cls) -> None:
        cls.__signature__ = signature_of(cls.name)  # type: ignore[attr-defined]

    def __init__(self, scenario: Scenario, **options: float) -> None:
        super().__init__(scenario)
        self.c = constants_of(self.name, scenario, options)
        self.energy = EnergyRule(scenario, self.c)
        self.memory: np.ndarray | None = None

    def weights(self, now: States, queued: np.ndarray, view: View) -> np.ndarray:
        """Each user's weight (B, J), without a unit, given the bits that it has `queued`."""
        raise NotImplementedError

    def act(self, view: View) -> np.ndarray:
        now = view.present()
        queued, unit = self.survey(now)
        waiting = queued > 0
        weights = self.weights(now, queued, view) * waiting
        mean = weights.sum(axis=1) / np.maximum(waiting.sum(axis=1), 1)
        relative = getattr(self.c, "relative", 0)  # Equal weights need none.
        level = self.energy.level(now, queued, unit) / np.where(mean > 0, mean, 1) ** relative
        bids = level[:, None] * weights
        wake = self.energy.worth(queued, bids, unit).sum(axis=1) >= self.energy.overhead(now)
        return bid_action(self.scenario, wake, bids, bids)

    def survey(self, now: States) -> tuple[np.ndarray, np.ndarray]:
        """Each user's unsent bits, and the watts of a unit of SNR at its mean gain, both (B, J)."""
        s = self.scenario
        gain = np.full(s.n_subcarriers, 1 / s.n_subcarriers) @ now.gains
        unit = s.noise_power / np.maximum(gain, 1e-100 * s.noise_power)
        unsent, _ = packets_of(now)
        return unsent @ np.ones(unsent.shape[2]), unit
