"""A recording, cut into episodes of the scenario's length."""

from typing import Any

import numpy as np

from eh_gym.episodes.episode import Episode, axes_of, episode_view, shapes_of
from eh_gym.episodes.harvest import in_turn
from eh_gym.episodes.splits import in_split
from eh_gym.recordings.reader import recording_of
from eh_gym.scenario.scenario import Scenario, per_user


class Replay:
    """`pieces` numbers those of the scenario's split. Each recorded episode gives `cuts` pieces."""

    def __init__(self, scenario: Scenario) -> None:
        s = self._scenario = scenario
        self.recording = recording_of(s)
        _check_sizes(s)
        self._length = self.recording.sizes["n_ttis"]
        self.cuts = self._length // s.n_ttis
        self.count = len(self.recording.start_hour) * self.cuts
        self.pieces = np.flatnonzero(in_split(np.arange(self.count), s.split or "all"))
        if len(self.pieces) == 0:
            raise ValueError(
                f"{s.recording} holds {self.count} episodes, none of them in split "
                f"{s.split!r}: use split='all' or a smaller n_ttis"
            )
        # (T, J): whether a packet's deadline lies within a piece.
        self._in_time = np.arange(s.n_ttis)[:, None] + per_user(s).deadlines <= s.n_ttis

    def pick(self, seeds: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """The piece that each episode plays."""
        return self.pieces[in_turn(seeds, indices, len(self.pieces))]

    def episode(self, piece: int) -> Episode:
        """The recorded parts of one piece."""
        episode, cut = divmod(piece, self.cuts)
        span = slice(cut * self._scenario.n_ttis, (cut + 1) * self._scenario.n_ttis)
        gains, harvest, hours, arrivals, reports = self.recording
        parts: list[Any] = [None if x is None else x[episode, span] for x in (gains, harvest)]
        packets = None
        if arrivals is not None and self._scenario.has_traffic:
            packets = arrivals[episode, span] * self._kept(np.array([piece]))[0]
        told = None if reports is None else reports[episode, span]
        return episode_view(parts[0], parts[1], (hours[episode] + span.start) % 24, packets, told)

    def packets(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Those of all `pieces`, (P, T, J): as recorded, and as played."""
        s, arrivals = self._scenario, self.recording.arrivals
        if arrivals is None or not s.has_traffic:
            return None
        cut = arrivals[:, : self.cuts * s.n_ttis].reshape(self.count, s.n_ttis, -1)[self.pieces]
        return cut, cut * self._kept(self.pieces)

    def _kept(self, pieces: np.ndarray) -> np.ndarray:
        """As in the model, no packet is played whose deadline a cut would shorten."""
        uncut = (pieces % self.cuts + 1) * self._scenario.n_ttis == self._length
        return self._in_time | uncut[:, None, None]


def _check_sizes(s: Scenario) -> None:
    shapes = shapes_of(s)
    for name, part in recording_of(s).parts.items():
        given = part.shape[1:]
        if name in shapes and (given[0] < s.n_ttis or given[1:] != shapes[name][1:]):
            raise ValueError(
                f"{s.recording} has {name} of the shape {given}, but the scenario's "
                f"{axes_of(s, name)} is {shapes[name]}"
            )
