"""A batch of cells in play. One environment is a batch of one."""

import copy
from typing import Any

import numpy as np

from eh_gym.envs.actions import MODES, refusal
from eh_gym.envs.observations import (
    CLOCK,
    Observation,
    largest_margin,
    observe,
    observe_links,
    observe_queues,
    share_spans,
)
from eh_gym.envs.step import AS_PLAYED, OFFSETS, OUTER_LOOP, STATE, Ledger, begin, step
from eh_gym.episodes.source import Batch
from eh_gym.radio.bids import Auction
from eh_gym.radio.links import Links, start_links
from eh_gym.radio.physics import constants_of
from eh_gym.radio.queues import SIZE, UNSENT, Queues
from eh_gym.radio.state import State, States
from eh_gym.radio.weighted_loader import room_for
from eh_gym.rendering.history import History
from eh_gym.scenario.features import LINKS, has, observation_keys, usual_mode
from eh_gym.scenario.scenario import Scenario, largest_packet, per_user

_MODE_NUMBERS = {mode: number for number, mode in enumerate(MODES)}


class Cells:
    """The state of one cell for each episode of `batch`.

    `latest` is what the latest step gave. With `record`, `log` keeps every step's.

    The cells have `links` from the moment that a block could fail: if the scenario says so, an
    episode brings reports, or an action moves a margin. With `exact`, as for an offline solver,
    they play the true gains with no margin, whatever the scenario and the episodes have.
    """

    def __init__(
        self, scenario: Scenario, batch: Batch, record: bool = False, exact: bool = False
    ) -> None:
        self.scenario, self.batch, self.size = scenario, batch, len(batch.harvest)
        n_ttis, n, j = scenario.n_ttis, scenario.n_subcarriers, scenario.n_users
        # Python hands a kernel an array of records much faster than a record.
        self._constants = constants_of(scenario)
        self._min_rates, self._usual = per_user(scenario).min_rates, usual_mode(scenario)
        self._unit, self._scratch = np.empty(n), (np.empty(j), room_for(n, j))
        self.rows = np.arange(self.size)
        self.state, self.need = np.zeros(self.size, STATE), np.empty((self.size, j))
        self.queues: Queues | None = None
        self._traffic = None
        if scenario.has_traffic:
            self.queues = Queues.empty(scenario, self.size)
            self._traffic = tuple(self.queues), tuple(Auction.empty(scenario))
        queued = record and self.queues is not None
        self.latest = Ledger.empty(scenario, (self.size,), queued)
        self.outcome, self.allocation, self.user_rates = self.latest[:3]
        self.log = Ledger.empty(scenario, (self.size, n_ttis), queued) if record else None
        self._layout: tuple[Any, ...] = ()
        self.links: Links | None = None
        self._links: tuple[np.ndarray, ...] = ()  # the same, as a kernel takes it fastest
        self._exact = exact
        self.begin(self.rows)
        if has(scenario, LINKS):
            self.add_links()

    @property
    def stations(self) -> "Cells":
        """The cells with a row for each station. Only a network has others."""
        return self

    @property
    def choices(self) -> np.ndarray | None:
        """What else the latest step chose for each user, (B, J): its margin, or its station."""
        return self.links and self.latest.margins

    @property
    def logged_choices(self) -> np.ndarray | None:
        return self.links and self.log and self.log.margins

    def add_links(self) -> None:
        if self.links is not None or self._exact:
            return
        self.links = Links.empty(self.scenario, self.size)
        self._links = tuple(self.links)
        self.latest, self.log = self.latest.with_links(), self.log and self.log.with_links()
        start_links(self._constants, self.rows, self.state, self.batch.reported, self._links)

    def begin(self, rows: np.ndarray) -> None:
        """Start the episodes that `batch` now holds in `rows`."""
        begin(self._constants, rows, self.batch.harvest, self.state, self.need, self._min_rates)
        if self.queues is not None:
            self.queues.start(rows, self.batch.arrivals[rows, 0])
        if self.links is not None:
            start_links(self._constants, rows, self.state, self.batch.reported, self._links)
        elif self.batch.reports.size:
            self.add_links()

    def forget_step(self, rows: np.ndarray) -> None:
        """Zero what the latest step gave in `rows`."""
        for part in self.latest:
            part[rows] = 0

    def step(self, mode: str, actions: np.ndarray) -> None:
        """Play float64 actions (B, A) in every unfinished cell."""
        source = OUTER_LOOP
        if mode == "link":
            self.add_links()
            source = OFFSETS
        if self.log is None:
            return self._play(mode, actions, self.latest, source)
        rows = np.flatnonzero(self.state["tti"] < self.scenario.n_ttis)
        ttis = self.state["tti"][rows]
        self._play(mode, actions, self.latest, source)
        for whole, latest in zip(self.log, self.latest, strict=True):
            if latest.size:
                whole[rows, ttis] = latest[rows]

    def replay(self, allocations: np.ndarray, margins: np.ndarray | None) -> None:
        """Play whole episodes of users and levels (B, T, 2, N) and margins (B, T, J) into `log`."""
        if margins is not None and margins.any():
            self.add_links()
        assert self.log is not None
        if self.links is not None:
            self.log.margins[:] = margins
        lines = self.size * self.scenario.n_ttis
        ledger = Ledger(*[part.reshape(lines, *part.shape[2:]) for part in self.log])
        actions = np.ascontiguousarray(allocations, np.float64).reshape(lines, -1)
        self._play("allocation", actions, ledger, AS_PLAYED)

    def _play(self, mode: str, actions: np.ndarray, ledger: Ledger, source: int) -> None:
        outcome, allocation, user_rates, queued, margins, failed = ledger
        batch, inner = self.batch, self._usual if source == OFFSETS else mode
        scratch = self._scratch if inner == "weighted" else None
        traffic = self._traffic and (batch.arrivals, queued, *self._traffic)
        links = self.links and (batch.reported, source, margins, failed, self._links)
        invalid = step(
            self._constants, _MODE_NUMBERS[inner], actions, batch.gains, batch.harvest, self.state,
            self.need, outcome, allocation, user_rates, self._unit, scratch, traffic, links,
        )  # fmt: skip
        if invalid >= 0:
            raise refusal(self.scenario, mode, actions, invalid)

    def allocations(self, mode: str, actions: np.ndarray) -> np.ndarray:
        """The users and levels (B, 2, N) that `actions` would give, without playing them."""
        twin = copy.copy(self)
        for name in ("state", "need", "_traffic", "_links", "latest"):
            setattr(twin, name, copy.deepcopy(getattr(self, name)))
        twin._play(mode, np.ascontiguousarray(actions, np.float64), twin.latest, OUTER_LOOP)
        return twin.latest.allocation

    def _lay_out(self) -> tuple[Any, ...]:
        """What `observe` needs of the scenario. A replay never asks."""
        s, keys = self.scenario, observation_keys(self.scenario)
        minimums = self._min_rates if "need" in keys else np.zeros(0)
        sizes = self.size * (4 + len(minimums)), (self.size, s.n_subcarriers, s.n_users)
        spans = share_spans(s, self.size)
        largest = largest_packet(s), largest_margin(s)
        self._layout = dict.fromkeys(keys), spans, minimums, *sizes, largest
        return self._layout

    def observe(self, squeeze: bool = False) -> Observation:
        """New arrays with a row for each cell, or without that axis for the only cell."""
        blank, spans, minimums, n_shares, grids, largest = self._layout or self._lay_out()
        shares, channel = np.empty(n_shares, np.float32), np.empty(grids, np.float32)
        links, harvest = self.links, self.batch.harvest
        gains = self.batch.gains if links is None else links.believed
        observe(self._constants, gains, harvest, self.state, self.need, minimums, shares, channel)
        observation = blank.copy()  # It has the keys in the space's order.
        observation["channel"] = channel[0] if squeeze else channel
        for key, span in spans:
            observation[key] = shares[span] if squeeze else shares[span].reshape(self.size, -1)
        if "time_of_day" in observation:
            hours = self._hours()
            observation["time_of_day"] = CLOCK.take(hours[0] if squeeze else hours, axis=0)
        if self.queues is not None:
            packets, lead = self.queues.packets, () if squeeze else (self.size,)
            shares = np.empty((2, *lead, *packets.shape[2:]), np.float32)
            flat = packets.reshape(self.size, 2, -1)
            observe_queues(flat, largest[0], shares.reshape(2, self.size, -1))
            observation["unsent"], observation["packet_size"] = shares[UNSENT], shares[SIZE]
        if links is not None and "margin" in observation:
            shares = np.empty((3, *links.margins.shape), np.float32)
            observe_links(links.margins, links.blocks, largest[1], grids[1], shares)
            parts = shares[:, 0] if squeeze else shares
            observation["margin"], observation["acks"] = parts[0], parts[1]
            observation["nacks"] = parts[2]
        return observation

    def present(self) -> States:
        """Copies of the current TTI, or of the last one where the episode is over."""
        tti = np.minimum(self.state["tti"], self.scenario.n_ttis - 1)
        harvest, links = self.batch.harvest[self.rows, tti], self.links
        gains = self.batch.gains[self.rows, tti] if links is None else links.believed[:, 0].copy()
        battery, awake = self.state["battery"].copy(), self.state["awake"].copy()
        now = State(tti, battery, harvest, gains, self.need.copy(), self._hours(), awake)
        if self.queues is not None:
            now.unsent, now.packet_size = self.queues.packets.swapaxes(0, 1).copy()
        if links is not None:
            now.margins = links.margins.copy()
            now.acks, now.nacks = links.blocks.swapaxes(0, 1).copy()
        return now

    def public_state(self) -> States:
        """As `present`, but a finished episode shows no harvest and no gain."""
        now, over = self.present(), self.state["tti"] == self.scenario.n_ttis
        if over.any():
            now.tti[over], now.harvest[over], now.gains[over] = self.scenario.n_ttis, 0, 0
        return now

    def masks(self) -> np.ndarray:
        """For "allocation", (B, N·J + N·M): the users and levels that fit if all else is silent."""
        s, now = self.scenario, self.present()
        circuit = s.circuit_power + s.wake_energy * ~now.awake
        spare = now.battery + s.grid_power + self._constants["slack"][0] - circuit
        snr = np.maximum(spare, 0)[:, None, None] * now.gains / s.noise_power
        if now.unsent is not None:
            snr *= np.expand_dims(now.unsent.any(axis=2), 1)
        best = snr.max(axis=2, keepdims=True)
        users, levels = (snr >= s.mcs_snr[1]) | (snr == best), best >= np.array(s.mcs_snr)
        return np.hstack([users.reshape(self.size, -1), levels.reshape(self.size, -1)])

    def history(self, row: int) -> History:
        """Copies of what one recording cell has played."""
        assert self.log is not None
        played = row, slice(self.state["tti"][row])
        outcome, allocation = self.log.outcome[played], self.log.allocation[played]
        flows = [outcome[name] for name in ("battery", "spent", "spilled", "grid", "delivered")]
        parts = [self.batch.harvest[played], *flows, allocation[:, 0], allocation[:, 1]]
        more: dict[str, np.ndarray] = {}
        if self.queues is not None:
            more |= {"dropped": outcome["dropped"], "queued": self.log.queued[played]}
        if self.links is not None:
            more |= {"margins": self.log.margins[played], "failed": self.log.failed[played]}
        return History(*[x.copy() for x in parts], **{key: x.copy() for key, x in more.items()})

    def _hours(self) -> np.ndarray:
        return (self.batch.start_hour + self.state["tti"]) % 24
