"""What online-dp believes about the harvest: a Markov chain, which may depend on the hour.

In a chain that is fitted to measurements, a state is a season and a sky. The season is taken to
last, and is inferred from the harvests so far. The sky is the recent harvest over what is usual in
that season, and follows a chain for each hour of the day. It lasts through the night.
"""

from abc import ABC, abstractmethod

import numpy as np

from eh_gym.episodes.harvest import in_split, training_hours
from eh_gym.episodes.markov_chain import harvest_state, stationary
from eh_gym.radio.state import States
from eh_gym.recordings.reader import recording_of
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario

_MAX_STATES = 48  # A larger chain has its neighbouring states merged.
_SEASONS, _SKIES = 4, 5
_SEASON_SHARE = 0.35  # of the days teach each season, so that neighbouring seasons overlap
_SKY_MEMORY, _SEASON_MEMORY = 0.5, 0.995  # the weight that the past keeps after each TTI
_TRUST = 0.3  # in one hour's evidence of the season, since hours are far from independent


class HarvestModel(ABC):
    """A chain of S states. H is 24 where the hour of the day matters, and otherwise 1.

    Attributes:
        transitions: (H, S, S), the probabilities from an hour's state to the next hour's.
        harvests: (H, S, K), in watts: K equally likely harvests in each state.
        mean: The harvest of an average TTI, in watts.
        memory_size: How many numbers `believe` keeps for each cell.
    """

    transitions: np.ndarray
    harvests: np.ndarray
    mean: float
    memory_size = 0

    @abstractmethod
    def believe(self, now: States, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states that B cells may be in, and their probabilities, each (B, some).

        It adds this TTI to `memory` (B, memory_size), which is zero when an episode starts.
        """


def quantile_points(count: int) -> np.ndarray:
    """The middles of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


class KnownChain(HarvestModel):
    """The scenario's own chain, whose state each harvest reveals."""

    def __init__(self, scenario: Scenario) -> None:
        matrix = np.array(scenario.transition_matrix)
        size, law = len(matrix), stationary(matrix)
        count = min(size, _MAX_STATES)
        self._peak, self._group = scenario.max_harvest, np.arange(size) * count // size
        member = (self._group == np.arange(count)[:, None]).astype(float)
        share = member * (law + 1e-12)
        share /= share.sum(axis=1, keepdims=True)
        middles = quantile_points(size) * self._peak
        within = (quantile_points(max(4, 32 // size)) - 0.5) * self._peak / size
        self.transitions = (share @ matrix @ member.T)[None]
        self.harvests = ((share @ middles)[:, None] + within)[None]
        self.mean = float(law @ middles)

    def believe(self, now: States, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The one state that holds the harvest."""
        return self.states_of(now.harvest)[:, None], np.ones((len(now.harvest), 1))

    def states_of(self, harvests: np.ndarray) -> np.ndarray:
        return self._group[harvest_state(harvests, self._peak, len(self._group))]


def fitted_model(scenario: Scenario) -> "FittedChain | None":
    """The model of the training split's harvest, or None if the scenario's chain must serve."""
    s = scenario
    if s.recording is not None and (recorded := _recorded_hours(s)) is not None:
        known = ~np.isnan(recorded)
        if known.sum() >= 500:
            hours, sun = np.flatnonzero(known) % 24, recorded[known]
            daily = _mean_by(hours, sun, 24)[hours].var() > 0.25 * sun.var()
            return FittedChain(recorded, 0, 24 if daily else 1, 1)
    if not has(s, SUNLIGHT):
        return None
    sun, first_hour = training_hours(s)
    # A battery that carries energy into another season is better served by the whole year's law.
    lasting = s.n_ttis > 2000 and s.battery_capacity > 100 * s.max_harvest
    seasonal = np.count_nonzero(~np.isnan(sun)) >= 100 * 24 and not lasting
    return FittedChain(sun, first_hour, 24, _SEASONS if seasonal else 1)


def _recorded_hours(scenario: Scenario) -> np.ndarray | None:
    """A recording's training episodes as one series from midnight, with NaN between them."""
    recording = recording_of(scenario)
    harvest, start_hour = recording.harvest, recording.start_hour
    if harvest is None:
        return None
    count, length = harvest.shape
    pieces = np.arange(count)[:, None] * (length // scenario.n_ttis)
    training = in_split(pieces + np.arange(length) // scenario.n_ttis, "train")
    training[:, length - length % scenario.n_ttis :] = False
    series = np.full((count, 24 * (length // 24 + 2)), np.nan)
    places = start_hour[:, None].astype(int) + np.arange(length)
    np.put_along_axis(series, places, np.where(training, harvest, np.nan), axis=1)
    return series.ravel()


class FittedChain(HarvestModel):
    """Fitted to `sun`, an hourly series in watts in which NaN marks the hours not to learn from."""

    def __init__(self, sun: np.ndarray, first_hour: int, period: int, n_seasons: int) -> None:
        hours, known = (first_hour + np.arange(len(sun))) % period, ~np.isnan(sun)
        sun, size = np.nan_to_num(sun), n_seasons * _SKIES
        self.mean, self.memory_size = float(sun.sum() / max(known.sum(), 1)), 1 + 2 * n_seasons
        self.transitions = np.zeros((period, size, size))
        self.harvests = np.zeros((period, size, 4))
        self._usual, self._centre, self._spread = np.zeros((3, period, n_seasons))
        self._skies = np.zeros((period, n_seasons, _SKIES))
        for season, days in enumerate(_seasons(sun, known, n_seasons)):
            self._fit(season, sun, hours, known, days)
        self._spread += (0.02 * self._centre.max()) ** 2 + 1e-300

    def _fit(
        self, season: int, sun: np.ndarray, hours: np.ndarray, known: np.ndarray, days: np.ndarray
    ) -> None:
        """Learn one season from the hours that `days` marks."""
        period, own = len(self.transitions), slice(season * _SKIES, (season + 1) * _SKIES)
        self._usual[:, season] = usual = _mean_by(hours[days], sun[days], period)
        self._centre[:, season] = centre = _mean_by(hours[days], np.sqrt(sun[days]), period)
        self._spread[:, season] = np.maximum(usual - centre**2, 0)
        sky, states = _ratio(_recent(sun), _recent(usual[hours] * known)), np.zeros(len(sun), int)
        for hour in np.unique(hours[days]):
            rows = np.flatnonzero(days & (hours == hour))
            edges = np.quantile(sky[rows], np.arange(1, _SKIES) / _SKIES)
            states[hours == hour] = np.searchsorted(edges, sky[hours == hour])
            self._skies[hour, season] = np.quantile(sky[rows], quantile_points(_SKIES))
            for state in range(_SKIES):
                alike = rows[states[rows] == state]
                seen = np.sort(sun[alike if len(alike) else rows])
                quarters = np.repeat(seen, 4).reshape(4, -1)
                self.harvests[hour, own.start + state] = quarters.mean(axis=1)
        pairs = np.flatnonzero(days[:-1] & days[1:])
        counts = np.full((period, _SKIES, _SKIES), 1e-6)  # A state never seen leads anywhere.
        np.add.at(counts, (hours[pairs], states[pairs], states[pairs + 1]), 1)
        self.transitions[:, own, own] = counts / counts.sum(axis=2, keepdims=True)

    def believe(self, now: States, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In each season, the two skies on either side of the one that has been seen."""
        hour, harvest = now.hour % len(self.transitions), now.harvest[:, None]
        sun, usual, evidence = np.split(memory, [1, 1 + self._usual.shape[1]], axis=1)
        sun[:] = _SKY_MEMORY * sun + harvest
        usual[:] = _SKY_MEMORY * usual + self._usual[hour]
        # The root of the harvest is taken to be normal. Dawn and dusk tell most.
        spread = self._spread[hour] / self._spread[hour].max(axis=1, keepdims=True)
        miss = (np.sqrt(harvest) - self._centre[hour]) ** 2 / self._spread[hour]
        evidence[:] = (
            _SEASON_MEMORY * evidence - _TRUST * (np.minimum(miss, 16) + np.log(spread)) / 2
        )
        chance = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        chance /= chance.sum(axis=1, keepdims=True)

        sky, skies = _ratio(sun, usual)[:, :, None], self._skies[hour]
        position = np.clip(_ratio(sky - skies[:, :, :-1], np.diff(skies)), 0, 1).sum(axis=2)
        lower = np.minimum(position.astype(np.int64), _SKIES - 2)
        states, upper = lower + _SKIES * np.arange(chance.shape[1]), position - lower
        return np.hstack([states, states + 1]), np.hstack([chance * (1 - upper), chance * upper])


def _seasons(sun: np.ndarray, known: np.ndarray, count: int) -> list[np.ndarray]:
    """The hours of each season, from the darkest to the brightest, judged by the month around."""
    if count == 1:
        return [known]
    month = np.ones(30 * 24)
    light = _ratio(np.convolve(sun, month, "same"), np.convolve(known, month, "same"))
    firsts = np.linspace(0, 1 - _SEASON_SHARE, count)
    limits = np.quantile(light[known], np.stack([firsts, firsts + _SEASON_SHARE], 1).clip(0, 1))
    return [known & (light >= low) & (light <= high) for low, high in limits]


def _mean_by(hours: np.ndarray, values: np.ndarray, period: int) -> np.ndarray:
    return np.bincount(hours, values, period) / np.bincount(hours, minlength=period).clip(1)


def _recent(values: np.ndarray) -> np.ndarray:
    return np.convolve(values, _SKY_MEMORY ** np.arange(48))[: len(values)]


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The quotient, or 1 where there is nothing to divide by."""
    return np.divide(top, bottom, out=np.ones(bottom.shape), where=bottom > 0)
