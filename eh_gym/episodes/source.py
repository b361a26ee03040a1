"""Where episodes come from: the scenario's models, a recording, or the user's own generator."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.episodes.channel import Channel
from eh_gym.episodes.episode import Episode, check_episode, episode_view
from eh_gym.episodes.harvest import MarkovHarvest, SolarHarvest
from eh_gym.episodes.random_streams import station_seeds
from eh_gym.episodes.refusals import check_drawn_fading, playable
from eh_gym.episodes.replay import replay_of
from eh_gym.episodes.reports import draw_reports, seed_of
from eh_gym.episodes.traffic import draw_arrivals
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.features import LATE_OR_NOISY, SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, station_axis

Generator = Callable[[Scenario, np.random.Generator], Episode | Mapping[str, Any]]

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

    def put(self, scenario: Scenario, row: int, episode: Episode) -> None:
        """Reports that a whole episode lacks are the scenario's, with errors of its own."""
        self.put_parts(row, episode)
        if episode.reported_gains is None and self.reports.size:
            which = np.array([seed_of(episode)], np.uint64), np.array([0]), np.array([row])
            draw_reports(scenario, *which, self.gains, self.reports)

    def put_parts(self, row: int, episode: Episode) -> None:
        gains, harvest = self.by_tti(row)
        if episode.gains is not None:
            gains[:] = episode.gains
        if episode.harvest is not None:
            harvest[:] = episode.harvest
        self.start_hour[row] = episode.start_hour
        if episode.arrivals is not None:
            self.arrivals[row] = episode.arrivals
        if episode.reported_gains is not None:
            if not self.reports.size:
                self.reports = self.gains.copy()
            self.reports[row] = episode.reported_gains

    def episode(self, row: int) -> Episode:
        """A view of one row, which must not be written afterwards."""
        others = [each[row] if each.size else None for each in (self.arrivals, self.reports)]
        return episode_view(*self.by_tti(row), self.start_hour[row], *others)


class Source:
    """Gives episode number `index` of a seed, whatever was drawn before it.

    The models draw each part that a generator or a recording leaves out, as they would without it.
    """

    def __init__(self, scenario: Scenario, generator: Generator | None = None) -> None:
        s = scenario
        if generator is not None and not callable(generator):
            raise ValueError("generator must be a function (scenario, rng) -> eh_gym.Episode")
        if generator is not None and s.recording is not None:
            raise ValueError("give generator or recording, not both")
        self.scenario, self.generator, self._channel = s, generator, Channel(s)
        self.replay = None if s.recording is None else replay_of(s)
        # A generator may never need the sunlight, which may then be too short for an episode.
        drawn = generator is None and recorded(s, "harvest") is None
        self.harvest = self._harvest_model() if drawn else None

    def fill(self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, out: Batch) -> None:
        """Put episode `indices[i]` of `seeds[i]` (uint64) in row `rows[i]`."""
        if self.generator is None:
            given = self._put_recorded(seeds, indices, rows, out)
            self._draw_rest(given, seeds, indices, rows, out)
            return
        for i, row in enumerate(rows):
            episode = self._generate(self.generator, np.random.default_rng([seeds[i], indices[i]]))
            out.put_parts(row, episode)
            given = tuple(name for name, part in vars(episode).items() if part is not None)
            self._draw_rest(given, seeds[i : i + 1], indices[i : i + 1], rows[i : i + 1], out)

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

    def _put_recorded(
        self, seeds: np.ndarray, indices: np.ndarray, rows: np.ndarray, out: Batch
    ) -> tuple[str, ...]:
        """Fill in the recorded parts, and name them."""
        if (replay := self.replay) is None:
            return ()
        for row, piece in zip(rows.tolist(), replay.pick(seeds, indices).tolist(), strict=True):
            out.put_parts(row, replay.episode(piece))
        return tuple(name for name, x in replay.recording._asdict().items() if x is not None)

    def _draw_rest(
        self,
        given: tuple[str, ...],
        seeds: np.ndarray,
        indices: np.ndarray,
        rows: np.ndarray,
        out: Batch,
    ) -> None:
        s, k, gains, harvest = self.scenario, self.scenario.n_stations, out.gains, out.harvest
        own, each, places = seeds, indices, rows
        if gains.ndim == 5:  # The models take a network's stations as rows.
            own, each = station_seeds(seeds, k), indices.repeat(k)
            places = (k * rows[:, None] + np.arange(k)).ravel()
            gains, harvest = gains.reshape(-1, *gains.shape[2:]), harvest.reshape(-1, s.n_ttis)
        if "harvest" not in given:
            model = self.harvest = self.harvest or self._harvest_model()
            if isinstance(model, SolarHarvest):  # All stations have the same weather.
                hours = out.start_hour[rows].repeat(k)
                hours = model.draw(seeds.repeat(k), each, places, harvest, hours)
                out.start_hour[rows] = hours[::k]
            else:
                model.draw(own, each, places, harvest)
                out.start_hour[rows] = 0
        if "gains" not in given:
            self._channel.draw(own, each, places, gains)
        if "arrivals" not in given and s.has_traffic:
            draw_arrivals(s, seeds, indices, rows, out.start_hour, out.arrivals)
        if "reported_gains" not in given and out.reports.size:
            draw_reports(s, seeds, indices, rows, out.gains, out.reports)

    def _harvest_model(self) -> SolarHarvest | MarkovHarvest:
        if not has(self.scenario, SUNLIGHT):
            return MarkovHarvest(self.scenario)
        return SolarHarvest(self.scenario, self.replay is not None and self.replay.is_timed)
