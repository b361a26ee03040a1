"""A recording, cut into episodes of the scenario's length and dealt out to the splits."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from eh_gym.episodes.episode import Episode, axes_of, episode_view, shapes_of
from eh_gym.episodes.harvest import in_split, in_turn
from eh_gym.recordings.reader import recording_of, shapes_in
from eh_gym.scenario.scenario import Scenario, per_user

_RUNS = 8  # the fewest numbered blocks among which every split has one
_MOST_UNPLAYED = 0.05  # of the recorded gains or harvest


class Cuts(NamedTuple):
    """One entry for each piece, in order. TTIs count from the start of its recorded episode."""

    episode: np.ndarray
    start: np.ndarray
    done: np.ndarray  # Packets that are due by this TTI have been played in an earlier piece.


def even_cuts(count: int, length: int, n_ttis: int) -> Cuts:
    """Of `count` recorded episodes. Pieces follow one another, and the remainder is left."""
    episode, piece = np.divmod(np.arange(count * (length // n_ttis)), length // n_ttis)
    return Cuts(episode, piece * n_ttis, piece * n_ttis)


def cuts_around(deadlines: np.ndarray, n_ttis: int, may_overrun: bool) -> Cuts:
    """Pieces that overlap just enough to hold each packet's whole deadline.

    `deadlines` (E, T) has the longest of the packets that arrive in each TTI, or 0. None is longer
    than `n_ttis`. A last piece runs past the recording's end if it may, and otherwise ends with it.
    """
    pieces, length = [], deadlines.shape[1]
    ends = np.where(deadlines > 0, np.arange(length) + deadlines, 0)
    for episode, latest in enumerate(np.maximum.accumulate(ends, axis=1)):
        last_due = latest[-1] if may_overrun else min(latest[-1], length)
        start = done = 0
        while start + n_ttis <= length or done < last_due:
            start = start if may_overrun else min(start, length - n_ttis)
            pieces.append((episode, start, done))
            done = start + n_ttis
            first_unplayed = int(latest.searchsorted(done, side="right"))
            start = min(done, first_unplayed)
    return Cuts(*np.array(pieces).T)


def pieces_in(split: str, cuts: Cuts, n_ttis: int, shares_data: bool) -> np.ndarray:
    """The numbers of a split's pieces. Where there is too little to divide, all are for training.

    If overlapping pieces `share_data`, they are dealt out in runs, and one that overlaps a test
    piece belongs to no other split.
    """
    numbers = np.arange(len(cuts.start))
    if split == "all":
        return numbers
    blocks, usable = numbers, np.ones(len(numbers), bool)
    if shares_data and (cuts.start < cuts.done).any():
        blocks = numbers // max(len(numbers) // _RUNS, 1)
        test = in_split(blocks, "test")
        places = cuts.episode * (cuts.start.max() + n_ttis) + cuts.start
        before = places[test].searchsorted(places - n_ttis, side="right")
        usable = test | (places[test].searchsorted(places + n_ttis) == before)
    if not (in_split(blocks, "train") & usable).any():
        return numbers if split == "train" else numbers[:0]
    return numbers[in_split(blocks, split) & usable]


class Replay:
    """`cuts` has all the pieces of the recording, and `pieces` numbers those of the split."""

    def __init__(self, scenario: Scenario) -> None:
        s = self.scenario = scenario
        self.recording = recording = recording_of(s)
        _check_sizes(s)
        self._length = recording.sizes["n_ttis"]
        self._arrivals = recording.arrivals if s.has_traffic else None
        self._packets_only = list(recording.parts) == ["arrivals"]
        self.cuts = self._cut(s.n_ttis)
        self.count, split = len(self.cuts.start), s.split or "train"
        self.pieces = pieces_in(split, self.cuts, s.n_ttis, shares_data=not self._packets_only)
        if len(self.pieces) == 0:
            raise ValueError(
                f"{s.recording} holds {self.count} episode(s), none of them in split {split!r}: "
                "use split='all', or a smaller n_ttis that cuts it into more"
            )
        # Whether its pieces have an hour of the day, which drawn sunlight must then keep.
        cut_packets = self._arrivals is not None and s.n_ttis < self._length
        self.is_timed = cut_packets or "start_hour" in shapes_in(s)

    def pick(self, seeds: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """The piece that each episode plays."""
        return self.pieces[in_turn(seeds, indices, len(self.pieces))]

    def episode(self, piece: int) -> Episode:
        """The recorded parts of one piece."""
        episode, start = self.cuts.episode[piece], self.cuts.start[piece]
        span, recording = slice(start, start + self.scenario.n_ttis), self.recording
        parts = recording.gains, recording.harvest, recording.reported_gains, recording.positions
        gains, harvest, reports, positions = (x if x is None else x[episode, span] for x in parts)
        hour = (recording.start_hour[episode] + start) % 24
        return episode_view(gains, harvest, hour, self.packets(piece), reports, positions)

    def packets(self, piece: int) -> np.ndarray | None:
        """(T, J): the packets for which this is the first piece that holds their whole deadline."""
        if self._arrivals is None:
            return None
        s, (episode, start, done) = self.scenario, (each[piece] for each in self.cuts)
        end, packets = start + s.n_ttis, np.zeros((s.n_ttis, s.n_users), np.int64)
        recorded = self._arrivals[episode, start:end]
        packets[: len(recorded)] = recorded
        due = np.arange(start, end)[:, None] + per_user(s).deadlines
        is_last = end == self._length and (start == 0 or not self._packets_only)
        return packets * ((due > done) & ((due <= end) | is_last))

    def check_coverage(self) -> None:
        """Refuse a cut that leaves much of the gains or the harvest unplayed."""
        n_ttis = self.scenario.n_ttis
        if self._packets_only or (share := self._unplayed(self.cuts, n_ttis)) <= _MOST_UNPLAYED:
            return
        shortest = 1 if self._arrivals is None else int(per_user(self.scenario).deadlines.max())
        below = self._first_that_fits(range(n_ttis - 1, shortest - 1, -1))
        above = self._first_that_fits(range(n_ttis + 1, self._length + 1))
        raise ValueError(
            f"episodes of {n_ttis} TTIs would leave {share:.0%} of the {self._length:,} in "
            f"{self.scenario.recording} unplayed: give "
            + " or ".join(f"n_ttis={each}" for each in (below, above) if each)
        )

    def _cut(self, n_ttis: int) -> Cuts:
        if self._arrivals is None or n_ttis == self._length:
            return even_cuts(len(self.recording.start_hour), self._length, n_ttis)
        deadlines = np.where(self._arrivals, per_user(self.scenario).deadlines, 0).max(axis=2)
        if (longest := deadlines.max()) > n_ttis:
            raise ValueError(
                f"episodes of {n_ttis} TTIs cannot hold a recorded packet's deadline of {longest}: "
                f"give an n_ttis of at least {min(longest, self._length)}, or a shorter deadline"
            )
        return cuts_around(deadlines, n_ttis, may_overrun=self._packets_only)

    def _unplayed(self, cuts: Cuts, n_ttis: int) -> float:
        played = (cuts.start + n_ttis - cuts.done).sum()
        total = len(self.recording.start_hour) * self._length
        return (total - played) / total

    def _first_that_fits(self, lengths: Iterable[int]) -> int | None:
        likely = (n for n in lengths if self._length % n <= _MOST_UNPLAYED * self._length)
        return next((n for n in likely if self._unplayed(self._cut(n), n) <= _MOST_UNPLAYED), None)


_latest: list[Replay] = []


def replay_of(scenario: Scenario) -> Replay:
    """The latest is kept, since cutting is slow and every chunk of a comparison asks for it."""
    recording = recording_of(scenario)
    for replay in _latest:
        if replay.recording is recording and replay.scenario == scenario:
            return replay
    _latest[:] = [replay := Replay(scenario)]
    return replay


def _check_sizes(s: Scenario) -> None:
    shapes = shapes_of(s)
    for name, part in recording_of(s).parts.items():
        given = part.shape[1:]
        if name in shapes and (given[0] < s.n_ttis or given[1:] != shapes[name][1:]):
            raise ValueError(
                f"{s.recording} has {name} of the shape {given}, but the scenario's "
                f"{axes_of(s, name)} is {shapes[name]}"
            )
