"""What the traffic rules share: how much energy a bit may cost, when to wake, and their bids.

`c` holds the constants, which are ratios, so the same ones serve at any scale of power or bits.
"""

import math
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eh_gym.episodes.harvest import WEEK, usual_daylight
from eh_gym.radio.bids import bid_action
from eh_gym.radio.physics import hull_levels
from eh_gym.radio.state import States, packets_of
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, hourly_load, per_user

from ..common.playing import Causal, View
from .tuned import constants_of, signature_of

_LOADS = 1 / 32, 2.0  # the least and the most that the rules reckon with


class EnergyRule:
    """Arrays have a row for each of B cells. `unit` (B, J) is the watts of a unit of SNR."""

    def __init__(self, scenario: Scenario, c: SimpleNamespace) -> None:
        s = self.scenario = scenario
        self.c = c
        snr, rates = np.array(s.mcs_snr), np.array(s.mcs_rates)
        hull = hull_levels(snr, rates)
        # One user on every subcarrier: the bits, their SNR, and the SNR of the last bit.
        self.bits, self.snr = s.n_subcarriers * rates[hull], s.n_subcarriers * snr[hull]
        self.slopes = np.diff(self.snr) / np.diff(self.bits)
        self.capacity = float(self.bits[-1])
        _, sizes, rates, _ = per_user(s)
        self._load = rates @ sizes / s.n_stations / self.capacity
        self._hours = np.append(0, np.tile(hourly_load(s), 2).cumsum())  # over two days
        # What the k TTIs after each hour of the day are expected to bring, from k = 0.
        self._coming = np.zeros((24, 1))
        if has(s, SUNLIGHT):
            light = usual_daylight(s, np.arange(1, min(math.ceil(c.horizon), WEEK)))
            light = c.daylight * s.charge_efficiency * light.cumsum(axis=1)
            self._coming = np.hstack([self._coming, light])
        self._spans = np.append(np.arange(1, self._coming.shape[1]), np.inf)

    def load(self, now: States) -> np.ndarray | float:
        """The offered bits as a share of the capacity, over the TTIs that `spare` plans for."""
        s, load = self.scenario, self._load
        if s.load_profile is not None:
            ahead = np.ceil(np.minimum(s.n_ttis - now.tti, self.c.horizon)).clip(1).astype(int)
            days, hours = np.divmod(ahead, 24)
            total = days * self._hours[24] + self._hours[now.hour + hours] - self._hours[now.hour]
            return np.clip(load * total / ahead, *_LOADS)
        return min(max(load, _LOADS[0]), _LOADS[1])

    def free(self, now: States) -> np.ndarray:
        """Watts that are lost unless spent now, if the next harvest is like this one."""
        s = self.scenario
        spill = now.battery + s.charge_efficiency * now.harvest - s.battery_capacity
        lost = np.minimum(np.maximum(spill, 0) + s.leakage * now.battery, now.battery)
        return s.grid_power + np.minimum(self.c.waste * lost, now.battery)

    def spare(self, now: States) -> np.ndarray:
        """Watts that could be spent in every TTI for a while."""
        s, c = self.scenario, self.c
        inflow = s.charge_efficiency * now.harvest + s.grid_power
        spans = np.minimum(self._spans, np.minimum(s.n_ttis - now.tti, c.horizon)[:, None])
        steady = (now.battery[:, None] + self._coming[now.hour]) / spans
        return steady.min(axis=1) + c.inflow * inflow

    def overhead(self, now: States) -> np.ndarray:
        """What a TTI must be worth, in watts, for the station to transmit in it."""
        s, c = self.scenario, self.c
        cost = s.circuit_power + s.wake_energy * ~now.awake
        return np.where(now.awake, c.stay, c.wake) * np.maximum(cost - self.free(now), 0)

    def level(self, now: States, queued: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """The watts that a bit of weight 1 may cost, (B,)."""
        s, c = self.scenario, self.c
        fill = now.battery / s.battery_capacity if s.battery_capacity > 0 else 0.0
        eagerness = np.exp(c.fullness * (fill - 0.5)) * (1 + c.ending / (s.n_ttis - now.tti))
        level = c.price * eagerness * self.spare(now) / self.capacity
        level /= (4 * self.load(now)) ** c.load_exponent
        level += self.free(now) / np.clip(queued.sum(axis=1), 1, self.capacity)
        if s.grid_power > 0:  # The less there is to drain, the less a high bid can waste.
            share = s.grid_power / (s.grid_power + now.battery)
            level += c.grid_price * share * s.grid_power / self.capacity
        # However weak the channels are, the best of them must be able to carry something.
        return np.maximum(level, c.floor * eagerness * self.slopes[0] * unit.min(axis=1))

    def worth(self, queued: np.ndarray, bids: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """The watts that each user's bid offers for the bits that it could get now, (B, J)."""
        reach = np.interp(bids / unit, self.slopes, self.bits[1:], left=0)
        return bids * np.minimum(queued, reach)

    def budget(self, now: States) -> np.ndarray:
        """Without traffic: the watts to spend, in bursts if they barely cover the circuit."""
        s = self.scenario
        watts, overhead = self.spare(now) + self.free(now), self.overhead(now)
        available = now.battery + s.grid_power
        ready = (available >= overhead) | (now.tti == s.n_ttis - 1)
        return np.minimum(np.maximum(watts, overhead), available) * ready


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
