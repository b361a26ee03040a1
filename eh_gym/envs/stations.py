"""The stations of B networks in play, as B × K cells that hand users to each other."""

from dataclasses import replace
from typing import Any

import numpy as np

from eh_gym._utils.compilation import lean
from eh_gym._utils.lanes import prefetch
from eh_gym.envs.cells import Cells
from eh_gym.envs.observations import Observation, observe_stations
from eh_gym.envs.step import OUTCOME
from eh_gym.episodes.source import Batch
from eh_gym.radio.handover import choose, hand_over, measure
from eh_gym.radio.queues import SIZE, UNSENT
from eh_gym.radio.state import States
from eh_gym.scenario.scenario import Scenario

_AMOUNTS = (OUTCOME.names or ()).index("repaired")  # The fields before it add up over stations.


class Stations(Cells):
    """Each plays the TTI of a traffic cell, with the queues of the users that it serves.

    `networks` is the networks' own batch. The arrays below have a row for each network: `serving`
    for the present TTI, and the others for the latest one.
    """

    def __init__(self, scenario: Scenario, networks: Batch, record: bool) -> None:
        size, k, n_ttis, _, j = networks.gains.shape
        self.serving, self.served_by = np.zeros((2, size, j), np.int64)
        self.total, self.total_rates = np.zeros(size, OUTCOME), np.zeros((size, j))
        self.serving_log = np.zeros((size, n_ttis, j), np.int64) if record else None
        self._strengths = np.zeros((size, k, j))  # of the present TTI, as linear gains
        self._ttis = np.zeros(size, np.int64)  # that the three above stand at
        self.networks, self._chosen = networks, np.zeros(j)
        super().__init__(scenario, networks.by_station(), record)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a copy, the stations' arrays would no longer be views of the networks'."""
        vars(self).update(state)
        self.batch = replace(self.networks.by_station(), start_hour=self.batch.start_hour)

    def begin(self, rows: np.ndarray) -> None:
        """`rows` hold whole networks."""
        k = self.scenario.n_stations
        self.batch.start_hour[rows] = self.networks.start_hour[rows // k]
        super().begin(rows)
        self._ttis[rows // k] = -1
        self._follow(np.empty((self.size, 0)), None)

    def step(self, mode: str, actions: np.ndarray, serving: np.ndarray | None = None) -> None:
        """Play actions (B·K, A). A replay gives the next TTI's `serving` (B, J) itself."""
        if self.serving_log is not None:
            rows = np.flatnonzero(self._ttis < self.scenario.n_ttis)
            self.serving_log[rows, self._ttis[rows]] = self.serving[rows]
        super().step("bid" if mode == "handover" else mode, actions)
        self._follow(actions if mode == "handover" else np.empty((self.size, 0)), serving)

    def serve_from(self, serving: np.ndarray) -> None:
        """Have these stations (B, J) serve the first TTI, whatever their strengths."""
        assert self.queues is not None
        self.queues.packets[:], self._ttis[:] = 0, -1
        self._follow(np.empty((self.size, 0)), serving)

    def observe(self, squeeze: bool = False) -> Observation:
        observation = super().observe()
        seen = np.empty((2, self.size, self.scenario.n_users), np.float32)
        observe_stations(self.serving, self._strengths, seen)
        observation["served"], observation["strength"] = seen[0], seen[1]
        return observation

    def present(self) -> States:
        now, strengths = super().present(), np.maximum(self._strengths, 1e-300)
        served = self.serving[:, None] == np.arange(self.scenario.n_stations)[:, None]
        shares = strengths / strengths.max(axis=1, keepdims=True)
        now.served = served.reshape(self.size, -1)
        now.strength = 10 * np.log10(shares).reshape(self.size, -1)
        return now

    def _follow(self, actions: np.ndarray, given: np.ndarray | None) -> None:
        queues: Any = self.queues
        _follow(
            actions, given, self.batch.gains, self.networks.arrivals, self.state, self.outcome,
            self.user_rates, queues.deadlines, queues.packets, self._ttis, self._strengths,
            self._chosen, self.serving, self.served_by, self.total, self.total_rates,
        )  # fmt: skip


@lean
def _add_up(outcomes: np.ndarray, rates: np.ndarray, total: np.ndarray, sums: np.ndarray) -> None:
    """Sum K stations' `outcomes` into `total` (1,), and their `rates` (K, J) into `sums`."""
    parts, whole = outcomes.view(np.float64), total.view(np.float64)
    for field in range(_AMOUNTS):
        whole[field] = 0.0
        for station in range(len(outcomes)):
            whole[field] += parts[station * len(whole) + field]
    total[0].done, total[0].repaired = outcomes[0].done, False
    for station in range(len(outcomes)):
        total[0].repaired |= outcomes[station].repaired
        for j in range(len(sums)):
            sums[j] = rates[station, j] + (sums[j] if station else 0.0)


@lean
def _follow(
    actions: np.ndarray,
    given: np.ndarray | None,
    gains: np.ndarray,
    arrivals: np.ndarray,
    state: np.ndarray,
    outcomes: np.ndarray,
    rates: np.ndarray,
    deadlines: np.ndarray,
    packets: np.ndarray,
    ttis: np.ndarray,
    strengths: np.ndarray,
    chosen: np.ndarray,
    serving: np.ndarray,
    served_by: np.ndarray,
    total: np.ndarray,
    total_rates: np.ndarray,
) -> None:
    """In each network that has reached a new TTI: add up, hand over, and take in the packets."""
    size, k, n_users = strengths.shape
    for row in range(size):
        own, tti = slice(row * k, (row + 1) * k), state[row * k].tti
        if tti == ttis[row]:
            continue
        ttis[row], queues = tti, packets[own]
        if tti > 0:
            _add_up(outcomes[own], rates[own], total[row : row + 1], total_rates[row])
            for j in range(n_users):
                served_by[row, j] = serving[row, j]
        if tti == gains.shape[1]:
            continue
        for station in range(k if tti == 0 else 0):  # Later, the TTI before decides.
            measure(gains[row * k + station, 0], strengths[row, station])
        prefetch(arrivals, ((row + 1) * gains.shape[1] + tti) * n_users, n_users)
        choose(strengths[row], actions[own], chosen)
        for j in range(n_users):
            station = int(chosen[j]) if given is None else given[row, j]
            hand_over(queues, serving[row], j, deadlines[j], station)
            bits = arrivals[row, tti, j]
            if bits > 0:  # The place is empty, and slow to reach.
                queues[station, UNSENT, j, deadlines[j] - 1] = bits
                queues[station, SIZE, j, deadlines[j] - 1] = bits
        for station in range(k):
            now = gains[row * k + station, tti]
            prefetch(gains, (((row + 1) * k + station) * gains.shape[1] + tti) * now.size, now.size)
            measure(now, strengths[row, station])
