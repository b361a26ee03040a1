"""A batch of networks in play: `Cells`, as a central controller sees its stations."""

from dataclasses import replace
from typing import Any

import numpy as np

from eh_gym.envs.actions import InvalidAction, refusal
from eh_gym.envs.cells import Cells
from eh_gym.envs.observations import Observation
from eh_gym.envs.stations import Stations
from eh_gym.envs.step import Ledger
from eh_gym.episodes.source import Batch
from eh_gym.radio.queues import Queues
from eh_gym.radio.state import State, States
from eh_gym.rendering.history import History
from eh_gym.scenario.scenario import Scenario, station_axis


def cells_of(scenario: Scenario, batch: Batch, record: bool = False, exact: bool = False) -> Cells:
    if station_axis(scenario):
        networks: Any = Networks(scenario, batch, record)
        return networks
    return Cells(scenario, batch, record, exact)


class Networks:
    """It has the members of `Cells`, with a row for each network.

    What belongs to a station gains an axis of K after that, and `outcome`, `user_rates` and
    `queues` are the stations' sums. An action is the stations' actions end to end.
    """

    links = None

    def __init__(self, scenario: Scenario, batch: Batch, record: bool) -> None:
        self.scenario, self.stations = scenario, Stations(scenario, batch, record)
        self.size = len(batch.harvest)
        self.rows = np.arange(self.size)
        self.outcome, self.user_rates = self.stations.total, self.stations.total_rates
        self.choices, self.logged_choices = self.stations.served_by, self.stations.serving_log

    @property
    def batch(self) -> Batch:
        return self.stations.networks

    @batch.setter
    def batch(self, batch: Batch) -> None:
        self.stations.networks, self.stations.batch = batch, batch.by_station()

    @property
    def state(self) -> np.ndarray:
        return self._grouped(self.stations.state)

    @property
    def need(self) -> np.ndarray:
        return np.zeros_like(self.user_rates)

    @property
    def allocation(self) -> np.ndarray:
        return self._grouped(self.stations.allocation)

    @property
    def log(self) -> Ledger | None:
        return self.stations.log and Ledger(*map(self._grouped, self.stations.log))

    @property
    def queues(self) -> Queues:
        assert self.stations.queues is not None
        deadlines, *parts = self.stations.queues
        return Queues(deadlines, *(self._grouped(part).sum(axis=1) for part in parts))

    def begin(self, rows: np.ndarray) -> None:
        self.stations.begin(self._grouped(self.stations.rows)[rows].ravel())

    def forget_step(self, rows: np.ndarray) -> None:
        self.stations.forget_step(self._grouped(self.stations.rows)[rows].ravel())
        self.outcome[rows] = self.user_rates[rows] = 0
        self.choices[rows] = self.stations.serving[rows]

    def step(self, mode: str, actions: np.ndarray) -> None:
        try:
            self.stations.step(mode, actions.reshape(self.stations.size, -1))
        except InvalidAction as error:  # It has counted stations, and the user counts networks.
            raise refusal(self.scenario, mode, actions, error.position) from None

    def replay(self, allocations: np.ndarray, serving: np.ndarray | None) -> None:
        """Play whole episodes of users and levels (B, K, T, 2, N), and stations (B, T, J).

        Without `serving`, a user is with the last station that sent to it.
        """
        serving = _implied(self.scenario, allocations) if serving is None else serving
        ttis = np.moveaxis(serving, 1, 0).astype(np.int64, order="C")
        self.stations.serve_from(ttis[0])
        for tti in range(len(ttis)):
            actions = allocations[:, :, tti].reshape(self.stations.size, -1).astype(np.float64)
            self.stations.step("allocation", actions, ttis[min(tti + 1, len(ttis) - 1)])

    def allocations(self, mode: str, actions: np.ndarray) -> np.ndarray:
        rows = actions.reshape(self.stations.size, -1)
        return self._grouped(self.stations.allocations(mode, rows))

    def observe(self, squeeze: bool = False) -> Observation:
        seen = self.stations.observe()
        return seen if squeeze else {key: self._grouped(part) for key, part in seen.items()}

    def present(self) -> States:
        return self._joined(self.stations.present())

    def public_state(self) -> States:
        return self._joined(self.stations.public_state())

    def masks(self) -> np.ndarray:
        return self.stations.masks().reshape(self.size, -1)

    def history(self, row: int) -> History:
        assert self.logged_choices is not None
        own = [self.stations.history(each) for each in self._grouped(self.stations.rows)[row]]
        parts: Any = (x[0] if x[0] is None else np.stack(x, 1) for x in zip(*own, strict=True))
        history = History(*parts)
        sums = {x: getattr(history, x).sum(axis=1) for x in ("rates", "dropped", "queued")}
        serving = self.logged_choices[row, : len(history.rates)].copy()
        return history._replace(**sums, serving=serving).among(self.batch.episode(row).gains)

    def _grouped(self, rows: np.ndarray) -> np.ndarray:
        return rows.reshape(self.size, self.scenario.n_stations, *rows.shape[1:])

    def _joined(self, now: States) -> States:
        grouped: Any = (
            part if part is None else self._grouped(part) for part in vars(now).values()
        )
        whole: States = State(*grouped)
        return replace(whole, tti=whole.tti[:, 0], hour=whole.hour[:, 0])


def _implied(scenario: Scenario, allocations: np.ndarray) -> np.ndarray:
    size, k, n_ttis = allocations.shape[:3]
    sends = np.zeros((size, n_ttis, scenario.n_users, k), bool)
    row, station, tti, n = np.nonzero(allocations[:, :, :, 1])
    sends[row, tti, allocations[row, station, tti, 0, n].astype(int), station] = True
    if len(both := np.argwhere(sends.sum(axis=3) > 1)):
        _, tti, user = both[0]
        raise ValueError(
            f"two stations send to user {user} in TTI {tti}, but only one may serve it"
        )
    sent = sends.any(axis=3)
    last = np.where(sent, np.arange(n_ttis)[:, None], sent.argmax(axis=1)[:, None])
    return np.take_along_axis(sends.argmax(axis=3), np.maximum.accumulate(last, axis=1), axis=1)
