"""B environments of K stations in play. One environment is B = 1, and one cell is K = 1."""

import copy
import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from eh_gym._utils.compilation import bound
from eh_gym._utils.threads import side_by_side, spans
from eh_gym.envs.actions import RECORDED, WEIGHTED, Parts, parts_of, refusal
from eh_gym.envs.observations import Observation, Shown, observe
from eh_gym.envs.receiving import Receive, arrived, nothing_sent
from eh_gym.envs.step import SETTLE, UNTIL_SETTLE, WHOLE, begin, step
from eh_gym.envs.world import STATION, Ledger, World
from eh_gym.episodes.source import Batch
from eh_gym.radio.bids import Auction
from eh_gym.radio.handover import Handovers
from eh_gym.radio.links import ACKS, NACKS, Links, believed_gains
from eh_gym.radio.physics import constants_of
from eh_gym.radio.queues import SIZE, UNSENT, Queues
from eh_gym.radio.state import State, States
from eh_gym.radio.weighted_loader import Weighing, room_for
from eh_gym.rendering.history import History
from eh_gym.scenario.features import LINKS, has, observation_keys
from eh_gym.scenario.scenario import Scenario, per_user, station_axis

Call = Callable[[np.ndarray], int]  # It plays actions, and gives the place of a bad one or -1.

_FEW = 20_000  # An observation of so few gains is copied sooner than its arrays are made.
_LEAD = 6_000  # The caller's thread plays about so many gains while the others wake.


class Cells:
    """The state of each episode of `batch`. With `record`, the ledger keeps every TTI.

    There are `links` from the moment that a block could fail: if the scenario says so, an episode
    brings reports, an action moves a margin, or a user's `receive` decides. With `exact`, as for an
    offline solver, the stations play the true gains with no margin, whatever the scenario has.
    """

    def __init__(
        self,
        scenario: Scenario,
        batch: Batch,
        record: bool = False,
        exact: bool = False,
        receive: Receive | None = None,
        threads: int = 1,
    ) -> None:
        s, self.size, self.threads = scenario, len(batch.harvest), threads
        self.scenario, self.batch, self._exact, self.receive = s, batch, exact, receive
        self.rows, self.ttis = np.arange(self.size), np.zeros(self.size, np.int64)
        self.stations = np.zeros((self.size, s.n_stations), STATION)
        self.need = np.empty((self.size, s.n_users))
        self.queues = Queues.empty(s, self.size) if s.has_traffic else None
        may_fail = (has(s, LINKS) or receive is not None) and not exact
        self.links = Links.empty(s, self.size) if may_fail else None
        self.handovers = Handovers.empty(s, self.size) if station_axis(s) else None
        self.ledger = Ledger.empty(s, self.size, record)
        self._connect()
        self.begin(self.rows)

    def __getstate__(self) -> dict[str, object]:
        """Views and compiled calls cannot be copied, so they are made again."""
        made = "_worlds", "_begin", "_calls", "_fills", "_showing", "_line", "_latest"
        return {name: value for name, value in vars(self).items() if name not in made}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._connect()

    def _connect(self) -> None:
        """Hand the present arrays to the kernels."""
        s, batch = self.scenario, self.batch
        self._worlds = [
            World(
                constants_of(s), per_user(s).min_rates, batch.gains, batch.reported, batch.harvest,
                batch.arrivals, batch.start_hour, batch.origins, self.ttis, self.stations,
                self.need, np.empty(s.n_subcarriers), rows.start, rows.stop,
            )
            for rows in spans(self.size, self.threads, _LEAD // batch.gains[0, :, 0].size)
        ]  # fmt: skip
        parts = self.queues, self.links, self.handovers
        self._begin = bound(begin, self._worlds[0], *parts, then=self.rows)
        self._calls: dict[str, Call] = {}
        self._fills: list[Callable[[Shown], None]] = []
        self._showing: dict[bool, tuple[Shown, Observation]] = {}  # arrays, and views of them
        self._ahead: Observation | None = None  # what threads have observed after their step
        lines = self.ledger.outcome.shape[1]
        self._line = Ledger(*(part[:, 0] for part in self.ledger)) if lines == 1 else None
        self._latest = self._line

    def add_links(self) -> None:
        if self.links is None and not self._exact:
            self.links = Links.empty(self.scenario, self.size)
            self.links.heard[:] = self.batch.reported[self.rows, :, self._present_ttis()]
            self._connect()

    def begin(self, rows: np.ndarray) -> None:
        """Start the episodes that `batch` now holds in `rows`."""
        if self.batch.reports.size:
            self.add_links()
        if self._worlds[0].reports is not self.batch.reported:  # The batch has new arrays.
            self._connect()
        self._begin(rows)
        self._latest, self._ahead = self._line, None

    def step(self, mode: str, actions: np.ndarray) -> None:
        """Play actions (B, K·A) in every unfinished episode."""
        call = self._calls.get(mode) or self._call_for(mode)
        if (invalid := call(np.ascontiguousarray(actions, np.float64))) >= 0:
            raise refusal(self.scenario, mode, actions, invalid)
        self._latest = self._line

    def _call_for(self, mode: str) -> Call:
        parts = parts_of(self.scenario, mode)
        if parts.margins < parts.offsets:
            self.add_links()
        self._calls[mode] = self._bound(parts)
        return self._calls[mode]

    def _bound(self, parts: Parts) -> Call:
        s = self.scenario
        sent = self.links and nothing_sent(s, self.size * (self.receive is not None))

        def own_call(world: World, stages: int) -> Call:
            """Each thread needs its own room to work in."""
            room = np.empty(s.n_users), room_for(s.n_subcarriers, s.n_users)
            weighing = Weighing(*room) if parts.mode == WEIGHTED else None
            queues = self.queues and self.queues._replace(auction=Auction.empty(s))
            state = world, self.ledger, queues, self.links, self.handovers, weighing, sent
            return bound(step, *state, parts, stages, then=np.zeros((0, 0)))

        def call(stages: int) -> Call:
            calls = [own_call(world, stages) for world in self._worlds]
            return calls[0] if len(calls) == 1 else partial(self._in_threads, calls, stages)

        if (receive := self.receive) is None or sent is None:
            return call(WHOLE)
        start, end = call(UNTIL_SETTLE), call(SETTLE)

        def through_receive(actions: np.ndarray) -> int:
            if (invalid := start(actions)) >= 0:
                return invalid
            failed, ledger = ~arrived(receive, sent) & (sent.mcs > 0), self.ledger.failed
            (rows,) = (self.ttis < self.scenario.n_ttis).nonzero()
            ledger[rows, self.ttis[rows] % ledger.shape[1]] = failed[rows]
            return end(actions)

        return through_receive

    def _in_threads(self, calls: list[Call], stages: int, actions: np.ndarray) -> int:
        """Each thread observes its part too, which saves waking it again."""
        shown, made = self._new_observation()

        def play(k: int) -> int:
            invalid = calls[k](actions)  # Each checks all the actions, so all play or none.
            if stages != UNTIL_SETTLE:
                self._fills[k](shown)
            return invalid

        invalid = side_by_side(self.threads, play, range(len(calls)))[0]
        self._ahead = None if stages == UNTIL_SETTLE else made
        return invalid

    def allocations(self, mode: str, actions: np.ndarray) -> np.ndarray:
        """The users and levels (B, K, 2, N) that `actions` would give, without playing them."""
        twin = copy.deepcopy(self, {id(self.batch): self.batch, id(self.receive): None})
        twin.step(mode, actions)
        return twin.latest.allocation

    @property
    def decided(self) -> list[str]:
        """The arrays of the ledger from which `replay` can play the same again."""
        links = ["margins", "failed"] if self.links else []
        return ["allocation", "repaired", *links, *(["serving"] if self.handovers else [])]

    def replay(self, decisions: Mapping[str, np.ndarray]) -> None:
        """Play whole episodes of what was `decided`, in cells that record."""
        for name, values in decisions.items():
            getattr(self.ledger, name)[:] = values
        if "margins" in decisions and (self.ledger.margins.any() or self.ledger.failed.any()):
            self.add_links()
        if self.handovers and self.queues:
            self.queues.serving[:] = first = self.ledger.serving[:, 0]
            self.queues.served[:] = first[:, None] == np.arange(self.scenario.n_stations)[:, None]
        self._bound(Parts(RECORDED, 0, 0, 0))(np.zeros((self.size, 0)))

    @property
    def latest(self) -> Ledger:
        """What each episode's latest TTI gave: the ledger without its axis of lines."""
        if self._latest is None:
            self._latest = Ledger(*(part[self.rows, self.ttis - 1] for part in self.ledger))
        return self._latest

    def forget_step(self, rows: np.ndarray) -> None:
        """Zero what the latest TTI gave in `rows`."""
        for part in self.ledger:
            part[rows, -1] = 0
        self.ledger.station_outcomes["next_battery"][rows, -1] = self.stations["battery"][rows]
        if self.queues is not None:
            self.ledger.serving[rows, -1] = self.queues.serving[rows]

    def squeezed(self, array: np.ndarray, per_station: bool = False) -> np.ndarray:
        """(X, K, ...) as users see it: one cell has no axis of K, or each station has a row."""
        lead = (len(array), *station_axis(self.scenario))
        return array.reshape(*([math.prod(lead)] if per_station else lead), *array.shape[2:])

    def observe(self, single: bool = False) -> Observation:
        """New arrays with a row for each environment, or without that axis for a `single` one."""
        if self._ahead is not None:
            made, self._ahead = self._ahead, None
            return made
        shown, views = self._showing.get(single) or self._show(single)
        if single or (shown.channel.size < _FEW and self.threads == 1):
            self._fills[0](shown)
            return {key: view.copy() for key, view in views.items()}
        shown, made = self._new_observation()
        side_by_side(self.threads, lambda fill: fill(shown), self._fills)
        return made

    def _new_observation(self) -> tuple[Shown, Observation]:
        shown, views = self._showing.get(False) or self._show(False)
        made = {key: np.empty_like(getattr(shown, key)) for key in views}
        return shown._replace(**made), {key: x.reshape(views[key].shape) for key, x in made.items()}

    def _show(self, single: bool) -> tuple[Shown, Observation]:
        shown, parts = Shown.empty(self.scenario, self.size), (self.links, self.handovers)
        self._fills = [bound(observe, x, self.queues, *parts, then=shown) for x in self._worlds]
        views = {key: self.squeezed(getattr(shown, key)) for key in observation_keys(self.scenario)}
        self._showing[single] = shown, {k: x[0] if single else x for k, x in views.items()}
        return self._showing[single]

    def gains(self, stations: np.ndarray) -> np.ndarray:
        """Copies of the present gains, as they are believed, for some of the B·K `stations`."""
        rows, k = np.divmod(stations, self.scenario.n_stations)
        if (links := self.links) is None:
            return self.batch.gains[rows, k, self._present_ttis()[rows]]
        return believed_gains(links.heard[rows, k], links.margins[rows, k])

    def present(self, per_station: bool = False) -> States:
        """Copies of the current TTI, or of the last one where the episode is over."""
        tti, k = self._present_ttis(), self.scenario.n_stations
        now = {name: self.stations[name].copy() for name in ("battery", "awake")}
        now["harvest"] = self.batch.harvest[self.rows, :, tti]
        now["need"] = self.need[:, None].repeat(k, axis=1)
        gains = self.gains(np.arange(self.size * k))
        now["gains"] = gains.reshape(self.size, k, *gains.shape[1:])
        if (links := self.links) is not None:
            now["acks"], now["nacks"] = (links.blocks[:, :, x].copy() for x in (ACKS, NACKS))
            now["margins"] = links.margins.copy()
        if (queues := self.queues) is not None:
            for name, part in (("unsent", UNSENT), ("packet_size", SIZE)):
                now[name] = queues.packets[:, None, part].repeat(k, axis=1)
        if self.handovers and queues:
            now["unsent"][~queues.served] = now["packet_size"][~queues.served] = 0
            strengths = np.maximum(self.handovers.strengths, 1e-300)
            now["strength"] = 10 * np.log10(strengths / strengths.max(axis=1, keepdims=True))
            now["served"] = queues.served.copy()
        hour, copies = (self.batch.start_hour + self.ttis) % 24, k if per_station else 1
        own = {name: self.squeezed(part, per_station) for name, part in now.items()}
        return State(tti=tti.repeat(copies), hour=hour.repeat(copies), **own)

    def public_state(self) -> States:
        """As `present`, but a finished episode shows no harvest and no gain."""
        now, over = self.present(), self.ttis == self.scenario.n_ttis
        if over.any():
            now.tti[over], now.harvest[over], now.gains[over] = self.scenario.n_ttis, 0, 0
        return now

    def masks(self) -> np.ndarray:
        """For "allocation": the users and levels that fit if all else is silent, as (B, K·A)."""
        s, now = self.scenario, self.present(per_station=True)
        circuit = s.circuit_power + s.wake_energy * ~now.awake
        spare = now.battery + s.grid_power + constants_of(s)["slack"][0] - circuit
        snr = np.maximum(spare, 0)[:, None, None] * now.gains / s.noise_power
        if now.unsent is not None:
            snr *= np.expand_dims(now.unsent.any(axis=2), 1)
        best = snr.max(axis=2, keepdims=True)
        users, levels = (snr >= s.mcs_snr[1]) | (snr == best), best >= np.array(s.mcs_snr)
        return np.hstack([x.reshape(len(snr), -1) for x in (users, levels)]).reshape(self.size, -1)

    def lines(self, rows: int | slice, ttis: int | slice) -> Ledger:
        """Views of one episode's TTIs or of one TTI's episodes, in cells that record."""
        return Ledger._make(part[rows, ttis] for part in self.ledger)

    def history(self, row: int) -> History:
        """Copies of what one episode has played, in cells that record."""
        log = self.lines(row, slice(self.ttis[row]))
        own = {x: log.station_outcomes[x] for x in ("battery", "spent", "spilled", "grid")}
        own |= {"users": log.allocation[:, :, 0], "mcs": log.allocation[:, :, 1]}
        own["harvest"] = self.batch.harvest[row, :, : self.ttis[row]].T
        if self.links is not None:
            own |= {"margins": log.margins, "failed": log.failed}
        parts = {name: self.squeezed(part) for name, part in own.items()}
        parts["rates"] = log.outcome["delivered"]
        if self.queues is not None:
            parts |= {"dropped": log.outcome["dropped"], "queued": log.queued}
        history = History(**{name: part.copy() for name, part in parts.items()})
        if self.handovers is None:
            return history
        return history._replace(serving=log.serving.copy()).among(self.batch.episode(row))

    def _present_ttis(self) -> np.ndarray:
        return np.minimum(self.ttis, self.scenario.n_ttis - 1)
