"""Where a recording is cut into episodes, and which of them each split gets."""

from typing import NamedTuple

import numpy as np

from eh_gym.episodes.splits import in_split

_RUNS = 8  # the fewest numbered blocks among which every split has one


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
