"""Where episodes come from: the scenario's models, a recording, or the user's own generator."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.episodes.channel import Channel
from eh_gym.episodes.episode import Episode, axes_of, check_episode, episode_view
from eh_gym.episodes.harvest import MarkovHarvest, SolarHarvest, in_turn
from eh_gym.episodes.random_streams import station_seeds
from eh_gym.episodes.reports import draw_reports, seed_of
from eh_gym.episodes.splits import in_split
from eh_gym.episodes.traffic import draw_arrivals
from eh_gym.recordings.reader import recording_of, warn_about
from eh_gym.scenario.features import LATE_OR_NOISY, SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, station_axis

Generator = Callable[[Scenario, np.random.Generator], Episode]

# Seeds from here up are kept for fitting, training and validation, so no test episode is seen.
RESERVED_SEEDS = 2**62


@dataclass(slots=True, eq=False)
class Batch:
    """Episodes side by side. Iterating gives its arrays.

    A network's gains are (B, K, T, N, J) and its harvest (B, K, T), so that a station is a row.
    """

    gains: np.ndarray  # (B, T, N, J)
    harvest: np.ndarray  # (B, T)
    start_hour: np.ndarray  # (B,)
    arrivals: np.ndarray  # (B, T, J), or (B, T, 0) without traffic
    reports: np.ndarray  # (B, T, N, J), or (B, T, N, 0) as long as they are all the true gains

    @classmethod
    def empty(cls, scenario: Scenario, size: int) -> "Batch":
        t, n, j = scenario.n_ttis, scenario.n_subcarriers, scenario.n_users
        arrivals = np.zeros((size, t, j if scenario.has_traffic else 0), np.int64)
        reports = np.zeros((size, t, n, j if has(scenario, LATE_OR_NOISY) else 0))
        hours, ttis = np.zeros(size, np.int64), (size, *station_axis(scenario), t)
        return cls(np.zeros((*ttis, n, j)), np.zeros(ttis), hours, arrivals, reports)

    @classmethod
    def of(cls, scenario: Scenario, episodes: list[Episode]) -> "Batch":
        batch = cls.empty(scenario, len(episodes))
        for row, episode in enumerate(episodes):
            batch.put(scenario, row, check_episode(episode, scenario))
        return batch

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.gains, self.harvest, self.start_hour, self.arrivals, self.reports))

    @property
    def reported(self) -> np.ndarray:
        """What the station is told of the gains, (B, T, N, J)."""
        return self.reports if self.reports.size else self.gains

    def by_station(self) -> "Batch":
        """Networks' gains and harvests, with a row for each station. These get no packets."""
        size, k, t, n, j = self.gains.shape
        hours, arrivals = np.zeros(size * k, np.int64), np.zeros((size * k, t, j), np.int64)
        gains, harvest = self.gains.reshape(-1, t, n, j), self.harvest.reshape(-1, t)
        return Batch(gains, harvest, hours, arrivals, gains[..., :0])

    def by_tti(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Views of one row's gains and harvest, with the axes of an `Episode`."""
        gains = self.gains[row]
        return gains.swapaxes(0, gains.ndim - 3), self.harvest[row].T

    def put(
        self, scenario: Scenario, row: int, episode: Episode, draw: tuple[int, int] | None = None
    ) -> None:
        """Reports that the episode lacks are the scenario's, from the seed and index of `draw`."""
        gains, harvest = self.by_tti(row)
        gains[:], harvest[:] = episode.gains, episode.harvest
        self.start_hour[row] = episode.start_hour
        if episode.arrivals is not None:
            self.arrivals[row] = episode.arrivals
        if episode.reported_gains is not None:
            self.put_reports(row, episode.reported_gains)
        elif self.reports.size:
            seed, index = draw or (seed_of(episode), 0)
            which = np.array([seed], np.uint64), np.array([index]), np.array([row])
            draw_reports(scenario, *which, self.gains, self.reports)

    def put_reports(self, row: int, reports: np.ndarray) -> None:
        if not self.reports.size:
            self.reports = self.gains.copy()
        self.reports[row] = reports

    def episode(self, row: int) -> Episode:
        """A view of one row, which must not be written afterwards."""
        others = [each[row] if each.size else None for each in (self.arrivals, self.reports)]
        return episode_view(*self.by_tti(row), self.start_hour[row], *others)


class Source:
    """Gives episode number `index` of a seed, whatever was drawn before it."""

    def __init__(self, scenario: Scenario, generator: Any = None) -> None:
        if generator is not None and not callable(generator):
            raise ValueError("generator must be a function (scenario, rng) -> eh_gym.Episode")
        if generator is not None and scenario.recording is not None:
            raise ValueError("give generator or recording, not both")
        self.scenario, self.generator = scenario, generator
        self._channel = Channel(scenario)
        self.replay = None if scenario.recording is None else _Replay(scenario)
        modelled = generator is None and not (self.replay and self.replay.whole)
        solar = modelled and has(scenario, SUNLIGHT)
        self.harvest = SolarHarvest(scenario) if solar else MarkovHarvest(scenario)

    def fill(self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, out: Batch) -> None:
        """Put episode `indices[i]` of `seeds[i]` (uint64) in row `rows[i]`."""
        if self.scenario.has_traffic:  # A generator's or a recording's own packets replace these.
            draw_arrivals(self.scenario, seeds, indices, rows, out.arrivals)
        if self.generator is not None:
            for seed, index, row in zip(seeds, indices, rows, strict=True):
                episode = self.generator(self.scenario, np.random.default_rng([seed, index]))
                check_episode(episode, self.scenario, needs_packets=False)
                out.put(self.scenario, row, episode, (seed, index))
            return
        self._draw_models(seeds, indices, rows, out)
        if self.replay is not None:
            self.replay.fill(seeds, indices, rows, out)
        if out.reports.size and not (self.replay and self.replay.has_reports):
            draw_reports(self.scenario, seeds, indices, rows, out.gains, out.reports)

    def draw(self, seed: int, first: int, count: int) -> Batch:
        """`count` consecutive episodes of one seed."""
        batch, rows = Batch.empty(self.scenario, count), np.arange(count)
        self.fill(np.full(count, seed, np.uint64), first + rows, rows, batch)
        return batch

    def _draw_models(
        self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, out: Batch
    ) -> None:
        k, gains, harvest = self.scenario.n_stations, out.gains, out.harvest
        own, weather, places = seeds, seeds, rows
        if gains.ndim == 5:
            own, indices = station_seeds(seeds, k), indices.repeat(k)
            weather = seeds.repeat(k) if isinstance(self.harvest, SolarHarvest) else own
            places = (k * rows[:, None] + np.arange(k)).ravel()
            gains, harvest = (
                gains.reshape(-1, *gains.shape[2:]),
                harvest.reshape(-1, gains.shape[2]),
            )
        hours = self.harvest.draw(weather, indices, places, harvest)
        out.start_hour[rows] = hours if isinstance(hours, int) else hours[::k]
        if self.replay is None:
            self._channel.draw(own, indices, places, gains)


class _Replay:
    """A recording, cut into episodes of the scenario's length and played in turn."""

    def __init__(self, scenario: Scenario) -> None:
        self._recording = recording_of(scenario)
        count, length, *grid = self._recording.gains.shape
        if length < scenario.n_ttis or tuple(grid) != scenario.shape[1:]:
            raise ValueError(
                f"{scenario.recording} has gains of the shape {(length, *grid)}, but the "
                f"scenario's {axes_of(scenario)} is {scenario.shape}"
            )
        self._cuts = length // scenario.n_ttis
        pieces = np.arange(count * self._cuts)
        self.pieces = pieces[in_split(pieces, scenario.split or "all")]
        if len(self.pieces) == 0:
            raise ValueError(
                f"{scenario.recording} holds {len(pieces)} episodes, none of them in split "
                f"{scenario.split!r}: use split='all' or a smaller n_ttis"
            )
        warn_about(scenario.recording, scenario)
        self.whole = self._recording.harvest is not None
        self.has_reports = self._recording.reported_gains is not None
        if self._recording.arrivals is not None and not scenario.has_traffic:
            checks.warn(
                f"{scenario.recording} has arrivals, which a scenario without traffic ignores: "
                "use EHOFDMATraffic-v0 to play them"
            )

    def fill(self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, out: Batch) -> None:
        gains, harvest, start_hour, arrivals, reports = self._recording
        n_ttis = out.harvest.shape[-1]
        pieces = self.pieces[in_turn(seeds, indices, len(self.pieces))]
        for row, piece in zip(rows, pieces, strict=True):
            episode, cut = divmod(piece, self._cuts)
            span = slice(cut * n_ttis, (cut + 1) * n_ttis)
            own_gains, own_harvest = out.by_tti(row)
            own_gains[:] = gains[episode, span]
            if reports is not None:
                out.put_reports(row, reports[episode, span])
            if arrivals is not None and out.arrivals.size:
                out.arrivals[row] = arrivals[episode, span]
            if harvest is not None:
                own_harvest[:] = harvest[episode, span]
                out.start_hour[row] = (start_hour[episode] + span.start) % 24
