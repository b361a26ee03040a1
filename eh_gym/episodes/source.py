"""Where episodes come from: the scenario's models, a recording, or the user's own generator."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.threads import side_by_side, spans
from eh_gym.episodes.channel import Channel
from eh_gym.episodes.episode import Episode, check_episode, episode_view, origin_of, seed_from
from eh_gym.episodes.harvest import MarkovHarvest, SolarHarvest
from eh_gym.episodes.random_streams import Which, station_seeds
from eh_gym.episodes.refusals import check_drawn_fading, playable
from eh_gym.episodes.replay import replay_of
from eh_gym.episodes.reports import draw_reports
from eh_gym.episodes.traffic import draw_arrivals
from eh_gym.recordings.parts import Recording
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.features import LATE_OR_NOISY, SUNLIGHT, has
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario, hourly_rates, per_user, station_axis

Generator = Callable[[Scenario, np.random.Generator], Episode | Mapping[str, Any]]

# Seeds from here up are kept for fitting, training and validation, so no test episode is seen.
RESERVED_SEEDS = 2**62
_ARRAYS = ("gains", "harvest", "start_hour", "arrivals", "reports", "positions", "origins")
_NOTHING = episode_view(None, None, 0)


@dataclass(slots=True, eq=False)
class Batch:
    """Episodes side by side. Iterating gives its arrays."""

    gains: np.ndarray  # (B, K, T, N, J)
    harvest: np.ndarray  # (B, K, T)
    start_hour: np.ndarray  # (B,)
    arrivals: np.ndarray  # (B, T, J), or (B, T, 0) without traffic
    reports: np.ndarray  # as gains, or with no users as long as they are all the true gains
    positions: np.ndarray  # (B, T, J, 2), with no users until one has some, and NaN for the others
    origins: np.ndarray  # (B, 2): each one's seed and number
    is_network: bool  # Its `Episode`s keep the axis of K.

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Batch":
        t, n, j = scenario.n_ttis, scenario.n_subcarriers, scenario.n_users
        ttis = size, scenario.n_stations, t
        return cls(
            gains=np.zeros((*ttis, n, j)),
            harvest=np.zeros(ttis),
            start_hour=np.zeros(size, np.int64),
            arrivals=np.zeros((size, t, j if scenario.has_traffic else 0), np.int64),
            reports=np.zeros((*ttis, n, j if has(scenario, LATE_OR_NOISY) else 0)),
            positions=np.zeros((size, t, 0, 2)),
            origins=np.zeros((size, 2), np.uint64),
            is_network=bool(station_axis(scenario)),
        )

    @classmethod
    def of(cls, scenario: Scenario, episodes: list[Episode]) -> "Batch":
        batch = cls.empty(scenario, len(episodes))
        for row, episode in enumerate(episodes):
            batch.put(scenario, row, check_episode(episode, scenario))
        return batch

    def __iter__(self) -> Iterator[np.ndarray]:
        return (getattr(self, name) for name in _ARRAYS)

    def each(self, change: Callable[[np.ndarray], np.ndarray]) -> "Batch":
        """A batch with every array changed."""
        changed: Fields = {name: change(getattr(self, name)) for name in _ARRAYS}
        return replace(self, **changed)

    @property
    def reported(self) -> np.ndarray:
        """What the stations are told of the gains."""
        return self.reports if self.reports.size else self.gains

    def put(self, scenario: Scenario, row: int, episode: Episode) -> None:
        """Reports that a whole episode lacks are the scenario's, with errors of its own."""
        self.put_parts(row, episode)
        self.origins[row] = origin_of(episode)
        if episode.reported_gains is None and self.reports.size:
            seed = seed_from(episode.gains[0])  # Nothing later may change an earlier report.
            which = np.array([seed], np.uint64), np.array([0]), np.array([row])
            rows = _as_rows(self.gains), _as_rows(self.reports)
            draw_reports(scenario, _by_station(scenario, which), *rows)

    def put_parts(self, row: int, episode: Episode) -> None:
        if episode.gains is not None:
            self._by_tti(self.gains[row])[:] = episode.gains
        if episode.harvest is not None:
            self._by_tti(self.harvest[row])[:] = episode.harvest
        self.start_hour[row] = episode.start_hour
        if episode.arrivals is not None:
            self.arrivals[row] = episode.arrivals
        if episode.reported_gains is not None:
            if not self.reports.size:
                self.reports = self.gains.copy()
            self._by_tti(self.reports[row])[:] = episode.reported_gains
        if episode.positions is not None and not self.positions.size:
            self.positions = np.full((len(self.gains), *episode.positions.shape), np.nan)
        if self.positions.size:
            self.positions[row] = np.nan if episode.positions is None else episode.positions

    def episode(self, row: int) -> Episode:
        """A view of one row, which must not be written afterwards."""
        gains, harvest = self._by_tti(self.gains[row]), self._by_tti(self.harvest[row])
        arrivals = self.arrivals[row] if self.arrivals.size else None
        reports = self._by_tti(self.reports[row]) if self.reports.size else None
        placed = self.positions.size and not np.isnan(self.positions[row, 0, 0, 0])
        positions = self.positions[row] if placed else None
        hour, origin = self.start_hour[row], self.origins[row]
        return episode_view(gains, harvest, hour, arrivals, reports, positions, origin)

    def _by_tti(self, part: np.ndarray) -> np.ndarray:
        """A view of (K, T, ...) with the axes of an `Episode`."""
        return part.swapaxes(0, 1) if self.is_network else part[0]


def _as_rows(part: np.ndarray) -> np.ndarray:
    """The models draw for each station as a row: (B·K, T, ...)."""
    return part.reshape(-1, *part.shape[2:])


def _by_station(scenario: Scenario, which: Which) -> Which:
    if (k := scenario.n_stations) == 1:
        return which
    seeds, indices, rows = which
    return station_seeds(seeds, k), indices.repeat(k), (k * rows[:, None] + np.arange(k)).ravel()


class Source:
    """Gives episode number `index` of a seed, whatever was drawn before it.

    The models draw each part that a generator or a recording leaves out, as they would without it.
    """

    def __init__(
        self, scenario: Scenario, generator: Generator | None = None, threads: int = 1
    ) -> None:
        s, self._threads = scenario, threads
        if generator is not None and s.recording is not None:
            raise ValueError("give generator or recording, not both")
        self.scenario, self.generator, self._channel = s, generator, Channel(s)
        self.replay = None if s.recording is None else replay_of(s)
        # A generator may never need the sunlight, which may then be too short for an episode.
        drawn = generator is None and recorded(s, "harvest") is None
        self.harvest = self._harvest_model() if drawn else None

    def fill(self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, out: Batch) -> None:
        """Put episode `indices[i]` of `seeds[i]` (uint64) in row `rows[i]`."""
        out.origins[rows, 0], out.origins[rows, 1] = seeds, indices
        if self.generator is not None:
            for i, row in enumerate(rows):
                rng, one = np.random.default_rng([seeds[i], indices[i]]), slice(i, i + 1)
                out.put_parts(row, episode := self._generate(self.generator, rng))
                self._draw_rest(episode, (seeds[one], indices[one], rows[one]), out)
            return
        if (replay := self.replay) is not None:
            for row, piece in zip(rows.tolist(), replay.pick(seeds, indices).tolist(), strict=True):
                out.put_parts(row, replay.episode(piece))
        elif out.positions.size:  # A given episode has left them.
            out.positions[rows] = np.nan
        given = replay.recording if replay else _NOTHING
        parts = [(seeds[own], indices[own], rows[own]) for own in spans(len(rows), self._threads)]
        side_by_side(self._threads, lambda which: self._draw_rest(given, which, out), parts)

    def draw(self, seed: int, first: int, count: int) -> Batch:
        """`count` consecutive episodes of one seed."""
        batch, rows = Batch.empty(self.scenario, count), np.arange(count)
        self.fill(np.full(count, seed, np.uint64), first + rows, rows, batch)
        return batch

    def _generate(self, generator: Generator, rng: np.random.Generator) -> Episode:
        made = generator(self.scenario, rng)
        if isinstance(made, Mapping):
            for name in made:
                checks.choice("part of an episode", name, Episode.__annotations__)
            made = Episode(**made)
        episode = playable(made, self.scenario, whole=False)
        if episode.gains is None:
            check_drawn_fading(self.scenario)
        if episode.harvest is None and episode.start_hour and has(self.scenario, SUNLIGHT):
            raise ValueError(
                "a generator's start_hour needs its harvest, since drawn sunlight has its own "
                "hour: give the harvest too, or save the episodes as a recording"
            )
        return episode

    def _draw_rest(self, given: Episode | Recording, which: Which, out: Batch) -> None:
        s, k = self.scenario, self.scenario.n_stations
        gains, harvest = _as_rows(out.gains), _as_rows(out.harvest)
        (seeds, _, rows), stations = which, _by_station(s, which)
        if given.harvest is None:
            model = self.harvest = self.harvest or self._harvest_model()
            if isinstance(model, SolarHarvest):  # All stations have the same weather.
                hours = out.start_hour[rows].repeat(k)
                hours = model.draw((seeds.repeat(k), *stations[1:]), harvest, hours)
                out.start_hour[rows] = hours[::k]
            else:
                model.draw(stations, harvest)
                out.start_hour[rows] = 0
        if given.gains is None:
            positions = None if given.positions is None else out.positions[rows]
            self._channel.draw(stations, gains, positions=positions)
        if given.arrivals is None and s.has_traffic:
            traffic = hourly_rates(s), per_user(s).packet_bits, per_user(s).deadlines
            draw_arrivals(*traffic, *which, out.start_hour, out.arrivals)
        if given.reported_gains is None and out.reports.size:
            draw_reports(s, stations, gains, _as_rows(out.reports))

    def _harvest_model(self) -> SolarHarvest | MarkovHarvest:
        if not has(self.scenario, SUNLIGHT):
            return MarkovHarvest(self.scenario)
        return SolarHarvest(self.scenario, self.replay is not None and self.replay.is_timed)
