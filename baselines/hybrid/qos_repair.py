"""Steering local search until every user has its minimum rate."""

import numpy as np

from eh_gym.episodes.episode import Episode
from eh_gym.radio.physics import Physics

from .local_search import SearchState, improve, start
from .moves import shortlist

_ATTEMPTS, _FRUGAL_FROM = 30, 10


def mend(
    physics: Physics,
    episode: Episode,
    minimum: np.ndarray,
    prices: np.ndarray,
    weights: np.ndarray,
    held: np.ndarray,
) -> np.ndarray:
    """The moves of the schedule with least shortfall that a search from `held` finds.

    A user who stays short grows dearer, until it takes from others who can recover more easily.
    If that fails, the search turns frugal: it values power alone, so that surplus rate is shed.
    """

    def search(state: SearchState, favour: np.ndarray, wide: bool, frugal: bool = False) -> None:
        moves = shortlist(physics, episode.gains, prices, favour, state.held, wide)
        for each in (moves, state.held):
            each["worth"] -= frugal * each["rate"]
        improve(physics, state, moves)
        state.held["worth"] += frugal * state.held["rate"]

    state = start(physics, episode.harvest, held, minimum, 2 * weights)
    least, best, favour = np.inf, held, weights
    for attempt in range(_ATTEMPTS):
        search(state, favour, wide=attempt > 0, frugal=attempt >= _FRUGAL_FROM)
        short = state.lack > 0
        if state.lack[short].sum() < least:
            least, best = state.lack[short].sum(), state.held.copy()
        if not short.any():
            break
        state.penalty[short] *= 2
        favour = weights * np.where(short, 1.0 + 0.25 * (attempt % 4), 1.0)
    if attempt >= _FRUGAL_FROM:  # Spend what was saved, at a penalty that no rate outweighs.
        penalty = np.full(len(minimum), 4.0 * physics["rates"][-1])
        state = start(physics, episode.harvest, best, minimum, penalty)
        for _ in range(8):  # Each pass reaches two levels further.
            search(state, weights, wide=True)
    return best
